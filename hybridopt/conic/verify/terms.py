"""What each constraint is measured against: the magnitudes of its own terms, plus a floor for when those vanish.

Nothing here depends on the units of a variable, a row or the objective. docs/verification.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import inner, kernel, tight_inner

from ..natural import NaturalUnits
from ..nonzeros import Nonzeros, Triplets

NOISE = 1e-14  # a linear constraint with no variable may miss by this: it is what rounding leaves of terms near 1
_SIGNIFICANT = 1e-9  # of its natural unit; a smaller constant may be rounding, and says nothing of sizes
_FINEST = 1e-2  # the share of a natural unit below which one small constant cannot push a floor
_MOST_UNITS = 1e3  # of terms that count in full
_ROUNDING_SHARE = 1e-5  # and the share of larger ones that counts


class Terms(NamedTuple):
    rows: Floats
    columns: Floats
    multipliers: Floats  # for their distance from the cones
    row_floors: Floats  # these are part of the above
    column_floors: Floats
    multiplier_floors: Floats
    gap_floor: float


@inner
def with_diagonals(problem: Nonzeros, sizes: Floats, counts_copies: bool) -> Floats:
    """Return magnitudes in which an entry off a diagonal is at least the geometric mean of the two on it."""
    roots, out = np.zeros(problem.first[-1] + 1 if len(sizes) else 0), np.empty(len(sizes))
    for i, line in enumerate(problem.first):
        if line == problem.second[i]:
            roots[line] = np.sqrt(abs(sizes[i]))
    for i, line in enumerate(problem.first):
        mean = roots[line] * roots[problem.second[i]] if line != problem.second[i] else 0.0
        out[i] = max(abs(sizes[i]), mean * problem.copies[i] if counts_copies else mean)
    return out


@inner
def add_magnitudes(matrix: Triplets, vector: Floats, out: Floats) -> None:
    for k, i in enumerate(matrix.row):
        out[i] += abs(matrix.value[k] * vector[matrix.col[k]])


@inner
def _resolutions(
    matrix: Triplets, constants: Floats, terms: Floats, equation_units: Floats, sizes: Floats, units: Floats
) -> tuple[Floats, float]:
    """Return the size at which each unknown of some equations starts to matter, and their overall natural size.

    That is its natural unit, or less if all unknowns and some constant are small, or if so much of it would
    outweigh an equation that has a constant.
    """
    overall, least, out = 0.0, 1.0, np.empty(len(sizes))
    for j in range(len(sizes)):
        overall = max(overall, abs(sizes[j]) / units[j])
    for i in range(len(constants)):
        if abs(constants[i]) > _SIGNIFICANT * equation_units[i]:
            least = min(least, abs(constants[i]) / equation_units[i])
    overall = min(max(overall, least), 1.0)
    for j in range(len(sizes)):
        out[j] = overall * units[j]
    for k, i in enumerate(matrix.row):
        if abs(constants[i]) > _SIGNIFICANT * equation_units[i]:
            j = matrix.col[k]
            out[j] = min(out[j], max(terms[i] / abs(matrix.value[k]), min(_FINEST * overall * units[j], 1.0)))
    return out, overall


@inner
def _raise_floors(matrix: Triplets, resolutions: Floats, floors: Floats) -> None:
    for k, i in enumerate(matrix.row):
        floors[i] = max(floors[i], abs(matrix.value[k]) * resolutions[matrix.col[k]])


@tight_inner
def _capped(terms: float, unit: float, units: NaturalUnits) -> float:
    """Huge terms that cancel excuse only their rounding. In plain data the DIMACS errors see to that."""
    return terms if units.is_plain else min(terms, max(_MOST_UNITS * unit, _ROUNDING_SHARE * terms))


@kernel
def terms_at(problem: Nonzeros, units: NaturalUnits, x: Floats, y: Floats) -> Terms:
    """`problem` is a `rotated_view`, and so is y."""
    A, m, n = problem.A, len(y), len(x)
    transposed, multipliers = Triplets(A.col, A.row, A.value), with_diagonals(problem, y, True)
    rows, columns, of_y, of_columns = np.empty(m), np.empty(n), np.empty(m), np.empty(n)
    for i in range(m):
        rows[i], of_y[i] = abs(problem.b[i]), units.objective / units.rows[i]
    for j in range(n):
        columns[j], of_columns[j] = abs(problem.q[j]), units.objective / units.variables[j]
    add_magnitudes(A, x, rows)
    add_magnitudes(transposed, multipliers, columns)
    add_magnitudes(problem.P, x, columns)
    of_x, x_size = _resolutions(A, problem.b, with_diagonals(problem, rows, False), units.rows, x, units.variables)
    of_y, y_size = _resolutions(transposed, problem.q, columns, of_columns, multipliers, of_y)
    row_floors, column_floors = np.zeros(m), np.zeros(n)
    _raise_floors(A, of_x, row_floors)
    _raise_floors(transposed, of_y, column_floors)
    _raise_floors(problem.P, of_x, column_floors)
    for i in range(m):
        kind = problem.cones.kinds[problem.cone[i]]
        if row_floors[i] == 0 and rows[i] <= NOISE and (kind == Kind.ZERO or kind == Kind.NONNEGATIVE):
            row_floors[i] = 1.0
        rows[i] = _capped(rows[i], max(units.rows[i], abs(problem.b[i])), units) + row_floors[i]
        multipliers[i] = abs(y[i]) + of_y[i]
    for j in range(n):
        columns[j] = _capped(columns[j], max(of_columns[j], abs(problem.q[j])), units) + column_floors[j]
    return Terms(rows, columns, multipliers, row_floors, column_floors, of_y, units.objective * x_size * y_size)
