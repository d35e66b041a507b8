"""From layers as a file states them to a stack-up. Placeholders and slips are told from values here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...base.errors import Held, InputError
from .. import size_limits, units
from ..units import Quantity
from .own_form import RANGES
from .roles import METALS, PLIES, Role, first_role, roles_in, words_of
from .stackup import AIR, Kind, Layer, Stackup

MARK = "gmsfit"  # begins what an export says of a layer
_MARKED = re.compile(rf"(?:^|[ _;]+|(?=\())\(?{MARK}[:_] ?([\w ,]*)\)?$")
_NO_TEXT = ("", "none", "n a", "na", "not specified", "user defined", "unknown", "undefined", "default")
_SLIVER = 0.45e-6  # tools give such a thickness to a layer that is only drawn on
_LABELS = {"thickness": "thickness", "dk": "Dk", "df": "Df", "at": "frequency", "conductivity": "conductivity"}


@dataclass
class Entry:
    """One layer as its file has it. Each becomes one Layer, in the same order."""

    name: str
    role: Role
    place: Any = None  # in the file, in its reader's terms, for writing back
    thickness: Quantity | None = None
    material: str | None = None
    dk: float | None = None
    df: float | None = None
    at: float | None = None
    conductivity: float | None = None
    foil: str | None = None
    alias: str | None = None
    note: str | None = None


@dataclass
class Found:
    """One stack-up of a file."""

    entries: list[Entry]
    finish: str | None = None
    zone: str | None = None
    notices: Held = field(default_factory=Held)

    def quantity(self, written: Any, known: units.Units, where: str) -> Quantity | None:
        """None, with a warning, for what is no number: only a line that needs it is refused."""
        if written is None or words_of(str(written)) in _NO_TEXT:
            return None
        try:
            return units.parse(written, known)
        except ValueError as error:
            self.notices.add("stackup_value", f"{where} is taken as unknown: {error}.")
            return None

    def number(self, written: Any, known: units.Units, where: str) -> float | None:
        quantity = self.quantity(written, known, where)
        return None if quantity is None else quantity.value


def unmarked(text: str | None) -> tuple[str, str | None]:
    """A text without the mark that an export added to it, and the mark's words."""
    mark = _MARKED.search(text or "")
    return (
        ((text or "")[: mark.start()], mark[1].replace("_", " ").rstrip("0123456789")) if mark else (text or "", None)
    )


def _text(text: str | None) -> str | None:
    text = " ".join((text or "").encode(errors="replace").decode().split())[:200]
    return None if words_of(text) in _NO_TEXT else text


def _refined(entry: Entry, is_outside: bool) -> Role:
    """Tools have fewer kinds of layer than boards do, so the names of a layer and its material say the rest."""
    said = roles_in(entry.material) + roles_in(entry.name)
    words = words_of(f"{entry.name} {entry.material}")
    if entry.role == "copper" and not entry.thickness and "other" in roles_in(entry.name):
        return "other"
    if entry.role == "mask" and re.search(r"cover ?lay", words):
        return "dielectric"
    if entry.role not in PLIES:
        return entry.role
    if is_outside and "mask" in said and "other" not in said:
        return "mask"
    if is_outside and ("other" in said or re.search(r"\b(air|vacuum|surface|stiffener|steel)\b", words)):
        return "other"
    if entry.role == "dielectric":
        return first_role(said, "dielectric", ("core", "prepreg"))
    return entry.role


def _in_range(value: float | None, key: str, span: str, where: str, notices: Held) -> float | None:
    _, low, high, words = RANGES[span]
    if not value or (key == "dk" and value == 1):
        return None
    if low <= value * (1 + 1e-9) <= high * (1 + 2e-9):
        return value
    shown = f"{1e6 * value:.6g} um" if key == "thickness" else f"{value:.6g}"
    notices.add(
        "stackup_value",
        f"{where}: its {_LABELS[key]} of {shown} is outside the range {words}, and is taken as unknown. Check the "
        "number and its unit.",
    )
    return None


def _layer(entry: Entry, role: Role, name: str, where: str, notices: Held) -> Layer:
    kind: Kind = (
        "copper" if role in METALS else "dielectric" if role in PLIES else "mask" if role == "mask" else "other"
    )
    material, note = unmarked(entry.material)
    size, tolerance = entry.thickness or (None, None)
    numbers: dict[str, Any] = {}
    if kind == "other":
        size = size if size and 0 < size <= RANGES["other"][2] else None
    else:
        size = _in_range(size, "thickness", "copper" if kind == "copper" else "thickness", where, notices)
        keys = ("conductivity",) if kind == "copper" else ("dk", "df", "at")
        numbers = {key: _in_range(getattr(entry, key), key, key, where, notices) for key in keys}
    if kind == "dielectric" and words_of(material) in (AIR, "vacuum"):
        material, numbers = AIR, {"dk": 1.0}
    elif not (numbers.get("dk") or numbers.get("df")):
        numbers.pop("at", None)
    return Layer(
        name,
        kind,
        Quantity(size, tolerance if tolerance and 0 < tolerance < size else None) if size else None,
        _text(material),
        role if role in ("core", "prepreg") else None,
        foil=_text(entry.foil) if kind == "copper" else None,
        is_plane=role == "plane",
        alias=_text(entry.alias),
        note=_text(entry.note or note),
        **numbers,
    )


