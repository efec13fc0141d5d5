"""The solution of homogeneous linear inequalities that makes as many of them strict as can be."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, largest, peaks, spread

_MOST_ROUNDS, _NEWTON_STEPS, _MOST_DENSE_FLOPS = 40, 8, 2e7
_DENSE_FLOPS_A_NONZERO = 1e4  # a tenth of what the linear programme takes
_MOST_NONZEROS = 50_000  # of a programme; a larger one could take longer than the solve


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
    if len(rows) * len(cols) ** 2 <= max(_MOST_DENSE_FLOPS, _DENSE_FLOPS_A_NONZERO * len(value)):
        matrix = np.zeros((len(rows), len(cols)))
        matrix[row, col] = value
        if _rows_cancel(matrix, is_equation):
            return None
    if (found := _by_linear_programme(row, col, value, is_equation)) is None:
        return None
    is_strict = np.zeros(len(system.is_equation), dtype=bool)
    is_strict[rows[~is_equation]] = found[len(cols) :] > 0.5
    return spread(found[: len(cols)] * of_col, cols, len(system.may_vary)), is_strict


def _rows_cancel(matrix: Floats, is_equation: Flags) -> bool:
    """No row can be strict if positive weights make them all cancel. Finding those spares a slow import."""
    weights = 1.0 * ~is_equation
    for _ in range(_NEWTON_STEPS):
        scaled = matrix * (scales := np.where(is_equation, weights.max(), weights))[:, None]
        gram = scaled.T @ scaled
        gram.flat[:: len(gram) + 1] *= 1 + 1e-13
        shares = scaled @ np.linalg.solve(gram, weights @ matrix)
        worst = shares[~is_equation].max()
        weights = weights - scales * shares * (1.0 if worst < 0.9 else 0.9 / worst)
        if worst < 0.9:
            return bool(largest(weights @ matrix) < 1e-9 * weights[~is_equation].min())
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
