"""The dual of `min |X - A|^2 / 2` with `diag(X) = 1` and X in a set K that limits its eigenvalues.

For any multipliers y, the X in K that minimises the Lagrangian is the projection of `A + diag(y)`, and its
value bounds the optimum from below. Semismooth Newton steps on y drive that X's diagonal to 1.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dgemm
from scipy.sparse.linalg import LinearOperator, cg

from hybridopt.arrays import EPSILON, Floats, norm

_CG_STEPS, _BACKTRACKS = 100, 30


class Limits(NamedTuple):
    """K: the eigenvalues are at least `floor`, and the greatest is at most `cond` times the least."""

    floor: float
    cond: float  # infinite if there is no bound

    def interval(self, values: Floats) -> tuple[float, float]:
        """Return the interval `[z, cond z]` to which the projection clips rising eigenvalues."""
        if self.cond == np.inf:
            return self.floor, np.inf
        # The derivative in z of the squared distance is increasing, and linear between these knots.
        knots, totals = np.unique(np.r_[values, values / self.cond]), np.r_[0.0, np.cumsum(values)]
        below, kept = np.searchsorted(values, knots), np.searchsorted(values, self.cond * knots)
        excess = totals[-1] - totals[kept] - (len(values) - kept) * self.cond * knots
        low = max(self.floor, float(np.interp(0.0, below * knots - totals[below] - self.cond * excess, knots)))
        return low, self.cond * low

    def blended(self, matrix: Floats) -> Floats:
        """Return a matrix with unit diagonal, moved towards the identity just far enough to lie in K."""
        lowest, highest = scipy.linalg.eigh(matrix, eigvals_only=True)[[0, -1]]
        noise = 16 * EPSILON * highest  # so that the limits still hold when the eigenvalues are computed again
        lacks = [(self.floor + noise - lowest, 1 - self.floor)]
        if self.cond < np.inf:
            lacks.append((highest / self.cond + noise - lowest, 1 - 1 / self.cond))
        share = max((lack / (lack + room) for lack, room in lacks if lack > 0), default=0.0)
        blend = (1 - share) * matrix
        np.fill_diagonal(blend, 1.0)
        return blend


class Projection:
    """The projection of `A + diag(y)` on K. `bound` is the dual value and `miss` its gradient, `1 - diag(X)`."""

    def __init__(self, target: Floats, limits: Limits, y: Floats) -> None:
        self.target, self.limits, self.y = target, limits, y
        self._values, self._vectors = scipy.linalg.eigh(target + np.diag(y), driver="evd")
        self._low, self._high = limits.interval(self._values)
        self._clipped = np.clip(self._values, self._low, self._high)
        self._squares = self._vectors**2
        self.miss = 1 - self._squares @ self._clipped
        # Expanded so that nothing of the size of A cancels.
        terms = (np.sum((self._clipped - self._values) ** 2) / 2, y @ (1 - target.diagonal()), -(y @ y) / 2)
        self.bound = float(sum(terms))
        self._noise = 100 * EPSILON * (sum(map(abs, terms)) + norm(self._values) * np.sqrt(terms[0]))

    def correlation(self) -> Floats:
        """Return X scaled to a unit diagonal."""
        matrix = dgemm(1.0, self._vectors * self._clipped, self._vectors, trans_b=True)
        diagonal = matrix.diagonal()
        scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        matrix = (matrix + matrix.T) / 2 * np.outer(scales, scales)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def _newton_direction(self) -> Floats:
        """Solve `J d = miss` by preconditioned CG, where J is the derivative of diag(X) in y."""
        values, vectors, count = self._values, self._vectors, len(self.y)
        below, above = values <= self._low, values > self._high
        gaps = values[:, None] - values
        close = np.abs(gaps) <= 1e-12 * np.abs(values).max()
        slopes = np.where(close, ~(below | above), (self._clipped[:, None] - self._clipped) / (gaps + close))
        slopes = np.asfortranarray(np.clip(slopes, 0.0, 1.0))
        moving = np.zeros(count)  # z follows the clipped eigenvalues, unless it rests on the floor
        if self._low > self.limits.floor and (below | above).any():
            weights = below + self.limits.cond * above
            moving = self._squares @ weights / norm(weights)
        ridge = max(min(1e-6, norm(self.miss)), 1e-10) / max(1.0, np.abs(self.target).max())

        def times(h: Floats) -> Floats:
            rotated = dgemm(1.0, vectors, vectors * h[:, None], trans_a=True) * slopes
            return np.sum(dgemm(1.0, vectors, rotated) * vectors, axis=1) + moving * (moving @ h) + ridge * h

        diagonal = np.sum(dgemm(1.0, self._squares, slopes) * self._squares, axis=1) + moving**2 + ridge
        system, scaling = (LinearOperator((count, count), f, dtype=float) for f in (times, lambda h: h / diagonal))
        accuracy = min(0.03, max(norm(self.miss), 1e-4))
        return cg(system, self.miss, rtol=accuracy, maxiter=_CG_STEPS, M=scaling)[0]

    def improved(self) -> "Projection | None":
        """Return the projection after a damped Newton step, or None if rounding leaves nothing to gain."""
        direction, step = self._newton_direction(), 1.0
        slope = float(self.miss @ direction)
        for _ in range(_BACKTRACKS):
            trial = Projection(self.target, self.limits, self.y + step * direction)
            if step * slope <= self._noise:
                return trial if norm(trial.miss) < 0.9 * norm(self.miss) else None
            if trial.bound >= self.bound + 1e-4 * step * slope:
                return trial
            step /= 3
        return None
