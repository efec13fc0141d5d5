"""Eliminating the equalities of one or two variables, in time linear in their number.

They are the edges of a graph on the variables, in which those of one variable lead to the ground. Along a spanning
forest each variable is `origin + slope * root`. The other edges stay rows of the problem.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, Sparse, counts_of, pointers, spread, sums
from hybridopt.runtime.jit import inner, kernel, signed

from ..data import ConicData
from ..point import ConicPoint
from .chain import CANCELLATION, ConicTransform

_SMALL_SYSTEM = 500  # unknowns of a Newton system, up to which eliminating some costs more than it saves
_NONE = -1


class _Edges(NamedTuple):
    """Edge k is `weights[2 k] x[ends[2 k]] + weights[2 k + 1] x[ends[2 k + 1]] = constants[k]`."""

    ends: Ints  # the ground is the last node, and has weight 0
    weights: Floats
    constants: Floats
    starts: Ints  # of each node's ends in `incident`
    incident: Ints


class _Forest(NamedTuple):
    order: Ints  # of the nodes, with parents first
    end: Ints  # each node's own end of the edge to its parent, or _NONE for a root
    root: Ints
    origin: Floats
    slope: Floats


@inner
def _grow(edges: _Edges, forest: _Forest, root: int, first: int, sizes: Floats) -> int:
    """Enter a tree in the order from `first` on, and return where it ends. `sizes` are the slopes' logarithms."""
    forest.order[first], forest.end[root], forest.root[root], count = root, _NONE, root, first + 1
    forest.origin[root], forest.slope[root], sizes[root] = 0.0, 1.0, 0.0
    while first < count:
        parent, first = forest.order[first], first + 1
        for near in edges.incident[edges.starts[parent] : edges.starts[parent + 1]]:
            node, far = edges.ends[near ^ 1], near ^ 1
            if forest.root[node] != _NONE:
                continue
            forest.order[count], forest.end[node], forest.root[node], count = node, far, root, count + 1
            ratio, own = -edges.weights[near] / edges.weights[far], edges.constants[far >> 1] / edges.weights[far]
            origin = own + ratio * forest.origin[parent]
            forest.origin[node] = origin if abs(origin) > CANCELLATION * abs(own) else 0.0
            forest.slope[node], sizes[node] = ratio * forest.slope[parent], sizes[parent] + np.log(abs(ratio))
    return count


@kernel
def _span(edges: _Edges, forest: _Forest) -> None:
    """A tree's root is the variable that moves most, so that no slope exceeds 1."""
    ground, sizes = len(forest.order) - 1, np.empty(len(forest.order))
    first = _grow(edges, forest, ground, signed(0), sizes)
    for start in range(ground):
        if forest.root[start] == _NONE:
            end, best = _grow(edges, forest, start, first, sizes), start
            for node in forest.order[first:end]:
                forest.root[node], best = _NONE, node if sizes[node] > sizes[best] else best
            first = _grow(edges, forest, best, first, sizes)


@kernel
def _multipliers(edges: _Edges, forest: _Forest, residual: Floats, terms: Floats, out: Floats) -> None:
    """Clear the residual of each variable but the roots. Rounding beside its `terms` counts as zero."""
    for node in forest.order[::-1]:
        own = forest.end[node]
        if own != _NONE and not abs(residual[node]) <= CANCELLATION * terms[node]:
            out[own >> 1] = -residual[node] / edges.weights[own]
            residual[edges.ends[own ^ 1]] += edges.weights[own ^ 1] * out[own >> 1]
            terms[edges.ends[own ^ 1]] += abs(edges.weights[own ^ 1] / edges.weights[own]) * terms[node]


def _edges(problem: ConicData, rows: Ints) -> _Edges:
    A, ground = problem.A, len(problem.q)
    places = np.stack((A.indptr[rows], A.indptr[rows + 1] - 1), axis=1).ravel()
    ends, weights = A.indices[places].astype(np.int64), A.data[places]
    lone = 2 * np.flatnonzero(places[::2] == places[1::2])
    ends[lone], weights[lone] = ground, 0.0
    starts = pointers(np.bincount(ends, minlength=ground + 1))
    return _Edges(ends, weights, problem.b[rows], starts, np.argsort(ends, kind="stable"))


