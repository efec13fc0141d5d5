"""Looking for steps. Nothing here needs to be trusted, and the usual problem, which has none, must cost little."""

from collections.abc import Iterator

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, peaks, spread, sums
from hybridopt.cones.kinds import Kind
from hybridopt.engine.monitor import Run

from ..natural import NaturalUnits, natural_units
from ..nonzeros import Nonzeros, nonzeros_of
from ..sdp.data import SDPData
from ..statement import Statement
from .programme import Budget, Inequalities, strictest_solution
from .steps import ExposingVector, FacialSteps, Side, sides_of

_MOST_ENTRIES = 10**7  # of an SDP's blocks. A larger one is solved in factored form, which a face would undo.
_DEFINITE = 1e-9  # the least eigenvalue of a matrix with a unit diagonal that counts as definite


class Pattern:
    """A problem's `Nonzeros` in the coordinates of its cones, with what the search asks of each row."""

    def __init__(self, problem: Nonzeros, units: NaturalUnits) -> None:
        self.units = units
        cones, cone, roots = problem.cones, problem.cone, np.sqrt(problem.copies)
        self.coordinates, self.first, self.second = problem.coordinates, problem.first, problem.second
        self.row, self.col, self.value = problem.A.row, problem.A.col, problem.A.value * roots[problem.A.row]
        self.q, self.b = problem.q, problem.b * roots
        self.in_P = np.bincount(problem.P.row, minlength=len(self.q)) > 0
        self.lengths = np.bincount(self.row, minlength=len(cone))
        self.is_equality, self.is_real = problem.is_equality, (cones.kinds != Kind.HERMITIAN)[cone]
        self.is_diagonal = (cones.is_matrix | (cones.kinds == Kind.NONNEGATIVE))[cone] & (
            self.first == self.second
        )
        # An empty line does no harm.
        is_filled = ((self.lengths > 0) | (self.b != 0)) & (cones.is_matrix & (cones.sizes > 1))[cone]
        self.in_matrix = np.zeros(problem.lines, dtype=bool)
        self.in_matrix[self.first[is_filled]] = self.in_matrix[self.second[is_filled]] = True


def search_both_sides(problem: Statement, run: Run, is_thorough: bool = False) -> tuple[list[FacialSteps], bool]:
    """Return the steps of each side that has some, and whether no programme was too large to be solved."""
    data, cones = problem.stated, problem.stated.cones
    is_too_large = isinstance(data, SDPData) and data.layout.length > _MOST_ENTRIES
    if is_too_large or not np.any(cones.is_matrix & (cones.sizes > 1)):
        return [], True
    pattern, budget = Pattern(nonzeros_of(data), natural_units(data)), Budget(run, is_thorough)
    found = [steps for side in sides_of(problem.convention) if (steps := search(pattern, side, budget)).steps]
    return found, budget.has_sufficed


def search(pattern: Pattern, side: Side, budget: Budget) -> FacialSteps:
    """Return the steps that can be found, or none if they leave every matrix whole."""
    live, steps = np.ones(len(pattern.in_matrix), dtype=bool), []
    while (found := next(_steps(pattern, side, live, budget), None)) is not None:
        vector, lines, gain = found
        places = np.flatnonzero(vector)
        steps.append(
            ExposingVector(pattern.coordinates[places] if side is Side.PRIMAL else places, vector[places])
        )
        if not len(lines) or (gain and live[pattern.in_matrix].all()):
            break
        live[lines] = False
    return FacialSteps(side, () if live[pattern.in_matrix].all() else tuple(steps))


def _steps(pattern: Pattern, side: Side, live: Flags, budget: Budget) -> Iterator[tuple[Floats, Ints, bool]]:
    """Yield steps, the cheapest to find first, with the lines that each removes and whether it has a gain."""
    is_live = live[pattern.first] & live[pattern.second]
    if side is Side.DUAL:
        yield from _definite_variables(pattern, is_live)
    system = (_dual_system if side is Side.DUAL else _primal_system)(pattern, is_live)
    count = len(pattern.first)
    wanted = np.zeros(len(system.is_equation), dtype=bool)
    wanted[:count], wanted[-1] = pattern.is_diagonal & is_live & pattern.in_matrix[pattern.first], not live.all()
    if (found := strictest_solution(system, wanted, budget)) is not None:
        vector, is_strict = found
        yield vector, pattern.first[is_strict[:count]], bool(is_strict[-1])


