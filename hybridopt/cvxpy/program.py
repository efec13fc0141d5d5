"""CVXPY's data as a conic problem.

CVXPY gives a PSD constraint of order n as n^2 rows, of which the symmetric part counts, and a Hermitian one as the
real `[[P, -Q], [Q, P]]`. Averaging the rows that must be equal gives our coordinates.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Flags, Floats, Ints, Sparse, pointers
from ..cones.catalogue import product
from ..cones.generalised_power import GeneralisedPower
from ..cones.kinds import Kind
from ..cones.product import Product
from ..conic.data import checked_data
from ..conic.problem import Conic
from ..conic.transforms.sparse import without_noise
from ..validate import real_matrix, real_vector
from .rounding import Reading, Sources
from .squares import with_rotated_squares

_NO_BOUND = 1e20  # what other solvers and their users write for infinity
_LARGE_UNITS = 1e10  # coefficients from this size on show that such a constant is meant as it is


class _RowMap(NamedTuple):
    cones: Product
    averages: Sparse | None  # takes CVXPY's rows to ours, if they differ
    transposed: Sparse | None


RowMaps = dict[bytes, _RowMap]  # those of one model, by its cones and which of its matrices are Hermitian


class ConeProgram:
    def __init__(self, q: Any, A: Any, b: Any, P: Any, dims: Any, sources: Sources, maps: RowMaps) -> None:
        A = real_matrix(A, "a constraint")
        is_void = _are_void(A, b, slice(dims.zero, dims.zero + dims.nonneg))
        huge, b = np.sum(is_void & np.isfinite(b)), real_vector(np.where(is_void, 1.0, b), "a constraint")
        if is_void.any():
            A = sp.diags_array(1.0 * ~is_void) @ A
        orders, first = np.array(dims.psd, dtype=np.int64), dims.zero + dims.nonneg + sum(dims.soc)
        is_hermitian = _are_hermitian(orders, A, b, slice(first, first + orders @ orders))
        if (key := is_hermitian.tobytes() + repr(dims).encode()) not in maps:
            maps[key] = _row_map(dims, orders, is_hermitian)
        cones, averages, self._transposed = maps[key]
        if averages is not None:
            A, b = averages @ A, averages @ b
        P = None if P is None else (P + P.T) / 2
        literal = checked_data(real_vector(q, "the objective"), A, b, cones, P)
        self.reading = Reading(literal, sources)
        self.notes = [f"{huge} bounds of {_NO_BOUND:g} or more stand for none"] if huge else []
        data, self._turn = with_rotated_squares(self.reading.problem)
        if literal.is_nearly_convex:
            data = replace(data, is_nearly_convex=True)
        if self.reading.count:
            self.notes.append(f"{self.reading.count} entries of the constraints are rounding, and count as zero")
        self.problem = Conic.of(data)

    def multipliers(self, y: Floats) -> Floats:
        """Return the multiplier of each of CVXPY's rows."""
        y = y if self._turn is None else self._turn @ y
        return y if self._transposed is None else self._transposed @ y


def _are_void(A: Any, b: Floats, inequalities: slice) -> Flags:
    """Find the rows like `x <= inf` and `x <= 1e20`."""
    is_void = np.zeros(len(b), dtype=bool)
    is_void[inequalities] = b[inequalities] >= _NO_BOUND
    if is_void.any():
        is_void &= np.isposinf(b) | (abs(A) @ np.ones(A.shape[1]) < _LARGE_UNITS)
    return is_void


def _places(orders: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the matrix of each of CVXPY's rows, and its row and column in the lower triangle."""
    block = np.repeat(np.arange(len(orders)), orders**2)
    first, second = np.divmod(np.arange(len(block)) - pointers(orders**2)[block], orders[block])
    return block, np.maximum(first, second), np.minimum(first, second)


def _row_map(dims: Any, orders: Ints, is_hermitian: Flags) -> _RowMap:
    before = Product.of(
        [Kind.ZERO, Kind.NONNEGATIVE, *[Kind.SECOND_ORDER] * len(dims.soc)], [dims.zero, dims.nonneg, *dims.soc]
    )
    kinds = [Kind.EXPONENTIAL] * dims.exp + [Kind.POWER] * len(dims.p3d)
    after = Product.of(kinds, [3] * len(kinds), [0.0] * dims.exp + list(dims.p3d))
    if longer := getattr(dims, "pnd", ()):  # an older CVXPY splits these itself
        after = Product.joined(after, product(map(GeneralisedPower, longer)))
    if not len(orders):
        return _RowMap(Product.joined(before, after), None, None)
    matrices, transposed = _averages(orders, is_hermitian, before.length, after.length)
    return _RowMap(Product.joined(before, matrices, after), transposed.T.tocsr(), transposed)


def _averages(orders: Ints, is_hermitian: Flags, before: int = 0, after: int = 0) -> tuple[Product, Sparse]:
    """Return the cones, and the transpose of the map from CVXPY's rows to their coordinates.

    It leaves some rows before and after them as they are.
    """
    cones = Product.of(
        np.where(is_hermitian, Kind.HERMITIAN, Kind.PSD), np.where(is_hermitian, orders // 2, orders)
    )
    block, row, col = _places(orders)
    n = cones.sizes[block]
    i, j, is_imaginary = row % n, col % n, (row >= n) & (col < n)
    weights = (
        np.where(i == j, 1.0, np.sqrt(0.5)) * np.where(is_imaginary, np.sign(i - j), 1) / (1 + is_hermitian[block])
    )
    coordinates = cones.coordinates(block, np.maximum(i, j), np.minimum(i, j)) + (is_imaginary & (i != j))
    places = np.concatenate((np.arange(before), before + coordinates, before + cones.length + np.arange(after)))
    weights = np.concatenate((np.ones(before), weights, np.ones(after)))
    is_used, shape = weights != 0, (len(weights), before + cones.length + after)
    return cones, sp.csr_array((weights[is_used], places[is_used], pointers(is_used)), shape=shape)


def _are_hermitian(orders: Ints, A: Any, b: Floats, rows: slice) -> Flags:
    """A matrix is the real form of a Hermitian one if its symmetric part survives that averaging too."""
    is_even = (orders % 2 == 0) & (orders > 2)
    if not is_even.any():
        return is_even
    (real, symmetric), (_, hermitian) = _averages(orders, np.zeros_like(is_even)), _averages(orders, is_even)
    data = sp.hstack([sp.csr_array(b[rows, None]), A[rows]], format="csr")
    symmetric = symmetric.T.tocsr()
    miss = sp.diags_array(1.0 * real.by_row(is_even)) @ (symmetric - symmetric @ hermitian @ hermitian.T * 2)
    differs = np.diff(without_noise(miss @ data, abs(miss) @ abs(data)).indptr) > 0
    return is_even & ~np.logical_or.reduceat(differs, real.starts[:-1])
