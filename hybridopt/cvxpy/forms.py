"""Two ways to state `min c'x` with `s = b - A x` in some cones as an SDP.

As an LMI, the Schur matrix has a row for each variable that the equalities leave free. In standard form
s is the variable, and there is a row for each independent coordinate of s that x cannot move freely.
The multipliers of both satisfy `c + A'lambda = 0`.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints, pointers
from ..conic.sdp.arrows import Cones
from ..conic.sdp.point import Point
from ..conic.sdp.presolve.sparse import without_noise


class LMIForm:
    def __init__(self, c: Floats, A: Any, b: Floats, cones: Cones) -> None:
        self._cones = cones
        self.problem = cones.problem(c, -_joined(b, A), standard=False)

    def solution(self, point: Point, is_ray: bool) -> tuple[Floats, Floats]:
        """Return x and the multipliers."""
        return point.x, self._cones.multipliers(point.dual)


class StandardForm:
    """The variables are v = (u, s), where u is the part of x that no coordinate of s gives: `x = x_0 + T v`."""

    def __init__(self, c: Floats, A: Any, b: Floats, cones: Cones, averages: Any) -> None:
        A, b, slack = averages @ A, averages @ b, averages[:, cones.zero :]
        A.eliminate_zeros()
        # The last such row is taken, since the PSD cones come last.
        lone = cones.zero + np.flatnonzero(np.diff(A.indptr)[cones.zero :] == 1)[::-1]
        given, first = np.unique(A.indices[A.indptr[lone]], return_index=True)
        pivots, free = lone[first], np.setdiff1d(np.arange(len(c)), given)
        inverse = sp.csr_array((1 / A.data[A.indptr[pivots]], (given, pivots)), shape=A.shape[::-1])
        self._origin = inverse @ b
        self._map = sp.hstack([sp.eye_array(len(c), format="csc")[:, free], -inverse @ slack], format="csr")
        rest = np.setdiff1d(np.arange(len(b)), pivots)
        rows = A[rest] @ self._map + sp.hstack([sp.csr_array((len(rest), len(free))), slack[rest]])
        self._data = _joined(-(self._map.T @ c), rows.T)
        self._cones, self._equalities = cones._replace(zero=len(free)), cones.zero
        self.problem = self._cones.problem((b - A @ self._origin)[rest], self._data, standard=True)

    def solution(self, point: Point, is_ray: bool) -> tuple[Floats, Floats]:
        """Return x and the multipliers."""
        conic = (self._data @ np.r_[0.0 if is_ray else -1.0, point.x])[self._cones.zero :]
        x = self._origin + self._map @ self._cones.multipliers(point.dual)
        return x, np.r_[point.x[: self._equalities], conic]


def smaller_form(c: Floats, A: Any, b: Floats, cones: Cones) -> LMIForm | StandardForm:
    """Return the form with the smaller Schur matrix."""
    averages = _independent_coordinates(_joined(b, A).tocsr(), cones)
    # `X == X.T` gives each equality twice, and empty ones. A random vector tells the distinct ones apart.
    prints = np.abs(A[: cones.zero] @ np.random.default_rng(0).standard_normal(len(c)))
    equalities = np.count_nonzero(np.unique(prints))
    if averages.shape[0] - cones.zero + equalities - len(c) < len(c) - equalities:
        return StandardForm(c, A, b, cones, averages)
    return LMIForm(c, A, b, cones)


def _joined(column: Floats, matrix: Any) -> Any:
    return sp.hstack([sp.csc_array(column[:, None]), sp.csc_array(matrix)], format="csc")


def _independent_coordinates(data: Any, cones: Cones) -> Any:
    """Return the matrix whose rows average each set of coordinates that must be equal.

    Those are the mirror images in a PSD block, and the copies in the real form `[[P, -Q], [Q, P]]` of a
    Hermitian one. Averaging them keeps a matrix PSD, so the copies need no constraints.
    """
    orders = np.array(cones.semidefinite, dtype=np.int64)
    starts, block = pointers(orders**2), np.repeat(np.arange(len(orders)), orders**2)
    plain, order, half = cones.length - len(block), orders[block], (orders[block] + 1) // 2
    row, col = np.divmod(np.arange(len(block)) - starts[block], order)
    row, col = np.minimum(row, col), np.maximum(row, col)
    i, j, imaginary = row % half, col % half, (row < half) & (col >= half)

    def averaging(hermitian: Any) -> Any:
        merged = np.minimum(i, j) * order + np.maximum(i, j) + half * imaginary
        leader = plain + starts[block] + np.where(hermitian, merged, row * order + col)
        sign = np.where(hermitian & imaginary, np.sign(j - i), 1)
        return _averaging(np.r_[np.arange(plain), leader], np.r_[np.ones(plain), sign])

    even = order % 2 == 0
    if not even.any():
        return averaging(even)
    symmetric, hermitian = (mean.sign().T @ (mean @ data) for mean in map(averaging, (even & False, even)))
    differs = np.diff(without_noise(symmetric - hermitian, abs(symmetric)).indptr)[plain:] > 0
    return averaging(even & ~np.isin(block, block[differs]))


def _averaging(leader: Ints, sign: Floats) -> Any:
    members = np.flatnonzero(sign)
    _, group, sizes = np.unique(leader[members], return_inverse=True, return_counts=True)
    return sp.csr_array((sign[members] / sizes[group], (group, members)), shape=(len(sizes), len(leader)))
