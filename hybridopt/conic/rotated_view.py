"""A problem's second-order cones read as rotated ones, whose first two rows each have a unit of their own.

CVXPY writes a square as `(1 + t, 1 - t, 2 x)`. A large t swamps the 1 in both rows, but not in their sum.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..cones.kinds import Kind
from ..runtime.jit import kernel, set_up, tight_inner
from ..runtime.memo import once_per_problem
from .forms import Data
from .nonzeros import Nonzeros, Triplets, nonzeros_of

ROOT_HALF = math.sqrt(0.5)


@once_per_problem
def rotated_view(data: Data) -> Nonzeros:
    problem = nonzeros_of(data)
    if not (is_quadratic := problem.cones.are(Kind.SECOND_ORDER, Kind.ROTATED) & (problem.cones.sizes > 1)).any():
        return problem
    cones = problem.cones._replace(kinds=np.where(is_quadratic, int(Kind.ROTATED), problem.cones.kinds))
    view = problem._replace(cones=cones, first=problem.first.copy(), second=problem.second.copy())
    _number_lines(view)
    return with_values(view, problem)


def with_values(view: Nonzeros, problem: Nonzeros) -> Nonzeros:
    """Return the rotated view of `problem`, given that of one with the same cones."""
    A = Triplets(*rotated_entries(problem, view))
    return view._replace(A=A, b=rotated_vector(problem, view, problem.b), P=problem.P, q=problem.q)


@set_up
@kernel
def _number_lines(view: Nonzeros) -> None:
    """A rotated cone is scaled as a matrix of order 2 is."""
    added = 0
    for i in range(len(view.cone)):
        is_rotated, place = view.cones.kinds[view.cone[i]] == Kind.ROTATED, i - view.cones.starts[view.cone[i]]
        if is_rotated and place == 1:
            added += 1
        view.first[i] += added
        view.second[i] += added - (1 if is_rotated and place > 1 else 0)


@tight_inner
def _is_turned(problem: Nonzeros, view: Nonzeros, row: int) -> bool:
    """Whether this is the first of two rows that the view mixes."""
    cone = problem.cone[row]
    return row == problem.cones.starts[cone] and problem.cones.kinds[cone] != view.cones.kinds[cone]


@kernel
def rotated_vector(problem: Nonzeros, view: Nonzeros, vector: Floats) -> Floats:
    """Map a slack or a multiplier to the view, or back."""
    out = vector.copy()
    for i in range(len(out)):
        if _is_turned(problem, view, i):
            out[i], out[i + 1] = (vector[i] + vector[i + 1]) * ROOT_HALF, (vector[i] - vector[i + 1]) * ROOT_HALF
    return out


@kernel
def rotated_entries(problem: Nonzeros, view: Nonzeros) -> tuple[Ints, Ints, Floats]:
    """The entries are sorted by row and column. Those that cancel are left out."""
    A, total, count, k = problem.A, len(problem.A.row), 0, 0
    row, col, value = np.empty(2 * total, np.int64), np.empty(2 * total, np.int64), np.empty(2 * total)
    while k < total:
        head = problem.cones.starts[problem.cone[A.row[k]]]
        if A.row[k] > head + 1 or not _is_turned(problem, view, head):
            row[count], col[count], value[count], count, k = A.row[k], A.col[k], A.value[k], count + 1, k + 1
            continue
        middle = k
        while middle < total and A.row[middle] == head:
            middle += 1
        other = middle
        while k < middle or (other < total and A.row[other] == head + 1):
            own_col = A.col[k] if k < middle else len(problem.q)
            other_col = A.col[other] if other < total and A.row[other] == head + 1 else len(problem.q)
            column, first, second = min(own_col, other_col), 0.0, 0.0
            if own_col == column:
                first, k = A.value[k], k + 1
            if other_col == column:
                second, other = A.value[other], other + 1
            for place, mixed in enumerate((first + second, first - second)):
                if mixed != 0:
                    row[count], col[count], value[count], count = (
                        head + place,
                        column,
                        mixed * ROOT_HALF,
                        count + 1,
                    )
        k = other
    return row[:count].copy(), col[:count].copy(), value[:count].copy()
