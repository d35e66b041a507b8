"""Writing files: atomically, never over a user's work, and with names that stay text."""

import csv
import hashlib
import io
import json
import os
import re
import secrets
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .claims import LOCK, claim, holding_claims
from .errors import InputError
from .transaction import is_put_aside, replace_files, settle

RUNS = Path("runs")
Files = dict[str, str | bytes]  # content by file name


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_atomically(path: Path, content: str | bytes) -> Path:
    """A reader, or a run that resumes after a kill, sees the old file or the whole new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        scratch.write_bytes(_encoded(content))
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
    return path


def write_files(folder: Path, files: Mapping[str, str | bytes], stale: Iterable[str] = ()) -> None:
    """Write all of `files` and remove those named in `stale`, or else change nothing."""
    try:
        replace_files(folder, {name: _encoded(content) for name, content in files.items()}, stale)
    except OSError as error:
        raise OSError(
            f"{folder} could not be written ({error}). What it held is kept. Make room, close any program that has "
            "one of its files open, or choose another out="
        ) from error


def spare(source: Path | None, folder: Path, names: Iterable[str]) -> None:
    """Refuse to write over the file that a job has read, even with overwrite=true."""
    for path in (folder / name for name in names):
        if source and source.exists() and path.exists() and path.samefile(source):
            raise InputError(f"{path} is the file that was read, which is never written over. Choose another out=.")


def json_text(content: Any) -> str:
    """Indented, but with each list of numbers on one row."""
    text = json.dumps(content, indent=1, allow_nan=False)
    return re.sub(r"\[\n[^\[\]{}\"]*\]", lambda row: " ".join(row[0].split()), text) + "\n"


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text).strip()


def cell_text(text: str) -> str:
    """Text on one row that a spreadsheet will not run as a formula."""
    text = one_line(text)
    return f"'{text}" if text[:1] in ("=", "+", "-", "@", "#") else text


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str):
        return cell_text(value)
    return value


def csv_text(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in (headings, *rows))
    return stream.getvalue()


def records_text(records: Sequence[Mapping[str, Any]]) -> str:
    headings = list(dict.fromkeys(key for record in records for key in record))
    return csv_text(headings, ([record.get(key) for key in headings] for record in records))


def slug(name: str) -> str:
    """A name fit for a file or a netlist. One that had to change gets a digest, so that two never collide."""
    plain = re.sub(r"[^A-Za-z0-9_.-]+", "_", name).strip("._-")[:60]
    if plain and plain == name:
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    return f"{plain or 'unnamed'}-{digest}"


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def output_folder(out: str | Path | None, overwrite: bool, label: str) -> Path:
    """Check the folder that a job will write to, before its work. Inside `holding_claims`, others are then kept out."""
    if out is None:
        folder = RUNS / f"{time.strftime('%Y%m%d-%H%M%S')}-{slug(label)}-{secrets.token_hex(2)}"
    else:
        folder = Path(os.path.expanduser(out))
    with holding_claims():
        try:
            claim(folder)
            settle(folder)
            occupied = any(path.name != LOCK for path in folder.iterdir())
        except TimeoutError:
            raise InputError(
                f"another gmsfit command is writing to {folder}. Wait for it, or choose another out=."
            ) from None
        except (OSError, RuntimeError) as error:  # RuntimeError: a loop of symbolic links
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{folder} is not a folder that can be written to ({cause}). Choose another with out=."
            ) from None
    if occupied and not overwrite:
        raise InputError(f"out={out} already holds files. Choose another folder, or add overwrite=true.")
    return folder


def restore(path: Path) -> None:
    """Before reading a file: if a command was killed while it replaced it, put back what its folder held."""
    if not is_put_aside(path):
        return
    folder = path.parent.resolve()
    with holding_claims():
        try:
            # A campaign or a sweep writes its runs under its claim on a folder further up.
            for place in (*(above for above in folder.parents if (above / LOCK).exists()), folder):
                claim(place)
            settle(folder)
        except TimeoutError:
            raise InputError(f"another gmsfit command is writing to {path.parent}. Wait for it.") from None
        except OSError as error:
            raise InputError(
                f"a command was stopped while it wrote over {path.parent}, and the earlier files cannot be put back "
                f"({error.strerror}). Copy the whole folder to where you can write, and name the copy."
            ) from None


def short(name: str) -> str:
    name = one_line(name)
    if name.startswith("_"):  # Matplotlib hides such labels
        name = f" {name}"
    return name if len(name) < 32 else f"{name[:14]}…{name[-15:]}"
