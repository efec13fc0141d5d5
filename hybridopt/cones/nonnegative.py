"""The nonnegative cone, which states inequalities. Its state is the diagonal of H, `s / z`."""

from ..arrays import Floats
from ..runtime.jit import tight_inner
from .base import LOW_RANK, Cone, Member, Needs, Scaling, fill, ratio
from .kinds import Kind, Traits
from .product import Product


@tight_inner
def _centre(cone: Member, out: Floats) -> None:
    fill(out, 1.0)


@tight_inner
def _update(cone: Member, s: Floats, z: Floats) -> bool:
    is_inside = True
    for i in range(len(s)):
        cone.state[i] = s[i] / z[i]
        is_inside &= (s[i] > 0) & (z[i] > 0)
    return is_inside


@tight_inner
def _times(cone: Member, dz: Floats, is_careful: bool, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = cone.state[i] * dz[i]


@tight_inner
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = (ds[i] * dz[i] - target) / z[i]


@tight_inner
def _step(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, most: float) -> float:
    for i in range(len(s)):
        if s[i] + most * ds[i] < 0:
            most = -s[i] / ds[i]
        if z[i] + most * dz[i] < 0:
            most = -z[i] / dz[i]
    return most


@tight_inner
def _values(cone: Member, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = -cone.state[i]


class Nonnegative(Cone):
    """`Nonnegative(n)`: n coordinates that are at least 0. It is its own dual."""

    kind = Kind.NONNEGATIVE
    traits = Traits(
        name="inequalities",
        parts=0,
        is_linear=True,
        is_liftable=True,
        is_symmetric=True,
        has_fixed_size=False,
        has_exponents=False,
        projection_flops=0.0,
    )
    scaling = Scaling(_centre, _update, _times, _correction, _step, is_central=None, values=_values)

    @staticmethod
    @tight_inner
    def needs(cone: Member) -> Needs:
        return Needs(cone.size, cone.size, 0, LOW_RANK, 0, 0)

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        for i in range(len(out)):
            out[i] = ratio(-point[i], units[i])

    @staticmethod
    @tight_inner
    def project(cone: Member, point: Floats, out: Floats) -> None:
        for i in range(len(out)):
            out[i] = max(point[i], 0.0)
