"""The solution of homogeneous linear inequalities that makes as many of them strict as can be."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from hybridopt.arrays import Flags, Floats, Ints, spread, sums
from hybridopt.engine.monitor import Run
from hybridopt.runtime.jit import inner, kernel, set_up

from ..nonzeros import Triplets
from .signs import MOST_ROUNDS, narrow_signs
from .systems import Inequalities, with_entries

_SCALING_PASSES = 3
_NEWTON_STEPS = 12  # in the search for weights that make the rows cancel
_FULL_STEPS = 3  # of those, after which rounding is what is left
_LONGEST_STEP = 0.9  # of the way to a weight of zero
_CANCELLED = 1e-9  # of the least weight: what may be left of the rows
_RIDGE = 1e-13  # on the diagonal of its normal equations
_LEAST_WEIGHT = 1e-7  # beside the largest, for a weight to count as positive
_MOST_DENSE_FLOPS = 2e7  # up to which those equations are always dense
_FACTORED_FROM = 1000  # nonzeros; below this the linear programme is quick, and needs no kernel
_DENSE_FLOPS_A_NONZERO = 1e4  # a tenth of what the linear programme takes
_QUICK_NONZEROS = 3000  # of a programme that is solved before the problem is
_MOST_NONZEROS = 50_000  # and of one that is solved after that has failed
_LEAST_SECONDS = 1.0  # that a programme may take; otherwise as long as the run has so far
_POLL_SECONDS = 0.05  # between two looks for Ctrl-C

# Takes scales of the rows and a combination of them. Returns the shortest scaled weights that give it.
Fit = Callable[[Floats, Floats], Floats]


class _Compact(NamedTuple):
    """Some `rows` and `cols` of a system, scaled to entries near 1. A solution times `of_col` is the system's."""

    matrix: Triplets
    is_equation: Flags
    rows: Ints
    cols: Ints
    of_col: Floats


@dataclass
class Budget:
    run: Run
    is_thorough: bool
    has_sufficed: bool = True

    def allows(self, nonzeros: int) -> bool:
        is_allowed = nonzeros <= (_MOST_NONZEROS if self.is_thorough else _QUICK_NONZEROS)
        self.has_sufficed &= is_allowed or nonzeros > _MOST_NONZEROS
        return is_allowed and self.run.halted is None

    def spend(self, solve: Callable[[float], Floats | None]) -> Floats | None:
        """Call a function that takes a limit in seconds. It runs in a thread, since it does not heed Ctrl-C."""
        seconds, found = min(max(self.run.seconds, _LEAST_SECONDS), self.run.seconds_left or np.inf), []
        worker = threading.Thread(target=lambda: found.append(solve(seconds)), daemon=True)
        worker.start()
        while worker.is_alive() and not self.run.is_interrupted:
            worker.join(_POLL_SECONDS)
        return found[0] if found else None


def strictest_solution(system: Inequalities, units: Floats, budget: Budget) -> tuple[Floats, Flags] | None:
    """Return v and the rows that it makes positive, or None if no wanted row is among them. `units` are v's."""
    count = _drop_forced_zeros(system)
    if not count or not budget.allows(count) or _rows_cancel(rest := _compacted(system, count, units)):
        return None
    solve = partial(_by_linear_programme, *rest.matrix, rest.is_equation)
    if (found := budget.spend(solve) if budget.is_thorough else solve(np.inf)) is None:
        return None
    is_strict = np.zeros(len(system.is_equation), dtype=bool)
    is_strict[rest.rows[~rest.is_equation]] = found[len(rest.cols) :] > 0.5
    vector = spread(found[: len(rest.cols)] * rest.of_col, rest.cols, len(system.may_vary))
    return (vector, is_strict) if is_strict[system.is_wanted].any() else None


@set_up
@kernel
def _drop_forced_zeros(system: Inequalities) -> int:
    """Move the entries of the unknowns that need not be zero to the front, and return their number.

    The signs alone settle most problems: no wanted row can be positive. That leaves nothing.
    """
    may_rise, may_fall, (row, col, value) = system.may_vary.copy(), system.may_vary.copy(), system.matrix
    count = len(row)
    for turn in range(MOST_ROUNDS + 1):
        before, count, is_open = count, 0, False
        for k in range(before):
            i, j = np.uint64(row[k]), np.uint64(col[k])
            is_open |= system.is_wanted[i] & (may_rise[j] if value[k] > 0 else may_fall[j])
            row[count], col[count], value[count] = i, j, value[k]
            count += may_rise[j] | may_fall[j]
        if not is_open or turn == MOST_ROUNDS:
            break
        if not narrow_signs(with_entries(system, count).matrix, system.is_equation, may_rise, may_fall):
            break
    return count if is_open else 0


@inner
def _renumber(index: Ints, length: int) -> Ints:
    """Number the values in `index` from 0, in their order, and return what they were."""
    place, used, count = np.zeros(length, np.int64), np.empty(length, np.int64), 0
    for old in index:
        place[old] = 1
    for old in range(length):
        used[count], place[old], count = old, count, count + place[old]
    for k, old in enumerate(index):
        index[k] = place[old]
    return used[:count]


@inner
def _divide_by_peaks(group: Ints, value: Floats, count: int) -> Floats:
    peaks = np.zeros(count)
    for k, own in enumerate(group):
        peaks[own] = max(peaks[own], abs(value[k]))
    for k, own in enumerate(group):
        value[k] /= peaks[own]
    return peaks


