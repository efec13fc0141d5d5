"""What a first-order step costs, in the time of an operation of BLAS."""

import numpy as np

from ..cones.kinds import Kind
from ..cones.product import Product

_CUBE, _SQUARE, _CALLS = 7, 1400, 1e5  # an eigendecomposition, which is slow for its size when small
_ROW, _NONZERO, _CURVED = 900, 50, 3e4


def projection_flops(cones: Product, nonzeros: float) -> float:
    """Return the cost of a projection, a solve with a factor of so many nonzeros, and the vectors' updates."""
    n, parts = (
        cones.sizes[cones.is_matrix].astype(float),
        1 + 1.5 * (cones.kinds == Kind.HERMITIAN)[cones.is_matrix],
    )
    curved = np.count_nonzero(cones.are(Kind.EXPONENTIAL, Kind.POWER))
    matrices = np.sum(parts * (_CUBE * n**3 + _SQUARE * n**2) + _CALLS)
    return float(matrices + _ROW * cones.length + _NONZERO * nonzeros + _CURVED * curved)
