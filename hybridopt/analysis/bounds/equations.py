"""Proving that linear equations have an exact solution next to a point.

For independent rows whose singular values are at least sigma, a residual r is removed by a change of at most
`norm(r) / sigma`. Any other row must be an exact combination of those.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack, solve_triangular
from scipy.sparse.csgraph import connected_components

from hybridopt.arrays import (
    EPSILON,
    Flags,
    Floats,
    Ints,
    Sparse,
    counts_of,
    largest,
    norm,
    peaks,
    pointers,
    spread,
    sums,
)
from hybridopt.blocks.layout import Layout

from .definite import margin, on_one_thread, planned
from .intervals import ONE, TINY, Box, Linear, Unproved, above, product_above
from .rational import Eliminator, exact_row, twins

_DENSE = 0.03  # the share of products of entries in a Gram matrix's dense work, from which BLAS is faster
_LONG_COLUMN = 100  # times the nonzeros; an unknown that fills more of the Gram matrix moves only if it must
_RELUCTANCE = 14  # bits by which the weight of such an unknown is lowered, and which the bound may lose
_INVERSE_STEPS = 3  # towards the least eigenvalue
_SHARES_TRIED = (0.25, 1e-3)  # of that estimate
_DEPENDENT = 1e-11  # a pivot of the Gram matrix that is taken for zero
_IN_SUPPORT = 1e-10  # of the largest weight in a combination
_MOST_LINKED = 5000  # rows in one dense search for dependence
_POLISH_STEPS = 4
_POLISHED = 4 * EPSILON  # a scaled residual that is the rounding of the point


def levels(matrix: Linear, sizes: Floats) -> Floats:
    """Return how large each unknown could be before it outweighs one of its rows. The last column is constant."""
    entries = np.abs(matrix.value)
    terms = sums(matrix.row, entries * np.append(sizes, 1.0)[matrix.col], matrix.height)
    shares = peaks(matrix.col, entries / np.maximum(terms, TINY)[matrix.row], len(sizes) + 1)[:-1]
    return np.divide(1.0, shares, out=sizes.copy(), where=(shares > 0) & (sizes > 0))


class Equations:
    """`matrix @ (z, 1) = 0`. Each unknown moves in proportion to its weight, and is zero if that is."""

    @on_one_thread
    def __init__(self, matrix: Linear, weights: Floats) -> None:
        self._count, self._is_fixed, exponents = len(weights), ~(weights > 0), np.frexp(weights)[1]
        self.needs_stored_data = False  # whether a dependence rests on entries that have an error
        if self._is_fixed.any():
            matrix = matrix.entries(~np.append(self._is_fixed, False)[matrix.col])
        self._is_kept = is_kept = np.bincount(matrix.row, minlength=matrix.height) > 0
        is_long = np.bincount(matrix.col, minlength=self._count + 1)[:-1] ** 2.0 > _LONG_COLUMN * len(matrix.col)
        self._exponents = exponents - _RELUCTANCE * is_long
        if is_long.any() and self._factor(matrix.rows(is_kept), is_long):
            return
        self._exponents = exponents
        if self._factor(matrix.rows(is_kept)):
            return
        whole = sp.csr_array((matrix.value, (matrix.row, matrix.col)), shape=(matrix.height, self._count + 1))
        is_rounded = sums(matrix.row, matrix.error, matrix.height) > 0
        copies, originals, _ = twins(whole)
        is_kept[copies], self.needs_stored_data = False, bool(is_rounded[np.append(copies, originals)].any())
        if len(copies) and self._factor(matrix.rows(is_kept)):
            return
        rows, eliminator = np.flatnonzero(is_kept), Eliminator()
        for row, support in _combinations(self._gram):
            if not eliminator.spans((exact_row(whole, k) for k in rows[support]), exact_row(whole, rows[row])):
                raise Unproved("the equations are dependent up to rounding, but not exactly", bool(weights.all()))
            is_kept[rows[row]] = False
            self.needs_stored_data |= bool(is_rounded[rows[np.append(support, row)]].any())
        if not self._factor(matrix.rows(is_kept)):
            raise Unproved("the equations are too nearly dependent")

    def _factor(self, matrix: Linear, is_long: Flags | None = None) -> bool:
        """Scale by powers of two, and return whether the rows are proved to be independent."""
        self._matrix, count, moving = matrix, matrix.height, matrix.entries(matrix.col < self._count)
        if not count:
            return True
        row, col, lowest = moving.row, moving.col, 4 * np.finfo(float).minexp
        exponents = np.frexp(moving.value)[1] + self._exponents[col]
        top = (peaks(row, 1.0 * (exponents - lowest), count) + lowest).astype(np.int64)
        lengths = np.sqrt(sums(row, np.ldexp(moving.value, self._exponents[col] - top[row]) ** 2, count))
        self._row_exponents = -top - np.frexp(lengths)[1]
        value, error = (np.ldexp(part, self._exponents[col] + self._row_exponents[row]) for part in moving[2:4])  # type: ignore[call-overload]
        self._scaled = Linear(row, col, value, error, count)
        kept = self._scaled
        if is_long is not None:  # their small entries count as errors, which keeps the Gram matrix sparse
            is_small = is_long[col] & (np.abs(value) < 2.0 ** (-_RELUCTANCE / 2))
            kept, error = kept.entries(~is_small), above(error + np.abs(value) * is_small)
        self._gram = gram = _gram(kept, self._count)
        self._plan = planned(Layout.of([count]), gram.row.astype(np.int64), gram.col.astype(np.int64), gram.data)
        if not self._plan.factor(0.0):
            return False
        vector = np.cos(1.0 + np.arange(count) ** 2.0)
        for _ in range(_INVERSE_STEPS):
            vector = self._plan.solve(vector / norm(vector))
        # The rows are no longer than 1. Forming the Gram matrix errs as a factorisation does.
        rounding = margin(count + int(np.bincount(row).max(initial=0)), count)
        for least in np.array(_SHARES_TRIED) / norm(vector):
            if least > rounding / 4 and self._plan.factor(-above(least + rounding)):
                self._sigma = math.sqrt(least) * (1 - 4 * EPSILON) - _norm_above(error)
                return self._sigma > 0 and self._plan.factor(0.0)
        return False

    def _change(self, residual: Floats) -> Floats:
        row, col, value, _, _ = self._scaled
        weights = self._plan.solve(np.ldexp(residual, self._row_exponents))
        return -np.ldexp(sums(col, value * weights[row], self._count), self._exponents)

    def polished(self, z: Floats, offset: Floats | float = 0.0) -> Floats:
        """Return z after the least change that makes `z + offset` a solution up to rounding."""
        for _ in range(_POLISH_STEPS if self._matrix.height else 0):
            residual = self._matrix.times(Box.of(np.append(z + offset, 1.0))).middle
            if not largest(np.ldexp(residual, self._row_exponents)) > _POLISHED:
                break
            z = z + self._change(residual)
        return z

    def combination_nearest(self, target: Floats) -> Floats:
        """Return the weights of the rows whose sum is nearest to `target`, in the unknowns' weights."""
        weights = np.zeros(len(self._is_kept))
        if self._matrix.height:
            row, col, value, _, count = self._scaled
            scaled, target = np.zeros(count), np.ldexp(target, self._exponents)
            for _ in range(_POLISH_STEPS):
                miss = target - sums(col, value * scaled[row], self._count)
                scaled += self._plan.solve(sums(row, value * miss[col], count))
            weights[self._is_kept] = np.ldexp(scaled, self._row_exponents)
        return weights

    def reach(self, box: Box) -> Floats:
        """Return how far each unknown must move at most, from any point of the box to an exact solution."""
        if box.take(self._is_fixed).magnitude.any():
            raise Unproved("an unknown that must be zero is not")
        if not (self._matrix.height and (residual := self._matrix.times(Box.joined(box, ONE))).magnitude.any()):
            return np.zeros(self._count)
        # The norm bounds only what is left after one more change, which is too small to add to the point.
        change = self._change(residual.middle)
        rest = residual.plus(self._matrix.times(Box.of(np.append(change, 0.0)))).magnitude
        distance = above(_norm_above(np.ldexp(rest, self._row_exponents)) / self._sigma, 3)
        weights = np.ldexp(1.0, np.maximum(self._exponents, np.finfo(float).minexp))
        weights = spread(weights[self._scaled.col], self._scaled.col, self._count)
        return above(np.abs(change) + product_above(distance, weights))


