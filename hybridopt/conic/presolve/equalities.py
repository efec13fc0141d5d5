"""Eliminating the equalities that fix a variable or tie two together, which cannot fill in the data."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, spread

from ..data import ConicData
from ..point import ConicPoint
from ..sdp.presolve.elimination import Elimination
from ..sdp.presolve.sparse import clean_product
from ..sdp.presolve.step import CANCELLATION
from .step import Step


class Substitution(Step):
    """`x = origin + null @ x_after`. `elimination` has the rows `chosen`, divided by `peaks`."""

    def __init__(self, before: ConicData, chosen: Flags, elimination: Elimination, peaks: np.ndarray) -> None:
        self._chosen, self._elimination, self._peaks = chosen, elimination, peaks
        self._kept, self._origin, self._null = elimination.solutions()
        rest, origin, null = np.flatnonzero(~chosen), self._origin, self._null
        b = before.b - before.A @ origin
        b[np.abs(b) < CANCELLATION * (before.magnitudes @ np.abs(origin))] = 0.0
        pull, units = before.P @ origin, before.units
        units = units._replace(
            primal=units.primal[rest],
            dual=units.dual[self._kept],
            offset=units.objective(float(origin @ (pull / 2 + before.q))),
        )
        q = clean_product(sp.csr_array((before.q + pull)[None]), null).toarray().ravel()
        P = clean_product(null.T.tocsr(), clean_product(before.P, null)) if before.P.nnz else None
        self.before = before
        self.after = ConicData.of(
            q, clean_product(before.A[rest], null), b[rest], before.cones.without_rows(chosen), P, units
        )

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x[self._kept], point.y[~self._chosen], point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        before = self.before
        x, y = (
            point.weight * self._origin + self._null @ point.x,
            spread(point.y, np.flatnonzero(~self._chosen), len(before.b)),
        )
        residual = before.transposed @ y + point.weight * (before.q + before.P @ x)
        multipliers = self._elimination.multipliers(-residual)
        if point.is_ray:  # the verifier measures a residual against its own terms, which may be this one alone
            terms = (before.magnitudes @ before.column_terms(np.abs(y)))[self._chosen] / self._peaks
            multipliers[np.abs(multipliers) < CANCELLATION * terms] = 0.0
        y[self._chosen] = multipliers / self._peaks
        return ConicPoint(x, y, point.is_ray)


def eliminate_short_equalities(problem: ConicData) -> Substitution | None:
    """Each such equality would be a row of a matrix cone's Schur matrix. Elsewhere it costs next to nothing."""
    lengths = np.diff(problem.A.indptr)
    chosen = problem.is_equality & (lengths > 0) & (lengths <= 2)
    if not (chosen.any() and problem.cones.is_matrix.any()):
        return None
    rows = problem.A[np.flatnonzero(chosen)]
    peaks = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1])
    elimination = Elimination((sp.diags_array(1 / peaks) @ rows).tocsr(), problem.b[chosen] / peaks)
    # A contradiction is left for the method to prove.
    return Substitution(problem, chosen, elimination, peaks) if elimination.contradiction() is None else None
