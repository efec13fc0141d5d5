"""The norm of the block-decomposition method: a weight for each row, and `U = P + A' diag(weights) A`.

The methods work with the rows multiplied by the roots of their weights, and the multipliers divided by them.
Rows with one entry add to a diagonal D. With the other rows L, which are *long*, a solve with U is

    [D + P's links, L'; L, -I] [x; miss] = [-cost; target].

The *outer* variables are eliminated by D alone, and what is left is factored. That is a dense block over the long
rows if they are few, one over the variables if those are, and otherwise the sparse system itself.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsyrk

from hybridopt.arrays import Flags, Floats, Ints, counts_of, sums
from hybridopt.conic.data import ConicData
from hybridopt.errors import NumericalError
from hybridopt.linalg.ldl import LDL, Cliques, numeric
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime.jit import kernel, tight_inner, tight_kernel

_RIDGE = 1e-8  # of U's diagonal, for columns that are nearly dependent
_DENSE_BLOCK = 3.0  # entries that a dense block may have for each nonzero of the long rows
_BLAS_GAIN = 25  # a product's speed in BLAS over that in a sparse loop


class System(NamedTuple):
    factored: numeric.Factored
    long: Ints
    core: Ints  # the variables that are not outer
    outer: Rows  # the long rows on the outer variables
    inner: Rows  # and on the core, unless they border its factor
    column: Ints  # of each row's one entry, or 0
    entry: Floats  # scaled, or 0
    roots: Floats  # of the long rows' weights
    damping: Floats  # of each long row by its outer variables, if it does not border the factor
    diagonal: Floats
    inverses: Floats  # of the diagonal, or 0 in the core
    ridge: Floats
    work: Floats


@tight_inner
def _times(matrix: Rows, row: int, vector: Floats) -> float:
    """Adjacent columns need no index, and so go by SIMD."""
    first, end, total = np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1]), 0.0
    if end > first and matrix.col[end - np.uint64(1)] - matrix.col[first] == end - first - np.uint64(1):
        shift = np.uint64(matrix.col[first]) - first
        for k in range(first, end):
            total += matrix.value[k] * vector[k + shift]
    else:
        for k in range(first, end):
            total += matrix.value[k] * vector[matrix.col[k]]
    return total


@tight_inner
def _add(matrix: Rows, row: int, weight: float, onto: Floats) -> None:
    first, end = np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])
    if end > first and matrix.col[end - np.uint64(1)] - matrix.col[first] == end - first - np.uint64(1):
        shift = np.uint64(matrix.col[first]) - first
        for k in range(first, end):
            onto[k + shift] += weight * matrix.value[k]
    else:
        for k in range(first, end):
            onto[matrix.col[k]] += weight * matrix.value[k]


@tight_kernel
def least_squares(system: System, cost: Floats, target: Floats, x: Floats, miss: Floats) -> None:
    """Move x to the minimum of `x'P x / 2 + cost'x + |A x - target|^2 / 2`, and set the long rows' `miss`."""
    core, roots, size = system.core, system.roots, len(system.factored.order)
    pull, unknowns, is_bordered = system.work[0], system.work[1, :size], size > len(core)
    for j in range(len(x)):
        pull[j] = system.ridge[j] * x[j] - cost[j]
    for i in range(len(target)):
        if system.entry[i] != 0:
            pull[system.column[i]] += system.entry[i] * target[i]
    numeric.gather(core, pull, unknowns[: len(core)])
    for j in range(len(x)):
        x[j], pull[j] = pull[j] * system.inverses[j], 0.0
    for k, i in enumerate(system.long):
        miss[i] = target[i] - roots[k] * _times(system.outer, k, x)
        if is_bordered:
            unknowns[len(core) + k] = miss[i]
        else:
            _add(system.inner, k, roots[k] * system.damping[k] * miss[i], unknowns)
    numeric.solve(system.factored, unknowns, system.work[2, :size])
    for k, i in enumerate(system.long):
        if is_bordered:
            miss[i] = unknowns[len(core) + k]
        else:
            miss[i] = system.damping[k] * (roots[k] * _times(system.inner, k, unknowns) - miss[i])
        _add(system.outer, k, roots[k] * miss[i], pull)
    for j in range(len(x)):
        x[j] -= pull[j] * system.inverses[j]
    for k, j in enumerate(core):
        x[j] = unknowns[k]


