"""The class of each kind of cone, and the oracles that pick their cone by its kind."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, for_kernels
from ..runtime.jit import kernel, tight_kernel
from ..runtime.switch import switch
from .base import Cone, Needs, member
from .exponential import Exponential
from .generalised_power import GeneralisedPower
from .kinds import Kind
from .nonnegative import Nonnegative
from .power import Power
from .product import Product
from .rotated import RotatedSecondOrder
from .second_order import SecondOrder
from .semidefinite import PSD, HermitianPSD
from .zero import Zero


def by_kind(*classes: type[Cone]) -> dict[int, type[Cone]]:
    """Refuse a kind with no class, and a class that leaves something unsaid."""
    for cone in classes:
        unsaid = [name for name in ("kind", "traits") if name not in vars(cone)]
        unsaid += [name for name in ("scaling", "project") if not hasattr(cone, name)]
        unsaid += sorted(cone.__abstractmethods__)
        if not unsaid and cone.scaling and not (cone.traits.is_symmetric or cone.scaling.is_central):
            unsaid.append("is_central")
        if unsaid:
            raise TypeError(f"the cone {cone.__name__} does not declare {', '.join(unsaid)}")
    found: dict[int, type[Cone]] = {cone.kind: cone for cone in classes}
    if lacking := [kind.name for kind in Kind if kind not in found]:
        raise TypeError(f"the catalogue has no class for {', '.join(lacking)}")
    return found


CLASSES = by_kind(
    Zero,
    Nonnegative,
    PSD,
    HermitianPSD,
    SecondOrder,
    RotatedSecondOrder,
    Exponential,
    Power,
    GeneralisedPower,
)


def oracle(name: str) -> Callable[..., Any]:
    """Return `call(kind, ...)` for kernels. It raises for a kind that has declared this oracle to be None."""
    having = (cone for cone in CLASSES.values() if getattr(cone, name.partition(".")[0]) is not None)
    cases = {int(cone.kind): function for cone in having if (function := attrgetter(name)(cone)) is not None}
    return switch(cases, f"this kind of cone has no oracle {name}")


def listed(cones: Product) -> Iterator[Cone]:
    return (CLASSES[kind].within(cones, k) for k, kind in enumerate(cones.kinds.tolist()))


def product(cones: Iterable[Cone]) -> Product:
    kinds, sizes, alphas = [], [], []
    exponents: list[float] = []
    for cone in cones:
        alpha, own = cone.parameters
        kinds.append(int(cone.kind))
        sizes.append(cone.size)
        alphas.append(len(exponents) if own else alpha)
        exponents += own
    return Product.of(kinds, sizes, alphas, exponents)


_outside, _needs = oracle("outside"), oracle("needs")


@kernel
def distances(cones: Product, point: Floats, units: Floats, dual: bool, resolution: float) -> Floats:
    """Return `Cone.outside` for every coordinate. It is infinite where it cannot be computed."""
    out = np.empty(len(point))
    for k in range(len(cones.kinds)):
        first, last = cones.starts[k], cones.starts[k + 1]
        _outside(cones.kinds[k], cones, k, point[first:last], units[first:last], dual, resolution, out[first:last])
    for i in range(len(out)):
        out[i] = out[i] if out[i] == out[i] else np.inf
    return out


def outside(cones: Product, point: Floats, units: Floats, dual: bool = False, resolution: float = 0.0) -> Floats:
    """`distances`, for arrays of any layout."""
    return distances(cones, for_kernels(point), for_kernels(units), dual, resolution)


DEGREE, STATE, WORK, FORM, ADDED, SUBTRACTED = range(len(Needs._fields))


@tight_kernel
def _list_needs(cones: Product, table: Ints) -> None:
    nothing = cones.alphas[:0]
    for k in range(len(cones.kinds)):
        for field, value in enumerate(_needs(cones.kinds[k], member(cones, k, nothing, nothing))):
            table[field, k] = value


def needs_of(cones: Product) -> Ints:
    """Return a row for each field of `Needs`, and a column for each cone."""
    _list_needs(cones, table := np.empty((len(Needs._fields), len(cones.kinds)), dtype=np.int64))
    return table
