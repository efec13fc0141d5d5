"""Dropping linear rows that say nothing: those that hold whatever x is, and equalities that repeat another."""

from dataclasses import replace

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, Sparse, counts_of, spread, sums
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime.jit import kernel, set_up

from ..data import ConicData
from ..newton.program import rows_of
from ..point import ConicPoint
from ..verify.terms import NOISE
from .chain import CANCELLATION, ConicTransform

_ALIKE = 1e-9  # fingerprints closer than this are compared in full
_GOLDEN = 0.6180339887498949


class DropRows(ConicTransform):
    """Row `copies[k]` is `multiples[k]` times row `originals[k]`."""

    def __init__(
        self, before: ConicData, dropped: Flags, copies: Ints, originals: Ints, multiples: Floats
    ) -> None:
        self._kept, self._copies, self._originals, self._multiples = (
            np.flatnonzero(~dropped),
            copies,
            originals,
            multiples,
        )
        units = before.units._replace(primal=before.units.primal[self._kept])
        cones = before.cones.without_rows(dropped)
        self.before = before
        self.after = ConicData.of(before.q, before.A[self._kept], before.b[self._kept], cones, before.P, units)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        y = point.y + sums(self._originals, self._multiples * point.y[self._copies], len(point.y))
        return replace(point, y=y[self._kept])

    def restore(self, point: ConicPoint) -> ConicPoint:
        """Copies share a multiplier equally, so that symmetric equalities get symmetric ones."""
        y = spread(point.y, self._kept, len(self.before.b))
        y /= 1 + sums(self._originals, self._multiples**2, len(y))
        y[self._copies] = self._multiples * y[self._originals]
        return replace(point, y=y)


@set_up
@kernel
def _fingerprints(A: Rows, rows: Ints) -> Floats:
    """Return a number for each row that all of its multiples share."""
    prints = np.empty(len(rows))
    for k, i in enumerate(rows):
        first = second = 0.0
        for at in range(A.starts[i], A.starts[i + 1]):
            turn = (A.col[at] + 1.0) * _GOLDEN % 1.0  # these spread evenly, and their powers are unrelated
            first, second = first + A.value[at] * (turn**3 - 0.3), second + A.value[at] / (turn + 0.5)
        prints[k] = np.arctan(first / second)
    return prints


@set_up
@kernel
def _compare(A: Rows, copies: Ints, originals: Ints, work: Floats) -> tuple[Floats, Floats]:
    """Return the multiple that each copy is, or NaN if it is none, and its largest entry. `work` is zero."""
    multiples, sizes = np.empty(len(copies)), np.zeros(len(copies))
    for k, copy in enumerate(copies):
        own, other = (
            range(A.starts[copy], A.starts[copy + 1]),
            range(A.starts[originals[k]], A.starts[originals[k] + 1]),
        )
        product = square = miss = 0.0
        for at in own:
            work[A.col[at]], sizes[k] = A.value[at], max(sizes[k], abs(A.value[at]))
        for at in other:
            product, square = product + work[A.col[at]] * A.value[at], square + A.value[at] * A.value[at]
        for at in other:
            miss, work[A.col[at]] = max(miss, abs(work[A.col[at]] - product / square * A.value[at])), 0.0
        for at in own:
            miss, work[A.col[at]] = max(miss, abs(work[A.col[at]])), 0.0
        multiples[k] = product / square if miss <= CANCELLATION * sizes[k] else np.nan
    return multiples, sizes


def repeats(A: Sparse, b: Floats, rows: Ints, allowance: Floats | None = None) -> tuple[Ints, Ints, Floats]:
    """Return those of these nonempty rows that are multiples of another, with that one and the multiple.

    A constant may be off by its `allowance`.
    """
    none = rows[:0], rows[:0], np.zeros(0)
    if len(rows) < 2:
        return none
    prints = _fingerprints(listed := rows_of(A), rows)
    order = prints.argsort(kind="stable")
    if not (is_alike := counts_of(prints[order]) <= _ALIKE).any():
        return none
    is_new = np.concatenate(([True], ~is_alike))
    leaders = order[is_new.nonzero()[0][is_new.cumsum() - 1]]
    copies, originals = rows[order[~is_new]], rows[leaders[~is_new]]
    multiples, sizes = _compare(listed, copies, originals, np.zeros(A.shape[1]))
    allowed = CANCELLATION * (np.abs(b[copies]) + np.minimum(sizes, 1)) if allowance is None else allowance[copies]
    same = np.abs(b[copies] - multiples * b[originals]) <= allowed
    return copies[same], originals[same], multiples[same]


def drop_idle_rows(problem: ConicData) -> DropRows | None:
    is_empty, is_equality = counts_of(problem.A.indptr) == 0, problem.is_equality
    holds = np.where(is_equality, np.abs(problem.b), -problem.b) <= NOISE
    dropped = is_empty & holds & problem.cones.by_row(problem.cones.is_linear)
    copies, originals, multiples = repeats(problem.A, problem.b, np.flatnonzero(is_equality & ~is_empty))
    dropped[copies] = True
    return DropRows(problem, dropped, copies, originals, multiples) if dropped.any() else None


class Reconciliation(ConicTransform):
    """Makes equalities that repeat another up to rounding repeat it exactly."""

    def __init__(self, before: ConicData, b: Floats) -> None:
        self.before, self.after = before, ConicData.of(before.q, before.A, b, before.cones, before.P)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return point

    restore = reduce


def reconcile(problem: ConicData) -> Reconciliation | None:
    is_empty, b = counts_of(problem.A.indptr) == 0, problem.b.copy()
    copies, originals, multiples = repeats(problem.A, b, np.flatnonzero(problem.is_equality & ~is_empty))
    b[copies] = multiples * b[originals]
    b[is_empty & problem.cones.by_row(problem.cones.is_linear) & (np.abs(b) <= NOISE)] = 0.0
    return None if np.array_equal(b, problem.b) else Reconciliation(problem, b)
