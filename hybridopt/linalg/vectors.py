"""Loops over whole vectors, for kernels. The last argument sets the length."""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_routine


@tight_routine
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(right)):
        total += left[i] * right[i]
    return total


@tight_routine
def scale(weight: float, vector: Floats) -> None:
    for i in range(len(vector)):
        vector[i] *= weight


@tight_routine
def add_scaled(weight: float, vector: Floats, onto: Floats) -> None:
    for i in range(len(onto)):
        onto[i] += weight * vector[i]


@tight_routine
def combine(first_weight: float, first: Floats, second_weight: float, second: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = first_weight * first[i] + second_weight * second[i]


@tight_routine
def copy(vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = vector[i]


@tight_routine
def norm(vector: Floats) -> float:
    return np.sqrt(dot(vector, vector))


@tight_routine
def largest(vector: Floats) -> float:
    found = 0.0
    for value in vector:
        found = max(found, abs(value))
    return found


@tight_routine
def quantile(values: Floats, share: float) -> float:
    """As NumPy's, by Hoare's selection, which reorders the values."""
    place = share * (len(values) - 1)
    k, low, high = int(place), 0, len(values) - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < k else low, j if k < i else high
    following = values[-1]
    for value in values[k + 1 :]:
        following = min(following, value)
    return values[k] + (place - k) * (following - values[k])
