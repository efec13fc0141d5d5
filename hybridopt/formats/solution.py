"""Solution files in CSDP's layout: x on the first line, then the entries of S (matrix 1) and Y (matrix 2)."""

import numpy as np

from .. import memory
from ..arrays import Floats
from ..problems.entries import Entries
from ..problems.layout import Layout
from ..problems.point import Point
from ..problems.sdp import SDP
from .numbers import NumberLines, write_entries, write_vector
from .output import replacing
from .source import PathLike, load

_SLACK, _DUAL = 1, 2
_PLACES_AT_ONCE = 1 << 20


def read(path: PathLike, problem: SDP) -> Point:
    source, layout, count = load(path), problem._layout, len(problem.c)
    lines = NumberLines(source)
    if len(lines) == 0 and count:
        raise source.error("the file is empty")
    if count and lines.words[0] < 0 and lines.starts[1] != count:
        raise lines.error(0, f"this solution has {lines.starts[1]} variables, but the problem has {count}")
    x, line = lines.take(0, count, "the vector x of a solution file")
    entries = lines.entries(line, range(_SLACK, _DUAL + 1), layout.sizes)
    memory.require(16.0 * layout.length, f"the solution in {source.name}")
    matrices = np.zeros((2, layout.length))
    for row, col in ((entries.row, entries.col), (entries.col, entries.row)):
        matrices[entries.matrix - _SLACK, layout.places(entries.block, row, col)] = entries.value
    return Point(x.copy(), dual=matrices[1], slack=matrices[0])


def write(path: PathLike, layout: Layout, x: Floats, slack: Floats, dual: Floats) -> None:
    with replacing(path) as file:
        write_vector(file, x)
        for number, flat in ((_SLACK, slack), (_DUAL, dual)):
            for start in range(0, len(flat), _PLACES_AT_ONCE):
                places = start + np.flatnonzero(flat[start : start + _PLACES_AT_ONCE])
                block, row, col = layout.locate(places)
                entries = Entries(np.full(len(places), number), block, row, col, flat[places])
                write_entries(file, entries.take(row <= col))
