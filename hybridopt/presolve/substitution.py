"""Eliminating equalities `E x = f` by the substitution `x = x_0 + N z`."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .. import memory
from ..arrays import Floats, Ints, largest
from ..problems.entries import Entries
from ..problems.factored import FactoredPoint, products
from ..problems.point import Point, Ray
from ..problems.sdp import SDP
from .sparse import clean_product, groups, without_noise
from .step import CANCELLATION, Step, spread

_PIVOT_SHARE = 0.1  # of its row's largest entry, for a pivot that is chosen for sparsity
_RANK = 1e-12  # pivots this far below the first are rounding
_CONSISTENT = 1e-10  # the relative residual that rounding in the elimination explains


def _dense_inverse(part: Floats) -> tuple[Ints, Floats]:
    """Return independent columns of a matrix, and their pseudo-inverse."""
    q, r, columns = scipy.linalg.qr(part, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.sum(np.abs(r.diagonal()) > _RANK * abs(r[0, 0])))
    inverse = scipy.linalg.solve_triangular(r[:rank, :rank], q[:, :rank].T, check_finite=False)
    inverse[np.abs(inverse) < 1e-2 * CANCELLATION * np.abs(inverse).max(axis=1, keepdims=True)] = 0
    return columns[:rank], inverse


def _basic_inverse(matrix: Any) -> tuple[Ints, Any]:
    """Return basic columns of E, whose rows peak at 1, and a G on them with `E G E = E`.

    A row that owns a column is solved for it, which keeps sparsity. The other rows go through a pivoted QR
    factorisation, one connected group at a time.
    """
    listed, (count, width) = matrix.tocoo(), matrix.shape
    owned = (np.bincount(listed.col, minlength=width)[listed.col] == 1) & (np.abs(listed.data) >= _PIVOT_SHARE)
    candidates = np.flatnonzero(owned)[np.argsort(-np.abs(listed.data[owned]), kind="stable")]
    easy_rows, first = np.unique(listed.row[candidates], return_index=True)
    picks = candidates[first]
    easy = sp.csr_array((1 / listed.data[picks], (listed.col[picks], easy_rows)), shape=(width, count))
    rest = np.setdiff1d(np.arange(count), easy_rows)
    if len(rest) == 0:
        return listed.col[picks], easy
    links = matrix[rest]
    _, labels = connected_components(sp.block_array([[None, links], [links.T, None]]), directed=False)
    _, labels = np.unique(labels[: len(rest)], return_inverse=True)
    basic, parts = [listed.col[picks]], []
    for members in groups(labels, 1):
        part = links[members]
        columns = np.unique(part.indices)
        memory.require(48.0 * len(members) * len(columns), f"eliminating {len(members)} linked equalities")
        chosen, inverse = _dense_inverse(part[:, columns].toarray())
        i, j = np.nonzero(inverse)
        basic.append(columns[chosen])
        parts.append((inverse[i, j], columns[chosen][i], rest[members][j]))
    value, row, col = map(np.concatenate, zip(*parts, strict=True))
    hard = sp.csr_array((value, (row, col)), shape=(width, count))
    return np.concatenate(basic), hard + easy - clean_product(easy, clean_product(matrix, hard))


class Substitution(Step):
    """The rows of the equalities stay behind, empty, for the next split to drop."""

    def __init__(self, before: SDP, rows: "_Equalities", basic: Ints, inverse: Any) -> None:
        count, layout = len(before.c), before._layout
        self._rows, self._inverse = rows, inverse
        self.kept = np.setdiff1d(np.arange(count), basic)
        self._origin = clean_product(inverse, sp.csr_array(rows.target[:, None])).toarray().ravel()
        self._null = (sp.eye_array(count, format="csr") - clean_product(inverse, rows.matrix))[:, self.kept]
        places, column = np.unique(before._places[0], return_inverse=True)
        value = before._entries.value * ~np.isin(places, rows.places)[column]
        data = sp.csr_array((value, (before._entries.matrix, column)), shape=(count + 1, len(places)))
        constant = sp.csr_array(np.r_[1.0, -self._origin][None])
        weights = sp.vstack([constant, sp.hstack([sp.csr_array((len(self.kept), 1)), self._null.T])]).tocsr()
        most = float((weights != 0).sum(axis=0) @ np.diff(data.indptr))
        memory.require(100 * min(most, float(weights.shape[0]) * len(places)), "eliminating the equalities")
        reduced = clean_product(weights, data).tocoo()
        entries = Entries.of(reduced.row, *layout.locate(places[reduced.col]), reduced.data).tidied()
        c = clean_product(sp.csr_array(before.c[None]), self._null).toarray().ravel()
        self._link(before, c, layout.sizes, entries, self.kept)
        units = self.after._units
        self.after._units = units._replace(offset=units.offset + float(before.c @ self._origin))

    def _with_multipliers(self, dual: Floats, c: Floats | float) -> Floats:
        dual = dual.copy()
        dual[self._rows.places] = 0
        return self._rows.place(self._inverse.T @ (c - self.before._products(dual)[1:]), dual)

    def reduce(self, point: Point) -> Point:
        return Point(point.x[self.kept], point.dual, point.slack)

    def restore(self, point: Point) -> Point:
        x = self._origin + self._null @ point.x
        return Point(x, self._with_multipliers(point.dual, self.before.c), point.slack)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(point.x[self.kept], point.factor)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        layout, factor = self.before._layout, point.factor.copy()
        rows = self._rows.places - layout.length + layout.order  # they lie in the last, diagonal block
        factor[rows] = 0
        multipliers = self._inverse.T @ (self.before.c - products(self.before, factor)[1:])
        factor[rows, 0] = np.sqrt(self._rows.duals(multipliers))
        return FactoredPoint(self._origin + self._null @ point.x, factor)

    def restore_ray(self, ray: Ray) -> Ray:
        x = clean_product(self._null, sp.csr_array(ray.x[:, None])).toarray().ravel()
        dual = self._with_multipliers(ray.dual, 0.0)
        noise = np.abs(dual[self._rows.places]) < CANCELLATION * largest(dual)
        dual[self._rows.places[noise]] = 0
        return Ray(x, dual)


class _Equalities:
    """`matrix @ x = target`, from those candidate pairs of rows that are truly opposite."""

    def __init__(self, problem: SDP, plus: Ints, minus: Ints) -> None:
        layout = problem._layout
        entries = problem._entries.take(problem._entries.block == len(layout.sizes) - 1)
        shape = (-int(layout.sizes[-1]), len(problem.c) + 1)
        rows = sp.csr_array((entries.value, (entries.row, entries.matrix)), shape=shape)
        peaks = abs(rows[:, 1:]).max(axis=1).toarray().ravel()
        rows = (sp.diags_array(1 / peaks) @ rows).tocsr()
        opposite = np.diff(without_noise(rows[plus] + rows[minus], 0.1 * abs(rows[plus])).indptr) == 0
        plus, minus = plus[opposite], minus[opposite]
        self.matrix, self.target = rows[plus][:, 1:], rows[plus][:, [0]].toarray().ravel()
        self.places, self._peaks = layout.offsets[-2] + np.r_[plus, minus], peaks[np.r_[plus, minus]]

    def duals(self, multipliers: Floats) -> Floats:
        """Give each multiplier to the dual of the one inequality that has its sign."""
        return np.maximum(np.r_[multipliers, -multipliers], 0) / self._peaks

    def place(self, multipliers: Floats, dual: Floats) -> Floats:
        dual[self.places] = self.duals(multipliers)
        return dual


def substitute(problem: SDP, plus: Ints, minus: Ints) -> Substitution | Ray | None:
    rows = _Equalities(problem, plus, minus)
    if len(rows.target) == 0:
        return None
    basic, inverse = _basic_inverse(rows.matrix)
    origin = inverse @ rows.target
    miss = rows.target - rows.matrix @ origin
    terms = np.abs(rows.target) + abs(rows.matrix) @ (abs(inverse) @ np.abs(rows.target))
    contradicted = np.flatnonzero(np.abs(miss) > _CONSISTENT * terms)
    if len(contradicted):
        multipliers = spread(miss[contradicted], contradicted, len(miss))
        return Ray(np.zeros(len(problem.c)), rows.place(multipliers, np.zeros(problem._layout.length)))
    return Substitution(problem, rows, basic, inverse)
