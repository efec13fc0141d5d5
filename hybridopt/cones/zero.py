"""The zero cone, which states equalities. Its H is zero."""

from ..arrays import Floats
from ..runtime.jit import tight_inner
from .base import ABSENT, Cone, Member, Needs, Scaling, fill, ratio
from .kinds import Kind, Traits
from .product import Product


@tight_inner
def _centre(cone: Member, out: Floats) -> None:
    fill(out, 0.0)


@tight_inner
def _update(cone: Member, s: Floats, z: Floats) -> bool:
    return True


@tight_inner
def _times(cone: Member, dz: Floats, is_careful: bool, out: Floats) -> None:
    fill(out, 0.0)


@tight_inner
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    fill(out, 0.0)


@tight_inner
def _step(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, most: float) -> float:
    return most


class Zero(Cone):
    """`Zero(n)`: n coordinates that are 0. Its dual cone is all of space."""

    kind = Kind.ZERO
    traits = Traits(
        name="equalities",
        parts=0,
        is_linear=True,
        is_liftable=True,
        is_symmetric=True,
        has_fixed_size=False,
        has_exponents=False,
        projection_flops=0.0,
    )
    scaling = Scaling(_centre, _update, _times, _correction, _step, is_central=None, values=None)

    @staticmethod
    @tight_inner
    def needs(cone: Member) -> Needs:
        return Needs(0, 0, 0, ABSENT, 0, 0)

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        for i in range(len(out)):
            out[i] = 0.0 if dual else ratio(abs(point[i]), units[i])

    @staticmethod
    @tight_inner
    def project(cone: Member, point: Floats, out: Floats) -> None:
        for i in range(len(out)):
            out[i] = point[i]
