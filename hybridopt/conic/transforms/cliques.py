"""Chordal decomposition: a sparse or partial matrix cone becomes a small one for each of its cliques."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, spread, sums
from hybridopt.cones.kinds import Kind

from ..chordal.plan import is_idle, splits_of, triplets_of
from ..data import ConicData, Units
from ..forms import Data
from ..point import ConicPoint
from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point
from .chain import AnyTransform, ConicTransform, Transform

_AFFORDABLE = 1e11  # operations of an iteration, up to which whole cones are a fallback for their cliques


class _Decomposition:
    """Builds the problem over the cliques. The way back depends on how the problem before is stored."""

    def _build(self, before: Data, q: Floats, P: sp.csr_array | None, weights: Floats) -> None:
        """`weights` are the `Units` of the dual residual."""
        from ..chordal.cliques import Cliques

        self._data, self._splits = triplets_of(before), splits_of(before)
        self._cliques = cliques = Cliques(self._data, self._splits)
        kept, (rows, count), old = cliques.kept, cliques.A.shape, before.units
        P = P if P is None else sp.block_diag([P[kept][:, kept], sp.csr_array((count - len(kept),) * 2)])
        weights = np.r_[weights[kept], np.full(count - len(kept), weights.max(initial=0.0))]
        if isinstance(old, Units):
            units = Units(old.primal[cliques.source], weights, old.scale, old.offset)
        else:
            units = Units(np.full(rows, old.slack_weight), weights, offset=old.offset)
        q = spread(q[kept], np.arange(len(kept)), count)
        self.after = ConicData.of(q, cliques.A, cliques.b, cliques.cones, P, units)
        self.is_risky = sum(split.whole_flops for split in self._splits) <= _AFFORDABLE
        sizes = np.concatenate([split.tree.sizes for split in self._splits])
        order = sum(len(split.tree.order) for split in self._splits)
        self.note = f"{order} rows of sparse blocks split into {len(sizes)} cliques of up to {sizes.max()}"


class ConicDecomposition(_Decomposition, ConicTransform):
    """On the way back, a sparse cone's multiplier is completed, and so are a partial cone's free entries."""

    def __init__(self, before: ConicData) -> None:
        self.before = before
        self._build(before, before.q, before.P if before.P.nnz else None, before.units.dual)
        data, cliques = self._data, self._cliques
        is_dropped = is_idle(data, np.bincount(data.col, minlength=len(data.is_costly)))
        is_dropped[cliques.kept + 1] = False
        entries = np.flatnonzero(is_dropped[data.col])
        entries = entries[np.unique(data.row[entries], return_index=True)[1]]
        self._free_rows, self._free, self._pivots = data.row[entries], data.col[entries] - 1, data.value[entries]
        self._is_copy = np.zeros(len(cliques.b), dtype=bool)
        for split in self._splits:
            self._is_copy[cliques.rows(split.cone)] = split.is_partial

    def reduce(self, point: ConicPoint) -> ConicPoint:
        cliques = self._cliques
        x = spread(point.x[cliques.kept], np.arange(len(cliques.kept)), len(self.after.q))
        return ConicPoint(x, point.y[cliques.source] * (cliques.is_last | ~self._is_copy), point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        before, cliques = self.before, self._cliques
        x = spread(point.x[: len(cliques.kept)], cliques.kept, len(before.q))
        y = sums(cliques.source, point.y * (cliques.is_last | self._is_copy), len(before.b))
        slack = point.weight * before.b - before.A @ x
        wanted = slack.copy()
        for split in self._splits:
            self._complete(split.cone, wanted if split.is_partial else y)
        x[self._free] = (slack - wanted)[self._free_rows] / self._pivots
        return ConicPoint(x, y, point.is_ray)

    def _complete(self, cone: int, vector: Floats) -> None:
        """Fill in the entries outside the cliques. A row whose diagonal is zero stays zero."""
        cones, cliques = self.before.cones, self._cliques
        known, first = cliques.source[cliques.rows(cone)], cones.starts[cone]
        if not (np.isfinite(values := vector[known]).all()):
            return
        i, j, imaginary = cones.take(np.array([cone])).entries()
        own = vector[first : cones.starts[cone + 1]]
        factor = cliques.factor(cone, vector[cliques.source]) * (own[i == j] > 0)[:, None]
        whole = (factor @ factor.conj().T)[i, j]
        own[:] = np.sqrt(2) * np.where(imaginary, whole.imag, whole.real)
        vector[known] = values


class BlockDecomposition(_Decomposition, Transform[SDPData, Point | FactoredPoint, ConicData, ConicPoint]):
    """No block is ever dense, and Y comes back as a factor."""

    def __init__(self, before: SDPData) -> None:
        self.before = before
        self._build(before, before.c, None, before.units.cost_weights)
        self._split = {split.cone for split in self._splits}

    def reduce(self, point: Point | FactoredPoint) -> ConicPoint:
        assert isinstance(point, Point)
        layout, source = self.before.layout, self._cliques.source
        (i, j, _), block = (
            self.before.cones.entries(source),
            np.searchsorted(self.before.cones.starts, source, side="right") - 1,
        )
        x = spread(point.x, np.arange(len(point.x)), len(self.after.q))
        return ConicPoint(x, point.dual[layout.places(block, i, j)] * np.where(i == j, 1.0, np.sqrt(2)))

    def restore(self, point: ConicPoint) -> FactoredPoint | Point:
        problem, layout, y = self.before, self.before.layout, self._cliques.agreed(np.nan_to_num(point.y))
        factors = [self._factor(block, y) for block in np.flatnonzero(layout.kinds != Kind.ZERO).tolist()]
        factor = np.zeros((layout.degree, max(part.shape[1] for part in factors)))
        for first, part in zip(layout.first_rows.tolist(), factors, strict=False):
            factor[first : first + len(part), : part.shape[1]] = part
        found = FactoredPoint(point.x[: len(problem.c)], factor, y[len(y) - layout.equalities :])
        return Point.ray(found.x, found.expanded(problem).dual * point.y.any()) if point.is_ray else found

    def _factor(self, block: int, y: Floats) -> Floats:
        if block in self._split:
            return self._cliques.factor(block, y)
        own, order = y[self._cliques.rows(block)], self.before.cones.sizes[block]
        if self.before.cones.kinds[block] == Kind.NONNEGATIVE:
            return np.sqrt(np.maximum(own, 0.0))[:, None]
        (i, j), lower = np.tril_indices(order), np.zeros((order, order))
        lower[i, j] = own * np.where(i == j, 1.0, np.sqrt(0.5))
        values, vectors = np.linalg.eigh(lower)
        return vectors * np.sqrt(np.maximum(values, 0.0))


def decompose(problem: Data) -> AnyTransform | None:
    if not splits_of(problem):
        return None
    return BlockDecomposition(problem) if isinstance(problem, SDPData) else ConicDecomposition(problem)