def _dual_system(pattern: Pattern, is_live: Flags) -> Inequalities:
    """`-A x` is diagonal and nonnegative on the live lines, and in the last row `-q'x >= 0`."""
    costly, count, may_vary = np.flatnonzero(pattern.q), len(is_live), ~pattern.in_P
    is_lone = is_live & ~pattern.is_diagonal & (pattern.lengths == 1)  # such an entry makes its variable zero
    may_vary[pattern.col[is_lone[pattern.row]]] = False
    chosen = np.flatnonzero(is_live[pattern.row] & may_vary[pattern.col])
    row, col = np.r_[pattern.row[chosen], np.full(len(costly), count)], np.r_[pattern.col[chosen], costly]
    value = -np.r_[pattern.value[chosen], pattern.q[costly]]
    return Inequalities(row, col, value, np.r_[~pattern.is_diagonal, False], may_vary, pattern.units.variables)


def _primal_system(pattern: Pattern, is_live: Flags) -> Inequalities:
    """y is diagonal and nonnegative on the live lines, `A'y = 0`, and in the last row `-b'y >= 0`."""
    count, n, may_vary = len(is_live), len(pattern.q), pattern.is_diagonal | pattern.is_equality | ~is_live
    chosen, signed = may_vary[pattern.row], np.flatnonzero(pattern.is_diagonal & is_live)
    costly = np.flatnonzero(pattern.b)
    row = np.r_[signed, count + pattern.col[chosen], np.full(len(costly), count + n)]
    value = np.r_[np.ones(len(signed)), pattern.value[chosen], -pattern.b[costly]]
    is_equation = np.r_[np.zeros(count, dtype=bool), np.ones(n, dtype=bool), False]
    return Inequalities(
        row, np.r_[signed, pattern.row[chosen], costly], value, is_equation, may_vary, 1 / pattern.units.rows
    )


def _definite_variables(pattern: Pattern, is_live: Flags) -> Iterator[tuple[Floats, Ints, bool]]:
    """Find the variables whose own matrix is definite on the live lines that it has."""
    row, col, value, n = pattern.row, pattern.col, -pattern.value, len(pattern.q)
    if not is_live.all():
        kept = is_live[pattern.row]
        row, col, value = row[kept], col[kept], value[kept]
    is_diagonal = pattern.is_diagonal[row]
    owners, entries = col[is_diagonal], value[is_diagonal]
    up, down = (np.bincount(owners[side], minlength=n) > 0 for side in (entries > 0, entries < 0))
    signs = np.where(up | down, 1.0 * up - down, -np.sign(pattern.q) * (np.bincount(col, minlength=n) == 0))
    signs[pattern.in_P | (signs * pattern.q > 0)] = 0.0
    if not signs.any():
        return
    signs[col[~is_diagonal & ~(pattern.in_matrix[pattern.first] & pattern.is_real)[row]]] = 0.0
    # No entry of a definite matrix is as large as the largest on its diagonal.
    bounds = peaks(owners, np.abs(entries), n) * (np.sqrt(2) * (1 - _DEFINITE))
    signs[col[~is_diagonal & (np.abs(value) >= bounds[col])]] = 0.0
    if not signs.any():
        return
    row, col, value = (column[signs[col] != 0] for column in (row, col, value))
    first, second, is_diagonal = pattern.first[row], pattern.second[row], pattern.is_diagonal[row]
    value = _on_unit_diagonal(col, first, second, value * signs[col] * np.where(is_diagonal, 1.0, np.sqrt(0.5)))
    signs[col[~is_diagonal & ~(np.abs(value) < 1 - _DEFINITE)]] = 0.0
    for j in np.flatnonzero((signs != 0) & (sums(col, 1.0 * ~is_diagonal, n) > 1)):
        signs[j] *= _is_definite(first[col == j], second[col == j], value[col == j])
    gains = signs * pattern.q < 0
    if gains.any():
        signs *= np.arange(n) == np.argmax(gains)
    if signs.any():
        sizes = peaks(pattern.col, np.abs(pattern.value), n)
        yield signs / np.where(sizes > 0, sizes, 1.0), first[is_diagonal & (signs[col] != 0)], bool(gains.any())


def _on_unit_diagonal(col: Ints, first: Ints, second: Ints, value: Floats) -> Floats:
    """Scale each variable's matrix. An entry whose line has nothing on the diagonal becomes infinite."""
    keys = col.astype(np.int64) * (int(first.max(initial=0)) + 1)
    known, places = np.unique(np.r_[keys + first, keys + second], return_inverse=True)
    left, right = places.reshape(2, -1)
    roots = np.sqrt(spread(value[first == second], left[first == second], len(known)))
    return value / (roots[left] * roots[right])


def _is_definite(first: Ints, second: Ints, value: Floats) -> bool:
    lines, places = np.unique(np.r_[first, second], return_inverse=True)
    matrix = np.zeros((len(lines), len(lines)))
    matrix[tuple(places.reshape(2, -1))] = value
    return bool(np.linalg.eigvalsh(matrix)[0] > _DEFINITE)
