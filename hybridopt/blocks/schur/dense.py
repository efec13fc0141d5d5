"""The Schur complement matrix `M_ij = trace(F_i U F_j V)`: assembly on all cores, and solves.

The HKM direction has `U = Y` and `V = S^-1`; the Hessian of `-log det S` has `U = V = S^-1`.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.errors import NumericalError
from hybridopt.linalg import dense
from hybridopt.linalg.lapack import LOWER, NON_UNIT, PLAIN, TRANSPOSED, dtrsv
from hybridopt.runtime import threads
from hybridopt.runtime.jit import kernel

from ..entries import Entries
from ..layout import Layout
from .assembly import add_full_block, assemble_rows
from .pieces import sorted_pieces
from .plan import DENSE, SPARSE, full_blocks, full_seconds, make_plan
from .runs import arrange_runs

_THREADS_FROM = 6e-4  # seconds; a shorter assembly ends before a second thread is awake
_BLAS_FLOPS = 50e9  # a second, on one core
# Added to the diagonal, relative to it, when rounding has made the matrix indefinite.
SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)


@kernel
def factor_matrix(matrix: Floats) -> bool:
    """Overwrite the upper triangle with its Cholesky factor, and return whether that exists."""
    return len(matrix) == 0 or dense.cholesky(len(matrix), matrix.reshape(-1))


@kernel
def solve_factored(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with the solution for the matrix that has this Cholesky factor."""
    n = len(vector)
    if n > 0:
        dtrsv(LOWER, PLAIN, NON_UNIT, n, factor, n, vector, 1)
        dtrsv(LOWER, TRANSPOSED, NON_UNIT, n, factor, n, vector, 1)


def solve_ranked(factor: Floats, order: Ints, rhs: Floats) -> Floats:
    """Solve with the factor of a matrix whose row k belongs to variable `order[k]`."""
    ranked = rhs[order]
    solve_factored(factor, ranked)
    solution = np.empty_like(ranked)
    solution[order] = ranked
    return solution


class Constraints(Protocol):
    """The matrices F_1 to F_m, with one cost each."""

    @property
    def layout(self) -> Layout: ...

    @property
    def constraint_entries(self) -> Entries: ...

    @property
    def c(self) -> Floats: ...


class SchurAssembler:
    """Assembles M for fixed constraint matrices. Row k of M belongs to constraint `order[k]`."""

    def __init__(self, layout: Layout, entries: Entries, count: int) -> None:
        """Plan for the matrices 1 to `count`, which are all that `entries` holds."""
        self._layout = layout
        self.order, self._pieces = sorted_pieces(layout, entries, count)
        full_at, room = full_blocks(layout, self._pieces)
        self._runs = arrange_runs(layout, self._pieces, excluded=full_at >= 0)
        self._plan, self._terms, self.seconds = make_plan(layout, self._pieces, self._runs, full_at)
        self.seconds += full_seconds(layout, self._pieces, full_at)
        self._full = np.empty(room)
        self._work: list[Floats] = []

    @staticmethod
    def of(problem: Constraints) -> "SchurAssembler":
        return SchurAssembler(problem.layout, problem.constraint_entries, len(problem.c))

    @property
    def flops(self) -> float:
        """The operations of BLAS that take as long as an assembly."""
        return self.seconds * _BLAS_FLOPS

    @cached_property
    def _full_blocks(self) -> list[tuple[Ints, Floats, Floats]]:
        return [self._full_block(block) for block in np.flatnonzero(self._plan.full_at >= 0).tolist()]

    def _full_block(self, block: int) -> tuple[Ints, Floats, Floats]:
        """Return a full block's ranks, its data as triangles, and the room for its products."""
        pieces, n = self._pieces, int(self._layout.orders[block])
        starts = pieces.starts[pieces.of_block[block] : pieces.of_block[block + 1] + 1]
        data = np.zeros((len(starts) - 1, n * (n + 1) // 2))
        span = slice(starts[0], starts[-1])
        row_starts = np.arange(n) * (2 * n - np.arange(n) - 1) // 2
        places = np.repeat(np.arange(0, data.size, data.shape[1]), np.diff(starts))
        data.reshape(-1)[places + row_starts[pieces.row[span]] + pieces.col[span]] = pieces.value[span]
        at = self._plan.full_at[block]
        return pieces.rank[starts[:-1]], data, self._full[at : at + data.size].reshape(data.shape)

    def _work_size(self) -> int:
        plan, n = self._plan, np.repeat(self._layout.psd_orders, np.diff(self._pieces.of_block))
        needs = n * n + np.where(plan.formula == DENSE, n * n, 2 * n * plan.term_count)
        widest = self._layout.widest
        return max(int(needs[plan.formula != SPARSE].max(initial=0)), widest**2)

    def thread_policy(self) -> AbstractContextManager[None]:
        """Return the context for a loop of assemblies and factorisations.

        BLAS's idle threads spin for milliseconds after each call and take the cores from the assembly,
        so BLAS stays on one thread unless it has much more to do.
        """
        flops = (
            len(self.order) ** 3 / 3
            + 10 * np.sum(self._layout.psd_orders**3.0)
            + len(self._full) * len(self.order)
        )
        shared = self.seconds if self.seconds > _THREADS_FROM else 0.0
        return threads.limit_blas(1) if flops / _BLAS_FLOPS < 4 * (_THREADS_FROM + shared) else nullcontext()

    def assemble(self, left: Floats, right: Floats, matrix: Floats) -> None:
        """Write the upper triangle of M into `matrix`, for symmetric U = `left` and V = `right`."""
        parts = threads.count() if self.seconds > _THREADS_FROM else 1
        while len(self._work) < parts:
            self._work.append(np.empty(self._work_size()))
        rows = partial(
            assemble_rows, self._layout, self._pieces, self._runs, self._plan, self._terms, left, right, matrix
        )
        threads.share(lambda part, parts: rows(self._full, self._work[part], part, parts), parts)
        for ranks, data, products in self._full_blocks:
            add_full_block(ranks, data, products, matrix)

    def dense(self, left: Floats, right: Floats) -> Floats:
        """Return all of M, in the constraints' own order."""
        matrix = np.zeros((len(self.order), len(self.order)))
        self.assemble(left, right, matrix)
        matrix += np.triu(matrix, 1).T
        rank = np.argsort(self.order)
        return matrix[np.ix_(rank, rank)]


class SchurFactor:
    """A Cholesky factor of M, in the memory of one such matrix."""

    def __init__(self, assembler: SchurAssembler) -> None:
        self._assembler = assembler
        self._matrix = np.zeros((len(assembler.order),) * 2)
        self._level = 0

    @property
    def shifted(self) -> bool:
        """Whether the factor is that of a nearby matrix, and so only a preconditioner."""
        return self._level > 0

    def update(self, left: Floats, right: Floats) -> None:
        """Assemble and factor M, with the smallest shift that works."""
        diagonal = self._matrix.reshape(-1)[:: len(self._matrix) + 1]
        for self._level in range(self._level, len(SHIFTS)):  # noqa: B020
            self._assembler.assemble(left, right, self._matrix)
            if self._level:
                np.abs(diagonal, out=diagonal)
                diagonal += SHIFTS[self._level] * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
            if factor_matrix(self._matrix):
                return
        raise NumericalError("the Schur complement matrix is not positive definite")

    def solve(self, rhs: Floats) -> Floats:
        return solve_ranked(self._matrix, self._assembler.order, rhs)
