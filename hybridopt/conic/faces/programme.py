"""The solution of homogeneous linear inequalities that makes as many of them strict as can be."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, peaks, spread

_MOST_ROUNDS = 40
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
    found = _by_linear_programme(rest)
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


def _by_linear_programme(system: Inequalities) -> tuple[Floats, Flags] | None:
    """Maximise the sum of some t between 0 and 1 that lie below the rows."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    (rows, row), (cols, col) = (np.unique(index, return_inverse=True) for index in system[:2])
    value, of_col = system.value, np.ones(len(cols))
    for _ in range(3):
        value = value / peaks(row, np.abs(value), len(rows))[row]
        widths = peaks(col, np.abs(value), len(cols))
        value, of_col = value / widths[col], of_col / widths
    is_equation = system.is_equation[rows]
    signed, is_t = np.flatnonzero(~is_equation), np.arange(len(cols) + np.sum(~is_equation)) >= len(cols)
    places = np.r_[row, signed].astype(np.int32), np.r_[col, np.flatnonzero(is_t)].astype(np.int32)
    matrix = sparse.csc_array((np.r_[value, -np.ones(len(signed))], places))
    found = milp(
        -1.0 * is_t,
        constraints=LinearConstraint(matrix, 0.0, np.where(is_equation, 0.0, np.inf)),
        bounds=Bounds(np.where(is_t, 0.0, -np.inf), np.where(is_t, 1.0, np.inf)),
    ).x
    if found is None:
        return None
    is_strict = np.zeros(len(system.is_equation), dtype=bool)
    is_strict[rows[signed]] = found[is_t] > 0.5
    return spread(found[~is_t] * of_col, cols, len(system.may_vary)), is_strict
