"""From CVXPY's rows to the coordinates of our cones.

CVXPY gives a PSD constraint of order n as n^2 rows, of which the symmetric part counts, and a Hermitian one as the
real `[[P, -Q], [Q, P]]`. Averaging the rows that must be equal gives our coordinates.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Flags, Floats, Ints, Sparse, owners_of, pointers, sums
from ..cones.catalogue import product
from ..cones.generalised_power import GeneralisedPower
from ..cones.kinds import Kind
from ..cones.product import Product
from ..conic.transforms.chain import CANCELLATION
from ..linalg.regrouping import added_rows, cancelling_rows
from ..linalg.sparse import Rows


class RowMap(NamedTuple):
    """Each of CVXPY's rows is added, with a weight, to one of `length` others."""

    target: Ints
    weights: Floats
    length: int

    def of_matrix(self, columns: Rows) -> Sparse:
        starts, indices, values = added_rows(columns, *self)
        return sp.csr_array((values, indices, starts), shape=(self.length, len(columns.starts) - 1))

    def of_vector(self, b: Floats) -> Floats:
        return sums(self.target, self.weights * b, self.length)

    def cancels(self, columns: Rows, b: Floats) -> Flags:
        """Return the rows in which only rounding is left of a matrix and of a vector."""
        terms = sums(self.target, np.abs(self.weights * b), self.length)
        return cancelling_rows(columns, *self, CANCELLATION) & (np.abs(self.of_vector(b)) <= CANCELLATION * terms)

    def transposed(self, y: Any) -> Any:
        """y is a vector, or a sparse matrix of them."""
        return self.weights * y[self.target] if y.ndim == 1 else sp.diags_array(self.weights) @ y[self.target]


class Averaging:
    """What depends on CVXPY's cones alone."""

    def __init__(self, dims: Any) -> None:
        linear = [Kind.ZERO, Kind.NONNEGATIVE, *[Kind.SECOND_ORDER] * len(dims.soc)]
        kinds = [Kind.EXPONENTIAL] * dims.exp + [Kind.POWER] * len(dims.p3d)
        self._before = Product.of(linear, [dims.zero, dims.nonneg, *dims.soc])
        self._after = Product.of(kinds, [3] * len(kinds), [0.0] * dims.exp + list(dims.p3d))
        if longer := getattr(dims, "pnd", ()):  # an older CVXPY splits these itself
            self._after = Product.joined(self._after, product(map(GeneralisedPower, longer)))
        self._orders = orders = np.array(dims.psd, dtype=np.int64)
        self._is_even, self._known = (orders % 2 == 0) & (orders > 2), dict[bytes, tuple[Product, RowMap]]()

    def for_data(self, columns: Rows, b: Floats) -> tuple[Product, RowMap]:
        """A matrix is the real form of a Hermitian one if its symmetric part has that pattern."""
        is_hermitian = self._is_even
        if is_hermitian.any():
            differences, starts = self._differences
            is_hermitian = is_hermitian & np.logical_and.reduceat(differences.cancels(columns, b), starts)
        if (key := is_hermitian.tobytes()) not in self._known:
            self._known[key] = self._averages(is_hermitian)
        return self._known[key]

    def _entries(self, is_hermitian: Flags) -> tuple[Product, Ints, Ints, Ints, Flags, Flags]:
        """Return the matrix cones. For each of their rows in CVXPY, also return its cone, its entry in P or Q,
        whether that is in Q, and whether it is in the second P.
        """
        orders, starts = self._orders, pointers(self._orders**2)
        cones, cone = (
            Product.of(np.where(is_hermitian, Kind.HERMITIAN, Kind.PSD), orders >> is_hermitian),
            owners_of(starts),
        )
        first, second = np.divmod(np.arange(len(cone)) - starts[cone], orders[cone])
        row, col, n = np.maximum(first, second), np.minimum(first, second), cones.sizes[cone]
        return cones, cone, row % n, col % n, (row >= n) & (col < n), col >= n

    def _averages(self, is_hermitian: Flags) -> tuple[Product, RowMap]:
        cones, cone, i, j, is_imaginary, _ = self._entries(is_hermitian)
        weights = (
            np.where(i == j, 1.0, np.sqrt(0.5))
            * np.where(is_imaginary, np.sign(i - j), 1)
            / (1 + is_hermitian[cone])
        )
        places = cones.coordinates(cone, np.maximum(i, j), np.minimum(i, j)) + (is_imaginary & (i != j))
        before, after = np.arange(self._before.length), np.arange(self._after.length)
        target = np.concatenate((before, len(before) + places, len(before) + cones.length + after))
        every = Product.joined(self._before, cones, self._after)
        return every, RowMap(
            target, np.concatenate((np.ones(len(before)), weights, np.ones(len(after)))), every.length
        )

    @cached_property
    def _differences(self) -> tuple[RowMap, Ints]:
        """The map to the two P's difference and to `Q + Q'`, and where each matrix's rows of that begin."""
        cones, cone, i, j, is_imaginary, is_second = self._entries(self._is_even)
        real = Product.of(np.full(len(cones.kinds), Kind.PSD), cones.sizes)
        target = 2 * real.coordinates(cone, np.maximum(i, j), np.minimum(i, j)) + is_imaginary
        around = self._before.length, self._after.length
        return RowMap(
            np.pad(target, around), np.pad(1.0 - 2 * is_second, around), 2 * real.length
        ), 2 * real.starts[:-1]
