"""Scaling by powers of two, in the ways that keep each cone: Ruiz's method, from natural units where it must."""

import numpy as np

from hybridopt.arrays import Floats, peaks, sums
from hybridopt.runtime.jit import kernel, set_up

from ..forms import Data
from ..natural import is_plain, natural_units
from ..nonzeros import Nonzeros, nonzeros_of
from ..sdp.data import SDPData
from .row_map import RowMap

PASSES = 12
_SETTLED = 1.5  # passes end once every largest entry is within this factor of 1
_HIDDEN = 1e6  # scales that differ from the natural ones by more show that the user's units are no guide
_WELL_SCALED = 4.0  # rows of blocks whose largest entries lie within this factor of each other are left alone


def power_of_two(scale: Floats | float) -> Floats:
    return np.exp2(np.round(np.log2(scale)))


@set_up
@kernel
def balance(problem: Nonzeros, of_line: Floats, of_col: Floats, passes: int) -> None:
    """Change the scales of the lines and the columns until each one's largest entry is near 1."""
    A, P = problem.A, problem.P
    for _ in range(passes):
        lines, cols, worst = np.zeros(len(of_line)), np.zeros(len(of_col)), 1.0
        for k, j in enumerate(A.col):
            first, second = problem.first[A.row[k]], problem.second[A.row[k]]
            size = abs(A.value[k]) * of_line[first] * of_line[second] * of_col[j]
            lines[first], cols[j] = max(lines[first], size), max(cols[j], size)
            lines[second] = max(lines[second], size)
        for k, j in enumerate(P.col):
            cols[j] = max(cols[j], abs(P.value[k]) * of_col[P.row[k]] * of_col[j])
        for sizes in (lines, cols):
            for i in range(len(sizes)):
                sizes[i] = sizes[i] or 1.0
                worst = max(worst, sizes[i], 1 / sizes[i])
        if worst < _SETTLED:
            break
        for i in range(len(lines)):
            of_line[i] /= np.sqrt(np.sqrt(lines[i]))
        for j in range(len(cols)):
            of_col[j] /= np.sqrt(cols[j])


def _natural_scales(data: Data) -> tuple[Floats, Floats]:
    """Return the scales of the lines and the columns that put a problem in natural units."""
    problem, units = nonzeros_of(data), natural_units(data)
    on_diagonal = problem.first == problem.second
    line, bits = problem.first[on_diagonal], np.log2(units.rows[on_diagonal])
    return np.exp2(-sums(line, bits, problem.lines) / np.bincount(line) / 2), units.variables.copy()


def _balanced(data: Data, is_natural: bool) -> tuple[Floats, Floats]:
    problem = nonzeros_of(data)
    of_line, of_col = np.ones(problem.lines), np.ones(len(problem.q))
    if is_natural:
        of_line, of_col = _natural_scales(data)
        problem = problem._replace(P=problem.P._replace(value=problem.P.value / natural_units(data).objective))
    balance(problem, of_line, of_col, PASSES)
    return of_line, of_col


def hides_units(data: Data) -> bool:
    """Whether Ruiz's method ends far from natural units. A bound `x >= 0` hides any unit of x from it."""
    (lines, cols), (of_line, of_col) = _natural_scales(data), _balanced(data, is_natural=False)
    ratios = ((lines / of_line) ** 2, cols / of_col)
    return any(ratio.max(initial=0) > _HIDDEN * ratio.min(initial=np.inf) for ratio in ratios)


def _needs_natural_units(data: Data, trusts_user: bool) -> bool:
    """In data that looks plain, small numbers are more often noise than units. If not, a second solve mends it."""
    return not (trusts_user and is_plain(data)) and hides_units(data)


def balanced(data: Data, trusts_user: bool) -> tuple[Floats, Floats]:
    """Return the scales of the lines and of the columns."""
    return _balanced(data, _needs_natural_units(data, trusts_user))


def _block_row_scales(data: SDPData, trusts_user: bool) -> Floats:
    entries, (row, col), order = data.entries, data.rows, data.layout.order
    sizes = np.abs(entries.value)
    sizes /= peaks(entries.matrix, sizes, len(data.c) + 1)[entries.matrix]
    in_rows = np.maximum(peaks(row, sizes, order), peaks(col, sizes, order))
    if in_rows[in_rows > 0].min(initial=1.0) * _WELL_SCALED >= 1 and not _needs_natural_units(data, trusts_user):
        return np.ones(order)
    of_line = _balanced(data, is_natural=True)[0]
    return power_of_two(of_line / np.median(of_line))


def scale_blocks(problem: SDPData, trusts_user: bool) -> RowMap | None:
    """Balance the rows, then give each F_i a Frobenius norm near 1."""
    layout, entries, (row, col) = problem.layout, problem.entries, problem.rows
    if layout.order == 0:
        return None
    of_row = _block_row_scales(problem, trusts_user)
    value = np.abs(entries.value) * of_row[row] * of_row[col]
    sizes = peaks(entries.matrix, value, len(problem.c) + 1)
    norms = (
        sizes
        * np.sqrt(sums(entries.matrix, (value / sizes[entries.matrix]) ** 2 * entries.multiplicity(), len(sizes)))
    )[1:]
    # Rounding up at 1.5, not at the root of 2, keeps a lone off-diagonal 1 from tipping either way.
    of_variable = 1 / power_of_two(np.where(norms > 0, norms / 1.06, 1.0))
    if np.all(of_row == 1) and np.all(of_variable == 1):
        return None
    return RowMap(problem, layout, np.arange(layout.order), of_row, of_variable)
