"""CVXPY's data as a conic problem.

CVXPY gives a PSD constraint of order n as n^2 rows, of which the symmetric part counts, and a Hermitian one as the
real `[[P, -Q], [Q, P]]`. Averaging the rows that must be equal gives our coordinates.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Flags, Floats, Ints, pointers
from ..cones.catalogue import product
from ..cones.generalised_power import GeneralisedPower
from ..cones.kinds import Kind
from ..cones.product import Product
from ..conic.data import checked_data
from ..conic.problem import Conic
from ..conic.transforms.sparse import without_noise
from ..runtime.memo import remembered, sized
from ..validate import real_matrix, real_vector
from .rounding import Reading, Sources
from .squares import with_rotated_squares

_NO_BOUND = 1e20  # what other solvers and their users write for infinity
_LARGE_UNITS = 1e10  # coefficients from this size on show that such a constant is meant as it is


class ConeProgram:
    def __init__(self, q: Any, A: Any, b: Any, P: Any, dims: Any, sources: Sources) -> None:
        A = real_matrix(A, "a constraint")
        is_void = _are_void(A, b, slice(dims.zero, dims.zero + dims.nonneg))
        huge, b = np.sum(is_void & np.isfinite(b)), real_vector(np.where(is_void, 1.0, b), "a constraint")
        if is_void.any():
            A = sp.diags_array(1.0 * ~is_void) @ A
        before = Product.of(
            [Kind.ZERO, Kind.NONNEGATIVE, *[Kind.SECOND_ORDER] * len(dims.soc)],
            [dims.zero, dims.nonneg, *dims.soc],
        )
        kinds = [Kind.EXPONENTIAL] * dims.exp + [Kind.POWER] * len(dims.p3d)
        after = Product.of(kinds, [3] * len(kinds), np.r_[np.zeros(dims.exp), dims.p3d])
        if longer := getattr(dims, "pnd", ()):  # an older CVXPY splits these itself
            after = Product.joined(after, product(map(GeneralisedPower, longer)))
        matrices, self._map = Product.of([], []), None
        if len(dims.psd):
            orders, rows = np.array(dims.psd, dtype=np.int64), slice(before.length, len(b) - after.length)
            matrices = _averages(orders, _are_hermitian(orders, A, b, rows))[0]
            self._map = _row_map(before.length, orders, matrices.kinds == Kind.HERMITIAN, after.length)
            A, b = self._map @ A, self._map @ b
        P = None if P is None else (P + P.T) / 2
        literal = checked_data(real_vector(q, "the objective"), A, b, Product.joined(before, matrices, after), P)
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
        return y if self._map is None else self._map.T @ y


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


@remembered(
    lambda before, orders, is_hermitian, after: (
        before,
        orders,
        is_hermitian,
        after,
        sized(before + orders @ orders + after),
    )
)
def _row_map(before: int, orders: Ints, is_hermitian: Flags, after: int) -> Any:
    return sp.block_diag(
        [sp.eye_array(before), _averages(orders, is_hermitian)[1], sp.eye_array(after)], format="csr"
    )


@remembered(lambda orders, is_hermitian: (orders, is_hermitian, sized(orders @ orders)))
def _averages(orders: Ints, is_hermitian: Flags) -> tuple[Product, Any]:
    """Return the cones, and the matrix that takes CVXPY's rows to their coordinates."""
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
    averages = sp.csr_array((weights, (coordinates, np.arange(len(block)))), shape=(cones.length, len(block)))
    averages.eliminate_zeros()
    return cones, averages


def _are_hermitian(orders: Ints, A: Any, b: Floats, rows: slice) -> Flags:
    """A matrix is the real form of a Hermitian one if its symmetric part survives that averaging too."""
    is_even = (orders % 2 == 0) & (orders > 2)
    if not is_even.any():
        return is_even
    (real, symmetric), (_, hermitian) = _averages(orders, np.zeros_like(is_even)), _averages(orders, is_even)
    data = sp.hstack([sp.csr_array(b[rows, None]), A[rows]], format="csr")
    restored = symmetric @ hermitian.T @ hermitian * 2
    candidates = real.by_row(is_even)
    miss = sp.diags_array(1.0 * candidates) @ (symmetric - restored)
    differs = np.diff(without_noise(miss @ data, abs(miss) @ abs(data)).indptr) > 0
    return is_even & ~np.logical_or.reduceat(differs, real.starts[:-1])