def unique_names(names: Sequence[str]) -> list[str]:
    taken: dict[str, str] = {}
    for name in names:
        candidates = (f"{name} ({count})" if count > 1 else name for count in range(1, len(names) + 2))
        free = next(one for one in candidates if one.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def _names(entries: Sequence[Entry], roles: Sequence[Role]) -> list[str]:
    """Copper keeps its name where a ply or a plating shares it."""
    order = sorted(range(len(entries)), key=lambda index: roles[index] not in METALS)
    wanted = [
        " ".join(entries[index].name.encode(errors="replace").decode().split())[:190]
        or (f"L{count}" if roles[index] in METALS else roles[index])
        for count, index in enumerate(order, 1)
    ]
    return [name for _, name in sorted(zip(order, unique_names(wanted)))]


def _with_plating(entries: list[Entry], roles: Sequence[Role], path: Path, notices: Held) -> list[Entry]:
    """Plated copper that is listed by itself belongs to the foil beside it."""
    entries = list(entries)
    for index, plating in enumerate(entries):
        if roles[index] != "plating" or not plating.thickness:
            continue
        beside = [near for near in (index + 1, index - 1) if 0 <= near < len(roles) and roles[near] in METALS]
        if beside and (foil := entries[beside[0]].thickness):
            tolerance = ((foil.tolerance or 0) ** 2 + (plating.thickness.tolerance or 0) ** 2) ** 0.5
            total = Quantity(foil.value + plating.thickness.value, tolerance or None)
            entries[beside[0]] = replace(entries[beside[0]], thickness=total)
        elif not beside:
            notices.add("stackup_value", f"{path}: the plating '{plating.name}' lies on no copper, and is left out.")
    return entries


def assembled(found: Found, path: Path, form: str) -> Stackup:
    entries, notices = found.entries, Held(found.notices)
    if len(entries) > size_limits.LAYERS:
        raise InputError(f"{path} has more layers than the limit of {size_limits.LAYERS}. Keep only the stack-up.")
    metal = [index for index, entry in enumerate(entries) if entry.role in METALS] or [0]
    inside = range(metal[0], metal[-1])
    roles: list[Role] = [_refined(entry, index not in inside) for index, entry in enumerate(entries)]
    for index, entry in enumerate(entries):
        if roles[index] in (*METALS, *PLIES) and entry.thickness and 0 < entry.thickness.value < _SLIVER:
            roles[index] = "other"
            notices.add(
                "stackup_value",
                f"{path}: '{entry.name}' is {1e6 * entry.thickness.value:.2g} um thick, so it is taken for a drawing "
                "layer and left out. If it is real, correct its thickness.",
            )
        elif entry.role == "other" and index in inside and entry.thickness and entry.thickness.value >= _SLIVER:
            notices.add(
                "stackup_value",
                f"{path}: '{entry.name}' has a thickness and lies inside the board, but is neither copper nor a "
                "dielectric, so it is left out. If it is one, correct its type.",
            )
    # A conductivity that the dielectrics have too is a tool's default for every layer.
    defaults = {entry.conductivity for entry, role in zip(entries, roles) if role in PLIES}
    entries = [replace(entry, conductivity=None) if entry.conductivity in defaults else entry for entry in entries]
    layers = tuple(
        _layer(entry, role, name, f"{path}, layer '{name}'", notices)
        for entry, role, name in zip(_with_plating(entries, roles, path, notices), roles, _names(entries, roles))
    )
    finishes = [found.finish, *(entry.material or entry.name for entry in entries if entry.role == "finish")]
    stackup = Stackup(layers, next(filter(None, map(_text, finishes)), None), path, form, found.zone)
    for upper, lower in zip(stackup.built, stackup.built[1:]):
        if upper.kind == lower.kind == "copper":
            notices.add(
                "stackup_value",
                f"{path} has no dielectric between the copper layers '{upper.name}' and '{lower.name}'. Add it, or "
                "make the two one layer.",
            )
    return replace(stackup, notices=tuple(dict.fromkeys(notices)))
