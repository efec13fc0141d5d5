"""The saddle-point equations `(G + H + shift I) dx - A'dy = a` and `A dx = b`, dense or sparse.

H is the Schur matrix of a block-diagonal function X(x), and A the Jacobian of the equalities g(x).
"""

from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np
import scipy.sparse
from scipy.linalg import blas, lapack

from hybridopt.arrays import Floats, Ints, largest
from hybridopt.linalg.density import crowded
from hybridopt.linalg.lapack import LOWER, dsytrs
from hybridopt.linalg.ldl.changing import SparseFactor
from hybridopt.runtime import memory, threads
from hybridopt.runtime.jit import kernel

from ..entries import Entries
from ..layout import Layout
from .dense import SchurAssembler, factor_matrix, solve_factored
from .sparse import SparseSchurAssembler

# Subtracted from the equalities' diagonal, after equilibration, so that dependent ones leave no zero pivot.
_REGULARISATIONS = (1e-12, 1e-9, 1e-6)
_STATIC_PIVOT = 1e-9  # the least diagonal entry that is safe when the pivots are not chosen by size
_REFINEMENTS = 2
_CONTRADICTION = 1e-10  # the share of b that refinement leaves only if there is no solution
_SPARSE_FROM, _SPARSE_BELOW = 150, 0.05  # variables, and the share of nonzeros in the Newton matrix


