"""Algorithm 3: a convex first phase, which SQP on the factor tries to finish."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from hybridopt.arrays import Floats, largest
from hybridopt.blocks import spectral
from hybridopt.blocks.layout import Layout
from hybridopt.conic.sdp.data import SDPData
from hybridopt.engine.attempts import run_phase
from hybridopt.engine.frame import built
from hybridopt.engine.progress import Progress
from hybridopt.errors import NumericalError
from hybridopt.solver import Monitor, Point

from . import HybridOptions
from .sqp import Iterate, Workspace, sqp_step

_STEPS = 30
_CLEAR = 2.0  # the factor by which each eigenvalue pair must lean to Y or to S
_NEXT_LOOK, _NEXT_TRY = 0.5, 0.03  # of the error, after an unclear rank and after a failed attempt
_PROGRESS, _PATIENCE = 0.5, 2  # an attempt ends after this many steps that do not cut its error by this factor
_SURPLUS = 0.1  # one more step is cheap, so the finish aims at this share of the tolerance


def solve_hybrid(problem: SDPData, options: HybridOptions, monitor: Monitor, start: Point | None) -> None:
    finish = _Finish(problem, options, monitor)
    if start is not None:
        monitor.check(start)
        finish.attempt(start, insist=True)
    if not monitor.finished:
        run_phase(monitor, options.first, finish.watch, start)
    if not monitor.finished and finish.untried is not None:
        finish.attempt(built(finish.untried), insist=True)


def detect_rank(layout: Layout, dual: Floats, slack: Floats) -> tuple[Floats, float]:
    """Return the factor of the part of Y that outweighs S, and how clearly the least clear direction leans.

    Near a strictly complementary solution, along each eigenvector of Y one of Y and S is small.
    """
    values, vectors = spectral.eigen(layout, dual)
    along = spectral.quadratic_forms(layout, slack, vectors)
    of_dual, of_slack = (np.maximum(side / (largest(side) or 1.0), 1e-16) for side in (values, along))
    lean = np.log(of_dual / of_slack)
    return spectral.factor_of(layout, values, vectors, lean > 0), math.exp(np.abs(lean).min())


class _Finish:
    """Watches the first phase, and runs SQP from its iterates."""

    def __init__(self, problem: SDPData, options: HybridOptions, monitor: Monitor) -> None:
        self._problem, self._printed, self._monitor = problem, options.shift == "printed", monitor
        self._level, self._least = options.switch, math.inf
        self.untried: Any = None  # the first phase's best point, unless SQP has run from it
        monitor.phase = "sqp"
        monitor.details.update(sqp_attempts=0, sqp_steps=0)

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace(self._problem)

    def watch(self, point: Any, error: float) -> bool:
        if error < self._least:
            self._least, self.untried = error, point
        if error <= self._level:
            tried = self.attempt(built(point), insist=False)
            self._level = error * (_NEXT_TRY if tried else _NEXT_LOOK)
            self.untried = None if tried else self.untried
        return self._monitor.finished

    def attempt(self, point: Any, insist: bool) -> bool:
        """Run SQP from a point if its rank is clear, or if `insist`; return whether it ran."""
        problem = self._problem
        point = point if isinstance(point, Point) else point.expanded(problem)
        try:
            slack = problem.slack(point.x) if point.slack is None else point.slack
            factor, clarity = detect_rank(problem.layout, point.dual, slack)
            if clarity < _CLEAR and not insist:
                return False
            self._monitor.details["sqp_attempts"] += 1
            self._iterate(Iterate(self._workspace, factor, point.x))
        except NumericalError:
            pass  # the first phase goes on
        return True

    def _iterate(self, at: Iterate) -> None:
        monitor, best, progress, length = self._monitor, at, Progress(_PROGRESS, in_one_step=True), 0.0
        try:
            for count in monitor.iterations(_STEPS + 1):
                progress.observe(at.error)
                best = at if at.error < best.error else best
                patience = 1 if best.error <= monitor.tol else _PATIENCE
                done = at.error <= _SURPLUS * monitor.tol or progress.idle >= patience
                values = {"rank": at.factor.shape[1], "step": length}
                if monitor.report(None, at.error, at.objective, at.dual_objective, **values) or done:
                    break
                if count == _STEPS:
                    break
                at, length = sqp_step(at, self._printed)
                monitor.details["sqp_steps"] += 1
        finally:
            if best.error < self._least:
                monitor.check(best.point())
