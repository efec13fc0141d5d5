"""The DIMACS errors in double-double arithmetic, for points so large that rounding could hide them."""

import numpy as np

from ..arrays import Floats, norm
from ..kernels import double_double as wide
from ..problems.sdp import SDP


def exact_errors(problem: SDP, x: Floats, slack: Floats, dual: Floats) -> tuple[float, ...]:
    """Return the six errors, with 0 for the two that are eigenvalues."""
    entries, (upper, lower), (c_scale, f_scale) = problem._entries, problem._places, problem._scales
    number, value = entries.matrix.astype(np.int64), entries.value.copy()
    matrix = wide.sparse_product(upper, number, value, np.r_[-1.0, x] + 0j, len(slack))
    matrix[lower] = matrix[upper]
    products = wide.sparse_product(number, upper, value * entries.multiplicity(), dual + 0j, len(x) + 1)
    objective, dual_objective = wide.dot(problem.c + 0j, x + 0j), float(products[0].real)
    gap_scale = 1 + abs(objective) + abs(dual_objective)
    return (
        norm(wide.add(products[1:], -1.0, problem.c + 0j).real) / c_scale,
        0.0,
        norm(wide.add(matrix, -1.0, slack + 0j).real) / f_scale,
        0.0,
        (objective - dual_objective) / gap_scale,
        wide.dot(slack + 0j, dual + 0j) / gap_scale,
    )
