"""A product of cones, as arrays."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Ints, pointers, ranges
from ..runtime.memo import remembered, sized
from .kinds import Kind

_PSD, _HERMITIAN = int(Kind.PSD), int(Kind.HERMITIAN)  # NumPy is slow to compare with an enum


@cache
def _members(kinds: tuple[Kind, ...]) -> Flags:
    return np.isin(np.arange(len(Kind)), kinds)


def lengths_of(kinds: Ints, sizes: Ints) -> Ints:
    return np.where(kinds == _PSD, sizes * (sizes + 1) // 2, np.where(kinds == _HERMITIAN, sizes * sizes, sizes))


class Product(NamedTuple):
    """Cone k holds the coordinates from `starts[k]` up to `starts[k + 1]`."""

    kinds: Ints
    sizes: Ints  # the order of a matrix cone, and the length of any other
    alphas: Floats  # the exponent of a power cone
    starts: Ints

    @staticmethod
    def of(kinds: ArrayLike, sizes: ArrayLike, alphas: ArrayLike = 0.0) -> "Product":
        """Leave out the cones that have no coordinates."""
        kinds, sizes = np.array(kinds, dtype=np.int64), np.array(sizes, dtype=np.int64)
        alphas = np.broadcast_to(np.array(alphas, dtype=np.float64), sizes.shape)[sizes > 0]
        kinds, sizes = kinds[sizes > 0], sizes[sizes > 0]
        return Product(kinds, sizes, alphas, pointers(lengths_of(kinds, sizes)))

    @staticmethod
    def joined(*parts: "Product") -> "Product":
        return Product.of(*(np.concatenate([part[field] for part in parts]) for field in range(3)))

    @property
    def length(self) -> int:
        return int(self.starts[-1])

    @property
    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def degree(self) -> int:
        """The degree of the barrier."""
        is_quadratic = self.are(Kind.SECOND_ORDER, Kind.ROTATED)
        return int(np.select([self.kinds == Kind.ZERO, is_quadratic], [0, 1], self.sizes).sum())

    @property
    def is_matrix(self) -> Flags:
        return self.are(Kind.PSD, Kind.HERMITIAN)

    @property
    def is_linear(self) -> Flags:
        return self.are(Kind.ZERO, Kind.NONNEGATIVE)

    @property
    def is_liftable(self) -> Flags:
        """Whether real PSD blocks can state each cone."""
        return self.is_linear | self.is_matrix | self.are(Kind.SECOND_ORDER, Kind.ROTATED)

    def are(self, *kinds: Kind) -> Flags:
        return _members(kinds)[self.kinds]

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Repeat one value a cone for each of its coordinates."""
        return np.repeat(values, self.lengths)

    def take(self, which: Flags | Ints) -> "Product":
        return Product.of(self.kinds[which], self.sizes[which], self.alphas[which])

    def rows(self, which: Flags | Ints) -> Ints:
        """Return the coordinates of some of the cones."""
        return ranges(self.starts[:-1][which], self.lengths[which])

    def without_rows(self, dropped: Flags) -> "Product":
        """Shorten the zero and nonnegative cones, which are the only ones that may lose coordinates."""
        lost = np.diff(pointers(dropped)[self.starts])
        return Product.of(self.kinds, self.sizes - lost, self.alphas)

    @remembered(lambda self, coordinates=None: (self, sized(self.length), coordinates))
    def entries(self, coordinates: Ints | None = None) -> tuple[Ints, Ints, Flags]:
        """Return the row and column in its matrix of each coordinate, or of some, and whether it is imaginary.

        A coordinate of any other cone counts as a diagonal entry.
        """
        if coordinates is None:
            coordinates, cone = np.arange(self.length), self.by_row(np.arange(len(self.kinds)))
        else:
            cone = np.searchsorted(self.starts, coordinates, side="right") - 1
        place, is_real, is_complex = (
            coordinates - self.starts[cone],
            self.kinds[cone] == Kind.PSD,
            self.kinds[cone] == Kind.HERMITIAN,
        )
        row, col = place.copy(), place.copy()
        row[is_real] = (np.sqrt(8.0 * place[is_real] + 1) - 1) // 2
        col[is_real] -= row[is_real] * (row[is_real] + 1) // 2
        row[is_complex] = np.sqrt(place[is_complex])
        col[is_complex], odd = np.divmod(place[is_complex] - row[is_complex] ** 2, 2)
        imaginary = np.zeros(len(place), dtype=bool)
        imaginary[is_complex] = odd
        return row, col, imaginary

    def coordinates(self, cone: Ints, row: Ints, col: Ints) -> Ints:
        """Return the coordinate of each entry with `row >= col`, or of its real part. This undoes `entries`."""
        row, is_matrix = row.astype(np.int64), self.is_matrix[cone]
        places = np.where(is_matrix, (row * (row + 1) >> 1) + col, row)
        if (is_complex := self.kinds == Kind.HERMITIAN).any():
            places = np.where(is_complex[cone], row**2 + 2 * col, places)
        return self.starts[cone] + places

    @remembered(lambda self: (self, sized(self.length)))
    def lines(self) -> tuple[Ints, Ints]:
        """Return two numbers for each coordinate. Multiplying it by `d[first] * d[second]` keeps the cones.

        They stand for its row and column in a matrix, for itself in a linear cone, and otherwise for its cone.
        """
        row, col, _ = self.entries()
        own = self.is_matrix | self.is_linear
        first, has_own = self.by_row(pointers(np.where(own, self.sizes, 1))[:-1]), self.by_row(own)
        return first + row * has_own, first + col * has_own
