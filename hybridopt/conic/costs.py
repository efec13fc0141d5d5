"""What the work on cones costs, in the time of an operation of BLAS."""

import numpy as np

from ..cones.kinds import Kind
from ..cones.product import Product, trait

# An interior-point iteration, for each cube of a matrix cone's order:
HKM_BLOCK_WORK = 8
NT_BLOCK_WORK = 24  # Nesterov and Todd's scaling needs eigenvectors
SMALL_MATRICES = 4.0  # how much slower the operations on cliques and fronts are

_CUBE, _SQUARE, _CALLS = 7, 1400, 1e5  # the terms of an eigendecomposition, which is slow for its size when small
_ROW = 900  # a first-order step's vector updates, for each coordinate
_NONZERO = 50  # its solve, for each nonzero of the factor


def cubes(cones: Product) -> float:
    """Return the sum of the cubes of the matrix cones' orders."""
    return float(np.sum(cones.sizes[cones.is_matrix] ** 3.0))


def projection_flops(cones: Product, nonzeros: float) -> float:
    """Return the cost of a projection, a solve with a factor of so many nonzeros, and the vectors' updates."""
    n, parts = (
        cones.sizes[cones.is_matrix].astype(float),
        1 + 1.5 * (cones.kinds == Kind.HERMITIAN)[cones.is_matrix],
    )
    searches = trait("projection_flops")[cones.kinds].sum()
    matrices = np.sum(parts * (_CUBE * n**3 + _SQUARE * n**2) + _CALLS)
    return float(matrices + _ROW * cones.length + _NONZERO * nonzeros + searches)
