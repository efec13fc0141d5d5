"""A quadratic objective as a cone, and long second-order cones as trees of short ones."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from hybridopt.arrays import Ints, norm, spread
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.runtime import memory

from ..data import ConicData
from ..point import ConicPoint
from .chain import CANCELLATION, ConicTransform
from .sparse import groups

# Lifted, a cone costs the cube of its length, and each piece costs one more variable.
_LONGEST, _PIECE = 48, 24


def _root(P: sp.csr_array) -> sp.csr_array:
    """Return R with `R'R = P`, from each connected part of P."""
    diagonal, (count, labels) = P.diagonal(), connected_components(P, directed=False)
    is_alone = np.bincount(labels)[labels] == 1
    parts = [sp.diags_array(np.sqrt(np.abs(diagonal)), format="csr")[np.flatnonzero(is_alone & (diagonal > 0))]]
    for members in groups(labels, count):
        if len(members) > 1:
            memory.require(24.0 * len(members) ** 2, "factoring P")
            scale = np.sqrt(np.maximum(diagonal[members], CANCELLATION * diagonal[members].max()))
            unit = P[members][:, members].toarray() / scale / scale[:, None]
            factor, pivots, rank, _ = lapack.dpstrf(unit, tol=CANCELLATION)
            dense = np.triu(factor[:rank])[:, np.argsort(pivots)] * scale
            row, col = np.nonzero(dense)
            parts.append(sp.csr_array((dense[row, col], (row, members[col])), shape=(rank, len(diagonal))))
    return sp.vstack(parts, format="csr")


class Epigraph(ConicTransform):
    """A new last variable t replaces `x'P x / 2`, with `(t, 1, R x)` in a rotated cone."""

    def __init__(self, before: ConicData) -> None:
        self._root = root = _root(before.P)
        n, rank = len(before.q), root.shape[0]
        top = sp.csr_array(([-1.0], ([0], [0])), shape=(2, 1))
        A = sp.block_array([[before.A, None], [sp.csr_array((2, n)), top], [-root, None]])
        cones = Product.joined(before.cones, Product.of([Kind.ROTATED], [rank + 2]))
        self.before = before
        self.after = ConicData.of(np.r_[before.q, 1.0], A, np.r_[before.b, 0.0, 1.0, np.zeros(rank)], cones)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        image = point.weight * (self._root @ point.x)
        value = image @ image / 2
        return ConicPoint(np.r_[point.x, value], np.r_[point.y, point.weight, value, -image], point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x[:-1], point.y[: len(self.before.b)], point.is_ray)


def lift_objective(problem: ConicData) -> Epigraph | None:
    return Epigraph(problem) if problem.P.nnz else None


class Split(ConicTransform):
    """A long cone `t >= |z|` becomes `t_k >= |piece k of z|` and `t >= |(t_1, t_2, ...)|`.

    The t_k are new variables. Row `length + k` of the extended problem is t_k.
    """

    def __init__(self, before: ConicData, is_long: np.ndarray) -> None:
        cones, length = before.cones, len(before.b)
        self._pieces: list[Ints] = []
        tops = []
        for k in np.flatnonzero(is_long).tolist():
            # A square is bounded by `1 + t >= |(1 - t, 2 z)|`. Those two nearly cancel, so they stay together.
            top, tail = np.split(np.arange(cones.starts[k], cones.starts[k + 1]), [2])
            while len(tail) > _LONGEST:
                parts = np.array_split(tail, -(-len(tail) // _PIECE))
                tail = length + len(self._pieces) + np.arange(len(parts))
                self._pieces += [np.r_[bound, part] for bound, part in zip(tail, parts, strict=True)]
            tops.append(np.r_[top, tail])
        added = len(self._pieces)
        self._rows = np.concatenate([cones.rows(~is_long), *tops, *self._pieces])
        self._first_piece = len(self._rows) - sum(map(len, self._pieces))
        kinds = np.r_[cones.kinds[is_long], np.full(added, Kind.SECOND_ORDER)]
        short = Product.joined(cones.take(~is_long), Product.of(kinds, [*map(len, tops + self._pieces)]))
        A = sp.block_diag([before.A, -sp.eye_array(added)], format="csr")[self._rows]
        self.before = before
        self.after = ConicData.of(
            np.r_[before.q, np.zeros(added)], A, np.r_[before.b, np.zeros(added)][self._rows], short
        )

    def reduce(self, point: ConicPoint) -> ConicPoint:
        before, room = self.before, np.zeros(len(self._pieces))
        slack, y = np.r_[point.weight * before.b - before.A @ point.x, room], np.r_[point.y, room]
        for piece in self._pieces:
            slack[piece[0]], y[piece[0]] = norm(slack[piece[1:]]), -norm(y[piece[1:]])
        y = y[self._rows]
        y[self._first_piece + np.cumsum([0, *map(len, self._pieces[:-1])])] *= -1
        return ConicPoint(np.r_[point.x, slack[len(before.b) :]], y, point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        y = spread(point.y, self._rows, len(self._rows))
        return ConicPoint(point.x[: len(self.before.q)], y[: len(self.before.b)], point.is_ray)


def split_long_cones(problem: ConicData) -> Split | None:
    is_long = problem.cones.are(Kind.SECOND_ORDER, Kind.ROTATED) & (problem.cones.sizes > _LONGEST + 2)
    return Split(problem, is_long) if is_long.any() else None
