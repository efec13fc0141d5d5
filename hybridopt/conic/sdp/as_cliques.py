"""An SDP with sparse blocks as a conic problem over their cliques. No block is ever dense, and Y is a factor."""

from weakref import WeakKeyDictionary

import numpy as np

from hybridopt.arrays import Floats, spread
from hybridopt.cones.kinds import Kind
from hybridopt.runtime import memory

from ..chordal.plan import Split, Triplets, plan_splits
from ..point import ConicPoint
from .coordinates import conic_entries
from .data import SDPData
from .factored import FactoredPoint
from .point import Point, Ray

_BYTES_A_ROW = 1000  # for the analysis
_known: WeakKeyDictionary[SDPData, list[Split]] = WeakKeyDictionary()


def _triplets(problem: SDPData) -> Triplets:
    """No variable counts as free, since a block of free entries is dense anyway."""
    return Triplets(*conic_entries(problem), np.ones(len(problem.c) + 1, dtype=bool))


def sparse_splits(problem: SDPData) -> list[Split]:
    if problem not in _known:
        fits = _BYTES_A_ROW * problem.layout.order < memory.available()
        _known[problem] = plan_splits(_triplets(problem)) if fits else []
    return _known[problem]


class AsCliques:
    def __init__(self, problem: SDPData) -> None:
        from ..chordal.cliques import Cliques
        from ..data import ConicData, Units

        self._problem, self._split = problem, {split.cone for split in sparse_splits(problem)}
        data, old = _triplets(problem), problem.units
        self._cones, self._cliques = data.cones, Cliques(data, sparse_splits(problem))
        cliques, (rows, count), variables = self._cliques, self._cliques.A.shape, len(problem.c)
        weights = np.r_[old.cost_weights, np.full(count - variables, old.cost_weights.max(initial=0.0))]
        units = Units(np.full(rows, old.slack_weight), weights, offset=old.offset)
        self.conic = ConicData.of(
            spread(problem.c, np.arange(variables), count), cliques.A, cliques.b, cliques.cones, units=units
        )

    def reduce(self, point: Point) -> ConicPoint:
        layout, source = self._problem.layout, self._cliques.source
        (i, j, _), block = (
            self._cones.entries(source),
            np.searchsorted(self._cones.starts, source, side="right") - 1,
        )
        x = spread(point.x, np.arange(len(point.x)), len(self.conic.q))
        return ConicPoint(x, point.dual[layout.places(block, i, j)] * np.where(i == j, 1.0, np.sqrt(2)))

    def restore(self, point: ConicPoint) -> FactoredPoint | Ray:
        problem, layout, y = self._problem, self._problem.layout, self._cliques.agreed(np.nan_to_num(point.y))
        factors = [self._factor(block, y) for block in np.flatnonzero(layout.kinds != Kind.ZERO).tolist()]
        factor = np.zeros((layout.degree, max(part.shape[1] for part in factors)))
        for first, part in zip(layout.first_rows.tolist(), factors, strict=False):
            factor[first : first + len(part), : part.shape[1]] = part
        found = FactoredPoint(point.x[: len(problem.c)], factor, y[len(y) - layout.equalities :])
        return Ray(found.x, found.expanded(problem).dual * point.y.any()) if point.is_ray else found

    def _factor(self, block: int, y: Floats) -> Floats:
        if block in self._split:
            return self._cliques.factor(block, y)
        own, order = y[self._cliques.rows(block)], self._cones.sizes[block]
        if self._cones.kinds[block] == Kind.NONNEGATIVE:
            return np.sqrt(np.maximum(own, 0.0))[:, None]
        (i, j), lower = np.tril_indices(order), np.zeros((order, order))
        lower[i, j] = own * np.where(i == j, 1.0, np.sqrt(0.5))
        values, vectors = np.linalg.eigh(lower)
        return vectors * np.sqrt(np.maximum(values, 0.0))
