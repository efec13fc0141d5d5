"""What the work on cones costs, in the time of an operation of BLAS."""

import numpy as np

from ..cones.product import Product, trait

# An interior-point iteration, for each cube of a matrix cone's order:
HKM_BLOCK_WORK = 8
NT_BLOCK_WORK = 24  # Nesterov and Todd's scaling needs eigenvectors
SMALL_MATRICES = 4.0  # how much slower the operations on cliques and fronts are

# A projection on a matrix cone, for the cube and the square of its order:
_CUBE, _SQUARE = 3.0, 350  # by `linalg.eigen`
_LARGE_CUBE, _LARGE_SQUARE = 7.0, 1400  # by LAPACK
_CALLS = 6e4  # of a projection, and of a step
_ROW = 700  # a first-order step's vector updates, for each coordinate
_NONZERO = 25  # its solve, for each nonzero of the factor


def cubes(cones: Product) -> float:
    """Return the sum of the cubes of the matrix cones' orders."""
    return float(cones.sizes**3.0 @ cones.is_matrix)


def projection_flops(cones: Product, nonzeros: float) -> float:
    """Return the cost of a projection, a solve with a factor of so many nonzeros, and the vectors' updates."""
    from ..linalg.eigen import GREATEST_ORDER

    n, parts = cones.sizes[cones.is_matrix].astype(float), cones.parts[cones.is_matrix]
    each = np.where(n <= GREATEST_ORDER, _CUBE * n + _SQUARE, _LARGE_CUBE * n + _LARGE_SQUARE) * n**2
    searches = trait("projection_flops")[cones.kinds].sum()
    return float(np.sum(parts * each + _CALLS) + _CALLS + _ROW * cones.length + _NONZERO * nonzeros + searches)
