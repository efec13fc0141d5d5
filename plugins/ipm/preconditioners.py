"""Preconditioners that need no Schur matrix: its diagonal, and the large eigenvalues of Y.

Near the solution `Y = Y_0 + U U'` with a small Y_0 and `V = S^-1` close to `Y / mu`. With `B_i = vec(F_i U)`,

    M  is close to  D + B (I (x) 2 V) B',

where D is the diagonal that Y_0 alone would give; the solver Loraine uses low rank likewise. Woodbury's
formula inverts this with one dense matrix of order `n * rank`.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from hybridopt.arrays import Floats
from hybridopt.blocks.schur.dense import factor_matrix, solve_factored
from hybridopt.conic.sdp.operator import Operator
from hybridopt.linalg.cg import Map
from hybridopt.runtime import memory

from .costs import low_rank_costs
from .iterate import Iterate

_GAP = 4.0  # eigenvalues are large if they exceed the next one by this factor
_SMALLEST_BLOCK, _MOST_RANK = 16, 24


class MatrixFree:
    """After `at`, `order` is that of the dense matrix, or 0, and the two times are its predicted costs."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self.order, self.setup_seconds, self.step_seconds = operator, 0, 0.0, 0.0
        layout, pattern = operator.layout, operator.pattern
        first = np.repeat(layout.first_rows[:-1], np.diff(pattern.starts))
        self._row, self._col = first + pattern.row, first + pattern.col
        self.data = operator.matrix()
        self._squares = self.data.multiply(self.data)
        # The dense matrix, and the sparse product that forms it, must stay cheap beside the Schur matrix.
        count = len(operator.c)
        self._room = min(count // 3, int((memory.available() / 80) ** 0.5))
        self._pairs = float(np.sum(np.minimum(2.0 * np.diff(self.data.indptr), layout.order) ** 2))
        self._most_rank = min(_MOST_RANK, int((count**3 / 3000 / max(self._pairs, 1.0)) ** 0.5))

    def _diagonal(self, left: Floats, right: Floats) -> Floats:
        """Return M's diagonal without the products of different entries, from packed Y and V."""
        on_diagonal = self._operator.on_diagonal
        y, v, row, col = left[on_diagonal], right[on_diagonal], self._row, self._col
        terms = np.where(on_diagonal, left * right, y[row] * v[col] + y[col] * v[row] + 2 * left * right)
        diagonal = self._squares @ np.abs(terms)
        return np.where(diagonal > 0, diagonal, 1.0)

    def _large_parts(self, point: Iterate) -> list[tuple[int, Floats, Floats]]:
        """Return each block that has large eigenvalues, with the excess of those and their vectors."""
        layout, room, found = self._operator.layout, self._room, []
        for block in np.flatnonzero(layout.psd_orders >= _SMALLEST_BLOCK).tolist():
            n = int(layout.orders[block])
            if most := min(room // n, n // 2, self._most_rank):
                values, vectors = scipy.linalg.eigh(
                    layout.block(point.dual, block), subset_by_index=(n - most - 1, n - 1), check_finite=False
                )
                for last in np.flatnonzero(values[1:] > _GAP * values[:-1])[:1]:
                    found.append((block, values[last + 1 :] - values[last], vectors[:, last + 1 :]))
                    room -= n * (most - last)
        return found

    def _columns(self, block: int, factor: Floats) -> sp.csr_array:
        """Return B for one block."""
        pattern, (n, rank) = self._operator.pattern, factor.shape
        places = np.arange(pattern.starts[block], pattern.starts[block + 1])
        row, col = pattern.row[places].astype(int), pattern.col[places].astype(int)
        values = np.r_[factor[col], factor[row] * (row != col)[:, None]]
        columns = np.r_[row, col][:, None] + n * np.arange(rank)
        entries = (values.ravel(), (np.r_[places, places].repeat(rank), columns.ravel()))
        return self.data @ sp.csr_array(entries, shape=(self._operator.size, n * rank))

    def at(self, point: Iterate, low_rank: bool) -> Map:
        operator, layout = self._operator, self._operator.layout
        plain = self._diagonal(operator.pack(point.dual), operator.pack(point.slack_inverse))
        parts = self._large_parts(point) if low_rank else []
        self.order, self.setup_seconds, self.step_seconds = 0, 0.0, 0.0
        if not parts:
            return lambda residual: residual / plain
        dual, inverse, slack = point.dual.copy(), point.slack_inverse.copy(), point.operator.unpack(point.slack)
        for block, excess, vectors in parts:
            layout.block(dual, block)[:] -= vectors * excess @ vectors.T
            layout.block(inverse, block)[:] = layout.block(dual, block) / point.mu
        diagonal = np.maximum(self._diagonal(operator.pack(dual), operator.pack(inverse)), 1e-14 * plain)
        wide = sp.hstack([self._columns(block, vectors * excess**0.5) for block, excess, vectors in parts]).tocsr()
        tall = (wide.T @ sp.diags_array(1 / diagonal)).tocsr()
        inner = (tall @ wide).toarray()
        inner += scipy.linalg.block_diag(*(layout.block(slack, b) / 2 for b, excess, _ in parts for _ in excess))
        inner[np.diag_indices_from(inner)] *= 1 + 1e-13
        if not factor_matrix(inner):
            return lambda residual: residual / plain
        self.order, rank = len(inner), max(len(excess) for _, excess, _ in parts)
        self.setup_seconds, self.step_seconds = low_rank_costs(self.order, self._pairs * rank**2, wide.nnz)

        def precondition(residual: Floats) -> Floats:
            solve_factored(inner, small := tall @ residual)
            return (residual - wide @ small) / diagonal

        return precondition
