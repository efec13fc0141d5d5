"""Sums in double-double arithmetic, so that huge terms that cancel hide no error."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.linalg.double_double import multiply_add
from hybridopt.runtime.jit import strict_kernel

from ..nonzeros import Triplets


@strict_kernel
def exact_dot(first: Floats, second: Floats) -> float:
    total = 0j
    for k in range(len(first)):
        if first[k] != 0.0 or not np.isfinite(second[k]):
            total = multiply_add(complex(first[k], 0.0), complex(second[k], 0.0), total)
    return total.real


@strict_kernel
def exact_product(constant: Floats, matrix: Triplets, vector: Floats) -> Floats:
    """Return `constant + matrix @ vector`."""
    high, low = np.empty(len(constant)), np.zeros(len(constant))
    for i in range(len(high)):
        high[i] = constant[i]
    for k, i in enumerate(matrix.row):
        term = complex(matrix.value[k], 0.0), complex(vector[matrix.col[k]], 0.0)
        total = multiply_add(term[0], term[1], complex(high[i], low[i]))
        high[i], low[i] = total.real, total.imag
    return high
