"""What an interior-point iteration spends on a conic problem, beyond the factorisation and the cones' cubes.

The unit is the time of an operation of BLAS, and `step` is the method's own estimate. A factor of two is usual.
"""

import numpy as np

from hybridopt.arrays import Floats, counts_of
from hybridopt.conic.data import ConicData

_SCHUR_ENTRY = 150  # what an iteration spends on each, besides the factorisation
_NONZERO = 800  # likewise, for each nonzero of the data
_COORDINATE = 2e4  # and for each of a cone that is not linear, in its scaling and its solves
_PAIR = 12  # of nonzeros of one cone, in a Schur matrix that is assembled entry by entry


def _nonzeros(data: ConicData) -> Floats:
    return counts_of(data.A.indptr[data.cones.starts]).astype(float)


def _schur_order(data: ConicData, step: float) -> float:
    return min((3 * step) ** (1 / 3), len(data.q))


def _assembly(data: ConicData, step: float) -> float:
    """Each matrix cone takes its cheaper formula. One that is a variable has the other rows' nonzeros instead."""
    cones, nonzeros = data.cones, _nonzeros(data)
    is_variable = (nonzeros == cones.lengths) & (cones.lengths <= len(data.q))
    nonzeros = np.where(is_variable, (data.A.nnz - nonzeros @ is_variable) / max(is_variable.sum(), 1), nonzeros)
    shares = np.where(is_variable, max(is_variable.sum(), 1) ** (-1 / 3), 1.0)  # each variable has its own block
    orders = np.minimum(nonzeros, shares * _schur_order(data, step))
    by_products = orders * (2.0 * cones.parts**2 * cones.sizes**3.0 + orders * cones.lengths / 2)
    return float(np.minimum(_PAIR * nonzeros**2, by_products) @ cones.is_matrix)


def interior_overhead(data: ConicData, step: float) -> float:
    cones = data.cones
    is_vector = ~(cones.is_matrix | cones.is_linear)
    reach = np.minimum(_nonzeros(data), _schur_order(data, step))[is_vector]
    fill = float(reach**2 @ np.minimum(cones.sizes[is_vector], reach))
    rows = _COORDINATE * float(cones.lengths @ ~cones.is_linear)
    return _SCHUR_ENTRY * (3 * step) ** (2 / 3) + _NONZERO * data.A.nnz + rows + fill + _assembly(data, step)