@set_up
@kernel
def _compacted(system: Inequalities, count: int, units: Floats) -> _Compact:
    """Overwrite the first `count` entries, which are all that is left of the system."""
    matrix = with_entries(system, count).matrix
    for k, j in enumerate(matrix.col):
        matrix.value[k] *= units[j]
    rows, cols = _renumber(matrix.row, len(system.is_equation)), _renumber(matrix.col, len(units))
    is_equation, of_col = np.empty(len(rows), np.bool_), np.empty(len(cols))
    for i, old in enumerate(rows):
        is_equation[i] = system.is_equation[old]
    for j, old in enumerate(cols):
        of_col[j] = units[old]
    for _ in range(_SCALING_PASSES):
        _divide_by_peaks(matrix.row, matrix.value, len(rows))
        for j, width in enumerate(_divide_by_peaks(matrix.col, matrix.value, len(cols))):
            of_col[j] /= width
    return _Compact(matrix, is_equation, rows, cols, of_col)


def _dense_fit(matrix: Triplets, *shape: int) -> Fit:
    whole = np.zeros(shape)
    whole[matrix.row, matrix.col] = matrix.value

    def fit(scales: Floats, totals: Floats) -> Floats:
        scaled = whole * scales[:, None]
        gram = scaled.T @ scaled
        gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
        return scaled @ dgesv(gram, totals)[2]

    return fit


def _sparse_fit(matrix: Triplets, rows: int, cols: int) -> Fit:
    from hybridopt.linalg.ldl import LDL

    (row, col, value), every = matrix, np.arange(rows + cols)
    factor = LDL(len(every), np.r_[every, cols + row], np.r_[every, col], weak=every < cols)

    def fit(scales: Floats, totals: Floats) -> Floats:
        scaled = value * scales[row]
        factor.factor(np.r_[_RIDGE**0.75 * sums(col, scaled**2, cols), -np.ones(rows), scaled])
        return factor.solve(np.r_[totals, np.zeros(rows)])[cols:]

    return fit


@set_up
@kernel
def _advance(
    system: _Compact, shares: Floats, weights: Floats, scales: Floats, totals: Floats
) -> tuple[float, float, float]:
    """Take `scales * shares` off the weights, as far as they stay positive, and renew the scales and the totals.

    Return the largest share, and the largest total and weight beside the least weight of an inequality.
    """
    worst, least, greatest, of_totals, of_weights = 0.0, np.inf, 0.0, 0.0, 0.0
    for i, share in enumerate(shares):
        worst = worst if system.is_equation[i] or share <= worst else share
    for i, share in enumerate(shares):
        weights[i] -= scales[i] * share * (1.0 if worst < _LONGEST_STEP else _LONGEST_STEP / worst)
        of_weights = max(of_weights, abs(weights[i]))
        if not system.is_equation[i]:
            least, greatest = min(least, weights[i]), max(greatest, weights[i])
    for i, weight in enumerate(weights):
        scales[i] = greatest if system.is_equation[i] else weight
    totals[:] = 0.0
    for k, j in enumerate(system.matrix.col):
        totals[j] += system.matrix.value[k] * weights[system.matrix.row[k]]
    for total in totals:
        of_totals = of_totals if abs(total) <= of_totals else abs(total)
    return worst, of_totals / least, of_weights / least


def _rows_cancel(system: _Compact) -> bool:
    """No row can be strict if positive weights make them all cancel. Newton's method finds those cheaply."""
    rows, cols, nonzeros = len(system.rows), len(system.cols), len(system.matrix.row)
    is_small = rows * cols**2 <= max(_MOST_DENSE_FLOPS, _DENSE_FLOPS_A_NONZERO * nonzeros)
    if not is_small and nonzeros < _FACTORED_FROM:
        return False
    fit, full_steps = (_dense_fit if is_small else _sparse_fit)(system.matrix, rows, cols), 0
    weights, (scales, no_step), totals = (
        np.where(system.is_equation, 0.0, 1.0),
        np.zeros((2, rows)),
        np.empty(cols),
    )
    _advance(system, no_step, weights, scales, totals)
    for _ in range(_NEWTON_STEPS):
        worst, miss, spread_of_weights = _advance(system, fit(scales, totals), weights, scales, totals)
        if miss < _CANCELLED:
            return spread_of_weights * _LEAST_WEIGHT < 1
        full_steps += worst < _LONGEST_STEP
        if full_steps == _FULL_STEPS or not miss < np.inf:
            break
    return False


def _by_linear_programme(row: Ints, col: Ints, value: Floats, is_equation: Flags, seconds: float) -> Floats | None:
    """Maximise the sum of some t between 0 and 1 that lie below the inequalities. Return v and then t."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    signed, count = np.flatnonzero(~is_equation), int(col.max()) + 1
    is_t = np.arange(count + len(signed)) >= count
    places = np.r_[row, signed].astype(np.int32), np.r_[col, np.flatnonzero(is_t)].astype(np.int32)
    matrix = sparse.csc_array((np.r_[value, -np.ones(len(signed))], places))
    rows = LinearConstraint(matrix, 0.0, np.where(is_equation, 0.0, np.inf))
    bounds = Bounds(np.where(is_t, 0, -np.inf), np.where(is_t, 1, np.inf))
    return milp(-1.0 * is_t, constraints=rows, bounds=bounds, options={"time_limit": seconds}).x
