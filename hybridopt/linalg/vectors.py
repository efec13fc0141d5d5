"""Loops over whole vectors, for kernels. The last argument sets the length."""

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
