"""Getting a file's bytes and text, with compression and encoding recognised by content."""

import codecs
import io
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any, NamedTuple

from ..errors import InputError, TooLargeError
from ..runtime import memory

PathLike = str | os.PathLike[str]

_READING_COST = 16  # bytes of memory for each byte of text, at worst
_CHUNK = 1 << 22
_TRUSTED = 1 << 26  # past this size a compressed file is measured before it is kept
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
# Windows itself reads the five bytes that its code page 1252 lacks as the control characters of their numbers.
_UNDEFINED = {0xDC00 + byte: byte for byte in b"\x81\x8d\x8f\x90\x9d"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Source(NamedTuple):
    """A file's uncompressed content, and its name for messages."""

    name: str
    data: bytes

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}: {cause}" if line is None else f"{self.name}, line {line}: {cause}")

    def require_version(self, found: Any, known: int, line: int | None = None) -> None:
        """Refuse one of our own formats in another version. `found` may be an array of one number."""
        if hasattr(found, "item") and found.size == 1:
            found = found.item()
        is_number = isinstance(found, int | float)
        if not is_number or found != known:
            stated = f"version {repr(found).removesuffix('.0')}" if is_number else "no version number"
            raise self.error(f"it has {stated}, and this hybridopt reads version {known}; try a newer one", line)

    @property
    def is_unicode(self) -> bool:
        """False for text in some code page, of which the bytes do not tell which."""
        if self.data.startswith(tuple(mark for mark, _ in _MARKS)) or b"\0" in self.data[:256]:
            return True
        try:
            self.data.decode()
        except UnicodeDecodeError:
            return False
        return True

    def text(self) -> str:
        """Decode UTF-8, UTF-16 or UTF-32, and anything else as Windows-1252."""
        data = self.data
        for mark, encoding in _MARKS:
            if data.startswith(mark):
                return data.decode(encoding, errors="replace")
        head = data[:256]
        for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if len(head) > 1 and zeros.count(0) > 0.6 * len(zeros):
                return data.decode(encoding, errors="replace")
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", errors="surrogateescape").translate(_UNDEFINED)


def original_bytes(text: str) -> bytes:
    """Undo `Source.text` for a file that is not Unicode."""
    return text.translate({byte: code for code, byte in _UNDEFINED.items()}).encode("cp1252", "surrogateescape")


def ending(path: PathLike) -> str:
    """Return the end of a name that picks the format to write, such as ".mat", in lower case and without .gz."""
    _, dot, last = os.fspath(path).lower().removesuffix(".gz").rpartition(".")
    return dot + last if dot else ""


def load(path: PathLike) -> Source:
    """Read and uncompress a file, or standard input for `-`."""
    content, name = raw_content(path), os.fspath(path)
    return from_bytes("standard input" if name == "-" else name, content)


def raw_content(path: PathLike) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    name = os.fspath(path)
    try:
        if name == "-":
            return _read_all(sys.stdin.buffer, "standard input")
        with open(name, "rb") as file:
            memory.require(_READING_COST * os.fstat(file.fileno()).st_size, f"reading {name}")
            return _read_all(file, name)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None


def from_bytes(name: str, data: bytes) -> Source:
    """Wrap a file's raw content, and uncompress it."""
    for magic, module in _COMPRESSIONS.items():
        if data.startswith(magic):
            return Source(name, _expand(name, lambda: import_module(module).open(io.BytesIO(data))))  # noqa: B023
    return Source(name, data)


def _read_all(file: IO[bytes], name: str, keep: bool = True) -> bytes:
    limit, size, chunks = memory.available() / _READING_COST, 0, []
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        if size > limit:
            raise TooLargeError(
                f"{name} holds more than {memory.describe(limit)} of data; reading that needs more than "
                f"the {memory.describe(limit * _READING_COST)} of memory that is free"
            )
        if keep:
            chunks.append(chunk)
    return b"".join(chunks)


def _expand(name: str, opener: Callable[[], IO[bytes]]) -> bytes:
    try:
        head = opener().read(_TRUSTED)
        if len(head) < _TRUSTED:
            return _read_all(io.BytesIO(head), name)
        _read_all(opener(), name, keep=False)
        return opener().read()
    except InputError:
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"{name}: the compressed data is damaged or cut off ({error})") from None
