"""Restricting Y to a face: `Y = V Z V'`, where V spans the null space of the exposing matrices."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from hybridopt.arrays import Floats, Ints, Sparse, largest, spread, sums
from hybridopt.blocks import algebra
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.linalg.ldl import LDL

from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point
from .chain import CANCELLATION, FactorTransform
from .sparse import clean_product, groups

_GROWTH, _TRIALS = 4.0, 30  # the search for the exposing variables' size covers 18 orders of magnitude
_RELAXATION = 10.0
_SPARSE_RELAXATION = 2.3  # such trials are cheap, and one such step stays within the tolerance

_Test = Callable[[float, float], bool]  # whether a slack is definite, with so much of the exposing matrix and of I


def _range_factor(matrix: Floats) -> Floats | None:
    """Return L of full column rank with `matrix = L L'`, or None if the matrix is not PSD."""
    scale = np.sqrt(matrix.diagonal())
    unit = matrix / scale / scale[:, None]
    factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(unit, tol=CANCELLATION, lower=1)
    factor = np.tril(factor[:, :rank])[np.argsort(pivots)]
    return factor * scale[:, None] if largest(unit - factor @ factor.T) <= 2 * CANCELLATION else None


def _null_basis(factor: Floats) -> Sparse:
    """Return a sparse basis of the vectors that are orthogonal to the columns of `factor`."""
    size, rank = factor.shape
    if rank == 1:
        # Differences along a binary tree: at most three nonzeros a row, and far better conditioned than a path.
        order = np.argsort(-np.abs(factor[:, 0]), kind="stable")
        child, parent = order[1:], order[np.arange(size - 1) // 2]
        value = np.r_[np.ones(size - 1), -factor[child, 0] / factor[parent, 0]]
        return sp.coo_array((value, (np.r_[child, parent], np.tile(np.arange(size - 1), 2))), (size, size - 1))
    # A row that is solved for passes its entries on to the others, so those with many entries come last.
    weights = np.count_nonzero(factor, axis=1) ** -0.25 / np.linalg.norm(factor, axis=1)
    _, triangle, order = scipy.linalg.qr(factor.T * weights, mode="economic", pivoting=True)
    triangle /= weights[order]
    basic = -scipy.linalg.solve_triangular(triangle[:, :rank], triangle[:, rank:])
    basic[np.abs(basic) < 1e-2 * CANCELLATION] = 0
    return sp.coo_array(np.vstack([basic, np.eye(size - rank)])[np.argsort(order)])


def _linked_factors(row: Ints, col: Ints, value: Floats) -> list[tuple[Ints, Floats | None]]:
    """Return the rows and the `_range_factor` of each connected part, of two rows or more, of a matrix."""
    if np.all(row == col):
        return []
    upper = sp.csr_array((value, (row, col)), shape=(int(col.max()) + 1,) * 2)
    count, labels = connected_components(upper, directed=False)
    linked = np.flatnonzero(np.bincount(labels, minlength=count)[labels] > 1)
    found = []
    for members in groups(np.unique(labels[linked], return_inverse=True)[1], 1) if len(linked) else []:
        part = upper[linked[members]][:, linked[members]].toarray()
        found.append((linked[members], _range_factor(part + np.triu(part, 1).T)))
    return found


def congruence(problem: SDPData, entries: Entries, basis: Sparse, layout: Layout) -> Entries:
    """Return the entries of every `V' F V`."""
    first = problem.layout.first_rows[entries.block]
    off = entries.row != entries.col
    number, value = np.r_[entries.matrix, entries.matrix[off]], np.r_[entries.value, entries.value[off]]
    left, right = first + entries.row, first + entries.col
    left, right = np.r_[left, right[off]], np.r_[right, left[off]]
    for _ in range(2):  # multiply by V from the right, and transpose
        keys, line = np.unique(number.astype(np.int64) * basis.shape[0] + left, return_inverse=True)
        product = clean_product(sp.csr_array((value, (line, right)), (len(keys), basis.shape[0])), basis).tocoo()
        (number, right), left, value = np.divmod(keys[product.row], basis.shape[0]), product.col, product.data
    block, index = layout.rows()
    return Entries.of(number, block[left], index[left], index[right], value).take(left <= right).tidied()


class Restriction(FactorTransform):
    """The exposing variables cost nothing, so restoring makes them just large enough for a PSD slack."""

    is_risky = True

    def __init__(self, before: SDPData, direction: Floats, basis: Sparse, home: Ints, allowance: float) -> None:
        """`basis` is V, and `home` the block of each of its columns."""
        self._direction, self._basis, self._allowance = direction, basis, allowance
        self.kept = np.flatnonzero(direction == 0)
        old = before.layout
        counts = np.bincount(home, minlength=len(old.kinds))
        self._blocks = np.flatnonzero(counts).tolist()
        layout = Layout.build(old.kinds, counts)
        entries = congruence(before, before.entries.of_variables(self.kept, len(direction)), basis, layout)
        self.before = before
        self.after = SDPData.of(before.c[self.kept], layout, entries, before.units.of_variables(self.kept))

    def _transform(self, flat: Floats, outward: bool, dual: bool) -> Floats:
        """Return `V Z V'` outward; inward `V' S V`, or for a dual the Z that best explains it."""
        small, big = self.after.layout, self.before.layout
        out = np.zeros((big if outward else small).length)
        for new, old in enumerate(self._blocks):
            source = small.block(flat, new) if outward else big.block(flat, old)
            target = big.block(out, old) if outward else small.block(out, new)
            if source.ndim == 2 and source.shape == target.shape:
                target[:] = source
                continue
            part = self._basis[slice(*big.first_rows[old : old + 2]), slice(*small.first_rows[new : new + 2])]
            matrix = part if outward else part.T
            if dual and not outward and source.ndim == 2:
                matrix = splu((part.T @ part).tocsc()).solve(part.T.toarray())
            mapped = matrix @ source if source.ndim == 1 else matrix @ (matrix @ source).T
            target[:] = (mapped + mapped.T) / 2
        return out

    def _dense_test(self, x: Floats, constant: float) -> tuple[_Test, float]:
        """Also return the slack's largest entry."""
        problem, layout = self.before, self.before.layout
        slack, push = problem.combination(np.r_[constant, x]), problem.combination(np.r_[0.0, self._direction])

        def is_definite(multiple: float, shift: float) -> bool:
            trial = slack + multiple * push
            trial[layout.diagonal()] += shift
            return algebra.factor_in_place(layout, trial)

        return is_definite, largest(slack)

    def _sparse_test(self, x: Floats, constant: float) -> tuple[_Test, float]:
        problem, entries, order = self.before, self.before.entries, self.before.layout.degree
        (row, col), lines = problem.rows, np.arange(order)
        inside = row < order
        factor = LDL(order, np.r_[row[inside], lines], np.r_[col[inside], lines])
        slack, push = (
            (weights[entries.matrix] * entries.value)[inside]
            for weights in (np.r_[constant, x], np.r_[0.0, self._direction])
        )

        def is_definite(multiple: float, shift: float) -> bool:
            return factor.factor(np.r_[slack + multiple * push, np.full(order, shift)]) and not factor.negatives

        return is_definite, largest(slack)

    def _lifted(self, x: Floats, constant: float, allowance: float | None, is_sparse: bool = False) -> Floats:
        """Return x with the least multiple of the exposing variables that makes the slack PSD enough."""
        x = spread(x, self.kept, len(self._direction))
        is_definite, peak = (self._sparse_test if is_sparse else self._dense_test)(x, constant)
        size = (peak or 1.0) * 1e-3

        def suffices(trial: int) -> bool:
            return is_definite(size * _GROWTH**trial, 1e-9 * size if allowance is None else allowance)

        # Past some size rounding makes the test fail again, so climb in strides before bisecting.
        high = next((trial for trial in range(0, _TRIALS, 3) if suffices(trial)), None)
        if high is None and allowance is not None and 0 < allowance < size:
            # Rounding forbids so small an allowance, and a larger one is the best that can be had.
            relaxation = _SPARSE_RELAXATION if is_sparse else _RELAXATION
            return self._lifted(x[self.kept], constant, relaxation * allowance, is_sparse)
        if high is None:
            return x + 1e3 * size * self._direction
        least = next((trial for trial in range(max(high - 2, 0), high) if suffices(trial)), high)
        return x + size * _GROWTH**least * self._direction

    def reduce(self, point: Point) -> Point:
        slack = None if point.slack is None else self._transform(point.slack, outward=False, dual=False)
        return Point(point.x[self.kept], self._transform(point.dual, outward=False, dual=True), slack)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        basis = self._basis[: len(point.factor), : self.after.layout.degree]
        factor = splu((basis.T @ basis).tocsc()).solve(basis.T @ point.factor)
        return FactoredPoint(point.x[self.kept], np.ascontiguousarray(factor), point.multipliers)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        basis = self._basis[: self.before.layout.degree, : len(point.factor)]
        x = self._lifted(point.x, -1.0, self._allowance, is_sparse=True)
        return FactoredPoint(x, basis @ point.factor, point.multipliers)

    def restore(self, point: Point) -> Point:
        dual = self._transform(point.dual, outward=True, dual=True)
        if not point.is_ray:
            return Point(self._lifted(point.x, -1.0, self._allowance), dual)
        return Point.ray(
            self._lifted(point.x, 0.0, None) if point.x.any() else np.zeros(len(self._direction)), dual
        )


