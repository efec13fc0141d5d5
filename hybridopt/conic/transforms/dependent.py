"""Dropping variables whose matrix is zero or a combination of the others."""

from dataclasses import replace

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from hybridopt.arrays import Floats, Ints, largest, norm, spread, sums
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.runtime import memory

from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point
from .chain import FactorTransform
from .passes import peel

_SUSPECT = 1e-11  # a pivot of the unit-diagonal Gram matrix below this may be a true zero
_CLEARLY_INDEPENDENT = 1e-6
_DEPENDENT = 1e-12  # the relative residual below which a combination is exact
_CONSISTENT = 1e-10  # the relative mismatch of costs that rounding in a combination explains
_MOST_SUSPECTS = 8000  # the dense test is skipped beyond this, and the Schur factor's shift has to cope


class DropVariables(FactorTransform):
    """Fixes the variables `dropped` at 0. Column k of `null` has a 1 at `dropped[k]` and gives the zero matrix."""

    def __init__(self, before: SDPData, dropped: Ints, null: list[tuple[Ints, Floats]]) -> None:
        self.dropped, self._null = dropped, null
        self.kept = np.setdiff1d(np.arange(len(before.c)), dropped)
        entries = before.entries.of_variables(self.kept, len(before.c))
        self.before = before
        self.after = SDPData.of(before.c[self.kept], before.layout, entries, before.units.of_variables(self.kept))

    def reduce(self, point: Point) -> Point:
        x = point.x.copy()
        for variable, (support, weights) in zip(self.dropped, self._null, strict=True):
            x[support] -= point.x[variable] * weights
        return Point(x[self.kept], point.dual, point.slack)

    def restore(self, point: Point) -> Point:
        return replace(point, x=spread(point.x, self.kept, len(self.before.c)))

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return replace(point, x=self.reduce(Point(point.x, np.zeros(0))).x)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        return replace(point, x=spread(point.x, self.kept, len(self.before.c)))


def _compact(places: Ints, length: int) -> Ints:
    """Return indices that tell the places apart and fit a small table."""
    return places if length < 8 * len(places) + 2**20 else np.unique(places, return_inverse=True)[1]


def _suspects(starts: Ints, place: Ints) -> Ints:
    """Return the nonzero matrices that their sparsity pattern does not prove independent."""
    alive = np.diff(starts) > 0
    peel(starts, place, np.bincount(place[starts[0] :]), alive)
    return np.flatnonzero(alive)


def _independent_on_sample(problem: SDPData, suspects: Ints, place: Ints) -> bool:
    """Whether a few places already show that dense matrices are independent, which saves the full test."""
    entries, count, width = problem.entries, len(suspects), 2 * len(suspects)
    if len(place) < 4 * count * width:
        return False
    used = np.flatnonzero(np.bincount(place))
    column = np.full(used[-1] + 1, -1, dtype=np.int32)
    column[used[np.linspace(0, len(used) - 1, width).astype(int)]] = np.arange(width)
    chosen = np.flatnonzero((column >= 0)[place])
    sample = sums(
        entries.matrix[chosen].astype(np.int64) * width + column[place[chosen]],
        entries.value[chosen],
        (len(problem.c) + 1) * width,
    ).reshape(-1, width)[suspects + 1]
    gram = blas.dsyrk(1.0, sample.T, trans=1)
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    return lapack.dpstrf(gram / np.outer(norms, norms), tol=_CLEARLY_INDEPENDENT)[2] == count


def _combinations(problem: SDPData, suspects: Ints, place: Ints) -> list[tuple[int, Ints, Floats]]:
    """Return each dependent suspect with the variables and weights that give the zero matrix."""
    entries, count = problem.entries, len(problem.c)
    chosen = entries.of_variables(suspects, count).take(slice(problem.constant_count, None))
    identity = problem.layout.identity()
    gram = SchurAssembler(problem.layout, chosen, len(suspects)).dense(identity, identity)
    norms = np.sqrt(gram.diagonal())
    gram /= np.outer(norms, norms)
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_SUSPECT, lower=1)
    basis, found = pivots[:rank] - 1, []
    triangle, multiplicity = (np.asfortranarray(factor[:rank, :rank]), True), entries.multiplicity()

    def residual(weights: Floats) -> Floats:
        factors = spread(weights / norms, suspects + 1, count + 1)
        return sums(place, factors[entries.matrix] * entries.value, 0)

    for extra in pivots[rank:] - 1:
        weights = spread(np.ones(1), np.array([extra]), len(suspects))
        for _ in range(3):  # the Gram matrix squares the condition number, so refine on the data
            products = sums(entries.matrix, entries.value * multiplicity * residual(weights)[place], count + 1)
            weights[basis] -= cho_solve(triangle, (products[suspects + 1] / norms)[basis], check_finite=False)
        weights[np.abs(weights) < 1e-2 * _DEPENDENT * largest(weights)] = 0
        if norm(residual(weights)) <= _DEPENDENT * norm(weights):
            support = np.flatnonzero(weights)
            found.append((suspects[extra], suspects[support], (weights * norms[extra] / norms)[support]))
    return found


def drop_dependent(
    problem: SDPData, numerically: bool = True, lenient: bool = False
) -> DropVariables | Point | None:
    """Return a ray if a combination that gives the zero matrix has a cost, unless `lenient`."""
    count, layout = len(problem.c), problem.layout
    starts = problem.entries.starts(count)[1:]
    found = [(i, np.array([i]), np.ones(1)) for i in np.flatnonzero(np.diff(starts) == 0).tolist()]
    if numerically:
        place = _compact(problem.places[0], layout.length)
        suspects = _suspects(starts, place)
        fits = (
            0 < len(suspects) <= _MOST_SUSPECTS and 48 * (len(suspects) ** 2 + layout.length) < memory.available()
        )
        if fits and not _independent_on_sample(problem, suspects, place):
            found += _combinations(problem, suspects, place)
    for _, support, weights in found:
        costs = problem.c[support] * weights
        if not lenient and abs(costs.sum()) > _CONSISTENT * np.abs(costs).sum():
            return Point.ray(spread(-np.sign(costs.sum()) * weights, support, count), np.zeros(layout.length))
    if not found:
        return None
    return DropVariables(problem, np.array([item[0] for item in found]), [item[1:] for item in found])
