"""Natural units: those in which a problem's numbers are as near to 1 as they can be (Curtis and Reid 1972).

They come from least squares on the logarithms of the magnitudes. So the problem in these units is the same,
whatever units its variables, rows and rows of matrices came in.

With a variable `tau = 1` for b and q to multiply, each number has three units: two lines and a variable in
`[A, b]`, and two variables and the objective in P and q.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.jit import compiled, inner, kernel, set_up, signed, tight_inner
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
    """The numbers come in runs, such as a row's, that share two of their three units."""

    starts: Ints
    shared: Ints  # two for each run
    own: Ints  # the third unit of each number
    bits: Floats
    weights: Floats


@once_per_problem
def natural_units(problem: Data) -> NaturalUnits:
    return fit_units(rotated_view(problem))


@once_per_problem
def is_plain(problem: Data) -> bool:
    """Return `natural_units(problem).is_plain`, which needs no fit."""
    return _are_plain(_peaks(rotated_view(problem)))


@set_up
@kernel
def fit_units(problem: Nonzeros) -> NaturalUnits:
    peaks, n = _compiled_peaks(problem), len(problem.q)
    lines, is_plain = len(peaks) - n - 2, _compiled_are_plain(peaks)
    fit, found = _numbers(problem, lines), np.zeros(len(peaks))
    _discount_rounding(fit, np.log2(peaks), is_plain)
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


@set_up
@kernel
def _peaks(problem: Nonzeros) -> Floats:
    """Return the largest number of each line, then of each variable, of tau and of the objective."""
    A, P, lines = problem.A, problem.P, problem.first[-1] + 1 if len(problem.b) else 0
    peaks, of_rows = np.zeros(lines + len(problem.q) + 2), np.abs(problem.b)
    of_columns, row, peak = peaks[lines:], 0, 0.0
    for k, j in enumerate(A.col):
        if A.row[k] != row:
            of_rows[row], row, peak = max(of_rows[row], peak), A.row[k], 0.0
        peak, of_columns[np.uint64(j)] = max(peak, abs(A.value[k])), max(of_columns[np.uint64(j)], abs(A.value[k]))
    for i, size in enumerate(of_rows):
        for line in (problem.first[i], problem.second[i]):
            peaks[line] = max(peaks[line], size, peak if i == row else 0.0)
        peaks[-2] = max(peaks[-2], abs(problem.b[i]))
    for k, j in enumerate(P.col):  # P has both of its triangles
        of_columns[j], peaks[-1] = max(of_columns[j], abs(P.value[k])), max(peaks[-1], abs(P.value[k]))
    for j, cost in enumerate(problem.q):
        for unit in (lines + j, len(peaks) - 2, len(peaks) - 1):
            peaks[unit] = max(peaks[unit], abs(cost))
    return peaks


@set_up
@kernel
def _are_plain(peaks: Floats) -> bool:
    used = plain = 0
    for peak in peaks:
        used, plain = used + (peak > 0), plain + (2**-_NEAR_ONE < peak < 2**_NEAR_ONE)
    return plain > _MOST * used


_compiled_peaks, _compiled_are_plain = compiled(_peaks), compiled(_are_plain)


@inner
def _numbers(problem: Nonzeros, lines: int) -> _Fit:
    A, P, tau = problem.A, problem.P, lines + len(problem.q)
    most = len(A.row) + len(problem.b) + len(P.row) + len(problem.q)
    starts, shared = np.empty(most + 1, np.int64), np.empty((most, 2), np.uint32)
    owns, bits, count, runs, last = np.empty(most, np.uint32), np.empty(most), 0, 0, (-1, -1)
    for k in range(most):
        in_b, in_P, in_q = k - len(A.row), k - len(A.row) - len(problem.b), k - most + len(problem.q)
        if in_b < 0:
            value, pair, own = A.value[k], (problem.first[A.row[k]], problem.second[A.row[k]]), lines + A.col[k]
        elif in_P < 0:
            value, pair, own = problem.b[in_b], (problem.first[in_b], problem.second[in_b]), tau
        elif in_q < 0:
            value, pair, own = P.value[in_P], (tau + 1, lines + P.row[in_P]), lines + P.col[in_P]
        else:
            value, pair, own = problem.q[in_q], (tau + 1, tau), lines + in_q
        if value != 0:
            if pair != last:
                starts[runs], shared[runs, 0], shared[runs, 1] = count, pair[0], pair[1]
                runs, last = runs + 1, pair
            owns[count], bits[count], count = own, np.log2(abs(value)), count + 1
    starts[runs] = count
    return _Fit(starts[: runs + 1], shared[:runs], owns[:count], bits[:count], np.ones(count))


