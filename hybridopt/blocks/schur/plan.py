"""The plan of a Schur assembly: the cheapest formula for each piece."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Ints, pointers
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import kernel, set_up, signed

from ..layout import Layout
from . import terms as outer_terms
from .pieces import Pieces
from .runs import Runs
from .terms import Terms

SPARSE = 0  # entry by entry
LOW_RANK = 1  # F as outer products, with each sampled at the partners' entries
OUTER = 2  # the same outer products, multiplied out by BLAS and then sampled
DENSE = 3  # two full matrix products

# Nanoseconds on one core. Only their ratios matter, and only for speed.
_PAIR, _SAMPLE, _GATHER, _STREAM, _FLOP, _STORE, _CALL = 1.6, 1.0, 0.6, 0.12, 0.017, 0.12, 150.0
_FULL_FROM = 0.12  # the density from which BLAS on whole triangles beats gathering the nonzeros
_FULL_PIECES = 8  # with fewer pieces than this, that product is bound by memory


class Plan(NamedTuple):
    formula: Ints  # for each piece
    term_count: Ints
    term_starts: Ints
    full_at: Ints  # for each block, where its products go in the store of full triangles, or -1


def full_blocks(layout: Layout, pieces: Pieces) -> tuple[Ints, int]:
    """Choose the blocks whose data is dense enough for BLAS. Return `Plan.full_at` and the store's size."""
    counts, nonzeros = np.diff(pieces.of_block), np.diff(pieces.starts[pieces.of_block])
    room = counts * (layout.orders * (layout.orders + 1) // 2)
    full = layout.is_psd & (counts >= _FULL_PIECES) & (nonzeros >= _FULL_FROM * room)
    full &= counts * nonzeros * _GATHER > 400 * _CALL  # worth a trip through Python
    starts = pointers(room * full)
    return np.where(full, starts[:-1], -1), int(starts[-1])


def full_seconds(layout: Layout, pieces: Pieces, full_at: Ints) -> float:
    """Predict the time of the full blocks' BLAS products on one core."""
    counts, sizes = np.diff(pieces.of_block)[full_at >= 0], layout.orders[full_at >= 0]
    return 1e-9 * _FLOP * float(np.sum(0.6 * counts**2.0 * sizes**2.0))


@set_up
@kernel
def _choose(layout: Layout, pieces: Pieces, runs: Runs, plan: Plan, terms: Terms, scratch: Ints) -> float:
    """Fill in the plan and the terms, and return the predicted nanoseconds of one assembly."""
    degree, label, support = scratch[0], scratch[1], scratch[2]
    total, at = 0.0, signed(0)
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        for p in range(pieces.of_block[b], pieces.of_block[b + 1]):
            first, last = pieces.starts[p], pieces.starts[p + 1]
            partners = pieces.starts[pieces.of_block[b + 1]] - first
            count, full = last - first, plan.full_at[b] >= 0
            finish = n * n * _GATHER if full else partners * _GATHER
            if runs.in_block[b]:
                finish = n * n * _GATHER / 2 + partners * _STREAM * 1.5
            best = np.inf if full else count * partners * _PAIR
            if kind != Kind.PSD:
                best = _GATHER * 4
            elif count > 1 or full:
                rows, cols, values = pieces.row[first:last], pieces.col[first:last], pieces.value[first:last]
                size = outer_terms.survey(rows, cols, degree, label, support)
                rank, end = size, at
                if size > 2 and 4 * count > size * size:
                    rank, end = outer_terms.by_elimination(rows, cols, values, label, support, size, terms, at)
                elif size > 2:
                    rank, end = outer_terms.by_arrows(rows, cols, values, degree, size - 1, terms, at)
                if rank >= size:
                    rank, end = size, outer_terms.by_rows(rows, cols, values, label, support, size, terms, at)
                vectors = (end - at + 2 * rank) * (n * _STREAM + 3.0)
                low_rank = np.inf if full else vectors + rank * partners * _SAMPLE
                outer = vectors + _CALL + n * n * (2 * rank * _FLOP + _STORE) + finish
                dense = 2 * _CALL + n * n * (4 * n * _FLOP + 3 * _STORE) + finish
                if min(low_rank, outer) < min(best, dense):
                    plan.formula[p] = LOW_RANK if low_rank < outer else OUTER
                    plan.term_count[p], best, at = rank, min(low_rank, outer), end
                elif dense < best:
                    plan.formula[p], best = DENSE, dense
            plan.term_starts[p + 1] = at
            total += best
    return total


def make_plan(layout: Layout, pieces: Pieces, runs: Runs, full_at: Ints) -> tuple[Plan, Terms, float]:
    """Return the plan, its terms, and the predicted seconds of one assembly on one core."""
    count = len(pieces.starts) - 1
    plan = Plan(np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count + 1, np.int64), full_at)
    # No way of writing a piece takes more than this; untouched pages cost nothing.
    widest = layout.widest
    room = 4 * len(pieces.value) + 2 * (outer_terms.MAX_RANK + 1) * widest
    terms = Terms(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room))
    nanoseconds = _choose(layout, pieces, runs, plan, terms, np.zeros((3, widest), np.int64))
    return plan, terms, 1e-9 * nanoseconds
