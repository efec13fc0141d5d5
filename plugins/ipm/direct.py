"""Schur solves by Cholesky factorisation, with iterative refinement of the whole direction."""

from hybridopt.arrays import Floats
from hybridopt.kernels.operator import Operator
from hybridopt.kernels.schur import SchurAssembler, SchurFactor
from hybridopt.problems.sdp import SDP

from .iterate import Direction, Iterate, Residuals
from .newton import dual_response

_REFINEMENTS = 6
_HARMLESS = 0.02  # a miss below this share of the point's own error does not slow the method


class DirectSolver:
    def __init__(self, problem: SDP, operator: Operator, assembler: SchurAssembler | None = None) -> None:
        self._operator, self._units = operator, problem._units
        self._factor = SchurFactor(assembler or SchurAssembler.of(problem))

    def update(self, point: Iterate, residuals: Residuals) -> None:
        self._point, self._residuals = point, residuals
        self._factor.update(point.dual, point.slack_inverse)

    def solve(self, rhs: Floats, final: bool) -> Floats:
        return self._factor.solve(rhs)

    def log(self) -> dict[str, float]:
        return {}

    def _harm(self, miss: Floats) -> float:
        """Return what a miss in `F_i.dY` adds to the infeasibility or to the gap."""
        return max(self._units.dual_error(miss), abs(float(miss @ self._point.x)) / self._residuals.gap_scale)

    def polish(self, direction: Direction, final: bool) -> None:
        """Run preconditioned conjugate gradients on the miss of the computed dY, and keep the best."""
        if not final:
            return
        operator, point = self._operator, self._point
        miss = operator.measure(operator.pack(direction.dual)) - self._residuals.dual
        best, goal = self._harm(miss), _HARMLESS * min(self._residuals.error, self._residuals.complementarity)
        x, slack, dual = direction.x, direction.slack, direction.dual
        search, previous = 0 * miss, 1.0
        for _ in range(_REFINEMENTS):
            if best <= goal:
                break
            preconditioned = self._factor.solve(miss)
            size = float(miss @ preconditioned)
            search, previous = preconditioned + size / previous * search, size
            slack_change = operator.combine(search)
            response = dual_response(point, slack_change)
            product = operator.measure(operator.pack(response))
            if not search @ product > 0:
                break
            step = size / (search @ product)
            x, slack, dual = x + step * search, slack + step * slack_change, dual - step * response
            miss = miss - step * product
            if self._harm(miss) < best:
                best, direction.x, direction.slack, direction.dual = self._harm(miss), x, slack, dual
