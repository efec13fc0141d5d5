"""The sparse data of an SDP, as presolve, the methods and the verifier read it."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, largest, sums
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.product import Product

from .units import Units


@dataclass(frozen=True, eq=False)
class SDPData:
    """`min c'x` with `S = x_1 F_1 + ... + x_m F_m - F_0` in the cones of `layout`. It is read-only.

    `entries` holds the nonzeros of the upper triangles of F_0 to F_m, in that order.
    """

    c: Floats
    layout: Layout
    entries: Entries
    inherited_units: Units | None = None  # those of the user's problem, if presolve made this one

    lifts: ClassVar[bool] = True  # as for `ConicData`

    @staticmethod
    def of(c: Floats, layout: Layout, entries: Entries, units: Units | None = None) -> "SDPData":
        """Wrap data that is valid, with tidy entries, whose arrays become read-only."""
        data = SDPData(np.array(c, dtype=np.float64), layout, Entries.of(*entries), units)
        for array in (data.c, *data.entries):
            array.flags.writeable = False
        return data

    def __reduce__(self) -> tuple[object, ...]:
        """Leave out what is cached, so that a pickle depends on the data alone."""
        return SDPData.of, (self.c, self.layout, self.entries, self.inherited_units)

    @cached_property
    def units(self) -> Units:
        """How to measure residuals so that they come out as the verifier's errors on the user's problem."""
        return self.inherited_units or Units(np.full(len(self.c), 1 / self.scales[0]), 1 / self.scales[1], 0.0)

    @cached_property
    def cones(self) -> Product:
        return Product.of(self.layout.kinds, self.layout.orders)

    @property
    def constraint_entries(self) -> Entries:
        """The entries of F_1 to F_m."""
        return self.entries.take(slice(self.constant_count, None))

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The flat index of each entry, and of its mirror image."""
        _, block, row, col, _ = self.entries
        return self.layout.places(block, row, col), self.layout.places(block, col, row)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """Each entry's row and column in the whole block-diagonal matrix."""
        first = self.layout.first_rows[self.entries.block]
        return first + self.entries.row, first + self.entries.col

    def combination(self, weights: Floats | Flags) -> Floats:
        """Return `sum weights[k] F_k` over k = 0 to m, flat."""
        upper, lower = self.places
        flat = sums(upper, weights[self.entries.matrix] * self.entries.value, self.layout.length)
        flat[lower] = flat[upper]
        return flat

    def slack(self, x: Floats) -> Floats:
        """Return `sum x_i F_i - F_0`, flat."""
        return self.combination(np.concatenate(([-1.0], x)))

    def products(self, flat: Floats) -> Floats:
        """Return `F_k.Y` for k = 0 to m, for a flat symmetric Y."""
        entries = self.entries
        return sums(entries.matrix, entries.value * entries.multiplicity() * flat[self.places[0]], len(self.c) + 1)

    @cached_property
    def constant_count(self) -> int:
        """The number of entries of F_0, which come first."""
        return int(np.searchsorted(self.entries.matrix, np.int32(1)))

    @cached_property
    def scales(self) -> tuple[float, float]:
        """The denominators of the DIMACS errors 1 and 2, and of 3 and 4."""
        return 1 + largest(self.c), 1 + largest(self.entries.value[: self.constant_count])
