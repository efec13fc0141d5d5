"""Checking the structure of a MATLAB 5 to 7 file. SciPy's reader trusts it, and can crash on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator

from ..runtime import memory
from .source import Source

_HEADER, _CHUNK = 128, 1 << 22
_COPIES = 3  # of the expanded data: the reader's buffer, the array, and its conversion to floats
_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS, _TEXT = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}, {16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHARACTERS, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800


def check(source: Source) -> None:
    """Raise if the file is damaged, or if it expands beyond the memory. Version 4 has nothing to check."""
    order, size = _ORDERS.get(source.data[_HEADER - 2 : _HEADER]), 0
    if order is None:
        return
    for kind, body in _elements(memoryview(source.data)[_HEADER:], order, padded=False):
        if kind == _COMPRESSED:
            expander, rest, expanded = zlib.decompressobj(), bytes(body), bytearray()
            while piece := expander.decompress(rest, _CHUNK):
                size, rest = size + len(piece), expander.unconsumed_tail
                memory.require(_COPIES * size, f"reading {source.name}")
                expanded += piece
            kind, body = next(_elements(memoryview(expanded), order))
        _check_matrix(kind, body, order)


def _elements(data: memoryview, order: str, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, place)
        start, following = place + 8, place + 8 + length + (-length % 8) * padded
        if kind >> 16:  # up to four bytes fit inside the tag
            kind, length, start, following = kind & 0xFFFF, kind >> 16, place + 4, place + 8
        if start + length > min(following, len(data)):
            raise ValueError("a variable is incomplete")
        yield kind, data[start : start + length]
        place = following


def _check_matrix(kind: int, body: memoryview, order: str) -> None:
    if kind != _MATRIX:
        raise ValueError("a variable is not a matrix")
    if len(body) == 0:
        return
    (_, flags), (_, shape), _, *parts = _elements(body, order)
    word, _ = struct.unpack(f"{order}II", flags)
    family, nested, allowed = word & 0xFF, 0, _NUMBERS
    if family in (_CELL, _STRUCT, _OBJECT):
        plain, nested = {_CELL: 0, _STRUCT: 2, _OBJECT: 3}[family], _count(shape, order)
        memory.require(8.0 * nested, "a cell array or struct")
        if plain:  # the length of a field's name, then the names
            nested *= len(parts[plain - 1][1]) // _count(parts[plain - 2][1], order)
    elif family in (_FUNCTION, _OPAQUE):
        plain, nested = int(family == _OPAQUE), 1
    elif family == _CHARACTERS:
        memory.require(8.0 * _count(shape, order), "a text")
        plain, allowed = 1, _NUMBERS | _TEXT
    else:
        plain = 1 + 2 * (family == _SPARSE) + bool(word & _COMPLEX)
    if len(parts) != plain + nested or any(kind not in allowed for kind, _ in parts[:plain]):
        raise ValueError("a variable's parts do not match its type")
    for part in parts[plain:]:
        _check_matrix(*part, order)


def _count(integers: memoryview, order: str) -> int:
    """Return the product of a nonempty list of sizes."""
    sizes = struct.unpack(f"{order}{max(1, len(integers) // 4)}I", integers)
    return math.prod(sizes)
