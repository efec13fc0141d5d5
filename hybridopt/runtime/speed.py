"""How fast this machine multiplies matrices, for turning operations into a time limit."""

import time
from functools import cache

import numpy as np

from . import threads

_ORDER, _TRIALS = 200, 6
_SHARE = 0.55  # of the product's speed, which a solver's mix of work reaches on each thread


@cache
def _of_one_thread() -> float:
    from scipy.linalg.blas import dgemm

    matrix, least = np.ones((_ORDER, _ORDER), order="F"), np.inf
    with threads.limit_blas(1):
        for _ in range(_TRIALS):
            began = time.perf_counter()
            dgemm(1.0, matrix, matrix)
            least = min(least, time.perf_counter() - began)
    return 2.0 * _ORDER**3 / max(least, 1e-6)


def seconds_for(flops: float) -> float:
    return flops and flops / (_SHARE * _of_one_thread() * threads.count() ** 0.5)