def _norm_above(values: Floats) -> float:
    """It also covers an underflow in each of the values."""
    return above(math.sqrt(values @ values + len(values) * TINY), len(values) + 2)


def _gram(matrix: Linear, width: int) -> Sparse:
    """Return the upper triangle of `G G'`, as a COO array."""
    counts, shape = np.bincount(matrix.col, minlength=width), (matrix.height, matrix.height)
    if counts.max(initial=0) <= 1:
        every = np.arange(matrix.height)
        return sp.coo_array((sums(matrix.row, matrix.value**2, matrix.height), (every, every)), shape=shape)
    column, used = pointers(counts > 0)[matrix.col], np.count_nonzero(counts)
    if counts @ counts >= _DENSE * used * matrix.height**2:
        dense = np.zeros((matrix.height, used), order="F")
        dense[matrix.row, column] = matrix.value
        return sp.coo_array(blas.dsyrk(1.0, dense))
    rows = sp.csr_array((matrix.value, (matrix.row, column)), shape=(matrix.height, used))
    return sp.triu(rows @ rows.T, format="coo")


def _combinations(gram: Sparse) -> list[tuple[int, Ints]]:
    """Return each row that seems to depend on others, with those. Each linked group is searched by itself."""
    group = connected_components(gram, directed=False)[1]
    order, starts, found = np.argsort(group, kind="stable"), pointers(np.bincount(group)), []
    gram, is_alone = gram.tocsr()[order][:, order], counts_of(starts) == 1
    is_empty: Flags = is_alone[group[order]] & (gram.diagonal() == 0)
    for first, last in zip(starts[:-1][~is_alone], starts[1:][~is_alone], strict=True):
        if last - first > _MOST_LINKED:
            raise Unproved("the equations seem dependent, and are too many to search", is_final=True)
        factor, pivots, rank, _ = lapack.dpstrf(gram[first:last, first:last].toarray(), tol=_DEPENDENT)
        rows = order[first + pivots - 1]
        weights = np.abs(solve_triangular(factor[:rank, :rank], factor[:rank, rank:], check_finite=False))
        found += [
            (row, rows[:rank][own > _IN_SUPPORT * own.max()])
            for row, own in zip(rows[rank:], weights.T, strict=True)
        ]
    return [(row, order[:0]) for row in order[is_empty]] + found
