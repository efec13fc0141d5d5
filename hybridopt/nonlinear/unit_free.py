"""Tests of a KKT point that no unit of a variable affects. The KKT errors miss one that is in large units."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, largest, peaks, sums
from .functions import AFFORDABLE_CALLS, Derivatives, Functions, Values

_PESSIMISM = 100.0  # by which these rough bounds may exceed the tolerance


def unit_free_error(
    functions: Functions,
    values: Values,
    derivatives: Derivatives,
    y: Floats,
    dual: Floats,
    tol: float,
    convex: bool,
) -> float:
    """Return the most that moving one variable could gain, or that an affine constraint misses by in its terms.

    With the Lagrangian's slope r and curvature h along a variable, the gain is at most `r^2 / h`. It is also at
    most r times the variable's reach: the longest move that it takes to matter in one of its constraints.
    """
    jacobian = sp.coo_array(sp.vstack([derivatives.equalities, derivatives.matrix]))
    jacobian.eliminate_zeros()
    row, col, sizes, count = jacobian.row, jacobian.col, np.abs(jacobian.data), len(values.x)
    constraints, multipliers = np.r_[values.equalities, values.matrix], np.r_[y, dual]
    terms = np.abs(constraints) + sums(row, sizes * np.abs(values.x[col]), len(constraints))
    error = 0.0
    if functions.has_affine_constraints:
        misses, diagonal = (
            np.r_[np.abs(values.equalities), 0 * values.matrix],
            len(y) + functions.layout.diagonal(),
        )
        misses[diagonal], floors = np.maximum(-constraints[diagonal], 0.0), peaks(row, sizes, len(constraints))
        error = largest(misses[floors > 0] / (terms + floors)[floors > 0])
    slopes, scale = np.abs(derivatives.lagrangian(y, dual)), 1 + abs(values.objective)
    own_terms = np.abs(derivatives.gradient) + sums(col, sizes * np.abs(multipliers[row]), count)
    reach = np.where(np.bincount(col, minlength=count) > 0, peaks(col, terms[row] / sizes, count), np.inf)
    is_open = (slopes > tol * own_terms) & ~(slopes * reach <= _PESSIMISM * tol * scale)
    if is_open.any() and functions.hessian_calls() <= AFFORDABLE_CALLS:
        hessian = functions.hessian(values, derivatives, 1.0, y, dual)
        curvatures = np.zeros(count) if hessian is None else np.abs(hessian.diagonal())
        is_open &= convex | (curvatures > 0)  # products of variables have no curvature along either
        gains = np.minimum(slopes * reach, slopes**2 / curvatures)[is_open]
        error = max(error, min(largest(gains) / scale, _PESSIMISM))
    return error / _PESSIMISM
