"""What every cone provides: its traits, and compiled oracles that `catalogue.py` picks by kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..engine.options import checked
from ..runtime.jit import inlined, tight_inner
from .kinds import Kind, Traits
from .product import Product

_TOO_LARGE = 2**31  # a size that LAPACK's integers cannot hold

# How a cone's H stands in the Newton system.
ABSENT = 0  # it is zero
DENSE = 1  # the lower triangle, row by row
LOW_RANK = 2  # a diagonal, then the columns whose outer products are added, then those that are subtracted
ELIMINATED = 3  # by a Schur matrix


class Needs(NamedTuple):
    """What an interior-point method must know of one cone before it starts."""

    degree: int  # of its barrier
    state: int  # numbers that it keeps from one `update` to the next
    work: int  # numbers that any oracle may overwrite
    form: int
    added: int  # columns of a LOW_RANK form
    subtracted: int  # the diagonal must stay definite without these


class Member(NamedTuple):
    """One cone of a product, as its oracles see it."""

    kind: int
    size: int
    alpha: float
    exponents: Floats
    state: Floats
    work: Floats


class Scaling(NamedTuple):
    """An interior-point method's oracles, at a primal s and a dual z. Each takes a `Member` first.

    H is a positive definite matrix with `H z = s`. A step towards the central point for `target` satisfies
    `ds + H dz = -s - correction`.
    """

    centre: Callable[..., None]  # (out): the e for which `s = z = e` is on the central path, with mu = 1
    update: Callable[..., bool]  # (s, z): move to this point, and return whether it is inside
    times: Callable[..., None]  # (dz, is_careful, out): `H dz`; with care if that keeps more digits
    correction: Callable[..., None]  # (z, target, ds, dz, out): the pull to the centre and the second-order term
    step: Callable[..., float]  # (s, z, ds, dz, most): the longest step, up to `most`, that stays inside
    is_central: Callable[..., bool] | None  # (s, z, mu): whether to go on from here; None if it is symmetric
    values: Callable[..., None] | None  # (out): the numbers of -H in its form; None if that has none


@dataclass(frozen=True)
class Cone(ABC):
    """A closed convex cone. `size` is the order of a cone of matrices, and otherwise its length."""

    size: int
    kind: ClassVar[Kind]
    traits: ClassVar[Traits]
    scaling: ClassVar[Scaling | None]  # None, like `project`, if presolve always turns it into another cone
    project: ClassVar[Callable[..., None] | None]  # (member, point, out): the nearest point of the dual cone
    least_size: ClassVar[int] = 0

    def __post_init__(self) -> None:
        if type(self.size) is int and self.least_size <= self.size < _TOO_LARGE:  # a model may have a million
            return
        label = f"the size of a {type(self).__name__} cone"
        object.__setattr__(
            self, "size", checked(label, self.size, int, above=self.least_size - 1, below=_TOO_LARGE)
        )

    @classmethod
    def within(cls, cones: Product, k: int) -> Self:
        """Return cone k of a product."""
        return cls(int(cones.sizes[k]))

    @property
    def parameters(self) -> tuple[float, tuple[float, ...]]:
        """Its `alpha` and its `exponents` in a product."""
        return 0.0, ()

    @property
    def product(self) -> Product:
        return Product.of([self.kind], [self.size], *self.parameters)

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
    def needs(cone: Member) -> Needs:
        """Compiled. The member has no state and no work yet."""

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


@tight_inner
def member(cones: Product, k: int, state: Floats, work: Floats) -> Member:
    return Member(cones.kinds[k], cones.sizes[k], cones.alphas[k], exponents_of(cones, k), state, work)


@inlined
def exponents_of(cones: Product, k: int) -> Floats:
    """Only a cone that has exponents may read them."""
    first = int(cones.alphas[k])
    return cones.exponents[first : first + cones.sizes[k]]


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
