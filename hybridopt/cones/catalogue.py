"""The class and the scaling of each kind of cone."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.memo import remembered, sized
from .base import Cone, SparseScaling
from .exponential import Exponential
from .kinds import Kind
from .nonnegative import Nonnegative, NonnegativeScaling
from .nonsymmetric import NonsymmetricScaling
from .power import Power
from .product import Product
from .rotated import RotatedSecondOrder
from .second_order import SecondOrder, SecondOrderScaling
from .semidefinite import PSD, HermitianPSD
from .zero import Zero

CLASSES: dict[int, type[Cone]] = {
    cone.kind: cone
    for cone in (Zero, Nonnegative, PSD, HermitianPSD, SecondOrder, RotatedSecondOrder, Exponential, Power)
}
SPARSE_SCALINGS: dict[tuple[Kind, ...], type[SparseScaling]] = {
    (Kind.NONNEGATIVE,): NonnegativeScaling,
    (Kind.SECOND_ORDER,): SecondOrderScaling,
    (Kind.EXPONENTIAL, Kind.POWER): NonsymmetricScaling,
}


def listed(cones: Product) -> Iterator[Cone]:
    for kind, size, alpha in zip(cones.kinds.tolist(), cones.sizes.tolist(), cones.alphas.tolist(), strict=True):
        yield (
            Power(alpha)
            if kind == Kind.POWER
            else Exponential()
            if kind == Kind.EXPONENTIAL
            else CLASSES[kind](size)
        )


@remembered(lambda cones: (cones, sized(cones.length)))
def _by_kind(cones: Product) -> tuple[tuple[int, Product, Ints], ...]:
    return tuple(
        (kind, cones.take(cones.kinds == kind), cones.rows(cones.kinds == kind))
        for kind in np.unique(cones.kinds).tolist()
    )


def outside(cones: Product, point: Floats, units: Floats, dual: bool = False) -> Floats:
    """Return `Cone.outside` for each coordinate's cone. It is infinite where it cannot be computed."""
    distances = np.empty(cones.length)
    for kind, alike, rows in _by_kind(cones):
        found = CLASSES[kind].outside(alike, point[rows], units[rows], dual)
        distances[rows] = found if len(found) == len(rows) else alike.by_row(found)
    return np.where(np.isnan(distances), np.inf, distances)
