"""The class and the scaling of each kind of cone."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Floats, for_kernels
from ..runtime.jit import inner, kernel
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


def _by_kind(classes: list[type[Cone]]) -> Callable[..., None]:
    """Return a compiled `Cone.outside` for a cone of any of these classes."""
    kind, own = int(classes[0].kind), classes[0].outside
    if len(classes) == 1:
        return own
    others = _by_kind(classes[1:])

    @inner
    def dispatch(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        if cones.kinds[k] == kind:
            own(cones, k, point, units, dual, resolution, out)
        else:
            others(cones, k, point, units, dual, resolution, out)

    return dispatch


_outside = _by_kind(list(CLASSES.values()))


@kernel
def distances(cones: Product, point: Floats, units: Floats, dual: bool, resolution: float) -> Floats:
    """Return `Cone.outside` for every coordinate. It is infinite where it cannot be computed."""
    out = np.empty(len(point))
    for k in range(len(cones.kinds)):
        first, last = cones.starts[k], cones.starts[k + 1]
        _outside(cones, k, point[first:last], units[first:last], dual, resolution, out[first:last])
    for i in range(len(out)):
        out[i] = out[i] if out[i] == out[i] else np.inf
    return out


def outside(cones: Product, point: Floats, units: Floats, dual: bool = False, resolution: float = 0.0) -> Floats:
    """`distances`, for arrays of any layout."""
    return distances(cones, for_kernels(point), for_kernels(units), dual, resolution)
