"""The DIMACS errors in double-double arithmetic, for points so large that rounding could hide them."""

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.linalg import double_double as wide

from ..data import SDPData
from .dimacs import residual_norm


def exact_errors(problem: SDPData, x: Floats, slack: Floats, dual: Floats) -> tuple[float, ...]:
    """Return the six errors, with 0 for the two that are eigenvalues."""
    entries, (upper, lower), (c_scale, f_scale) = problem.entries, problem.places, problem.scales
    number, value = entries.matrix.astype(np.int64), entries.value.copy()
    matrix = wide.sparse_product(upper, number, value, wide.widened(np.r_[-1.0, x]), len(slack))
    matrix[lower] = matrix[upper]
    products = wide.sparse_product(number, upper, value * entries.multiplicity(), wide.widened(dual), len(x) + 1)
    objective, dual_objective = (
        wide.dot(wide.widened(problem.c), wide.widened(x)),
        float(wide.rounded(products)[0]),
    )
    gap_scale = 1 + abs(objective) + abs(dual_objective)
    return (
        norm(wide.rounded(wide.add(products[1:], -1.0, wide.widened(problem.c)))) / c_scale,
        0.0,
        residual_norm(problem.layout, wide.rounded(wide.add(matrix, -1.0, wide.widened(slack)))) / f_scale,
        0.0,
        (objective - dual_objective) / gap_scale,
        wide.dot(wide.widened(slack), wide.widened(dual)) / gap_scale,
    )
