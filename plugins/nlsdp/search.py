"""One step of SDPLS, with SDPIP's choice of the barrier parameter before it."""

import math

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.blocks import algebra
from hybridopt.errors import NumericalError

from . import NLSDPOptions
from .iterate import Direction, Iterate, Program
from .merit import Merit, step_limits
from .newton import NewtonSystem

_MC, _PAPER_DECREASE = 0.1, 0.1  # the paper's monotone rule
_CENTRED = 0.3  # the merit's predicted fall, over mu, below which a barrier problem counts as solved
_SOLVED = 0.01  # the same where a shift hides some of that fall, or mu is already small enough
_DECREASE = 0.2
_JAMMED, _RISE, _RISES = 0.3, 3.0, 40  # below this step mu may rise, by this factor, so many times in all
_RETRIES = 5  # of a line search, each with a larger shift
_GAP_SHARE = 0.1  # of the tolerance; a smaller mu would only worsen the conditioning
# Where X can grow at no cost the barrier has no minimum. A cost of mu times this for X's first size gives it one.
_DAMPING = 0.03
_HARMLESS = 0.01  # the share of the next point's error that a miss in the Newton equations may cause


class Search:
    """The state that the method carries from one iterate to the next."""

    def __init__(self, program: Program, options: NLSDPOptions, convex: bool, tol: float) -> None:
        self.system = NewtonSystem(program, options, convex)
        self._options, self._tol = options, tol
        self._predicting = convex and program.has_affine_constraints and self.system.is_exact
        self.mu, self.step, self._penalty = math.nan, 0.0, 0.0
        self._backtracked, self._rises = False, _RISES
        self._damping: Floats | None = None

    def begin(self, point: Iterate) -> None:
        self.mu = self._options.mu0 or point.mu
        if not self._predicting and self._options.barrier == "adaptive":
            layout, diagonal = point.cone.layout, point.matrix[point.cone.diagonal]
            self._damping = layout.identity(_DAMPING / max(1.0, largest(diagonal)))

    def advance(self, point: Iterate) -> Iterate:
        self.system.update(point)
        if self._options.barrier == "monotone":
            merit = self._monotone(point)
        else:
            merit = self._predicted(point) if self._predicting else self._when_centred(point)
        for _ in range(_RETRIES):
            if (moved := self._line_search(point, merit)) is not None:
                return moved
            self.system.stiffen()
            merit = self._merit(point)
        raise NumericalError("the line search found no better point")

    def _line_search(self, point: Iterate, merit: Merit) -> Iterate | None:
        limit, dual_limit = step_limits(point, merit.direction, self._share())
        while self._is_jammed(point, merit, min(limit, dual_limit)):
            self.mu, self._rises = _RISE * self.mu, self._rises - 1
            merit = self._merit(point)
            limit, dual_limit = step_limits(point, merit.direction, self._share())
        if self._predicting or self._options.barrier == "monotone":
            limit = min(limit, dual_limit)
        if (found := merit.search(self.system, limit, dual_limit)) is None:
            return None
        point, self.step = found
        self._penalty, self._backtracked = merit.penalty, self.step < limit
        return point

    def leave_saddle(self, point: Iterate) -> Iterate | None:
        """Return a better point along a direction of negative curvature, if there is one."""
        self.system.update(point)
        if point.lift is not None or (found := self.system.negative_curvature()) is None:
            return None
        (direction, bend), length = found, max(1.0, norm(point.values.x))
        direction = Direction(length * direction.x, direction.y, length * direction.matrix, 0 * point.dual)
        penalty = max(self._penalty, largest(point.y))
        merit = Merit(point, direction, self.mu, 0.0, penalty, None)
        moved = merit.search(self.system, *step_limits(point, direction, 0.5), bend * length**2)
        return None if moved is None else moved[0]

    def _is_jammed(self, point: Iterate, merit: Merit, limit: float) -> bool:
        """Whether the boundary stops a step that has far more to gain than the barrier is worth."""
        if self._options.barrier == "monotone" or point.lift is not None or not self._rises:
            return False
        gain = -float(point.derivatives.gradient @ merit.direction.x)
        return limit < _JAMMED and min(gain, -merit.slope) * limit > self.mu * point.cone.order**0.5

    def _share(self) -> float:
        return self._options.gamma or (0.9 if self._options.barrier == "monotone" else 0.9 + 0.09 * self.step)

    def _merit(self, point: Iterate, predictor: Direction | None = None) -> Merit:
        """Return the merit function along the Newton direction for the present mu."""
        damping = None if self._damping is None else self.mu * self._damping
        tilt = None if damping is None else damping @ point.derivatives.matrix
        direction = self.system.direction(self.mu, tilt, predictor)
        gap = max(self.mu * point.cone.order, self._tol * (1 + abs(point.values.objective)))
        relative = gap / (1 + abs(point.values.objective)) * (1 + largest(point.derivatives.gradient))
        harmless = _HARMLESS * min(relative, gap / (1 + norm(point.values.x)))
        direction = self.system.refined(direction, tilt, harmless)
        return Merit(point, direction, self.mu, self._options.nu, self._penalty, damping)

    def _floor(self, point: Iterate) -> float:
        return _GAP_SHARE * self._tol * (1 + abs(point.values.objective)) / max(point.cone.order, 1)

    def _monotone(self, point: Iterate) -> Merit:
        layout = point.cone.layout
        centring = algebra.product(layout, point.matrix, point.dual) - layout.identity(self.mu)
        parts = (point.residual, point.values.equalities, centring, np.array([point.largest_lift]))
        if math.hypot(*map(norm, parts)) <= _MC * self.mu:
            self.mu *= _PAPER_DECREASE
        return self._merit(point)

    def _when_centred(self, point: Iterate) -> Merit:
        """Lower mu once Newton's method has little left to gain, which no change of units affects."""
        merit, floor = self._merit(point), self._floor(point)
        left = -merit.slope / self.mu if self.mu else math.inf
        centred = _CENTRED * math.sqrt(point.cone.order)
        if left > (_SOLVED if self.system.shift or self.mu <= floor else centred):
            return merit
        decrease = _DECREASE if self.step < 1 or self.system.shift else _DECREASE**2
        self.mu = max(decrease * self.mu, floor) if self.mu > floor else _DECREASE * self.mu
        return self._merit(point)

    def _predicted(self, point: Iterate) -> Merit:
        """Mehrotra's rule, held back while f is far from its quadratic model."""
        if not point.cone.order:
            return self._merit(point)
        predictor = self.system.direction(0.0)
        step = min(step_limits(point, predictor, 0.99))
        reached = float((point.matrix + step * predictor.matrix) @ (point.dual + step * predictor.dual))
        centring = min(1.0, max(reached / point.complementarity, 1e-4) ** max(1.0, 3 * step**2))
        self.mu = max(point.mu * (1.0 if self._backtracked else centring), min(self._floor(point), point.mu / 2))
        merit = self._merit(point, predictor)
        return merit if merit.slope < 0 else self._merit(point)