@tight_inner
def _run(fit: _Fit, run: int) -> range:
    return range(np.uint64(fit.starts[run]), np.uint64(fit.starts[run + 1]))


@inner
def _discount_rounding(fit: _Fit, peaks: Floats, is_plain: bool) -> None:
    """Least squares alone cannot tell which number of a cycle is the tiny one, so the user's units break ties.

    In plain data, such a coefficient does not count at all. The `peaks` are in bits.
    """
    for run in range(len(fit.shared)):
        peak = peaks[fit.shared[run, 0]]
        for k in _run(fit, run):
            if fit.bits[k] + _ROUNDING < min(peak, peaks[fit.own[k]]):
                is_constant = len(peaks) - 2 in (fit.shared[run, 1], fit.own[k])
                fit.weights[k] = 0.0 if is_plain and not is_constant else _LEAST_WEIGHT


@tight_inner
def _add_image(fit: _Fit, search: Floats, of_bits: int, image: Floats) -> None:
    """Add the normal matrix's product with `search`, less the right side if `of_bits` is 1."""
    for run in range(len(fit.shared)):
        first, second, total = fit.shared[run, 0], fit.shared[run, 1], 0.0
        shared = search[first] + search[second]
        for k in _run(fit, run):
            along = fit.weights[k] * (shared + search[fit.own[k]] - (fit.bits[k] if of_bits else 0.0))
            image[fit.own[k]] += along
            total += along
        image[first] += total
        image[second] += total


@inner
def _diagonal(fit: _Fit, count: int) -> tuple[Floats, bool]:
    """Also return whether there are outliers."""
    diagonal, has_outliers = np.full(count, 1e-300), False
    for run in range(len(fit.shared)):
        first, second, total = fit.shared[run, 0], fit.shared[run, 1], 0.0
        copies = 2.0 if first == second else 1.0
        for k in _run(fit, run):
            diagonal[fit.own[k]] += copies * fit.weights[k]
            total += copies * fit.weights[k]
            has_outliers |= fit.weights[k] == _LEAST_WEIGHT
        diagonal[first] += total
        diagonal[second] += total
    return diagonal, has_outliers


@inner
def _least_squares(fit: _Fit, found: Floats) -> None:
    """Conjugate gradients on the normal equations, with their diagonal as the preconditioner."""
    count, before = len(found), np.inf
    diagonal, has_outliers = _diagonal(fit, count)
    gradient, search, image = np.zeros(count), np.zeros(count), np.zeros(count)
    _add_image(fit, found, signed(1), gradient)
    for _ in range(_MOST_STEPS):
        energy, unsettled, curvature = 0.0, 0, 0.0
        for i in range(count):
            image[i] = gradient[i] / diagonal[i]
            energy += gradient[i] * image[i]
            unsettled += abs(image[i]) > (_SETTLED_WITH_OUTLIERS if has_outliers else _SETTLED)
        if not unsettled:
            break
        for i in range(count):
            search[i], image[i] = energy / before * search[i] - image[i], 0.0
        _add_image(fit, search, signed(0), image)
        for i in range(count):
            curvature += search[i] * image[i]
        for i in range(count):
            found[i] += energy / curvature * search[i]
            gradient[i] += energy / curvature * image[i]
        before = energy


@inner
def _reweigh(fit: _Fit, found: Floats) -> bool:
    """Return whether a weight changed much."""
    has_changed = False
    for run in range(len(fit.shared)):
        shared = found[fit.shared[run, 0]] + found[fit.shared[run, 1]]
        for k in _run(fit, run):
            below, old = shared + found[fit.own[k]] - fit.bits[k], fit.weights[k]
            if old > 0 and (below > _OUTLIER or old < 1):
                fit.weights[k] = max((below / _OUTLIER) ** -6, _LEAST_WEIGHT) if below > _OUTLIER else 1.0
                has_changed |= not 0.5 < fit.weights[k] / old < 2
    return has_changed
