"""The scalings of all of a problem's cones, as one."""

from dataclasses import dataclass

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product, trait

from .group import Scaling

Rows = Ints | slice


def compact(rows: Ints) -> Rows:
    """Return rising indices as a slice if they are consecutive, which spares a copy at each use."""
    return slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows


@dataclass(frozen=True)
class Group:
    """Cones that share a scaling. If it is `swapped`, s and z trade places in it, and its H is the inverse."""

    rows: Rows
    scaling: Scaling
    swapped: bool = False

    def pair(self, s: Floats, z: Floats) -> tuple[Floats, Floats]:
        return (z[self.rows], s[self.rows]) if self.swapped else (s[self.rows], z[self.rows])


class Scalings:
    """`inequalities` and `variables` are the matrix cones on each side, and `sparse` the other groups."""

    def __init__(self, cones: Product, as_variable: Flags) -> None:
        def group(which: Flags, swapped: bool = False) -> Group | None:
            return Group(compact(cones.rows(which)), Scaling(cones.take(which)), swapped) if which.any() else None

        self.sparse = [found] if (found := group(~cones.is_matrix & (cones.kinds != Kind.ZERO))) else []
        self.inequalities = group(cones.is_matrix & ~as_variable, swapped=True)
        self.variables = group(as_variable)
        self.matrices = [found for found in (self.inequalities, self.variables) if found]
        self._groups: list[Group] = [*self.sparse, *self.matrices]
        self._length, self.degree = cones.length, cones.degree
        self.needs_neighbourhood = not trait("is_symmetric")[cones.kinds].all()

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
