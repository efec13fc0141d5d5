"""Dropping linear rows that say nothing: those that hold whatever x is, and equalities that repeat another."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats, Ints, Sparse, peaks, spread, sums

from ..data import ConicData
from ..point import ConicPoint
from ..verify.terms import NOISE
from .chain import CANCELLATION, ConicTransform

_ALIKE = 1e-9  # fingerprints closer than this are compared in full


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


def repeats(A: Sparse, b: Floats, rows: Ints, allowance: Floats | None = None) -> tuple[Ints, Ints, Floats]:
    """Return those of these nonempty rows that are multiples of another, with that one and the multiple.

    A constant may be off by its `allowance`.
    """
    if len(rows) < 2:
        return rows[:0], rows[:0], np.zeros(0)
    first, second = (A @ np.random.default_rng(0).standard_normal((A.shape[1], 2)))[rows].T
    prints = np.arctan(first / second)
    order = np.argsort(prints, kind="stable")
    is_new = ~(np.diff(prints[order], prepend=-np.inf) <= _ALIKE)
    leaders = order[np.flatnonzero(is_new)[np.cumsum(is_new) - 1]]
    copies, originals = rows[order[~is_new]], rows[leaders[~is_new]]
    if len(copies) == 0:
        return copies, originals, np.zeros(0)
    copy, original = A[copies], A[originals]
    multiples = copy.multiply(original).sum(axis=1) / original.multiply(original).sum(axis=1)
    difference = (copy - sp.diags_array(multiples) @ original).tocoo()
    sizes = np.maximum.reduceat(np.abs(copy.data), copy.indptr[:-1])
    same = peaks(difference.row, np.abs(difference.data), len(copies)) <= CANCELLATION * sizes
    allowed = CANCELLATION * (np.abs(b[copies]) + np.minimum(sizes, 1)) if allowance is None else allowance[copies]
    same &= np.abs(b[copies] - multiples * b[originals]) <= allowed
    return copies[same], originals[same], multiples[same]


def drop_idle_rows(problem: ConicData) -> DropRows | None:
    is_empty, is_equality = np.diff(problem.A.indptr) == 0, problem.is_equality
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
    is_empty, b = np.diff(problem.A.indptr) == 0, problem.b.copy()
    copies, originals, multiples = repeats(problem.A, b, np.flatnonzero(problem.is_equality & ~is_empty))
    b[copies] = multiples * b[originals]
    b[is_empty & problem.cones.by_row(problem.cones.is_linear) & (np.abs(b) <= NOISE)] = 0.0
    return None if np.array_equal(b, problem.b) else Reconciliation(problem, b)
