"""A stack-up's file as a stream of UTF-8, whatever its encoding, so that an edit can leave every other byte alone."""

import codecs
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ...base.confinement import confined
from ...base.errors import InputError
from .. import size_limits
from ..archives import unpacked
from ..text import wide_encoding

LOSSLESS = "surrogateescape"  # bytes that are not valid in the encoding pass through
_CHUNK = 1 << 20
_PACKED = (b"PK", b"\x1f\x8b")


@dataclass(frozen=True)
class Source:
    path: Path
    encoding: str = "utf-8"
    held: bytes | None = None  # the content, if it is not simply the file's
    is_workbook: bool = False

    def _open(self) -> BinaryIO:
        return self.path.open("rb") if self.held is None else io.BytesIO(self.held)

    def chunks(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.encoding)(LOSSLESS)
        try:
            with self._open() as stream:
                while raw := stream.read(_CHUNK):
                    yield decoder.decode(raw)
                yield decoder.decode(b"", final=True)
        except UnicodeError:
            raise InputError(f"{self.path} is not valid {self.encoding}. Save it again as UTF-8.") from None

    def head(self) -> str:
        return next(self.chunks())

    def content(self) -> bytes:
        """All of it. Every offset that a reader gives counts these bytes."""
        if self.encoding == "utf-8":
            with self._open() as stream:
                return stream.read()
        return b"".join(chunk.encode("utf-8", LOSSLESS) for chunk in self.chunks())

    def encoded(self, content: bytes) -> bytes:
        """Edited content, back in the file's own encoding."""
        return (
            content if self.encoding == "utf-8" else content.decode("utf-8", LOSSLESS).encode(self.encoding, LOSSLESS)
        )


def _encoding(head: bytes) -> str:
    if wide := wide_encoding(head):
        return wide
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", head)
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        return name if "<?xml".encode(name) == b"<?xml" else "utf-8"  # some declare UTF-16 and are not
    except (LookupError, UnicodeError):
        return "utf-8"


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def source_of(path: Path) -> Source:
    try:
        if not confined(path).is_file():
            raise InputError(
                f"{path} {'is not a regular file' if path.exists() else 'does not exist'}. Check the path."
            )
        with path.open("rb") as stream:
            head = stream.read(400)
        most = size_limits.DATA_FILE_BYTES if head.startswith(_PACKED) else size_limits.DESIGN_FILE_BYTES
        if (size := path.stat().st_size) > most:
            raise InputError(f"{path} holds {size:,} bytes, over the limit of {most:,}. Export the stack-up alone.")
        if not head.startswith(_PACKED):
            return Source(path, _encoding(head))
        if _is_workbook(path):
            return Source(path, is_workbook=True)
        held = unpacked(path, path.read_bytes(), most)
        return Source(path, _encoding(held[:400]), held)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None
