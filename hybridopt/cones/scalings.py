"""The scalings of all the cones of a product, as one. See `Scaling` for the oracles."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, pointers
from ..runtime.jit import inlined, tight_inner, tight_routine
from .base import DENSE, LOW_RANK, Member, member
from .catalogue import ADDED, DEGREE, FORM, STATE, SUBTRACTED, WORK, needs_of, oracle
from .product import Product, trait

_centre, _update, _times = oracle("scaling.centre"), oracle("scaling.update"), oracle("scaling.times")
_correction, _step = oracle("scaling.correction"), oracle("scaling.step")
_is_central, _values = oracle("scaling.is_central"), oracle("scaling.values")
_IS_SYMMETRIC = trait("is_symmetric")


class Scalings(NamedTuple):
    cones: Product
    is_swapped: Flags  # s and z trade places in such a cone, and its H is the inverse
    needs: Ints
    offsets: Ints  # of each cone's state
    state: Floats
    work: Floats
    degree: int
    is_symmetric: bool

    @staticmethod
    def of(cones: Product, is_swapped: Flags) -> "Scalings":
        needs = needs_of(cones)
        offsets = pointers(needs[STATE])
        state, work = np.empty(offsets[-1]), np.empty(needs[WORK].max(initial=0))
        degree, is_symmetric = int(needs[DEGREE].sum()), bool(_IS_SYMMETRIC[cones.kinds].all())
        return Scalings(cones, is_swapped, needs, offsets, state, work, degree, is_symmetric)


@tight_inner
def _member(scalings: Scalings, k: int) -> Member:
    return member(scalings.cones, k, scalings.state[scalings.offsets[k] :], scalings.work)


@inlined
def _part(scalings: Scalings, k: int, vector: Floats) -> Floats:
    return vector[np.uint64(scalings.cones.starts[k]) : np.uint64(scalings.cones.starts[k + 1])]


@tight_inner
def _pair(scalings: Scalings, k: int, s: Floats, z: Floats) -> tuple[Floats, Floats]:
    of_s, of_z = _part(scalings, k, s), _part(scalings, k, z)
    return (of_z, of_s) if scalings.is_swapped[k] else (of_s, of_z)


@tight_routine
def centre(scalings: Scalings, out: Floats) -> None:
    for k, kind in enumerate(scalings.cones.kinds):
        _centre(kind, _member(scalings, k), _part(scalings, k, out))


@tight_routine
def update(scalings: Scalings, s: Floats, z: Floats) -> bool:
    for k, kind in enumerate(scalings.cones.kinds):
        of_s, of_z = _pair(scalings, k, s, z)
        if not _update(kind, _member(scalings, k), of_s, of_z):
            return False
    return True


@tight_routine
def times(scalings: Scalings, chosen: Ints, vector: Floats, is_careful: bool, out: Floats) -> None:
    """Write the rows of the `chosen` cones only."""
    for k in chosen:
        own = _member(scalings, k)
        _times(own.kind, own, _part(scalings, k, vector), is_careful, _part(scalings, k, out))


@tight_routine
def correction(
    scalings: Scalings, s: Floats, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats
) -> None:
    for k, kind in enumerate(scalings.cones.kinds):
        (_, of_z), (along_s, along_z) = _pair(scalings, k, s, z), _pair(scalings, k, ds, dz)
        _correction(kind, _member(scalings, k), of_z, target, along_s, along_z, _part(scalings, k, out))


@tight_routine
def step(scalings: Scalings, s: Floats, z: Floats, ds: Floats, dz: Floats, most: float) -> float:
    for k, kind in enumerate(scalings.cones.kinds):
        if not most > 0:
            return 0.0
        (of_s, of_z), (along_s, along_z) = _pair(scalings, k, s, z), _pair(scalings, k, ds, dz)
        most = _step(kind, _member(scalings, k), of_s, of_z, along_s, along_z, most)
    return most


@tight_routine
def is_central(scalings: Scalings, s: Floats, z: Floats, mu: float) -> bool:
    """Any point will do in a symmetric cone."""
    for k, kind in enumerate(scalings.cones.kinds):
        if not _IS_SYMMETRIC[kind]:
            of_s, of_z = _pair(scalings, k, s, z)
            if not _is_central(kind, _member(scalings, k), of_s, of_z, mu):
                return False
    return True


@tight_inner
def value_count(scalings: Scalings, k: int) -> int:
    """Return how many numbers a cone's H has in the Newton system."""
    n, needs = scalings.cones.sizes[k], scalings.needs
    if needs[FORM, k] == DENSE:
        return n * (n + 1) // 2
    return n * (1 + needs[ADDED, k] + needs[SUBTRACTED, k]) if needs[FORM, k] == LOW_RANK else 0


@tight_routine
def values(scalings: Scalings, out: Floats) -> None:
    """Write those numbers for one cone after another."""
    at = 0
    for k, kind in enumerate(scalings.cones.kinds):
        count = value_count(scalings, k)
        if count > 0:
            _values(kind, _member(scalings, k), out[at : at + count])
            at += count
