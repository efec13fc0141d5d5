"""The equations `P dx + A'dz = r1`, `A dx + ds = r2` and `ds + H dz = -c`, as one quasi-definite system.

The matrix cones are eliminated, each on its side (see `sides`). What stays are the variables that no cone owns,
the rows of the other cones, and those coordinates of the matrix variables that own nothing.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, Sparse, spread
from hybridopt.errors import NumericalError
from hybridopt.linalg.ldl import LDL, Cliques
from hybridopt.runtime import memory, threads
from hybridopt.runtime.jit import tight_kernel

from ..data import ConicData
from .cones import Scalings, compact
from .schur import ConeSchur
from .sides import Sides

_STATIC = 1e-9  # on a diagonal that is zero by structure; refinement takes it out again
# The share of its terms by which each pivot is raised. It grows whenever rounding wipes a pivot out.
_FIRST_SHIFT, _SHIFT_GROWTH, _GREATEST_SHIFT = 1e-15, 8.0, 1e-6
_GRAM_FROM = 1e-13  # a greater shift shows that terms cancel in the Schur matrices
_CHEAP_GRAM, _GRAM_BESIDE_FACTOR = 1e10, 20  # operations, outright and for each of a factorisation
_BLAS_THREADS_FROM = 3e8  # operations in a factorisation


@tight_kernel
def add_scaled(weight: float, vector: Floats, onto: Floats) -> None:
    for i in range(len(onto)):
        onto[i] += weight * vector[i]


class Direction(NamedTuple):
    x: Floats
    s: Floats
    z: Floats

    def add(self, weight: float, other: tuple[Floats, ...]) -> None:
        for own, change in zip(self, other, strict=True):
            add_scaled(weight, change, own)


class NewtonSystem:
    """In the inequalities, the third equation is `dz + H^-1 ds = -c`."""

    def __init__(self, problem: ConicData, sides: Sides) -> None:
        memory.require(8.0 * float(np.max(sides.orders, initial=0)) ** 2, "the Schur matrix of this problem")
        self._problem, self.scalings = problem, Scalings(problem.cones, sides.as_variable)
        (m, n), scalings = problem.A.shape, self.scalings
        is_kept, is_free = np.ones(m, dtype=bool), np.ones(n, dtype=bool)
        is_kept[sides.rows] = is_free[sides.variables] = False
        if scalings.inequalities:
            is_kept[scalings.inequalities.rows] = False
        kept, free = np.flatnonzero(is_kept), np.flatnonzero(is_free)
        self._kept, self._free, self._count = compact(kept), compact(free), len(free)
        rows = problem.A if len(kept) == m else problem.A[kept]
        self._schurs: list[
            tuple[ConeSchur, int, float]
        ] = []  # with the first unknown that each is over, and a sign
        if group := scalings.inequalities:
            self._inequalities = self._on_free(problem.A[group.rows])
            self._inequalities_transposed = self._inequalities.T
            self._schurs.append((ConeSchur(group.scaling, self._inequalities), 0, 1.0))
        if group := scalings.variables:
            self._link_variables(sides, np.arange(m)[group.rows], kept, rows)
            self._schurs.append((ConeSchur(group.scaling, self._links), len(free), -1.0))
        self._analyse(
            self._on_free(rows).tocoo(), sp.triu(self._on_free(problem.P[self._free]), format="coo"), kept
        )

    def _on_free(self, matrix: Sparse) -> Sparse:
        return matrix if self._count == matrix.shape[1] else matrix[:, self._free]

    def _link_variables(self, sides: Sides, own: Ints, kept: Ints, rows: Sparse) -> None:
        """The dual equations of the owned variables give `dz = r1 / pivot - links @ dz_kept` in their cones."""
        A = self._problem.A
        self._owners, self._owned = np.searchsorted(own, sides.rows), sides.variables
        self._pivots = A.data[A.indptr[sides.rows]]
        choice = sp.csr_array((1 / self._pivots, (self._owners, self._owned)), shape=(len(own), A.shape[1]))
        rest = np.setdiff1d(np.arange(len(own)), self._owners)
        itself = sp.csr_array(
            (np.ones(len(rest)), (rest, np.searchsorted(kept, own[rest]))), shape=(len(own), len(kept))
        )
        self._links = (choice @ rows.T - itself).tocsr()
        self._links_transposed = self._links.T

    def _analyse(self, rows: Sparse, objective: Sparse, kept: Ints) -> None:
        first_row, size = self._count, self._count + len(kept)
        signs = [np.ones(first_row), -np.ones(len(kept))]
        parts = [(first_row + rows.row.astype(np.int64), rows.col), (objective.row, objective.col)]
        for group in self.scalings.sparse:
            row, col, extra = group.scaling.pattern()
            own = first_row + np.searchsorted(kept, np.arange(len(self._problem.b))[group.rows])
            unknowns, size = np.r_[own, size + np.arange(len(extra))], size + len(extra)
            parts.append((unknowns[row], unknowns[col]))
            signs.append(extra)
        members = np.concatenate([kept[:0], *(first + schur.cliques.members for schur, first, _ in self._schurs)])
        widths = np.concatenate([kept[:0], *(np.diff(schur.cliques.starts) for schur, _, _ in self._schurs)])
        row, col = (np.concatenate(index) for index in zip(*parts, strict=True))
        is_weak, self._signs = np.ones(size, dtype=bool), np.concatenate(signs)
        is_weak[row[row == col]] = is_weak[members] = False
        weak = np.flatnonzero(is_weak)
        cliques = Cliques(np.r_[0, np.cumsum(widths)], members)
        self._factor = LDL(
            size,
            np.r_[weak, row],
            np.r_[weak, col],
            cliques,
            self._signs,
            is_weak | (np.arange(size) >= first_row + len(kept)),
        )
        self._values = np.empty(len(weak) + len(row))
        self._varying = len(weak) + rows.nnz + objective.nnz
        self._values[len(weak) : self._varying], self._weak_signs = (
            np.r_[rows.data, objective.data],
            self._signs[weak],
        )
        length = sum(schur.length for schur, _, _ in self._schurs)
        memory.require(8.0 * (length + self._factor.entries), "the Newton system of this problem")
        self._blocks, self._shift, self._as_gram = np.zeros(length), _FIRST_SHIFT, False

    @property
    def factor_entries(self) -> int:
        return self._factor.entries

    @property
    def flops(self) -> float:
        return self._factor.flops

    def thread_policy(self) -> AbstractContextManager[None]:
        """BLAS's threads cost more than they save on small products."""
        cones = self._problem.cones
        flops = self.flops + 20 * float(np.max(cones.sizes[cones.is_matrix], initial=0)) ** 3
        return threads.limit_blas(1) if flops < _BLAS_THREADS_FROM else nullcontext()

    def factor(self, balance: float) -> None:
        """Assemble and factor the system at the scalings' present point, where `|z| / |x|` is about `balance`."""
        self._values[: len(self._weak_signs)] = _STATIC * np.where(self._weak_signs > 0, balance, -1 / balance)
        at = self._varying
        for group in self.scalings.sparse:
            values = group.scaling.values()
            self._values[at : (at := at + len(values))] = values
        self._assemble()
        while not self._factor.factor(self._values, self._blocks, self._shift) or self._factor.replaced:
            self._shift *= _SHIFT_GROWTH
            if self._shift > _GRAM_FROM and not self._as_gram and self._affords_gram():
                self._as_gram, self._shift = True, _FIRST_SHIFT
                for matrices in self.scalings.matrices:
                    matrices.scaling.is_careful = True
                self._assemble()
            elif self._shift > _GREATEST_SHIFT:
                raise NumericalError("the Newton system cannot be factored")

    def _affords_gram(self) -> bool:
        flops = sum(schur.gram_flops for schur, _, _ in self._schurs)
        return 0 < flops <= max(_CHEAP_GRAM, _GRAM_BESIDE_FACTOR * self.flops)

    def _assemble(self) -> None:
        at = 0
        for schur, _, sign in self._schurs:
            blocks = self._blocks[at : (at := at + schur.length)]
            (schur.assemble_as_gram if self._as_gram else schur.assemble)(blocks)
            if sign < 0:
                np.negative(blocks, out=blocks)

    def solve(self, r1: Floats, r2: Floats, c: Floats) -> Direction:
        """Return a step that meets the third equation, and the others as well as the factor allows."""
        scalings, rhs = self.scalings, np.zeros(len(self._signs))
        top, bottom = rhs[: self._count], rhs[self._count :][: len(r2[self._kept])]
        top[:], shifted = r1[self._free], r2 + c
        if group := scalings.inequalities:
            top += self._inequalities_transposed @ (c[group.rows] + group.scaling.times(r2[group.rows]))
        if group := scalings.variables:
            known = spread(r1[self._owned] / self._pivots, self._owners, group.scaling.cones.length)
            moved = c[group.rows] + group.scaling.times(known)
            moved[self._owners] += r2[group.rows][self._owners]
            shifted[group.rows] = r2[group.rows]
            bottom -= self._links_transposed @ moved
        bottom += shifted[self._kept]
        solution = self._factor.solve(rhs)
        dx, ds, dz = np.empty(len(r1)), np.zeros(len(r2)), np.empty(len(r2))
        dx[self._free], dz[self._kept] = top, bottom = (
            solution[: self._count],
            solution[self._count :][: len(bottom)],
        )
        for plain in scalings.sparse:
            ds[plain.rows] = -c[plain.rows] - plain.scaling.times(dz[plain.rows])
        if group := scalings.inequalities:
            ds[group.rows] = change = r2[group.rows] - self._inequalities @ top
            dz[group.rows] = -c[group.rows] - group.scaling.times(change)
        if group := scalings.variables:
            dz[group.rows] = change = known - self._links @ bottom
            ds[group.rows] = change = -c[group.rows] - group.scaling.times(change)
            dx[self._owned] = (r2[group.rows] - change)[self._owners] / self._pivots
        return Direction(dx, ds, dz)
