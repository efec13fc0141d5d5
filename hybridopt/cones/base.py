"""What every cone provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..engine.options import checked
from ..runtime.jit import tight_inner
from .kinds import Kind
from .product import Product


@dataclass(frozen=True)
class Cone(ABC):
    """A closed convex cone. `size` is the order of a cone of matrices, and otherwise its length."""

    size: int
    kind: ClassVar[Kind]
    least_size: ClassVar[int] = 0

    def __post_init__(self) -> None:
        label = f"the size of a {type(self).__name__} cone"
        object.__setattr__(self, "size", checked(label, self.size, int, above=self.least_size - 1, below=2**31))

    @property
    def product(self) -> Product:
        return Product.of([self.kind], [self.size], getattr(self, "alpha", 0.0))

    @property
    def length(self) -> int:
        """The number of its rows in a problem."""
        return self.product.length

    @property
    def degree(self) -> int:
        """The degree of its barrier."""
        return self.product.degree

    @staticmethod
    @abstractmethod
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        """Compiled: write for each coordinate how far a finite point is outside cone k, or outside its dual.

        The arrays hold that cone alone. The distance is the multiple of `units` by which coordinates must move.
        It is negative inside a curved cone that has a measure of depth, but may then be 0 if rounding is
        below `resolution`. Only a linear cone has another distance for each coordinate.
        """


class Pattern(NamedTuple):
    """Entries of a symmetric matrix on the cones' coordinates, followed by extra rows with the given signs."""

    row: Ints
    col: Ints
    extra_signs: Floats = np.zeros(0)


class Scaling(ABC):
    """An interior-point method's view of some cones of one kind, at a primal s and a dual z.

    H is a positive definite matrix with `H z = s`. A step towards the central point for `target` satisfies
    `ds + H dz = -s - correction(target, ...)`.
    """

    def __init__(self, cones: Product) -> None:
        self.cones = cones

    @abstractmethod
    def centre(self) -> Floats:
        """Return the point e at which `s = z = e` is on the central path, with mu = 1."""

    @abstractmethod
    def update(self, s: Floats, z: Floats) -> bool:
        """Move to this point, and return whether it is inside the cones."""

    @abstractmethod
    def times(self, dz: Floats) -> Floats:
        """Return `H dz`."""

    @abstractmethod
    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        """Return the pull to the centre, plus the second-order term along a predicted step."""

    @abstractmethod
    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        """Return the longest step, up to `most`, that stays in the cones."""

    def is_central(self, s: Floats, z: Floats, mu: float) -> bool:
        """Whether a point is near enough to the central path to go on from. Any will do in a symmetric cone."""
        return True


class SparseScaling(Scaling):
    """One whose H is small enough to stand in a linear system."""

    @abstractmethod
    def pattern(self) -> Pattern:
        """Return one triangle of a quasi-definite matrix that becomes -H when its extra rows are eliminated."""

    @abstractmethod
    def values(self) -> Floats:
        """Return that matrix's entries."""


@tight_inner
def ratio(distance: float, unit: float) -> float:
    """Divide, where no distance is no distance in any unit."""
    return distance / unit if distance != 0 else 0.0


@tight_inner
def fill(out: Floats, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


def ratios(distances: Floats, units: Floats) -> Floats:
    """`ratio` for arrays."""
    with np.errstate(divide="ignore"):
        return np.divide(distances, units, out=np.zeros(len(units)), where=distances != 0)
