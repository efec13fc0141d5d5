"""The data of a conic problem, as presolve, the methods and the verifier read it."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Matrix, Sparse, largest, owners_of, sums
from ..cones.base import Cone
from ..cones.catalogue import CLASSES, product
from ..cones.kinds import Kind, Traits
from ..cones.product import Product
from ..errors import InputError
from ..validate import is_sparse, real_matrix, real_vector, self_adjoint
from .convexity import needs_rounding
from .point import ConicPoint


class Units(NamedTuple):
    """What turns a presolved problem's figures into the user's."""

    primal: Floats  # weights of `A x + s - b` in error 3
    dual: Floats  # weights of `P x + q + A'y` in error 1
    scale: float = 1.0  # of the objective
    offset: float = 0.0

    def objective(self, value: float) -> float:
        return self.scale * value + self.offset


@dataclass(frozen=True, eq=False)
class ConicData:
    """`min x'P x / 2 + q'x` with `b - A x` in the cones. A and P are CSR arrays. It is read-only."""

    q: Floats
    A: Sparse
    b: Floats
    cones: Product
    P: Sparse
    inherited_units: Units | None = None  # those of the user's problem, if presolve made this one
    is_nearly_convex: bool = False  # the user's P is semidefinite only up to the rounding of its entries

    @staticmethod
    def of(
        q: Floats, A: Sparse, b: Floats, cones: Product, P: Sparse = None, units: Units | None = None
    ) -> "ConicData":
        """Wrap data that is valid, whose arrays become read-only."""
        A, P = _tidy(A), sp.csr_array((len(q), len(q))) if P is None else _tidy(P)
        data = ConicData(np.array(q, dtype=np.float64), A, np.array(b, dtype=np.float64), cones, P, units)
        for array in (data.q, data.b, A.data, P.data):
            array.flags.writeable = False
        return data

    def __reduce__(self) -> tuple[object, ...]:
        """Leave out what is cached, so that a pickle depends on the data alone."""
        return ConicData.of, (self.q, self.A, self.b, self.cones, self.P, self.inherited_units)

    @cached_property
    def units(self) -> Units:
        if self.inherited_units is not None:
            return self.inherited_units
        return Units(
            np.full(len(self.b), 1 / (1 + largest(self.b))), np.full(len(self.q), 1 / (1 + largest(self.q)))
        )

    @cached_property
    def magnitudes(self) -> Sparse:
        """The absolute values of A."""
        return with_entries(self.A, np.abs(self.A.data))

    @cached_property
    def transposed(self) -> Sparse:
        return self.A.T

    def without_objective(self) -> "ConicData":
        return ConicData.of(np.zeros(len(self.q)), self.A, self.b, self.cones)

    def slack(self, point: ConicPoint) -> Floats:
        """Return `b - A x`, or `-A x` for a ray, with zeros in the zero cones."""
        return np.where(self.is_equality, 0.0, point.weight * self.b - self.A @ point.x)

    def column_terms(self, sizes: Floats) -> Floats:
        """Return `|A|'sizes`."""
        return sums(self.A.indices, self.magnitudes.data * sizes[self.entry_rows], len(self.q))

    @cached_property
    def entry_rows(self) -> np.ndarray:
        """The row of each of A's nonzeros."""
        return owners_of(self.A.indptr)

    @cached_property
    def is_equality(self) -> np.ndarray:
        return self.cones.by_row(self.cones.kinds == Kind.ZERO)

    @property
    def lifts(self) -> bool:
        """Whether real PSD blocks can state it."""
        return bool(self.cones.is_liftable.all())

    def facts(self) -> dict[str, object]:
        """Return what `hybridopt info` says of it."""
        kinds, sizes = self.cones.kinds, self.cones.sizes
        facts: dict[str, object] = {"variables": len(self.q)}
        for kind in sorted(CLASSES, key=lambda kind: _place_in_info(CLASSES[kind].traits)):
            traits, own = CLASSES[kind].traits, sizes[kinds == kind]
            if traits.is_linear:
                facts[traits.name] = int(own.sum())
            elif traits.has_fixed_size and len(own):
                facts[traits.name] = len(own)
            elif len(own) or kind == Kind.PSD:
                found, counts = np.unique(own, return_counts=True)
                facts[traits.name] = [
                    {"size": int(n), "count": int(k)} for n, k in zip(found[::-1], counts[::-1], strict=True)
                ]
        return facts | {"nonzeros": int(self.A.nnz + self.P.nnz + np.count_nonzero(self.b))}


def _place_in_info(traits: Traits) -> tuple[bool, bool]:
    """The linear cones come last, and of those the equalities."""
    return traits.is_linear, traits.name == "equalities"


def with_entries(matrix: Sparse, values: Floats) -> Sparse:
    """Return other values on a matrix's pattern. SciPy's constructor would check that again."""
    other = copy.copy(matrix)
    other.data = values
    return other


def _tidy(matrix: Sparse) -> Sparse:
    """SciPy notes in a matrix what it has checked. Those notes are in a batch's digest, and must not change."""
    if not (isinstance(matrix, sp.csr_array) and matrix.dtype == np.float64):
        matrix = sp.csr_array(matrix, dtype=np.float64)
    matrix = matrix if matrix.nnz else copy.copy(matrix)
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def product_of(cones: Iterable[Cone]) -> Product:
    if isinstance(cones, Cone):
        cones = [cones]
    if isinstance(cones, str | dict) or not isinstance(cones, Iterable):
        raise InputError(f"cones must be a list of cones from hybridopt.cones, not {type(cones).__name__}")
    items = list(cones)
    for index, cone in enumerate(items):
        if not isinstance(cone, Cone):
            hint = f"; write {cone.__name__}(...)" if isinstance(cone, type) and issubclass(cone, Cone) else ""
            raise InputError(f"cones[{index}] is {type(cone).__name__}, not a cone from hybridopt.cones{hint}")
    return product(items)


def checked_data(q: Matrix, A: Matrix, b: Matrix, cones: Product, P: Matrix | None) -> ConicData:
    """Return a copy of a user's arrays, or refuse them."""
    q, b, A = real_vector(q, "q"), real_vector(b, "b"), real_matrix(A, "A")
    if len(b) != cones.length:
        raise InputError(f"b has {len(b)} entries, but the cones have {cones.length} rows")
    if A.shape != (len(b), len(q)):
        raise InputError(f"A has shape {A.shape} where {(len(b), len(q))} is needed, a row for each entry of b")
    if P is not None:
        if (P := real_matrix(P, "P")).shape != (len(q), len(q)):
            raise InputError(f"P has shape {P.shape} where {(len(q), len(q))} is needed")
        P = sp.csr_array(self_adjoint(P, "P") if not is_sparse(P) or P.nnz else P)  # type: ignore[union-attr]
    data = ConicData.of(q, A, b, cones, P)
    return replace(data, is_nearly_convex=True) if needs_rounding(data.P) else data