class RowSubstitution(ConicTransform):
    def __init__(self, before: ConicData, rows: Ints) -> None:
        n, self._rows, self._edges = len(before.q), rows, _edges(before, rows)
        forest = self._forest = _Forest(*np.full((3, n + 1), _NONE), *np.empty((2, n + 1)))
        _span(self._edges, forest)
        origin, is_root, is_solved = forest.origin[:n], forest.end == _NONE, np.zeros(len(before.b), dtype=bool)
        is_solved[rows[forest.end[~is_root] >> 1]] = True
        self._kept, self._rest = np.flatnonzero(is_root[:n]), np.flatnonzero(~is_solved)
        self._place = (np.cumsum(is_root) - 1)[forest.root[:n]]  # of each variable's root; the ground comes last
        b = before.b - before.A @ origin
        b[np.abs(b) < CANCELLATION * (before.magnitudes @ np.abs(origin))] = 0.0
        pull, units = before.P @ origin, before.units
        units = units._replace(
            primal=units.primal[self._rest],
            dual=units.dual[self._kept],
            offset=units.objective(float(origin @ (pull / 2 + before.q))),
        )
        parts = (before.q + pull) * forest.slope[:n]
        q, terms = (sums(self._place, part, len(self._kept) + 1)[:-1] for part in (parts, np.abs(parts)))
        q[np.abs(q) <= CANCELLATION * terms] = 0.0
        P = self._on_roots(self._on_roots(before.P).T.tocsr()) if before.P.nnz else None
        A, cones = self._on_roots(before.A[self._rest]), before.cones.without_rows(is_solved)
        self.before, self.after = before, ConicData.of(q, A, b[self._rest], cones, P, units)

    def _on_roots(self, matrix: Sparse) -> Sparse:
        """Substitute in the columns. Imaginary parts add up the terms' sizes, to tell what has cancelled."""
        count, values = len(self._kept), matrix.data * self._forest.slope[matrix.indices]
        parts = values + 1j * np.abs(values), self._place[matrix.indices], matrix.indptr.copy()
        whole = sp.csr_array(parts, shape=(matrix.shape[0], count + 1))
        whole.sum_duplicates()
        is_kept = np.abs(whole.data.real) > CANCELLATION * whole.data.imag
        parts = whole.data.real[is_kept], whole.indices[is_kept], pointers(is_kept)[whole.indptr]
        return sp.csr_array(parts, shape=(matrix.shape[0], count))

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x[self._kept], point.y[self._rest], point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        before, forest = self.before, self._forest
        x = point.weight * forest.origin[:-1] + forest.slope[:-1] * np.append(point.x, 0.0)[self._place]
        y, found = spread(point.y, self._rest, len(before.b)), np.zeros(len(self._rows))
        residual = before.transposed @ y + point.weight * (before.q + before.P @ x)
        # The verifier measures a ray's residual against its own terms, which may be this multiplier alone.
        terms = before.column_terms(np.abs(y)) if point.is_ray else np.zeros(len(x))
        _multipliers(self._edges, forest, np.append(residual, 0.0), np.append(terms, 0.0), found)
        y[self._rows] += found
        return ConicPoint(x, y, point.is_ray)


def eliminate_short_equalities(problem: ConicData) -> RowSubstitution | None:
    """Each such equality would be a row of a matrix cone's Schur matrix. Elsewhere it costs next to nothing."""
    if len(problem.q) + np.count_nonzero(problem.is_equality) <= _SMALL_SYSTEM:
        return None
    lengths = counts_of(problem.A.indptr)
    rows = np.flatnonzero(problem.is_equality & (lengths > 0) & (lengths <= 2))
    return RowSubstitution(problem, rows) if len(rows) and problem.cones.is_matrix.any() else None
