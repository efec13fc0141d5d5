"""The power cone.

With `beta = 1 - alpha`, the dual cone has the (u, v, w) with `h = (u / alpha)^alpha (v / beta)^beta >= |w|`.
Its barrier is `-log(h + w) - log(h - w) - beta log u - alpha log v`.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..arrays import Floats
from ..engine.options import checked
from ..runtime.jit import tight_inner, tight_routine
from . import means, nonsymmetric
from .base import Cone, Member, Scaling
from .curved import NEWTON_STEPS, NEWTON_TOLERANCE, SEARCH_FLOPS, Barrier, longest_step
from .kinds import Kind, Traits
from .product import Product
from .triples import Triple, read, write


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
    if depth < means.ON_THE_AXIS:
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
def _is_inside(cone: Member, s: Triple, z: Triple) -> bool:
    return primal_depth(s, cone.alpha) > 0 and dual_depth(z, cone.alpha) > 0


@tight_routine
def _stays_inside(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, length: float) -> bool:
    return _is_inside(cone, nonsymmetric.moved(s, length, ds), nonsymmetric.moved(z, length, dz))


@tight_inner
def _centre(cone: Member, out: Floats) -> None:
    write(out, 0, (np.sqrt(1 + cone.alpha), np.sqrt(2 - cone.alpha), 0.0))


@tight_inner
def _update(cone: Member, slack: Floats, dual: Floats) -> bool:
    s, z = read(slack, 0), read(dual, 0)
    return _is_inside(cone, s, z) and nonsymmetric.update(
        s, z, barrier(z, cone.alpha), shadow(s, cone.alpha), cone.state
    )


@tight_inner
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    write(out, 0, nonsymmetric.correction(barrier(read(z, 0), cone.alpha), target, read(ds, 0), read(dz, 0)))


@tight_inner
def _is_central(cone: Member, slack: Floats, dual: Floats, mu: float) -> bool:
    s, z = read(slack, 0), read(dual, 0)
    return _is_inside(cone, s, z) and nonsymmetric.is_near(barrier(z, cone.alpha), shadow(s, cone.alpha), mu)


@dataclass(frozen=True)
class Power(Cone):
    """`Power(alpha)`: three coordinates (x, y, z) with `x^alpha y^(1 - alpha) >= |z|` and `x, y >= 0`."""

    size: int = field(default=3, init=False, repr=False)
    alpha: float
    kind = Kind.POWER
    traits = Traits(
        name="power_cones",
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

    def __post_init__(self) -> None:
        if type(self.alpha) is float and 0 < self.alpha < 1:
            return
        object.__setattr__(
            self, "alpha", checked("the alpha of a Power cone", self.alpha, float, above=0, below=1)
        )

    @classmethod
    def within(cls, cones: Product, k: int) -> Self:
        return cls(float(cones.alphas[k]))

    @property
    def parameters(self) -> tuple[float, tuple[float, ...]]:
        return self.alpha, ()

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        means.outside((cones.alphas[k], 1 - cones.alphas[k]), point, units, dual, out)

    @staticmethod
    @tight_inner
    def project(cone: Member, point: Floats, out: Floats) -> None:
        means.project_on_dual((cone.alpha, 1 - cone.alpha), point, out)
