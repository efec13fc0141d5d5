"""Sums in double-double arithmetic, so that huge terms that cancel hide no error."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.linalg.double_double import add_product
from hybridopt.runtime.jit import strict_kernel

from ..nonzeros import Triplets


@strict_kernel
def exact_dot(first: Floats, second: Floats) -> float:
    high = low = 0.0
    for k in range(len(first)):
        high, low = add_product(first[k], second[k], high, low)
    return high + low


@strict_kernel
def exact_product(constant: Floats, matrix: Triplets, vector: Floats) -> Floats:
    """Return `constant + matrix @ vector`."""
    high, low = np.empty(len(constant)), np.zeros(len(constant))
    for i in range(len(high)):
        high[i] = constant[i]
    for k in range(len(matrix.row)):
        at, factor = np.uint64(matrix.row[k]), vector[np.uint64(matrix.col[k])]
        high[at], low[at] = add_product(matrix.value[k], factor, high[at], low[at])
    for i in range(len(high)):
        high[i] += low[i]
    return high
