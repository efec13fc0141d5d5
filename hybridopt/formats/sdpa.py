"""SDPA problem files, sparse and dense."""

import re
from contextlib import suppress

import numpy as np

from ..arrays import Ints, largest
from ..blocks.entries import Entries
from ..blocks.layout import Layout
from ..conic.sdp import opposites
from ..conic.sdp.data import SDPData
from ..conic.sdp.files.entry_lines import EntryLines, write_entries
from ..conic.sdp.problem import SDP
from ..errors import InputError
from ..storage.numbers import write_vector
from ..storage.output import replacing
from ..storage.source import PathLike, Source
from ..validate import SYMMETRY_TOLERANCE
from .sdpa_sections import integers_of

MAX_INDEX = 2**31 - 2  # indices are 32-bit
_REMARK = re.compile(rb"\s*\d+\s*[({]\s*\d")  # as in `1 (1 constraint)`


def parse(source: Source) -> SDP:
    lines = EntryLines(source)
    if len(lines) == 0:
        raise source.error("the file is empty" + (" but for comments" if lines.text.strip() else ""))
    count, line = _count(lines, 0, "the number of variables of an SDPA file", least=0)
    integers = integers_of(lines, count)
    blocks, line = _count(lines, line, "the number of blocks", least=1)
    sizes, line = _sizes(lines, line, blocks)
    c, line = lines.take(line, count, "the objective vector")
    layout = Layout.of(sizes)
    return SDP.of(SDPData.of(c, layout, _body(lines, line, count, layout))).with_integers(integers)


def _count(lines: EntryLines, line: int, what: str, least: int) -> tuple[int, int]:
    if line < len(lines) and lines.words[line] >= 0 and _REMARK.match(lines.content(line)):
        value, following = lines.values[lines.starts[line]], line + 1
    else:
        (value,), following = lines.take(line, 1, what)
    if not least <= value <= MAX_INDEX or value != int(value):
        raise lines.error(line, f"{what} must be an integer from {least} to {MAX_INDEX}, not {value:.15g}")
    return int(value), following


def _sizes(lines: EntryLines, line: int, blocks: int) -> tuple[Ints, int]:
    sizes, following = lines.take(line, blocks, "the list of block sizes")
    for bad in sizes[(sizes == 0) | (sizes != np.floor(sizes))][:1]:
        raise lines.error(line, f"a block size must be a nonzero integer, not {bad:.15g}")
    if largest(sizes) > MAX_INDEX or np.abs(sizes).sum() > MAX_INDEX:
        cause = f"a block of {largest(sizes):.15g} rows is too large: the limit is {MAX_INDEX} rows in all"
        raise lines.error(line, cause)
    return sizes.astype(np.int64), following


def _body(lines: EntryLines, line: int, count: int, layout: Layout) -> Entries:
    """Read the matrices: as dense ones if there are just that many numbers and they are not entries."""
    if len(lines.values) - int(lines.starts[line]) != (count + 1) * layout.length:
        entries = line + np.flatnonzero(np.diff(lines.starts[line:]) == 5)
        for bad in entries[lines.values[lines.starts[entries]] < -1][:1]:
            raise lines.error(bad, "a negative matrix marks an indicator constraint; those are not supported")
        return lines.entries(line, range(count + 1), layout)
    with suppress(InputError):
        return lines.entries(line, range(count + 1), layout)
    try:
        return _dense(lines, line, layout)
    except InputError:
        if np.median(np.diff(lines.starts[line:])) == 5 and 5 not in layout.orders:
            return lines.entries(line, range(count + 1), layout)
        raise


def _dense(lines: EntryLines, line: int, layout: Layout) -> Entries:
    lines.require_numbers(line)
    values = lines.values[lines.starts[line] :]
    found = np.flatnonzero(values)
    matrix, place = np.divmod(found, layout.length)
    block, row, col = layout.locate(place)
    mirror = matrix * layout.length + layout.places(block, col, row)
    asymmetric = np.abs(values[found] - values[mirror]) > SYMMETRY_TOLERANCE * np.abs(values[found])
    for k in np.flatnonzero(asymmetric)[:1]:
        cause = (
            f"block {block[k] + 1} of dense matrix {matrix[k]} is not symmetric at ({row[k] + 1}, {col[k] + 1})"
        )
        raise lines.error(lines.line_of(lines.starts[line] + found[k]), cause)
    return Entries.of(matrix, block, row, col, values[found]).take(row <= col)


def write(problem: SDP, path: PathLike) -> None:
    with replacing(path) as file:
        if problem.is_standard:
            file.write(b'"The dual of a standard-form problem: the optimal value has the opposite sign.\n')
        file.write(f"{len(problem.c)}\n{len(problem.block_sizes)}\n".encode())
        write_vector(file, problem.data.layout.block_sizes)
        write_vector(file, problem.c)
        write_entries(file, opposites.entries_of(problem.data))
        if problem.integers:
            file.write("".join(["*INTEGER\n", *(f"*{index + 1}\n" for index in problem.integers)]).encode())
