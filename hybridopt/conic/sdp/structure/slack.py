"""Whether an SDP's slack has a sparse factor, and what a Newton step on its barrier costs with and without."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hybridopt.arrays import sums
from hybridopt.blocks.pattern import pattern_of
from hybridopt.runtime import memory
from hybridopt.runtime.memo import once_per_problem

from ..data import SDPData

if TYPE_CHECKING:
    from hybridopt.linalg.chordal.matrices import Gram

_LEAST_ORDER, _DENSEST = 120, 0.2  # of a block, and of its pattern, for a sparse factor to be worth an analysis
# In the time of an operation of BLAS:
_DENSE_STEP = 10  # a dense step, for each cube of a block's order
_PAIR, _MOVE = 60, 60  # two entries' term in the Schur matrix; moving a number through memory
_SEARCH = 14  # the trials of a step, in scalings of one matrix
_BYTES_A_ROW = 1000  # for the analysis
_MOST_VISITS = 3e7  # cliques times matrices


class SparseSlack:
    """The whole block-diagonal slack as one sparse matrix, whose values are packed as an `Operator`'s."""

    def __init__(self, problem: SDPData) -> None:
        from hybridopt.linalg.chordal.matrices import Pattern

        layout, self._entries, self._count = problem.layout, problem.constraint_entries, len(problem.c)
        packing, index = pattern_of(layout, problem.places[0])
        first = np.repeat(layout.first_rows[:-1], np.diff(packing.starts))
        self.pattern = Pattern(layout.order, first + packing.row, first + packing.col)
        self._index = index[problem.constant_count :].astype(np.int64)
        whole = layout.order * (float(self.pattern.fronts.panels[-1]) + _MOVE * layout.order)
        self._by_inverse = whole + schur_flops(problem)

    @cached_property
    def gram(self) -> "Gram":
        from hybridopt.linalg.chordal.matrices import Gram

        return Gram(
            self.pattern, self._count, self._entries.matrix - np.int64(1), self._index, self._entries.value
        )

    @cached_property
    def needs_inverse(self) -> bool:
        """Whether the Schur matrix is cheaper from the dense inverse than from the factor."""
        return self._count * len(self.pattern.tree.parent) > _MOST_VISITS or self.gram.flops > self._by_inverse

    @property
    def hessian_flops(self) -> float:
        return self._by_inverse if self.needs_inverse else self.gram.flops

    @property
    def flops(self) -> float:
        return _SEARCH * self.pattern.flops + self.hessian_flops

    @property
    def bytes(self) -> float:
        order, fronts = len(self.pattern.tree.order), self.pattern.fronts
        own = 80.0 * (fronts.panels[-1] + fronts.roots[-1] + order * fronts.sizes.max() / 2)
        return float(own + (16.0 * order**2 if self.needs_inverse else self.gram.bytes))


def schur_flops(problem: SDPData) -> float:
    """Estimate the assembly of the Schur matrix from dense blocks."""
    entries, layout = problem.constraint_entries, problem.layout
    counts = np.bincount(entries.block, minlength=len(layout.kinds)).astype(float)
    is_first = np.diff(entries.matrix.astype(np.int64) * len(counts) + entries.block, prepend=-1) != 0
    pieces, n = sums(entries.block, 1.0 * is_first, len(counts)), layout.psd_orders.astype(float)
    formed = 4 * np.minimum(counts, pieces * n) * n * n + _PAIR * pieces * counts / 2
    return float(np.sum(np.minimum(_PAIR * counts**2, formed) * layout.is_psd))


@once_per_problem
def sparse_slack(problem: SDPData) -> SparseSlack | None:
    """Return the analysis if a step with it costs less than one on dense blocks."""
    if not _may_be_sparse(problem):
        return None
    found = SparseSlack(problem)
    beyond = found.flops - _DENSE_STEP * np.sum(problem.layout.psd_orders**3.0)  # what a dense assembly may cost
    if beyond >= schur_flops(problem):
        return None
    if beyond <= 0 or found.needs_inverse:
        return found
    from hybridopt.blocks.schur.dense import SchurAssembler  # its plan is dearer than the estimate, and sharper

    return found if beyond < SchurAssembler.of(problem).flops else None


def _may_be_sparse(problem: SDPData) -> bool:
    layout = problem.layout
    if layout.widest < _LEAST_ORDER or layout.equalities or _BYTES_A_ROW * layout.order > memory.available():
        return False
    most, widest = _DENSEST * layout.widest**2 / 2, int(np.argmax(layout.psd_orders))
    inside = problem.entries.block == widest
    if np.count_nonzero(inside) <= most:
        return True
    is_used = np.zeros(layout.length, dtype=bool)
    is_used[problem.places[0][inside]] = True
    return bool(np.count_nonzero(is_used) <= most)
