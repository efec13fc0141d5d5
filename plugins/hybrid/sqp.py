"""Algorithm 2: sequential quadratic programming on `min -F_0.RR'` subject to `F_i.RR' = c_i`.

With `M = S + shift I`, the residuals `h_i = F_i.RR' - c_i` and `dS = sum dx_i F_i`, a subproblem's solution has

    M dR = -(S + dS) R,        2 (F_i R).dR = -h_i.

The Hessian is M once for each column of R, so eliminating dR leaves a system of order m with the matrix
`trace(F_i M^-1 F_j RR')`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hybridopt.arrays import EPSILON, Floats, largest, norm
from hybridopt.blocks import algebra, spectral
from hybridopt.blocks.schur.dense import SchurAssembler, SchurFactor
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point
from hybridopt.errors import NumericalError

from .columns import ColumnAssembler, columns_pay

_LEAST_SHIFT = 1e-11  # beside S's largest entry; it bounds the condition number of the subproblem
_ARMIJO, _BACKTRACK, _BACKTRACKS = 1e-4, 0.5, 20
_PENALTY_MARGIN = 1.5  # of the l1 penalty over the largest multiplier


class Workspace:
    """What all attempts on one problem share."""

    def __init__(self, problem: SDPData) -> None:
        self.problem, self.operator = problem, Operator(problem)
        self.constant = self.operator.unpack(self.operator.constant)

    @cached_property
    def _general(self) -> SchurAssembler:
        return SchurAssembler.of(self.problem)

    def assembler(self, factor: Floats) -> Any:
        return ColumnAssembler(self.problem, factor) if columns_pay(self.problem, factor) else self._general


class Iterate:
    """A factor R and the variables x, with estimates of their DIMACS errors."""

    def __init__(self, workspace: Workspace, factor: Floats, x: Floats) -> None:
        operator = workspace.operator
        self.workspace, self.operator, self.factor, self.x = workspace, operator, factor, x
        self.dual = spectral.outer(operator.layout, factor, factor)
        packed = operator.pack(self.dual)
        self.residual = operator.measure(packed) - operator.c
        self.slack = operator.unpack(operator.slack(x))
        self.gradient = spectral.times(operator.layout, self.slack, factor)
        self.objective, self.dual_objective = float(operator.c @ x), operator.inner(operator.constant, packed)

    def moved(self, step: Floats, change: Floats) -> "Iterate":
        return Iterate(self.workspace, self.factor + step, self.x + change)

    @cached_property
    def negativity(self) -> float:
        return algebra.negativity(self.operator.layout, self.slack, 0.0)

    @cached_property
    def stationarity(self) -> float:
        """`|S R| / |R|`, the size of S on the range of Y."""
        return norm(self.gradient.ravel()) / (norm(self.factor.ravel()) or 1.0)

    @cached_property
    def error(self) -> float:
        units = self.workspace.problem.units
        gaps = np.array([self.objective - self.dual_objective, np.vdot(self.gradient, self.factor)])
        gap = largest(gaps) / units.gap_scale(self.objective, self.dual_objective)
        return float(np.max([units.dual_error(self.residual), units.slack_weight * self.negativity, gap]))

    def thesis_error(self) -> float:
        """Return Iwasaki's measure (14)."""
        infeasibility = np.abs(self.residual).sum() / (1 + norm(self.operator.c))
        return float(infeasibility + abs(self.objective - self.dual_objective))

    def point(self) -> Point:
        return Point(self.x, self.dual)


class Subproblem:
    """The factored equations of the quadratic programme at one iterate."""

    def __init__(self, at: Iterate, shift: float) -> None:
        layout, self._at, shifted = at.operator.layout, at, at.slack.copy()
        shifted[layout.diagonal()] += shift
        if not algebra.factor_in_place(layout, shifted):
            raise NumericalError("the shifted slack is not positive definite")
        self._inverse = algebra.inverse(layout, shifted)
        self._schur = SchurFactor(at.workspace.assembler(at.factor))
        self._schur.update(at.dual, self._inverse)

    def solve(self, gradient: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Return dR and dx for these values of `S R` and h."""
        operator, layout, factor = self._at.operator, self._at.operator.layout, self._at.factor
        step = -spectral.times(layout, self._inverse, gradient)
        linear = operator.measure(operator.pack(spectral.outer(layout, step, factor)))
        change = self._schur.solve(linear + residual / 2)
        pull = spectral.times(layout, operator.unpack(operator.combine(change)), factor)
        return step - spectral.times(layout, self._inverse, pull), change


def hessian_shift(at: Iterate, printed: bool) -> float:
    """Return the shift of (12): what makes S semidefinite, and a margin that makes it definite.

    The margin must vanish at a solution. It is (14) as printed, or else S's negativity plus `|S R| / |R|`,
    which is in S's own units and vanishes faster.
    """
    margin = at.thesis_error() if printed else at.negativity + at.stationarity
    return at.negativity + max(margin, _LEAST_SHIFT * (largest(at.slack) or 1.0))


def sqp_step(at: Iterate, printed: bool) -> tuple[Iterate, float]:
    """Return the next iterate and the step length that Armijo's rule (11) took on the l1 penalty function."""
    subproblem = Subproblem(at, hessian_shift(at, printed))
    step, change = subproblem.solve(at.gradient, at.residual)
    penalty = _PENALTY_MARGIN * largest(at.x + change)
    constant = spectral.times(at.operator.layout, at.workspace.constant, at.factor)
    predicted = -2 * float(np.vdot(constant, step)) - penalty * np.abs(at.residual).sum()
    noise = (
        64
        * EPSILON
        * (abs(at.dual_objective) + penalty * (np.abs(at.operator.c).sum() + np.vdot(at.factor, at.factor)))
    )

    def suffices(trial: Iterate, length: float) -> bool:
        violation = np.abs(trial.residual).sum() - np.abs(at.residual).sum()
        return (
            at.dual_objective - trial.dual_objective + penalty * violation <= _ARMIJO * length * predicted + noise
        )

    trial, length = at.moved(step, change), 1.0
    # The constraints' curvature makes the penalty refuse a good step, unless a second solve removes it.
    corrected = trial.moved(*subproblem.solve(trial.gradient, trial.residual))
    if suffices(corrected, length):
        return corrected, length
    for _ in range(_BACKTRACKS):
        if suffices(trial, length):
            return trial, length
        length *= _BACKTRACK
        trial = at.moved(length * step, length * change)
    raise NumericalError("no step lowers the penalty function")
