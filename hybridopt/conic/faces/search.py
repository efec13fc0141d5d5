"""Looking for steps. Nothing here needs to be trusted, and the usual problem, which has none, must cost little."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, peaks
from hybridopt.engine.monitor import Run

from ..forms import Data
from ..natural import natural_units
from ..nonzeros import nonzeros_of
from ..sdp.data import SDPData
from ..statement import Statement
from .programme import Budget, strictest_solution
from .steps import ExposingVector, FacialSteps, Side, sides_of
from .systems import DEFINITE, Pattern, definite_signs, dual_system, pattern_of, primal_system

_MOST_ENTRIES = 10**7  # of an SDP's blocks. A larger one is solved in factored form, which a face would undo.


class _Step(NamedTuple):
    vector: Floats
    lines: Ints  # that it removes
    has_gain: bool


def search_both_sides(problem: Statement, run: Run, is_thorough: bool = False) -> tuple[list[FacialSteps], bool]:
    """Return the steps of each side that has some, and whether no programme was too large to be solved."""
    data, cones = problem.stated, problem.stated.cones
    is_too_large = isinstance(data, SDPData) and data.layout.length > _MOST_ENTRIES
    if is_too_large or not (cones.is_matrix & (cones.sizes > 1)).any():
        return [], True
    pattern, budget = pattern_of(nonzeros_of(data)), Budget(run, is_thorough)
    found = [_search(data, pattern, side, budget) for side in sides_of(problem.convention)]
    return [steps for steps in found if steps.steps], budget.has_sufficed


def _search(data: Data, pattern: Pattern, side: Side, budget: Budget) -> FacialSteps:
    """Return the steps that can be found, or none if they leave every matrix whole."""
    live, steps = np.ones(len(pattern.in_matrix), dtype=bool), []
    while (step := _next_step(data, pattern, side, live, budget)) is not None:
        places = np.flatnonzero(step.vector)
        coordinates = nonzeros_of(data).coordinates[places] if side is Side.PRIMAL else places
        steps.append(ExposingVector(coordinates, step.vector[places]))
        if not len(step.lines) or (step.has_gain and live[pattern.in_matrix].all()):
            break
        live[step.lines] = False
    return FacialSteps(side, () if not steps or live[pattern.in_matrix].all() else tuple(steps))


def _next_step(data: Data, pattern: Pattern, side: Side, live: Flags, budget: Budget) -> _Step | None:
    """The kind that is cheaper to find comes first."""
    if side is Side.DUAL and (step := _definite_variables(pattern, live)) is not None:
        return step
    if side is Side.DUAL:
        found = strictest_solution(dual_system(pattern, live), natural_units(data).variables, budget)
    else:
        found = strictest_solution(primal_system(pattern, live), 1 / natural_units(data).rows, budget)
    if found is None:
        return None
    vector, is_strict = found
    return _Step(vector, pattern.first[is_strict[: len(pattern.first)]], bool(is_strict[-1]))


def _definite_variables(pattern: Pattern, live: Flags) -> _Step | None:
    """Find the variables whose own matrix is definite on the live lines that it has."""
    (signs, is_sure), A = definite_signs(pattern, live), pattern.A
    if not signs.any():
        return None
    is_kept = (signs[A.col] != 0) & (live[pattern.first] & live[pattern.second])[A.row]
    row, col, value = (column[is_kept] for column in A)
    for j in np.flatnonzero((signs != 0) & ~is_sure):
        own = row[col == j]
        signs[j] *= _is_definite(pattern.first[own], pattern.second[own], -signs[j] * value[col == j])
    if (gains := signs * pattern.q < 0).any():
        signs *= np.arange(len(signs)) == np.argmax(gains)
    if not signs.any():
        return None
    sizes, lines = peaks(A.col, np.abs(A.value), len(signs)), pattern.first[row]
    lines = lines[pattern.is_diagonal[row] & (signs[col] != 0)]
    return _Step(signs / np.where(sizes > 0, sizes, 1.0), lines, bool(gains.any()))


def _is_definite(first: Ints, second: Ints, coordinates: Floats) -> bool:
    """The diagonal is positive."""
    lines, places = np.unique(np.concatenate((first, second)), return_inverse=True)
    matrix = np.zeros((len(lines), len(lines)))
    matrix[tuple(places.reshape(2, -1))] = coordinates * np.where(first == second, 1.0, np.sqrt(0.5))
    roots = np.sqrt(matrix.diagonal())
    return bool(np.linalg.eigvalsh(matrix / roots / roots[:, None])[0] > DEFINITE)