def restrict(problem: SDPData, signs: Floats, allowance: float) -> Restriction | None:
    """Restrict to the face that the truly semidefinite ones of the candidates expose."""
    entries, (row, col), layout = problem.entries, problem.rows, problem.layout
    starts = entries.starts(len(signs))[1:]
    linked: dict[int, list[tuple[Ints, Floats | None]]] = {}
    for i in np.flatnonzero(signs):
        span = slice(starts[i], starts[i + 1])
        parts = _linked_factors(row[span], col[span], signs[i] * entries.value[span])
        if all(factor is not None for _, factor in parts):
            linked[int(i)] = parts
    if not linked:
        return None
    exposing = np.array(list(linked))
    traces = sums(entries.matrix, entries.value * (row == col), len(signs) + 1)
    direction = spread(1 / traces[exposing + 1], exposing, len(signs))
    weights = np.r_[0.0, direction][entries.matrix]
    chosen = np.flatnonzero(weights)
    parts, *others = linked.values()
    if others:
        parts = _linked_factors(row[chosen], col[chosen], (weights * entries.value)[chosen])
    free = np.setdiff1d(np.arange(layout.order), row[chosen])
    rows, columns, values, anchors = [free], [np.arange(len(free))], [np.ones(len(free))], [free]
    for members, factor in parts:
        if factor is None:
            return None
        null = _null_basis(factor)
        rows.append(members[null.row])
        columns.append(sum(map(len, anchors)) + null.col)
        values.append(null.data)
        anchors.append(members[: null.shape[1]])
    anchor = np.concatenate(anchors)
    column = np.argsort(np.argsort(anchor))[np.concatenate(columns)]
    basis = sp.csr_array((np.concatenate(values), (np.concatenate(rows), column)), (layout.order, len(anchor)))
    return Restriction(problem, direction, basis, layout.rows()[0][np.sort(anchor)], allowance)
