"""The exponential cone.

The dual cone has the points (u, v, w) with `u < 0 < w` and `psi = v - u - u log(-w / u) > 0`, and their limits.
Its barrier is `-log psi - log(-u) - log w`.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner, tight_routine
from . import nonsymmetric
from .base import Cone, Member, Scaling, fill
from .curved import (
    NEWTON_STEPS,
    NEWTON_TOLERANCE,
    PROJECTION_STEPS,
    PROJECTION_TOLERANCE,
    SEARCH_FLOPS,
    Barrier,
    least_move,
    longest_step,
)
from .kinds import Kind, Traits
from .product import Product
from .triples import Triple, plus, read, scaled, write

_FAR = 1e18  # a ratio that stands for infinity
_CENTRE = (-1.051383945322714, 0.556409619469370, 1.258967884768947)  # where minus the gradient is the point


@tight_inner
def _reaches(point: Triple, units: Triple, alpha: float, move: float) -> bool:
    low_x, high_y, high_z = point[0] - move * units[0], point[1] + move * units[1], point[2] + move * units[2]
    if high_y < 0 or high_z < 0:
        return False
    best_y = min(max(low_x, point[1] - move * units[1], 0.0), high_y)
    return best_y * (np.log(high_z) - np.log(best_y)) >= low_x if best_y > 0 else low_x <= 0


_least_move = least_move(_reaches)


@tight_inner
def primal_depth(s: Triple) -> float:
    """Positive just if s is inside the cone."""
    return np.log(s[2] / s[1]) - s[0] / s[1] if s[1] > 0 and s[2] > 0 else -1.0


@tight_inner
def dual_depth(z: Triple) -> float:
    return z[1] - z[0] - z[0] * np.log(-z[2] / z[0]) if z[0] < 0 and z[2] > 0 else -1.0


@tight_inner
def barrier(z: Triple) -> Barrier:
    u, _, w = z
    logarithm = np.log(-w / u)
    slope, flat = (-logarithm, 1.0, -u / w), (0.0, 0.0, 0.0)
    depths = (z[1] - u - u * logarithm, np.inf)
    return Barrier(
        depths, (slope, flat), -u, (-1.0, 0.0, 0.0), (1 / u, 0.0, -1 / w), (1.0, 0.0, 1.0), (1 / u, 0.0, 1 / w)
    )


@tight_inner
def shadow(s: Triple) -> Triple:
    """Return the dual point at which the barrier's gradient is -s. Its `r = -1 / (u y)` solves one equation."""
    depth = primal_depth(s)
    r = max(depth / 2, depth - np.log1p(depth))
    for _ in range(NEWTON_STEPS):
        step = (depth - np.log1p(r) - r) * (1 + r) / (2 + r)
        r += step
        if step <= NEWTON_TOLERANCE * r:
            break
    u, w = -1 / (r * s[1]), (1 + 1 / r) / s[2]
    return u, 1 / s[1] + u + u * np.log(-w / u), w


@tight_inner
def _misfit(point: Triple, ratio: float) -> tuple[float, float]:
    """Return Friberg's (2023) function, whose root is `x / y` at the nearest point, and its slope, both scaled."""
    (x, y, z), scale = point, np.exp(-abs(ratio))
    up, down = (1.0, scale * scale) if ratio > 0 else (scale * scale, 1.0)
    value = ((ratio - 1) * x + y) * up - (x - ratio * y) * down - (ratio * (ratio - 1) + 1) * z * scale
    slope = (ratio * x + y) * up + (x - (ratio - 1) * y) * down - (2 * ratio - 1) * z * scale
    return value, slope - np.sign(ratio) * value


@tight_inner
def _nearest(point: Triple) -> Triple:
    x, y, z = point
    if primal_depth(point) >= 0:
        return point
    if dual_depth((-x, -y, -z)) >= 0:
        return 0.0, 0.0, 0.0
    if x <= 0 and y <= 0:
        return x, 0.0, max(z, 0.0)
    low = max(1 - y / x if x > 0 else -_FAR, x / y if y < 0 else -_FAR, -_FAR)
    high = min(1 - y / x if x < 0 else _FAR, x / y if y > 0 else _FAR, _FAR)
    ratio = min(max(0.0, low), high)
    for _ in range(PROJECTION_STEPS):
        value, slope = _misfit(point, ratio)
        low, high = (ratio, high) if value < 0 else (low, ratio)
        moved, stride = ratio - value / slope, 1 + 2 * abs(ratio)
        if min(abs(moved - ratio), high - low) <= PROJECTION_TOLERANCE * stride:
            break
        ratio = min(max(moved if low < moved < high else (low + high) / 2, ratio - stride), ratio + stride)
    square = ratio * (ratio - 1) + 1
    if ratio > 0:  # the part in the polar cone keeps its digits here
        return plus(point, -(x - ratio * y) / square, (1.0, 1 - ratio, -np.exp(-ratio)))
    return scaled(((ratio - 1) * x + y) / square, (ratio, 1.0, np.exp(ratio)))


@tight_inner
def _is_inside(cone: Member, s: Triple, z: Triple) -> bool:
    return primal_depth(s) > 0 and dual_depth(z) > 0


@tight_routine
def _stays_inside(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, length: float) -> bool:
    return _is_inside(cone, nonsymmetric.moved(s, length, ds), nonsymmetric.moved(z, length, dz))


@tight_inner
def _centre(cone: Member, out: Floats) -> None:
    write(out, 0, _CENTRE)


@tight_inner
def _update(cone: Member, slack: Floats, dual: Floats) -> bool:
    s, z = read(slack, 0), read(dual, 0)
    return _is_inside(cone, s, z) and nonsymmetric.update(s, z, barrier(z), shadow(s), cone.state)


@tight_inner
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    write(out, 0, nonsymmetric.correction(barrier(read(z, 0)), target, read(ds, 0), read(dz, 0)))


@tight_inner
def _is_central(cone: Member, slack: Floats, dual: Floats, mu: float) -> bool:
    s, z = read(slack, 0), read(dual, 0)
    return _is_inside(cone, s, z) and nonsymmetric.is_near(barrier(z), shadow(s), mu)


@dataclass(frozen=True)
class Exponential(Cone):
    """`Exponential()`: three coordinates (x, y, z) with `y exp(x / y) <= z` and `y > 0`, and their limits."""

    size: int = field(default=3, init=False, repr=False)
    kind = Kind.EXPONENTIAL
    traits = Traits(
        name="exponential_cones",
        parts=0,
        is_linear=False,
        is_liftable=False,
        is_symmetric=False,
        has_fixed_size=True,
        has_exponents=False,
        projection_flops=SEARCH_FLOPS,
    )
    scaling = Scaling(
        _centre,
        _update,
        nonsymmetric.times,
        _correction,
        longest_step(_stays_inside),
        _is_central,
        nonsymmetric.values,
    )
    needs = staticmethod(nonsymmetric.needs)

    @classmethod
    def within(cls, cones: Product, k: int) -> Self:
        return cls()

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        (x, y, z), (of_x, of_y, of_z) = read(point, 0), read(units, 0)
        if dual:  # (u, v, w) is in the dual cone if (u - v, -u, w) is in the cone
            x, y, of_x, of_y = x - y, -x, max(of_x, of_y), of_x
        fill(out, _least_move((x, y, z), (of_x, of_y, of_z), 0.0))

    @staticmethod
    @tight_inner
    def project(cone: Member, point: Floats, out: Floats) -> None:
        """By Moreau's decomposition."""
        own = read(point, 0)
        write(out, 0, plus(own, 1.0, _nearest(scaled(-1.0, own))))
