"""Chordal decomposition as a reduction of a conic problem."""

from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, spread, sums

from ..chordal.plan import Split, Triplets, is_idle, plan_splits
from ..data import ConicData, Units
from ..point import ConicPoint
from .step import Step

_known: WeakKeyDictionary[ConicData, list[Split]] = WeakKeyDictionary()


def _triplets(problem: ConicData) -> Triplets:
    constants = np.flatnonzero(problem.b)
    row, col = np.r_[constants, problem.entry_rows], np.r_[0 * constants, problem.A.indices + 1]
    is_costly = np.r_[True, (problem.q != 0) | (np.diff(problem.P.indptr) > 0)]
    return Triplets(problem.cones, row, col, np.r_[problem.b[constants], problem.A.data], is_costly)


def splits_of(problem: ConicData) -> list[Split]:
    if problem not in _known:
        _known[problem] = plan_splits(_triplets(problem)) if problem.cones.is_matrix.any() else []
    return _known[problem]


class Decomposition(Step):
    """On the way back, a sparse cone's multiplier is completed, and so are a partial cone's free entries."""

    def __init__(self, before: ConicData) -> None:
        from ..chordal.cliques import Cliques

        self._splits, data = splits_of(before), _triplets(before)
        self._cliques = cliques = Cliques(data, self._splits)
        kept, count, old = cliques.kept, cliques.A.shape[1], before.units
        is_dropped = is_idle(data, np.bincount(data.col, minlength=len(data.is_costly)))
        is_dropped[kept + 1] = False
        entries = np.flatnonzero(is_dropped[data.col])
        entries = entries[np.unique(data.row[entries], return_index=True)[1]]
        self._free_rows, self._free, self._pivots = data.row[entries], data.col[entries] - 1, data.value[entries]
        self._is_copy = np.zeros(len(cliques.b), dtype=bool)
        for split in self._splits:
            self._is_copy[cliques.rows(split.cone)] = split.is_partial
        P = (
            sp.block_diag([before.P[kept][:, kept], sp.csr_array((count - len(kept),) * 2)])
            if before.P.nnz
            else None
        )
        weights = np.r_[old.dual[kept], np.full(count - len(kept), old.dual.max(initial=0.0))]
        units = Units(old.primal[cliques.source], weights, old.scale, old.offset)
        self.before = before
        q = spread(before.q[kept], np.arange(len(kept)), count)
        self.after = ConicData.of(q, cliques.A, cliques.b, cliques.cones, P, units)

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


def decompose(problem: ConicData) -> Decomposition | None:
    return Decomposition(problem) if splits_of(problem) else None
