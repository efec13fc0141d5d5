"""Sorting and permutations, for kernels. Numba's own take long to compile."""

import numpy as np

from ..arrays import Ints
from ..runtime.jit import inner


@inner
def grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort the places of keys below `count`, stably. Return where each key's begin, and the places."""
    starts, places = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        starts[np.uint64(key + 2)] += 1
    for key in range(count):
        starts[key + 2] += starts[key + 1]
    for k, key in enumerate(keys):
        places[np.uint64(starts[np.uint64(key + 1)])] = k
        starts[np.uint64(key + 1)] += 1
    return starts[:-1], places


@inner
def inverted(order: Ints) -> Ints:
    """Return the place of each item in a permutation."""
    places = np.empty(len(order), np.int64)
    for k, item in enumerate(order):
        places[item] = k
    return places
