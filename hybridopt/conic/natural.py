"""Natural units: those in which a problem's numbers are as near to 1 as they can be (Curtis and Reid 1972).

They come from least squares on the logarithms of the magnitudes. So the problem in these units is the same,
whatever units its variables, rows and rows of matrices came in.

With a variable `tau = 1` for b and q to multiply, each number has three units: two lines and a variable in
`[A, b]`, and two variables and the objective in P and q.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.jit import inner, kernel, set_up, tight_inner
from ..runtime.memo import once_per_problem
from .forms import Data
from .nonzeros import Nonzeros
from .rotated_view import rotated_view

# All of these are in bits.
_ROUNDING = 43.0  # a number so far below the largest of its row and of its column is suspected of being rounding
_OUTLIER = 12.0  # and one so far below its units counts for little
_SETTLED = 0.02  # the mean misfit of each unit at the end
_SETTLED_WITH_OUTLIERS = 2e-4  # which pull only weakly
_NEAR_ONE = 10.0

_MOST = 0.8  # the share of rows and columns that counts as most
_LEAST_WEIGHT = 1e-4  # of an outlier, which may be all that links two parts of the problem
_MOST_STEPS = 300  # of conjugate gradients
_ROUNDS = 3  # of reweighting


class NaturalUnits(NamedTuple):
    """For the `rotated_view`. A multiplier's unit is `objective / rows`."""

    rows: Floats
    variables: Floats
    objective: float
    is_plain: bool  # whether most rows and columns peak near 1 as they are


class _Fit(NamedTuple):
    units: Ints  # three for each number
    bits: Floats
    weights: Floats


@once_per_problem
def natural_units(problem: Data) -> NaturalUnits:
    return fit_units(rotated_view(problem))


@set_up
@kernel
def fit_units(problem: Nonzeros) -> NaturalUnits:
    n, lines = len(problem.q), problem.first[-1] + 1 if len(problem.b) else 0
    fit, found = _numbers(problem, lines), np.zeros(lines + n + 2)
    is_plain = _discount_rounding(fit, len(found))
    for _ in range(_ROUNDS):
        _least_squares(fit, found)
        if not _reweigh(fit, found):
            break
    rows, variables, of_tau = np.empty(len(problem.b)), np.empty(n), found[lines + n]
    for i in range(len(rows)):
        rows[i] = np.exp2(found[problem.first[i]] + found[problem.second[i]] + of_tau)
    for j in range(n):
        variables[j] = np.exp2(of_tau - found[lines + j])
    return NaturalUnits(rows, variables, np.exp2(found[lines + n + 1] + 2 * of_tau), is_plain)


@inner
def _numbers(problem: Nonzeros, lines: int) -> _Fit:
    A, P, tau = problem.A, problem.P, lines + len(problem.q)
    most = len(A.row) + len(problem.b) + len(P.row) + len(problem.q)
    units, bits, count = np.empty((most, 3), np.uint32), np.empty(most), 0
    for k in range(most):
        in_b, in_P, in_q = k - len(A.row), k - len(A.row) - len(problem.b), k - most + len(problem.q)
        if in_b < 0:
            value, own = A.value[k], (problem.first[A.row[k]], problem.second[A.row[k]], lines + A.col[k])
        elif in_P < 0:
            value, own = problem.b[in_b], (problem.first[in_b], problem.second[in_b], tau)
        elif in_q < 0:
            value, own = P.value[in_P], (tau + 1, lines + P.row[in_P], lines + P.col[in_P])
        else:
            value, own = problem.q[in_q], (tau + 1, tau, lines + in_q)
        if value != 0:
            units[count, 0], units[count, 1], units[count, 2] = own
            bits[count], count = np.log2(abs(value)), count + 1
    return _Fit(units[:count], bits[:count], np.ones(count))


@inner
def _discount_rounding(fit: _Fit, count: int) -> bool:
    """Least squares alone cannot tell which number of a cycle is the tiny one, so the user's units break ties.

    Where most rows and columns peak near 1, such a coefficient does not count at all. Return whether they do.
    """
    peaks, used, plain = np.full(count, -np.inf), 0, 0
    for k, own in enumerate(fit.bits):
        for place in range(3):
            peaks[fit.units[k, place]] = max(peaks[fit.units[k, place]], own)
    for peak in peaks:
        used, plain = used + (peak > -np.inf), plain + (abs(peak) < _NEAR_ONE)
    for k, own in enumerate(fit.bits):
        if own + _ROUNDING < min(peaks[fit.units[k, 0]], peaks[fit.units[k, 2]]):
            is_constant = count - 2 in (fit.units[k, 1], fit.units[k, 2])
            fit.weights[k] = 0.0 if plain > _MOST * used and not is_constant else _LEAST_WEIGHT
    return plain > _MOST * used


@tight_inner
def _fitted(fit: _Fit, k: int, found: Floats) -> float:
    return found[fit.units[k, 0]] + found[fit.units[k, 1]] + found[fit.units[k, 2]]


@tight_inner
def _spread(fit: _Fit, k: int, value: float, out: Floats) -> None:
    for place in range(3):
        out[fit.units[k, place]] += fit.weights[k] * value


@tight_inner
def _image(fit: _Fit, search: Floats, image: Floats) -> float:
    """Add the normal matrix's product, and return the curvature. A row's numbers share their first two units."""
    k, count, curvature = np.uint64(0), np.uint64(len(fit.bits)), 0.0
    while k < count:
        first, second, total = fit.units[k, 0], fit.units[k, 1], 0.0
        shared = search[first] + search[second]
        while k < count and fit.units[k, 0] == first and fit.units[k, 1] == second:
            along = shared + search[fit.units[k, 2]]
            image[fit.units[k, 2]] += fit.weights[k] * along
            total, curvature, k = (
                total + fit.weights[k] * along,
                curvature + fit.weights[k] * along**2,
                k + np.uint64(1),
            )
        image[first] += total
        image[second] += total
    return curvature


@inner
def _least_squares(fit: _Fit, found: Floats) -> None:
    """Conjugate gradients on the normal equations, with their diagonal as the preconditioner."""
    count, before, settled = len(found), np.inf, _SETTLED
    diagonal, residual, search, image = np.full(count, 1e-300), np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(len(fit.bits)):
        settled = _SETTLED_WITH_OUTLIERS if fit.weights[k] == _LEAST_WEIGHT else settled
        _spread(fit, k, 1.0 + (fit.units[k, 0] == fit.units[k, 1]), diagonal)
        _spread(fit, k, fit.bits[k] - _fitted(fit, k, found), residual)
    for _ in range(_MOST_STEPS):
        energy, worst = 0.0, 0.0
        for i in range(count):
            energy, worst = energy + residual[i] ** 2 / diagonal[i], max(worst, abs(residual[i]) / diagonal[i])
        if worst <= settled:
            break
        for i in range(count):
            search[i], image[i] = residual[i] / diagonal[i] + energy / before * search[i], 0.0
        curvature = _image(fit, search, image)
        for i in range(count):
            found[i] += energy / curvature * search[i]
            residual[i] -= energy / curvature * image[i]
        before = energy


@inner
def _reweigh(fit: _Fit, found: Floats) -> bool:
    """Return whether a weight changed much."""
    has_changed = False
    for k in range(len(fit.bits)):
        below = (_fitted(fit, k, found) - fit.bits[k]) / _OUTLIER
        weight = max(below**-6, _LEAST_WEIGHT) if below > 1 else 1.0
        if fit.weights[k] > 0:
            has_changed |= not 0.5 < weight / fit.weights[k] < 2
            fit.weights[k] = weight
    return has_changed
