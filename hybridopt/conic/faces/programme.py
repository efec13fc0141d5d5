"""The solution of homogeneous linear inequalities that makes as many of them strict as can be."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, largest, peaks, spread, sums
from hybridopt.engine.monitor import Run
from hybridopt.runtime.jit import kernel, set_up

from ..nonzeros import Triplets
from .signs import MOST_ROUNDS, narrow_signs

_NEWTON_STEPS = 12  # in the search for weights that make the rows cancel
_FULL_STEPS = 3  # of those, after which rounding is what is left
_RIDGE = 1e-13  # on the diagonal of its normal equations
_LEAST_WEIGHT = 1e-7  # beside the largest, for a weight to count as positive
_MOST_DENSE_FLOPS = 2e7  # up to which those equations are always dense
_FACTORED_FROM = 5000  # nonzeros; below this the linear programme is quick, and needs no kernel
_DENSE_FLOPS_A_NONZERO = 1e4  # a tenth of what the linear programme takes
_QUICK_NONZEROS = 3000  # of a programme that is solved before the problem is
_MOST_NONZEROS = 50_000  # and of one that is solved after that has failed
_LEAST_SECONDS = 1.0  # that a programme may take; otherwise as long as the run has so far
_POLL_SECONDS = 0.05  # between two looks for Ctrl-C

# Takes scales of the rows and a combination of them. Returns the shortest scaled weights that give it.
Fit = Callable[[Floats, Floats], Floats]


class Inequalities(NamedTuple):
    """Each row of the matrix times v is nonnegative, or zero if it `is_equation`."""

    row: Ints
    col: Ints
    value: Floats
    is_equation: Flags
    may_vary: Flags  # the other entries of v are zero
    units: Floats  # of v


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


def strictest_solution(system: Inequalities, wanted: Flags, budget: Budget) -> tuple[Floats, Flags] | None:
    """Return v and the rows that it makes positive, or None if no `wanted` row is among them."""
    if (rest := _without_forced_zeros(system, wanted)) is None or not budget.allows(len(rest.row)):
        return None
    found = _solved(rest, budget)
    return found if found is not None and found[1][wanted].any() else None


def _without_forced_zeros(system: Inequalities, wanted: Flags) -> Inequalities | None:
    """The signs alone settle most problems."""
    may_rise, may_fall = system.may_vary.copy(), system.may_vary.copy()
    if not _propagate(system, wanted, may_rise, may_fall):
        return None
    active = np.flatnonzero((may_rise | may_fall)[system.col])
    return system._replace(row=system.row[active], col=system.col[active], value=system.value[active])


@set_up
@kernel
def _propagate(system: Inequalities, wanted: Flags, may_rise: Flags, may_fall: Flags) -> bool:
    """Narrow the signs that each entry of v may have. Return whether a wanted row can still be positive."""
    for _ in range(MOST_ROUNDS):
        is_open = False
        for k, j in enumerate(system.col):
            is_open |= wanted[system.row[k]] and (may_rise[j] if system.value[k] > 0 else may_fall[j])
        if not is_open:
            return False
        if not narrow_signs(
            Triplets(system.row, system.col, system.value), system.is_equation, may_rise, may_fall
        ):
            break
    return True


def _solved(system: Inequalities, budget: Budget) -> tuple[Floats, Flags] | None:
    (rows, row), (cols, col) = (np.unique(index, return_inverse=True) for index in system[:2])
    of_col, is_equation = system.units[cols], system.is_equation[rows]
    value = system.value * of_col[col]
    for _ in range(3):
        value = value / peaks(row, np.abs(value), len(rows))[row]
        widths = peaks(col, np.abs(value), len(cols))
        value, of_col = value / widths[col], of_col / widths
    is_small = len(rows) * len(cols) ** 2 <= max(_MOST_DENSE_FLOPS, _DENSE_FLOPS_A_NONZERO * len(value))
    if is_small or len(value) >= _FACTORED_FROM:
        fit = (_dense_fit if is_small else _sparse_fit)(row, col, value, len(rows), len(cols))
        if _rows_cancel(fit, lambda weights: sums(col, value * weights[row], len(cols)), is_equation):
            return None
    solve = partial(_by_linear_programme, row, col, value, is_equation)
    if (found := budget.spend(solve) if budget.is_thorough else solve(np.inf)) is None:
        return None
    is_strict = np.zeros(len(system.is_equation), dtype=bool)
    is_strict[rows[~is_equation]] = found[len(cols) :] > 0.5
    return spread(found[: len(cols)] * of_col, cols, len(system.may_vary)), is_strict


def _dense_fit(row: Ints, col: Ints, value: Floats, *shape: int) -> Fit:
    matrix = np.zeros(shape)
    matrix[row, col] = value

    def fit(scales: Floats, totals: Floats) -> Floats:
        scaled = matrix * scales[:, None]
        gram = scaled.T @ scaled
        gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
        return scaled @ np.linalg.solve(gram, totals)

    return fit


def _sparse_fit(row: Ints, col: Ints, value: Floats, rows: int, cols: int) -> Fit:
    from hybridopt.linalg.ldl import LDL

    every = np.arange(rows + cols)
    factor = LDL(len(every), np.r_[every, cols + row], np.r_[every, col], weak=every < cols)

    def fit(scales: Floats, totals: Floats) -> Floats:
        scaled = value * scales[row]
        factor.factor(np.r_[_RIDGE**0.75 * sums(col, scaled**2, cols), -np.ones(rows), scaled])
        return factor.solve(np.r_[totals, np.zeros(rows)])[cols:]

    return fit


def _rows_cancel(fit: Fit, combine: Callable[[Floats], Floats], is_equation: Flags) -> bool:
    """No row can be strict if positive weights make them all cancel. Newton's method finds those cheaply."""
    weights, full_steps = np.where(is_equation, 0.0, 1.0), 0
    for _ in range(_NEWTON_STEPS):
        shares = fit(scales := np.where(is_equation, weights[~is_equation].max(), weights), combine(weights))
        if not (worst := shares[~is_equation].max()) < np.inf:
            return False
        weights, full_steps = (
            weights - scales * shares * (1.0 if worst < 0.9 else 0.9 / worst),
            full_steps + (worst < 0.9),
        )
        if largest(combine(weights)) < 1e-9 * weights[~is_equation].min():
            return bool(weights[~is_equation].min() > _LEAST_WEIGHT * largest(weights))
        if full_steps == _FULL_STEPS:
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
