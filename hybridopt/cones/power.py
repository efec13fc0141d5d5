"""The power cone, and the oracles that `nonsymmetric` needs of it.

With `beta = 1 - alpha`, the dual cone has the (u, v, w) with `h = (u / alpha)^alpha (v / beta)^beta >= |w|`.
Its barrier is `-log(h + w) - log(h - w) - beta log u - alpha log v`.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..engine.options import checked
from ..runtime.jit import tight_inner
from .base import Cone, fill
from .curved import NEWTON_STEPS, NEWTON_TOLERANCE, PROJECTION_STEPS, PROJECTION_TOLERANCE, Barrier, least_move
from .kinds import Kind
from .product import Product
from .triples import Triple

_ON_THE_AXIS = 80.0  # from this depth on, the third coordinate is lost in the rounding of the others


@dataclass(frozen=True)
class Power(Cone):
    """`Power(alpha)`: three coordinates (x, y, z) with `x^alpha y^(1 - alpha) >= |z|` and `x, y >= 0`."""

    size: int = field(default=3, init=False, repr=False)
    alpha: float
    kind = Kind.POWER

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "alpha", checked("the alpha of a Power cone", self.alpha, float, above=0, below=1)
        )

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        alpha = cones.alphas[k]
        factor = alpha**alpha * (1 - alpha) ** (1 - alpha) if dual else 1.0
        own, of_own = (point[0], point[1], factor * point[2]), (units[0], units[1], factor * units[2])
        fill(out, _least_move(own, of_own, alpha))


@tight_inner
def _reaches(point: Triple, units: Triple, alpha: float, move: float) -> bool:
    x, y = point[0] + move * units[0], point[1] + move * units[1]
    return x >= 0 and y >= 0 and x**alpha * y ** (1 - alpha) >= abs(point[2]) - move * units[2]


_least_move = least_move(_reaches)


@tight_inner
def centre(alpha: float) -> Triple:
    return np.sqrt(1 + alpha), np.sqrt(2 - alpha), 0.0


@tight_inner
def primal_depth(s: Triple, alpha: float) -> float:
    """Positive just if s is inside the cone."""
    if not (s[0] > 0 and s[1] > 0):
        return -1.0
    return 2 * (alpha * np.log(s[0] / s[1]) + np.log(s[1] / abs(s[2])))


@tight_inner
def _mean(z: Triple, alpha: float) -> float:
    return z[1] / (1 - alpha) * (z[0] * (1 - alpha) / (z[1] * alpha)) ** alpha


@tight_inner
def dual_depth(z: Triple, alpha: float) -> float:
    return _mean(z, alpha) - abs(z[2]) if z[0] > 0 and z[1] > 0 else -1.0


@tight_inner
def barrier(z: Triple, alpha: float) -> Barrier:
    (u, v, w), beta, h = z, 1 - alpha, _mean(z, alpha)
    by_u, by_v, both = alpha * h / u, beta * h / v, alpha * beta
    slopes, growth = ((by_u, by_v, 1.0), (by_u, by_v, -1.0)), (both * by_u, both * by_v, 0.0)
    return Barrier(
        (h + w, h - w), slopes, both * h, growth, (1 / u, -1 / v, 0.0), (beta, alpha, 0.0), (1 / u, 1 / v, 0.0)
    )


@tight_inner
def shadow(s: Triple, alpha: float) -> Triple:
    """Return the dual point at which the barrier's gradient is -s. Its `r = h^2 / w^2 - 1` solves one equation."""
    beta, depth, r = 1 - alpha, primal_depth(s, alpha), np.inf
    if depth < _ON_THE_AXIS:
        a, b = (1 + alpha) / (2 * alpha), (1 + beta) / (2 * beta)
        r = depth / 2
        for _ in range(NEWTON_STEPS):
            value = 2 * alpha * np.log1p(a * r) + 2 * beta * np.log1p(b * r) - np.log1p(r)
            step = (depth - value) / ((1 + alpha) / (1 + a * r) + (1 + beta) / (1 + b * r) - 1 / (1 + r))
            r += step
            if step <= NEWTON_TOLERANCE * r:
                break
    u, v = (2 * alpha / r + 1 + alpha) / s[0], (2 * beta / r + 1 + beta) / s[1]
    return u, v, -s[2] * _mean((u, v, 0.0), alpha) ** 2 / (2 + 2 / r)


@tight_inner
def _raised(x: float, push: float) -> tuple[float, float]:
    """Return the positive root r of `r (r - x) = push`, and the derivative of its logarithm by `push`."""
    root = np.sqrt(x * x + 4 * push)
    raised = (x + root) / 2 if x >= 0 else 2 * push / (root - x)
    return raised, 1 / (raised * root)


@tight_inner
def project(point: Triple, alpha: float) -> Triple:
    """Hien's (2015) equation for the nearest point's `|z|`, in the logarithm of its ratio to the rest of `|z|`."""
    (x, y, z), beta = point, 1 - alpha
    if z == 0 or primal_depth(point, alpha) >= 0:
        return max(x, 0.0), max(y, 0.0), z
    if dual_depth((-x, -y, -z), alpha) >= 0:
        return 0.0, 0.0, 0.0
    low, high, odds, u, v, kept = -2 * _ON_THE_AXIS, 2 * _ON_THE_AXIS, 0.0, x, y, z
    for _ in range(PROJECTION_STEPS):
        kept, rest = 1 / (1 + np.exp(-odds)), 1 / (1 + np.exp(odds))
        push = z * z * kept * rest
        (u, of_u), (v, of_v) = _raised(x, alpha * push), _raised(y, beta * push)
        excess = np.log(kept * abs(z)) - alpha * np.log(u) - beta * np.log(v)
        low, high = (odds, high) if excess < 0 else (low, odds)
        moved = odds - excess / (rest - (alpha**2 * of_u + beta**2 * of_v) * push * (rest - kept))
        if min(abs(moved - odds), high - low) <= 10 * PROJECTION_TOLERANCE * (1 + abs(odds)):
            break
        odds = moved if low < moved < high else (low + high) / 2
    return u, v, kept * z