class LinearSystem(Protocol):
    def assemble(self, equalities: Any, jacobian: Any, hessian: Any, left: Floats, right: Floats) -> None:
        """Form the matrix from the Jacobians of g and X, from G, and from the scaling's U and V."""

    def factor(self, shift: float, rounding: float) -> bool:
        """Return whether `G + H + shift I`, with its diagonal raised by the share `rounding`, is positive
        definite where `A dx = 0`."""

    def solve(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return dx and dy."""

    def thread_policy(self) -> AbstractContextManager[None]:
        """Return the context for an iteration, once there has been an assembly."""


def entries_of(layout: Layout, jacobian: Any) -> Entries:
    """Return the upper triangles of the partial derivatives of X, numbered from 1."""
    number = np.repeat(np.arange(1, jacobian.shape[1] + 1), np.diff(jacobian.indptr))
    block, row, col = layout.locate(jacobian.indices)
    return Entries.of(number, block, row, col, jacobian.data).take(row <= col)


def choose(layout: Layout, equalities: Any, jacobian: Any, hessian: Any, wanted: str) -> LinearSystem:
    """Return the sparse system if the Newton matrix is large and mostly zero, or else the dense one."""
    count = jacobian.shape[1]
    if wanted == "auto" and count >= _SPARSE_FROM and not isinstance(hessian, np.ndarray):
        entries = entries_of(layout, jacobian)
        cones = layout.cones(entries.block, entries.row)
        users = np.bincount(np.unique(cones * (count + 1) + entries.matrix) // (count + 1), minlength=layout.order)
        is_inequality = np.repeat(~layout.is_psd, layout.orders)
        pairs = np.sum(np.where(is_inequality & (users > crowded(count)), 2 * users, users**2))
        nonzeros = pairs + 2 * equalities.nnz + (0 if hessian is None else hessian.nnz)
        products = np.sum(layout.psd_orders[entries.block] ** 2.0)
        if nonzeros < _SPARSE_BELOW * (count + equalities.shape[0]) ** 2 and products < count**3 / 100:
            wanted = "sparse"
    return SparseSystem(layout) if wanted == "sparse" else DenseSystem(layout, count, equalities.shape[0])


def _unit_scales(sizes: Floats) -> Floats:
    return 1 / np.where(sizes > 0, sizes, 1.0)


@kernel
def _solve_indefinite(factor: Floats, pivots: Ints, vector: Floats) -> None:
    """SciPy wraps this routine only from release 1.15."""
    dsytrs(LOWER, len(vector), 1, factor, len(vector), pivots, vector, len(vector))


class DenseSystem:
    """Cholesky without equalities, and Bunch-Kaufman with them. Row k belongs to variable `order[k]`."""

    def __init__(self, layout: Layout, count: int, equalities: int) -> None:
        memory.require(16.0 * (count + equalities) ** 2, f"a dense Newton matrix for {count:,} variables")
        self._layout, self._count, self._jacobian = layout, count, None
        self._matrix, self._factor = np.zeros((count, count)), np.zeros((count + equalities,) * 2)

    def assemble(self, equalities: Any, jacobian: Any, hessian: Any, left: Floats, right: Floats) -> None:
        if jacobian is not self._jacobian:
            self._jacobian = jacobian
            self._assembler = SchurAssembler(self._layout, entries_of(self._layout, jacobian), self._count)
        self._assembler.assemble(left, right, self._matrix)
        order = self._order = self._assembler.order
        if isinstance(hessian, np.ndarray):
            self._matrix += np.triu(hessian[order][:, order])
        elif hessian is not None:
            hessian, rank = hessian.tocsc(), np.argsort(order)
            row, col = rank[hessian.indices], np.repeat(rank, np.diff(hessian.indptr))
            self._matrix[row, col] += hessian.data * (row <= col)
        self._rows = equalities.toarray()[:, order]

    def factor(self, shift: float, rounding: float) -> bool:
        diagonal = self._matrix.diagonal()
        self._added = shift + rounding * np.abs(diagonal)
        if len(self._rows):
            return self._factor_saddle(diagonal + self._added)
        np.copyto(self._factor, self._matrix)
        np.fill_diagonal(self._factor, diagonal + self._added)
        return factor_matrix(self._factor)

    def _factor_saddle(self, diagonal: Floats) -> bool:
        n, m, matrix = self._count, len(self._rows), self._factor
        columns = _unit_scales(np.sqrt(np.abs(diagonal)))
        self._scales = np.concatenate([columns, _unit_scales(np.abs(self._rows * columns).max(axis=1))])
        for regularisation in _REGULARISATIONS:
            matrix[:n, :n], matrix[:n, n:], matrix[n:] = self._matrix, self._rows.T, 0.0
            matrix *= self._scales
            matrix *= self._scales[:, None]
            np.fill_diagonal(matrix, np.concatenate([diagonal * columns**2, np.full(m, -regularisation)]))
            _, self._pivots, singular = lapack.dsytrf(matrix.T, lower=True, lwork=64 * (n + m), overwrite_a=True)
            # A 2 x 2 pivot, which has two negative marks, has one eigenvalue of each sign.
            negatives = np.sum((matrix.diagonal() < 0) & (self._pivots > 0)) + np.sum(self._pivots < 0) // 2
            if negatives >= m:
                break
        return bool(negatives == m and not singular and np.isfinite(matrix.diagonal()).all())

    def solve(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        n, solution = self._count, np.concatenate([a[self._order], b])
        if len(b):
            solution = _saddle_solution(self._inverse, self._times, solution, n)
        else:
            solve_factored(self._factor, solution)
        x = np.empty(n)
        x[self._order] = solution[:n]
        return x, -solution[n:]

    def thread_policy(self) -> AbstractContextManager[None]:
        return self._assembler.thread_policy()

    def _inverse(self, rhs: Floats) -> Floats:
        scaled = self._scales * rhs
        _solve_indefinite(self._factor, self._pivots, scaled)
        return self._scales * scaled

    def _times(self, vector: Floats) -> Floats:
        x, y = np.split(vector, [self._count])
        top = blas.dsymv(1.0, self._matrix.T, x, lower=True) + self._added * x + y @ self._rows
        return np.concatenate([top, self._rows @ x])


class SparseSystem:
    """An inequality with many variables would fill H, so it stays a row of its own, as the equalities do."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._jacobian, self._factor = layout, None, SparseFactor()

    def thread_policy(self) -> AbstractContextManager[None]:
        return threads.limit_blas(1)

    def _plan(self, jacobian: Any) -> None:
        layout, count = self._layout, jacobian.shape[1]
        entries = entries_of(layout, jacobian)
        places = layout.places(entries.block, entries.row, entries.col)
        long = (np.bincount(places)[places] > crowded(count)) & ~layout.is_psd[entries.block]
        self._long_places: Ints = np.unique(places[long])
        self._long_rows = jacobian[self._long_places]
        self._jacobian, self._assembler = jacobian, SparseSchurAssembler(layout, entries.take(~long), count)

    def assemble(self, equalities: Any, jacobian: Any, hessian: Any, left: Floats, right: Floats) -> None:
        if jacobian is not self._jacobian:
            self._plan(jacobian)
        matrix = self._assembler.assemble(left, right)
        if hessian is not None:
            matrix = matrix + scipy.sparse.csc_array(hessian)
        self._rows = rows = scipy.sparse.csc_array(scipy.sparse.vstack([self._long_rows, equalities]))
        self._count, self._equalities = jacobian.shape[1], equalities.shape[0]
        corner = np.r_[-1 / (left * right)[self._long_places], np.zeros(self._equalities)]
        if len(corner):
            matrix = scipy.sparse.bmat([[matrix, rows.T], [rows, scipy.sparse.diags_array(corner)]])
        self._matrix = scipy.sparse.csc_array(matrix)

    def factor(self, shift: float, rounding: float) -> bool:
        n, rows = self._count, self._rows.shape[0]
        diagonal = self._matrix.diagonal()[:n]
        self._added = np.r_[shift + rounding * np.abs(diagonal), np.zeros(rows)]
        sizes = np.abs(diagonal + self._added[:n])
        columns = _unit_scales(np.sqrt(sizes))
        regularisation = (
            _STATIC_PIVOT * np.r_[1.0 * (sizes == 0) * (rows > 0), -(self._rows.power(2) @ columns**2)]
        )
        regularisation[n : n + rows - self._equalities] = 0.0
        regularisation[n + rows - self._equalities :] -= 1e-200  # for a row of zeros
        shifted = self._matrix + scipy.sparse.diags_array(self._added + regularisation)
        self._factor.update(shifted)
        return self._factor.negatives == rows

    def solve(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        rhs = np.concatenate([a, np.zeros(len(self._long_places)), b])
        solution = _saddle_solution(self._factor.solve, self._times, rhs, len(rhs) - len(b))
        return solution[: len(a)], -solution[len(rhs) - len(b) :]

    def _times(self, vector: Floats) -> Floats:
        return self._matrix @ vector + self._added * vector


def _saddle_solution(inverse: Any, times: Any, rhs: Floats, first_equality: int) -> Floats:
    """Solve with a regularised factor, and refine. Equalities that contradict each other are met in the
    sense of least squares, with multipliers that stay small."""

    def refined(rhs: Floats) -> Floats:
        solution = inverse(rhs)
        for _ in range(_REFINEMENTS):
            solution += inverse(rhs - times(solution))
        return solution

    if first_equality == len(rhs):
        return inverse(rhs)
    solution = refined(rhs)
    wanted, reached = rhs[first_equality:], times(solution)[first_equality:]
    if largest(wanted - reached) > _CONTRADICTION * largest(wanted) > 0:
        return refined(np.concatenate([rhs[:first_equality], reached]))
    return solution
