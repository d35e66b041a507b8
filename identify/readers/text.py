"""The one place where bytes become text, and where the paths that people type become files."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from ..base import code_pages
from ..base.confinement import confined
from ..base.errors import InputError, log
from . import size_limits
from .archives import unpacked

_LARGE = 20_000_000  # bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LOOKALIKES = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": ""}


Chooser = Callable[[bytes], str]  # gives the code page of a file that is not Unicode


def _likeliest(path: Path, raw: bytes) -> str:
    reading = code_pages.readings(raw)[0]
    if path.suffix.lower() in (".yaml", ".yml"):  # elsewhere only comments and headings are not ASCII
        log.info("%s is not UTF-8, and is read as %s. If its names look wrong, save it as UTF-8.", path, reading.name)
    return reading.encoding


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, by the first bytes. Decoding keeps any byte-order mark."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        sample = raw[offset:400:2]
        if sample.count(0) > 0.8 * len(sample):
            return encoding
    return None


def _decoded(path: Path, raw: bytes, code_page: Chooser | None = None) -> str:
    if encoding := wide_encoding(raw):
        return raw.decode(encoding)
    if len(raw) > _LARGE:
        return raw.removeprefix(codecs.BOM_UTF8).decode("latin-1")  # one emoji would make every character four bytes
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode(code_page(raw) if code_page else _likeliest(path, raw))


def read_text(
    path: Path,
    most_bytes: int = size_limits.DATA_FILE_BYTES,
    code_page: Chooser | None = None,
    member: str | None = None,
) -> str:
    """A file's text, in any common encoding, with plain line ends. `member` picks a file out of a zip archive."""
    try:
        if not confined(path).is_file():
            cause = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}. Check the path.")
        if (size := path.stat().st_size) > most_bytes:
            raise InputError(f"{path} holds {size:,} bytes, over the limit of {most_bytes:,}. Use a smaller file.")
        text = _decoded(path, unpacked(path, path.read_bytes(), most_bytes, member), code_page)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not valid {error.encoding}. Save it again as UTF-8.") from None
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    text = text.rstrip("\x1a\0 \t\n")
    if "\0" in text:
        raise InputError(f"{path} is binary, not text. Export it from its program as a text file.")
    if not text:
        raise InputError(f"{path} is empty. Save it again.")
    if text.count("\n") >= size_limits.TEXT_ROWS:
        raise InputError(f"{path} has more rows than the limit of {size_limits.TEXT_ROWS:,}. Use fewer points.")
    if len(text) > size_limits.ROW_CHARACTERS and _has_long_row(text):
        raise InputError(
            f"{path} has a row over the limit of {size_limits.ROW_CHARACTERS:,} characters. Check its line ends."
        )
    return text


def _has_long_row(text: str) -> bool:
    stride = size_limits.ROW_CHARACTERS
    return any(text.find("\n", start, start + stride) < 0 for start in range(0, len(text) - stride, stride // 2))


def locate(folder: Path, written: str) -> Path:
    """The file that a board names. Windows separators work anywhere, and so does letter case if one file fits."""
    path = confined(folder / written.replace("\\", "/"))
    try:
        if path.exists():
            return path
        if re.match(r"[A-Za-z]:[\\/]|\\\\", written):
            raise InputError(
                f"{written} is a Windows path that does not exist here. Give it relative to the board file."
            )
        found = Path(path.anchor)
        for part in path.parts[bool(path.anchor) :]:
            twins = [] if (found / part).exists() else [p for p in found.iterdir() if p.name.lower() == part.lower()]
            found = twins[0] if len(twins) == 1 else found / part
        return confined(found) if found.exists() else path
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        return path
