"""The solution of homogeneous linear inequalities that makes as many of them strict as can be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, largest, peaks, spread, sums

_MOST_ROUNDS, _NEWTON_STEPS, _MOST_DENSE_FLOPS = 40, 12, 2e7
_FULL_STEPS, _RIDGE, _LEAST_WEIGHT = 3, 1e-13, 1e-7
_FACTORED_FROM = 5000  # nonzeros; below this the linear programme is quick, and needs no kernel
_DENSE_FLOPS_A_NONZERO = 1e4  # a tenth of what the linear programme takes
_MOST_NONZEROS = 50_000  # of a programme; a larger one could take longer than the solve

# Takes scales of the rows and a combination of them. Returns the shortest scaled weights that give it.
Fit = Callable[[Floats, Floats], Floats]


class Inequalities(NamedTuple):
    """Each row of the matrix times v is nonnegative, or zero if it `is_equation`."""

    row: Ints
    col: Ints
    value: Floats
    is_equation: Flags
    may_vary: Flags  # the other entries of v are zero


def strictest_solution(system: Inequalities, wanted: Flags) -> tuple[Floats, Flags] | None:
    """Return v and the rows that it makes positive, or None if no `wanted` row is among them."""
    if (rest := _without_forced_zeros(system, wanted)) is None or len(rest.row) > _MOST_NONZEROS:
        return None
    found = _solved(rest)
    return found if found is not None and found[1][wanted].any() else None


def _without_forced_zeros(system: Inequalities, wanted: Flags) -> Inequalities | None:
    """A term cannot be negative if no other in its row can be positive. That alone settles most problems."""
    row, col, value, is_equation, _ = system
    may_rise, may_fall = system.may_vary.copy(), system.may_vary.copy()
    for _ in range(_MOST_ROUNDS):
        active = np.flatnonzero((may_rise | may_fall)[col])
        row, col, value = row[active], col[active], value[active]
        is_positive, rises, falls = value > 0, may_rise[col], may_fall[col]
        up, down = np.where(is_positive, rises, falls), np.where(is_positive, falls, rises)
        ups, downs = (np.bincount(row[which], minlength=len(wanted)) for which in (up, down))
        if not ups[wanted].any():
            return None
        not_down, not_up = down & (ups[row] == up), up & (downs[row] == down) & is_equation[row]
        if not (not_down.any() or not_up.any()):
            break
        may_fall[col[np.where(is_positive, not_down, not_up)]] = False
        may_rise[col[np.where(is_positive, not_up, not_down)]] = False
    return system._replace(row=row, col=col, value=value)


def _solved(system: Inequalities) -> tuple[Floats, Flags] | None:
    (rows, row), (cols, col) = (np.unique(index, return_inverse=True) for index in system[:2])
    value, of_col, is_equation = system.value, np.ones(len(cols)), system.is_equation[rows]
    for _ in range(3):
        value = value / peaks(row, np.abs(value), len(rows))[row]
        widths = peaks(col, np.abs(value), len(cols))
        value, of_col = value / widths[col], of_col / widths
    is_small = len(rows) * len(cols) ** 2 <= max(_MOST_DENSE_FLOPS, _DENSE_FLOPS_A_NONZERO * len(value))
    if is_small or len(value) >= _FACTORED_FROM:
        fit = (_dense_fit if is_small else _sparse_fit)(row, col, value, len(rows), len(cols))
        if _rows_cancel(fit, lambda weights: sums(col, value * weights[row], len(cols)), is_equation):
            return None
    if (found := _by_linear_programme(row, col, value, is_equation)) is None:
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


def _by_linear_programme(row: Ints, col: Ints, value: Floats, is_equation: Flags) -> Floats | None:
    """Maximise the sum of some t between 0 and 1 that lie below the inequalities. Return v and then t."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    signed, count = np.flatnonzero(~is_equation), int(col.max()) + 1
    is_t = np.arange(count + len(signed)) >= count
    places = np.r_[row, signed].astype(np.int32), np.r_[col, np.flatnonzero(is_t)].astype(np.int32)
    matrix = sparse.csc_array((np.r_[value, -np.ones(len(signed))], places))
    rows = LinearConstraint(matrix, 0.0, np.where(is_equation, 0.0, np.inf))
    return milp(
        -1.0 * is_t, constraints=rows, bounds=Bounds(np.where(is_t, 0, -np.inf), np.where(is_t, 1, np.inf))
    ).x