@kernel
def _sparse_gram(matrix: Rows, weights: Floats, out: Floats) -> None:
    for row, weight in enumerate(weights):
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            own, scale = out[matrix.col[k]], weight * matrix.value[k]
            for other in range(np.uint64(k), np.uint64(matrix.starts[row + 1])):
                own[matrix.col[other]] += scale * matrix.value[other]


def _rows(matrix: sp.csr_array) -> Rows:
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data)


class _Gram:
    """The upper triangle of `M' diag(weights) M`."""

    def __init__(self, matrix: sp.sparray, is_by_rows: bool) -> None:
        """`is_by_rows` says that M is the transpose."""
        matrix = matrix.T if is_by_rows else matrix
        count, self._width = matrix.shape
        lengths = np.bincount(matrix.indices, minlength=count) if is_by_rows else counts_of(matrix.indptr)
        dense, sparse = count * self._width**2.0, _BLAS_GAIN * float(lengths @ lengths.astype(float)) / 2
        self.flops, self._matrix = (
            min(dense, sparse),
            matrix.toarray() if dense < sparse else _rows(matrix.tocsr()),
        )

    def __call__(self, weights: Floats) -> Floats:
        if isinstance(self._matrix, Rows):
            _sparse_gram(self._matrix, weights, out := np.zeros((self._width, self._width)))
            return out
        scaled = self._matrix * np.sqrt(weights)[:, None]
        return (
            dsyrk(1.0, scaled, trans=1, lower=1) if scaled.flags.f_contiguous else dsyrk(1.0, scaled.T, lower=1)
        ).T


@tight_kernel
def _keep_columns(matrix: Rows, is_kept: Flags, out: Rows) -> None:
    count = 0
    for row in range(len(matrix.starts) - 1):
        for k in range(np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])):
            if is_kept[matrix.col[k]]:
                out.col[count], out.value[count], count = matrix.col[k], matrix.value[k], count + 1
        out.starts[row + 1] = count


def _part(matrix: sp.csr_array, is_kept: Flags) -> sp.csr_array:
    """Return a matrix of the same shape, with only some of the columns."""
    out = Rows(np.zeros(len(matrix.indptr), np.int64), np.empty(matrix.nnz, np.uint32), np.empty(matrix.nnz))
    _keep_columns(_rows(matrix), is_kept, out)
    count = out.starts[-1]
    return sp.csr_array((out.value[:count], out.col[:count].view(np.int32), out.starts), shape=matrix.shape)


