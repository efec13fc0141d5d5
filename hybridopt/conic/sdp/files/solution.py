"""Solution files: arrays (see `solution_arrays`), or text in CSDP's layout.

The text has x on the first line, then the entries of S (matrix 1) and Y (matrix 2).
"""

import numpy as np

from hybridopt.blocks.entries import Entries
from hybridopt.conic.faces import steps_file
from hybridopt.conic.faces.steps import FacialSteps
from hybridopt.errors import TooLargeError
from hybridopt.runtime import memory
from hybridopt.storage.containers import container
from hybridopt.storage.numbers import write_vector
from hybridopt.storage.output import replacing
from hybridopt.storage.source import PathLike, ending, load

from .. import opposites
from ..data import SDPData
from ..factored import FactoredPoint
from ..point import Point
from .entry_lines import EntryLines, write_entries

_SLACK, _DUAL = 1, 2
_PLACES_AT_ONCE = 1 << 20
_MOST_IN_TEXT = 10**8  # entries of a matrix: a block of 10,000 rows, and 1.5 GB of text


def read(path: PathLike, problem: SDPData) -> Point | FactoredPoint:
    source, layout, count = load(path), opposites.layout_of(problem.layout), len(problem.c)
    if container(source) is not None:
        from . import solution_arrays  # SciPy's sparse module is slow to import

        return solution_arrays.parse(source, problem)
    lines = EntryLines(source)
    if len(lines) == 0 and count:
        raise source.error("the file is empty")
    if count and lines.words[0] < 0 and lines.starts[1] != count:
        raise lines.error(0, f"this solution has {lines.starts[1]} variables, but the problem has {count}")
    x, line = lines.take(0, count, "the vector x of a solution file")
    entries = lines.entries(line, range(_SLACK, _DUAL + 1), layout)
    memory.require(16.0 * layout.length, f"the solution in {source.name}")
    matrices = np.zeros((2, layout.length))
    for row, col in ((entries.row, entries.col), (entries.col, entries.row)):
        matrices[entries.matrix - _SLACK, layout.places(entries.block, row, col)] = entries.value
    return opposites.join_point(problem.layout, Point(x.copy(), dual=matrices[1], slack=matrices[0]))


def require_sensible(path: PathLike, problem: SDPData) -> None:
    """Refuse a text file of many gigabytes."""
    if ending(path) != ".npz" and problem.layout.length > _MOST_IN_TEXT:
        size = memory.describe(15.0 * problem.layout.length)
        raise TooLargeError(f"this solution would take {size} in CSDP's layout; give {path} the ending .npz")


def write(
    path: PathLike, problem: SDPData, point: Point | FactoredPoint, steps: FacialSteps | None = None
) -> None:
    require_sensible(path, problem)
    if ending(path) == ".npz":
        from . import solution_arrays

        return solution_arrays.write(path, problem, point, steps_file.as_arrays(steps))
    layout = opposites.layout_of(problem.layout)
    point = opposites.as_stored(problem, point if isinstance(point, Point) else point.expanded(problem))
    assert point.slack is not None
    with replacing(path) as file:
        write_vector(file, point.x)
        for number, flat in ((_SLACK, point.slack), (_DUAL, point.dual)):
            for start in range(0, len(flat), _PLACES_AT_ONCE):
                places = start + np.flatnonzero(flat[start : start + _PLACES_AT_ONCE])
                block, row, col = layout.locate(places)
                entries = Entries(np.full(len(places), number), block, row, col, flat[places])
                write_entries(file, entries.take(row <= col))
        file.write(steps_file.as_comments(steps))
