"""The conditions of optimality as equations in x and `v = y - s`, and their linearisation.

With y the projection of v on the dual cones, and D its derivative,

    P x + q + A'y = 0,           P dx + A'D dv = r1,
    A x + y - v - b = 0,         A dx + (D - I) dv = r2.

D is applied through each cone's eigenvectors, and never formed. At a central point with the same v, an
interior-point method's Newton system differs from these equations by its `mu`. So its factor preconditions them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, norm
from hybridopt.cones.kinds import Kind
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import NewtonSystem
from hybridopt.errors import NumericalError

from ..spectral import Spectral, alike, spectral_parts
from .curved import CurvedCones

_MU = 1e-8  # of a cone's own `s'y`: the preconditioner errs by this, and by rounding over this
_DAMPINGS = (1e-4, 1e-6, 1e-8)  # values of mu that keep a step short where the solution is not unique
_SPREAD = 1e-4  # of the greatest product in a cone, below which a smaller one would cost too many digits
_LEAST_PRODUCT = 1e-16
_MOST_STEPS, _PATIENCE, _WORTHWHILE = 60, 4, 0.9  # a solve ends once so many steps leave more than this share
_POLISH_STEPS, _POLISH_PATIENCE = 20, 3
_POLISHED = 1e-14  # of the terms, which is about their rounding
_POLISHED_ENOUGH = 1e-12  # a residual that need not be fought for
_FIRST_ACCURACY = 1e-3  # of a Newton step far from the solution
_STALE = 5  # steps of a solve, beyond which a new factor pays


class Solution(NamedTuple):
    step: Floats  # dx and dv
    miss: float  # as a share of the right side
    passes: int  # with the factor


class Linearised:
    """It is at the point `x`, `s`, `y`, which misses the equations by the share `error` of their terms."""

    def __init__(self, data: ConicData, x: Floats, y: Floats) -> None:
        self._data, self._n, cones = data, len(x), data.cones
        self._spectral = spectral_parts(cones)
        self._curved = [CurvedCones(cones, which) for which in alike(cones, np.flatnonzero(~cones.is_liftable))]
        self._parts: list[Spectral | CurvedCones] = [*self._spectral, *self._curved]
        self._system: NewtonSystem | None = None
        self._is_stale = True  # whether the factor is of a point too far from this one
        self._move_to(np.append(x, y - (data.b - data.A @ x) * ~data.is_equality))
        self._polish()

    def _move_to(self, point: Floats) -> None:
        data, self._point, self.x, v = self._data, point, point[: self._n], point[self._n :]
        self.y = y = v.copy()
        for part in self._parts:
            part.move_to(v[part.rows])
            y[part.rows] = part.multiplier()
        self.s = y - v
        terms = (self._pull(self.x), data.transposed @ y, data.A @ self.x)
        self._residual = np.append(terms[0] + terms[1] + data.q, terms[2] + self.s - data.b)
        self.error = norm(self._residual) / (1 + norm(point) + sum(map(norm, terms)))

    def _pull(self, x: Floats) -> Floats:
        return self._data.P @ x if self._data.P.nnz else 0 * x

    def _polish(self) -> None:
        """Newton's method, damped if its steps are wild, and last with steps uphill that settle what is active."""
        self._factor()
        self._descend(self._newton_step, patience=1)
        if self.error <= _POLISHED_ENOUGH:
            return
        for mu in _DAMPINGS:
            self._factor(mu)
            self._descend(lambda: self.estimate(-self._residual), patience=1)
            if self.error <= _POLISHED_ENOUGH:
                break
        self._factor()
        if self.error > _POLISHED_ENOUGH:
            self._descend(self._newton_step, _POLISH_PATIENCE)
            self._factor()

    def _descend(self, step: Callable[[], Floats], patience: int) -> None:
        """End at the best point, after so many steps in a row that do not halve the error."""
        best, least, failures = self._point, self.error, 0
        for _ in range(_POLISH_STEPS):
            if least <= _POLISHED or failures == patience:
                break
            self._is_stale |= failures > 0
            if not np.isfinite(point := self._point + step()).all():
                break
            self._move_to(point)
            failures = 0 if self.error < least / 2 else failures + 1
            best, least = (self._point, self.error) if self.error < least else (best, least)
        if best is not self._point:
            self._move_to(best)

    def _newton_step(self) -> Floats:
        if self._is_stale:
            self._factor()
        solution = self.solve(-self._residual, max(min(self.error, _FIRST_ACCURACY), _POLISHED / self.error / 4))
        self._is_stale = solution.passes > _STALE
        return solution.step

    def _factor(self, mu: float = _MU) -> None:
        """In the basis of its slopes, each coordinate of a curved cone stands as an inequality."""
        data, s, y, self._is_stale = self._data, self.s.copy(), self.y.copy(), False
        for part in self._spectral:
            least, greatest = part.products()
            s[part.rows], y[part.rows] = part.central(mu * (least + _SPREAD * greatest + _LEAST_PRODUCT))
        for cones in self._curved:
            s[cones.rows], y[cones.rows] = 1 + mu - cones.slopes.ravel(), mu + cones.slopes.ravel()
        self._turn = _turn(len(s), self._curved) if self._curved else None
        if self._turn is not None:
            kinds = np.where(data.cones.is_liftable, data.cones.kinds, int(Kind.NONNEGATIVE))
            data = ConicData.of(data.q, self._turn @ data.A, data.b, data.cones._replace(kinds=kinds), data.P)
        if self._system is None or self._turn is not None:
            self._system = NewtonSystem(data, choose_sides(data))
        with self._system.thread_policy():
            try:
                self._system.factor_at(s, y)
            except NumericalError:  # the eigenvalues span more digits than there are
                self._system.factor_at_centre()

    def has_kink(self, resolution: float) -> bool:
        return any(part.has_kink(resolution) for part in self._parts)

    def multiplier_change(self, dv: Floats) -> Floats:
        dy = dv.copy()
        for part in self._parts:
            dy[part.rows] = part.times(dv[part.rows])
        return dy

    def times(self, step: Floats) -> Floats:
        data, dx, dv = self._data, step[: self._n], step[self._n :]
        dy = self.multiplier_change(dv)
        return np.append(self._pull(dx) + data.transposed @ dy, data.A @ dx + (dy - dv))

    def estimate(self, right: Floats) -> Floats:
        """Solve with the factor, whose equations are regular even if ours are not."""
        assert self._system is not None
        first, second, turn = right[: self._n], right[self._n :], self._turn
        with self._system.thread_policy():
            dx, ds, dy = self._system.solve(first, second if turn is None else turn @ second, 0 * second)
        return np.append(dx, dy - ds if turn is None else (dy - ds) @ turn)

    def solve(self, right: Floats, accuracy: float) -> Solution:
        """By generalised conjugate residuals."""
        step, miss, sizes = np.zeros(len(right)), right.copy(), [norm(right)]
        known: list[tuple[Floats, Floats]] = []
        while sizes[-1] > accuracy * sizes[0] and len(known) < _MOST_STEPS:
            effect = self.times(change := self.estimate(miss))
            for earlier, its_effect in known:
                overlap = effect @ its_effect
                change, effect = change - overlap * earlier, effect - overlap * its_effect
            if not 0 < (length := norm(effect)) < np.inf:
                break
            known.append((change := change / length, effect := effect / length))
            step, miss = step + (miss @ effect) * change, miss - (miss @ effect) * effect
            sizes.append(norm(miss))
            if len(known) >= _PATIENCE and sizes[-1] > _WORTHWHILE * sizes[-1 - _PATIENCE]:
                break
        return Solution(step, sizes[-1] / (sizes[0] or 1.0), len(known))


def _turn(count: int, curved: list[CurvedCones]) -> sp.csr_array:
    """Return the orthogonal map of all rows to the bases of the curved cones."""
    plain = np.delete(np.arange(count), np.concatenate([part.rows for part in curved]))
    triplets = [(np.ones(len(plain)), plain, plain)]
    for part in curved:
        rows = part.rows.reshape(part.slopes.shape)
        triplets.append(tuple(map(np.ravel, np.broadcast_arrays(part.basis, rows[:, None, :], rows[:, :, None]))))  # type: ignore[arg-type]
    value, row, col = map(np.concatenate, zip(*triplets, strict=True))
    return sp.csr_array((value, (row, col)), shape=(count, count))