class Metric:
    def __init__(self, problem: ConicData) -> None:
        self.problem, A, lengths, n = problem, problem.A, counts_of(problem.A.indptr), len(problem.q)
        self._long, is_lone = np.flatnonzero(lengths > 1), lengths == 1
        self._column, self._entry = np.zeros(len(lengths), dtype=np.uint32), np.zeros(len(lengths))
        self._column[is_lone], self._entry[is_lone] = (
            part[A.indptr[:-1][is_lone]] for part in (A.indices, A.data)
        )
        self._curvature, self._links = problem.P.diagonal(), sp.triu(problem.P, 1, format="coo")
        L, self._is_weak = A[self._long], sums(self._column, self._entry**2, n) + self._curvature == 0
        self._plan(L)
        self._core, place = np.flatnonzero(~self._is_outer), np.cumsum(~self._is_outer) - 1
        outer, inner = _part(L, self._is_outer), _part(L, ~self._is_outer)
        inner = sp.csr_array((inner.data, place[inner.indices], inner.indptr), shape=(L.shape[0], len(self._core)))
        self._outer, self._inner, self._weak = _rows(outer), _rows(inner), _part(L, self._is_weak).power(2).T
        self._outer_squares = None if self._is_by_rows else outer.power(2)
        self._gram = _Gram(outer, True) if self._is_by_rows else None if self._is_bordered else _Gram(inner, False)
        self._border = (inner if self._is_bordered else inner[:0]).tocoo()
        self._analyse(place)
        self.entries = self._factor.entries + outer.nnz + inner.nnz - self._border.nnz
        self.flops = self._factor.flops + (self._gram.flops if self._gram else 0.0)

    def _plan(self, L: sp.csr_array) -> None:
        """Choose the outer variables. Unless the block is over the rows, no two long rows may share one."""
        is_free = ~self._is_weak
        is_free[self._links.row] = is_free[self._links.col] = False
        is_private = is_free & (np.bincount(L.indices, minlength=len(is_free)) <= 1)
        variables, rows = np.count_nonzero(~is_private), L.shape[0] + np.count_nonzero(~is_free)
        is_dense = min(variables, rows) ** 2 / 2 < _DENSE_BLOCK * L.nnz and variables > 0
        self._is_by_rows, self._is_bordered = is_dense and rows < variables, not is_dense or rows < variables
        self._is_outer = is_free if self._is_by_rows else is_private

    def _analyse(self, place: Ints) -> None:
        n = len(self._core)
        size = n + len(self._long) * self._is_bordered
        row = np.r_[np.arange(size), n + self._border.row.astype(np.int64), place[self._links.row]]
        col = np.r_[np.arange(size), self._border.col, place[self._links.col]]
        members = np.arange(n * self._is_by_rows, size if self._gram else 0)
        cliques = Cliques(np.array([0, len(members)] if self._gram else [0]), members)
        is_weak = np.r_[self._is_weak[self._core] & self._is_bordered, np.zeros(size - n, bool)]
        self._factor = LDL(size, row, col, cliques, np.where(np.arange(size) < n, 1.0, -1.0), is_weak)

    def weigh(self, weights: Floats) -> None:
        self.roots = np.sqrt(weights)
        n, entry, roots = len(self.problem.q), self._entry * self.roots, self.roots[self._long]
        diagonal = sums(self._column, entry**2, n) + self._curvature
        ridge = _RIDGE * diagonal
        if self._is_weak.any():
            ridge += _RIDGE * np.sqrt(self._weak @ roots**2) * np.median(self.roots)
        ridge[ridge == 0] = _RIDGE
        diagonal += ridge
        inverses, own, block = self._is_outer / diagonal, np.ones(len(roots)), np.zeros(0)
        if self._outer_squares is not None:
            own += roots**2 * (self._outer_squares @ inverses)
        if self._gram:
            block = (
                self._gram(inverses) * np.outer(-roots, roots) if self._is_by_rows else self._gram(roots**2 / own)
            )
        border = self._border.data * roots[self._border.row]
        values = np.r_[diagonal[self._core], -own[: len(own) * self._is_bordered], border, self._links.data]
        if not self._factor.factor(values, block.ravel(), shift=1e-15):
            raise NumericalError("the Gram matrix cannot be factored")
        pattern = self._factor.arrays, self._long, self._core, self._outer, self._inner, self._column
        self.system = System(
            *pattern, entry, roots, 1 / own, diagonal, inverses, ridge, np.empty((3, n + len(roots)))
        )

    def solve(self, rhs: Floats) -> Floats:
        """Return `U^-1 rhs`."""
        x, nothing = np.zeros(len(rhs)), np.zeros(len(self.roots))
        least_squares(self.system, -rhs, nothing, x, np.empty(len(nothing)))
        return x
