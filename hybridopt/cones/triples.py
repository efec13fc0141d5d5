"""Vectors of three numbers as tuples, which kernels keep in registers."""

from ..arrays import Floats
from ..runtime.jit import tight_inner

Triple = tuple[float, float, float]


@tight_inner
def read(vector: Floats, cone: int) -> Triple:
    return vector[3 * cone], vector[3 * cone + 1], vector[3 * cone + 2]


@tight_inner
def write(vector: Floats, cone: int, value: Triple) -> None:
    vector[3 * cone], vector[3 * cone + 1], vector[3 * cone + 2] = value


@tight_inner
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@tight_inner
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@tight_inner
def scaled(scale: float, a: Triple) -> Triple:
    return scale * a[0], scale * a[1], scale * a[2]


@tight_inner
def plus(a: Triple, scale: float, b: Triple) -> Triple:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]
