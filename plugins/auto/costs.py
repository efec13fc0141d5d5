"""What the methods would spend on a conic problem, beyond the factorisation and the cubes in their own estimates.

The unit is the time of an operation of BLAS. These are good to a factor of about two.
"""

import numpy as np

from hybridopt.arrays import Floats, counts_of
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.sides import choose_sides

_SCHUR_ENTRY = 150  # what an iteration spends on each, besides the factorisation
_NONZERO = 800  # likewise, for each nonzero of the data
_COORDINATE = 2e4  # and for each of a cone that is not linear, in its scaling and its solves
_LOW_RANK_SHARE = 0.2  # of an assembly, if the matrices have a few rows each
_PAIR = 12  # of nonzeros of one cone, in a Schur matrix that is assembled entry by entry


def _nonzeros(data: ConicData) -> Floats:
    return counts_of(data.A.indptr[data.cones.starts]).astype(float)


def _assembly(data: ConicData, orders: Floats) -> float:
    """Return the work of the Schur matrices, which have these orders. Each cone takes its cheaper formula."""
    cones, nonzeros = data.cones, _nonzeros(data)
    by_products = orders * (2.0 * cones.parts**2 * cones.sizes**3.0 + orders * cones.lengths / 2)
    return float(np.minimum(_PAIR * nonzeros**2, by_products) @ cones.is_matrix)


def whole_assembly(data: ConicData) -> float:
    """Return the least that the Schur matrices take unless the cones are split. Low ranks may save much."""
    return _LOW_RANK_SHARE * _assembly(data, choose_sides(data).orders)


def interior_overhead(data: ConicData, step: float) -> float:
    """`step` is the estimate for an iteration, which is mostly a factorisation."""
    cones, orders = data.cones, choose_sides(data).orders
    is_vector = ~(cones.is_matrix | cones.is_linear)
    reach = np.minimum(_nonzeros(data), min(len(data.q), orders.max(initial=0)))[is_vector]
    fill = float(reach**2 @ np.minimum(cones.sizes[is_vector], reach))
    rows = _COORDINATE * float(cones.lengths @ ~cones.is_linear)
    return _SCHUR_ENTRY * (3 * step) ** (2 / 3) + _NONZERO * data.A.nnz + rows + fill + _assembly(data, orders)
