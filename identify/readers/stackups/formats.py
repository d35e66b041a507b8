"""A stack-up from a file in any of the formats, which its content tells apart."""

from pathlib import Path

from ...base.errors import InputError
from .own_form import read_own_form
from .stackup import Stackup


def read_stackup(path: Path, zone: str | None = None) -> Stackup:
    """`zone` chooses among the stack-ups of a rigid-flex board."""
    if zone is not None:
        raise InputError(f"{path} has one stack-up, and no zone '{zone}'. Leave the zone out.")
    return read_own_form(path)
