"""The scalings of all of a problem's cones, as one."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones.base import Scaling
from hybridopt.cones.catalogue import SPARSE_SCALINGS
from hybridopt.cones.product import Product
from hybridopt.cones.semidefinite import SemidefiniteScaling

Rows = Ints | slice


def compact(rows: Ints) -> Rows:
    """Return rising indices as a slice if they are consecutive, which spares a copy at each use."""
    return slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows


Kept = TypeVar("Kept", bound=Scaling, covariant=True)


@dataclass(frozen=True)
class Group(Generic[Kept]):
    """Cones that share a scaling. If it is `swapped`, s and z trade places in it, and its H is the inverse."""

    rows: Rows
    scaling: Kept
    swapped: bool = False

    def pair(self, s: Floats, z: Floats) -> tuple[Floats, Floats]:
        return (z[self.rows], s[self.rows]) if self.swapped else (s[self.rows], z[self.rows])


class Scalings:
    """`inequalities` and `variables` are the matrix cones on each side, and `sparse` the other groups."""

    def __init__(self, cones: Product, as_variable: Flags) -> None:
        def group(which: Flags, kind: type[Kept], swapped: bool = False) -> Group[Kept] | None:
            return Group(compact(cones.rows(which)), kind(cones.take(which)), swapped) if which.any() else None

        self.sparse = [
            found for kinds, kind in SPARSE_SCALINGS.items() if (found := group(cones.are(*kinds), kind))
        ]
        self.inequalities = group(cones.is_matrix & ~as_variable, SemidefiniteScaling, swapped=True)
        self.variables = group(as_variable, SemidefiniteScaling)
        self.matrices = [found for found in (self.inequalities, self.variables) if found]
        self._groups: list[Group[Scaling]] = [*self.sparse, *self.matrices]
        self._length, self.degree = cones.length, cones.degree
        self.needs_neighbourhood = bool((~cones.is_liftable).any())

    def centre(self) -> Floats:
        centre = np.zeros(self._length)
        for group in self._groups:
            centre[group.rows] = group.scaling.centre()
        return centre

    def update(self, s: Floats, z: Floats) -> bool:
        return all(group.scaling.update(*group.pair(s, z)) for group in self._groups)

    def sides(self, s: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return s and z, with their parts in the swapped cones exchanged."""
        if self.inequalities is None:
            return s, z
        first, second = s.copy(), z.copy()
        first[self.inequalities.rows], second[self.inequalities.rows] = self.inequalities.pair(s, z)
        return first, second

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        out = np.zeros(self._length)
        for group in self._groups:
            out[group.rows] = group.scaling.correction(target, *group.pair(ds, dz))
        return out

    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        for group in self._groups:
            most = group.scaling.step(*group.pair(ds, dz), most) if most > 0 else 0.0
        return most

    def is_central(self, s: Floats, z: Floats, mu: float) -> bool:
        return all(group.scaling.is_central(*group.pair(s, z), mu) for group in self._groups)
