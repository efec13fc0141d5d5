"""The augmented Lagrangian `L(U) = (sum x_i F_i - F_0).UU' - c'x + penalty |h|^2 / 2` on the manifold.

h holds the general constraints' residuals `F_i.UU' - c_i`. Half of L's Riemannian gradient is `S U`, where
S is the slack at the multipliers `x + penalty h` and at those of the manifold that make `S U` tangent.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hybridopt.arrays import Floats, norm, sums
from hybridopt.conic.sdp.factored import FactoredPoint

from .manifold import remove_shear
from .model import Model

_LEAST_WEIGHT = 1e-3  # of a row in the preconditioner, beside the mean


class Lagrangian:
    """L and its derivatives at one factor."""

    def __init__(self, model: Model, factor: Floats, x: Floats, penalty: float) -> None:
        self.model, self.factor, self.x, self.penalty = model, factor, x, penalty
        self.gradients = model.pieces.shapes @ factor
        self.residual = model.pieces.measure(self.gradients, factor) - model.target
        self.multipliers = x.copy()
        self.multipliers[model.general] += penalty * self.residual
        self.slack = model.slack(self.multipliers)
        self.gradient = model.fold(self.slack @ factor)
        pull = model.along_spheres(self.gradient, factor)
        self._value = float(pull.sum())
        self._normal = -pull * model.curvature
        self.slack.value[model.diagonal] += (of_row := self._normal[model.group])
        self.gradient[: model.order] += of_row[:, None] * factor[: model.order]
        first, second = model.frames.first, model.frames.second
        self._shear = np.empty(len(first))
        remove_shear(first, second, factor, self.gradient, self._shear)
        self.slack.value[model.pair_slots] -= self._shear
        self.gradient_norm = norm(self.gradient.ravel())

    def moved(self, rows: Floats) -> "Lagrangian":
        return Lagrangian(self.model, self.model.retract(rows), self.x, self.penalty)

    def change_to(self, other: "Lagrangian") -> float:
        """Return the change in L, from the step itself: a difference of values would be lost in rounding."""
        step = other.factor - self.factor
        first = 2 * np.vdot(self.gradient, step) + np.vdot(self.slack @ step, step)
        change = self.model.pieces.measure(self.gradients + other.gradients, step)
        return float(first + self.penalty / 2 * change @ change)

    def weights(self) -> Floats:
        """Return the size of the Hessian on each row, equal over a sphere or a frame: the preconditioner."""
        model, n = self.model, self.model.order
        rows = np.sqrt(sums(model.slack_row, self.slack.value**2, n)[:n])
        rows += 2 * self.penalty / self.factor.shape[1] * model.pieces.row_squares(self.gradients, n)
        means = sums(model.group, rows, len(model.members)) * model.curvature
        rows = np.where(model.group < len(model.spheres), means[model.group], rows)
        if len(model.frames.first):
            leader = model.frames.leader
            rows = sums(leader, rows, n)[leader] / np.bincount(leader)[leader]
        return rows + _LEAST_WEIGHT * (rows.mean() or model.size)

    def variables(self) -> Floats:
        """Return the problem's x."""
        model = self.model
        x = self.multipliers / model.norms
        x[model.spheres] = (self._normal * model.members)[:-1] / model.problem.c[model.spheres]
        x[model.frames.constraints] = -self._shear / model.pair_entries
        return x

    def leak(self) -> Floats:
        """Return the residuals of the vanishing constraints."""
        rows = self.factor[self.model.vanishing_rows]
        return np.einsum("ij,ij->i", rows, rows)

    def dual_objective(self) -> float:
        """Return `F_0.Y`."""
        model, x = self.model, self.multipliers
        return x[model.general] @ (self.residual + model.target) + x[model.vanishing] @ self.leak() - self._value

    @cached_property
    def rank(self) -> int:
        """The columns in use; the rest only fill the lanes."""
        return int(np.flatnonzero(np.einsum("ij,ij->j", self.factor, self.factor)).max(initial=0)) + 1

    def snapshot(self) -> Callable[[], FactoredPoint]:
        """Return a function that builds the point, without keeping the derivatives alive."""
        x, scale, rows = self.variables(), self.model.row_scale, self.factor[: self.model.order, : self.rank]
        return lambda: FactoredPoint(x, scale[:, None] * rows)
