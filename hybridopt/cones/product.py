"""A product of cones, as arrays."""

import copyreg
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Ints, pointers, ranges
from .kinds import Kind

_NO_EXPONENTS = np.zeros(0)


@cache
def trait(name: str) -> np.ndarray:
    """Return one of the `Traits` of every kind. The cones need this module, so they are imported late."""
    from .catalogue import CLASSES

    return np.array([getattr(CLASSES[kind].traits, name) for kind in Kind])


@cache
def _members(kinds: tuple[Kind, ...]) -> Flags:
    return np.isin(np.arange(len(Kind)), kinds)


def lengths_of(kinds: Ints, sizes: Ints) -> Ints:
    return sizes + trait("parts")[kinds] * (sizes * (sizes - 1) >> 1)


class Product(NamedTuple):
    """Cone k holds the coordinates from `starts[k]` up to `starts[k + 1]`."""

    kinds: Ints
    sizes: Ints  # the order of a matrix cone, and the length of any other
    alphas: Floats  # the exponent of a power cone; for a cone that has several, where they begin in `exponents`
    starts: Ints
    exponents: Floats = _NO_EXPONENTS

    @staticmethod
    def of(kinds: ArrayLike, sizes: ArrayLike, alphas: ArrayLike = 0.0, exponents: ArrayLike = ()) -> "Product":
        """Leave out the cones that have no coordinates."""
        kinds, sizes = np.asarray(kinds, dtype=np.int64), np.asarray(sizes, dtype=np.int64)
        is_kept, every = sizes > 0, np.empty(sizes.shape)
        every[:] = alphas
        kinds, sizes = kinds[is_kept], sizes[is_kept]
        starts = pointers(lengths_of(kinds, sizes))
        return Product(kinds, sizes, every[is_kept], starts, np.array(exponents, dtype=np.float64))

    @staticmethod
    def joined(*parts: "Product") -> "Product":
        kinds, sizes, alphas, _, exponents = map(np.concatenate, zip(*parts, strict=True))
        if len(exponents):
            shifts = pointers(np.array([len(part.exponents) for part in parts]))[:-1]
            alphas += np.repeat(shifts, [len(part.kinds) for part in parts]) * trait("has_exponents")[kinds]
        return Product.of(kinds, sizes, alphas, exponents)

    def __reduce__(self) -> tuple[object, ...]:
        """A batch knows a problem by its pickle, which has no exponents unless a cone does."""
        return copyreg.__newobj__, (Product, *(self if len(self.exponents) else self[:-1]))  # type: ignore[attr-defined]

    @property
    def length(self) -> int:
        return int(self.starts[-1])

    @property
    def lengths(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def degree(self) -> int:
        """The degree of the barrier."""
        from .catalogue import DEGREE, needs_of

        return int(needs_of(self)[DEGREE].sum())

    @property
    def parts(self) -> Ints:
        """The doubles in an entry of each cone's matrix, or 0."""
        return trait("parts")[self.kinds]

    @property
    def is_matrix(self) -> Flags:
        return self.parts > 0

    @property
    def is_linear(self) -> Flags:
        return trait("is_linear")[self.kinds]

    @property
    def is_liftable(self) -> Flags:
        """Whether real PSD blocks can state each cone."""
        return trait("is_liftable")[self.kinds]

    def are(self, *kinds: Kind) -> Flags:
        return _members(kinds)[self.kinds]

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Repeat one value a cone for each of its coordinates."""
        return values.repeat(self.lengths)

    def take(self, which: Flags | Ints) -> "Product":
        return Product.of(self.kinds[which], self.sizes[which], self.alphas[which], self.exponents)

    def resized(self, sizes: Ints) -> "Product":
        """Linear and matrix cones may take any size, and the others may only vanish."""
        return Product.of(self.kinds, sizes, self.alphas, self.exponents)

    def rows(self, which: Flags | Ints) -> Ints:
        """Return the coordinates of some of the cones."""
        return ranges(self.starts[:-1][which], self.lengths[which])

    def without_rows(self, dropped: Flags) -> "Product":
        """Shorten the zero and nonnegative cones, which are the only ones that may lose coordinates."""
        lost = np.diff(pointers(dropped)[self.starts])
        return self.resized(self.sizes - lost)

    def entries(self, coordinates: Ints | None = None) -> tuple[Ints, Ints, Flags]:
        """Return the row and column in its matrix of each coordinate, or of some, and whether it is imaginary.

        A coordinate of any other cone counts as a diagonal entry.
        """
        if coordinates is None:
            coordinates, cone = np.arange(self.length), self.by_row(np.arange(len(self.kinds)))
        else:
            cone = np.searchsorted(self.starts, coordinates, side="right") - 1
        place, parts = coordinates - self.starts[cone], self.parts[cone]
        if not parts.any():
            return place, place.copy(), np.zeros(len(place), dtype=bool)
        # Row r of a real matrix begins at `r (r + 1) / 2`, and that of a complex one at `r^2`.
        roots = np.where(parts == 1, np.sqrt(2.0 * place + 0.25) - 0.5, np.sqrt(place)).astype(np.int64)
        row = np.where(parts, roots, place)
        within, is_complex = place - row - parts * (row * (row - 1) >> 1), parts >> 1
        return row, np.where(parts, within >> is_complex, place), (within & is_complex).astype(bool)

    def coordinates(self, cone: Ints, row: Ints, col: Ints) -> Ints:
        """Return the coordinate of each entry with `row >= col`, or of its real part. This undoes `entries`."""
        row, is_matrix = row.astype(np.int64), self.is_matrix[cone]
        places = np.where(is_matrix, (row * (row + 1) >> 1) + col, row)
        if (is_complex := self.kinds == Kind.HERMITIAN).any():
            places = np.where(is_complex[cone], row**2 + 2 * col, places)
        return self.starts[cone] + places

    def lines(self) -> tuple[Ints, Ints]:
        """Return two numbers for each coordinate. Multiplying it by `d[first] * d[second]` keeps the cones.

        They stand for its row and column in a matrix, for itself in a linear cone, and otherwise for its cone.
        """
        from .lines import number_lines  # reading a problem needs no Numba

        return number_lines(self, self.parts, self.is_linear)
