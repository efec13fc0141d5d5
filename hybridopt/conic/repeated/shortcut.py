"""The short way from new values to a verdict: no presolve and no frame, but one compiled call."""

import math
import threading
from collections.abc import Mapping
from contextlib import nullcontext

import numpy as np

from hybridopt.arrays import Flags
from hybridopt.engine import registry
from hybridopt.engine.choosing import choose, wants_presolve
from hybridopt.engine.monitor import Run
from hybridopt.engine.result import Iteration, Outcome, Result, Status
from hybridopt.runtime import speed, threads

from ..chordal.plan import splits_of
from ..faces.review import MODERATE, confirmed
from ..faces.search import search_both_sides
from ..point import ConicPoint
from ..problem import Conic
from ..verdict import ConicVerdict
from ..verify.point import verdict_of
from .answers import ERROR, IS_PINCHED, POINT, RAY, SLACK_SIZE, Answers, Prepared
from .values import Pattern, Values

_AUTOS = "conic"  # the method that `auto` takes for a small conic problem
_MOST_WORK = 2e10  # operations of a solve; a longer one needs Ctrl-C, and gains more from presolve than it costs
_SAFETY = 10.0  # times its typical work, that a solve must be able to do within a time limit
_SINGLE_THREADED = 1e8  # operations of a solve, below which BLAS starts no threads of itself


class Shortcut:
    """It gives a verdict or nothing, and then the caller solves in the usual way."""

    def __init__(self, problem: Conic, method: str, options: Mapping[str, object]) -> None:
        """There is none for a problem that is large, splits into cliques or has no interior."""
        self._arguments, self._lock, self.pattern = (
            (problem, method, options),
            threading.Lock(),
            Pattern(problem.conic),
        )
        self.prepared: Prepared | None = None
        solver, settings = choose(method, options, problem)
        if method == "auto":
            solver, settings = registry.find(_AUTOS), registry.find(_AUTOS).options()
        self.method = solver.name
        is_suited = hasattr(solver, "prepare") and wants_presolve(method, options) and not splits_of(problem.conic)
        if is_suited and not search_both_sides(problem, Run(0.0))[0]:
            self.prepared = solver.prepare(problem.conic, settings, _MOST_WORK)  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[object, ...]:
        """A copy is set up afresh, since the kernels' arrays share memory."""
        return Shortcut, self._arguments

    def suits(self, run: Run) -> bool:
        """Whether nobody watches the iterations, and no time limit is near."""
        if self.prepared is None or run.on_iteration or run.on_note:
            return False
        return run.time_limit is None or speed.seconds_for(_SAFETY * self.prepared.work) < run.time_limit

    def answers(self, run: Run, values: Values, count: int) -> Answers:
        """Only one thread may call this at a time."""
        out = Answers.of(count, values.q.shape[1], values.b.shape[1])
        if self.prepared is not None and self.suits(run):
            self.prepared.solve(values, run.tol, run.aim or math.inf, run.max_iter, out)
        return out

    @staticmethod
    def are_optimal(run: Run, answers: Answers) -> Flags:
        """Return which answers need no further look."""
        figures = answers.figures
        return (
            (figures[:, ERROR] <= run.tol) & (figures[:, SLACK_SIZE] <= MODERATE) & (figures[:, IS_PINCHED] == 0)
        )

    @staticmethod
    def verdict(run: Run, problem: Conic, answers: Answers, k: int) -> ConicVerdict | None:
        """Return what one answer proves of its problem."""
        point = ConicPoint(answers.x[k], answers.y[k], is_ray=answers.found[k] == RAY)
        with np.errstate(all="ignore"):
            if answers.found[k] == POINT:
                verdict = confirmed(problem, verdict_of(answers.judgement(k), point, run.tol), run)
                return verdict if verdict.is_final else None
            return _proof(problem, point, run.tol) if point.is_ray else None

    def solve(self, run: Run, problem: Conic, values: Values) -> Result | None:
        """`values` are those of `problem`."""
        if self.prepared is None or not self.suits(run):
            return None
        with self._lock, threads.limit(1) if self.prepared.work > _SINGLE_THREADED else nullcontext():
            answers = self.answers(run, values, 1)
            lines = list(self.prepared.lines(answers.iterations[0] + 1))
        if (verdict := self.verdict(run, problem, answers, 0)) is None:
            return None
        run.iterations, run.method, seconds = int(answers.iterations[0]), self.method, run.seconds
        history = tuple(
            Iteration(
                number, seconds, self.method, *problem.convention.objectives(objective, bound), error, others
            )
            for number, (objective, bound, error, others) in enumerate(lines)
        )
        outcome = Outcome(
            status=verdict.status or Status.INACCURATE,
            method=self.method,
            iterations=run.iterations,
            seconds=run.seconds,
            notes=(*run.notes, *verdict.remarks()),
            details=dict(self.prepared.details),
            history=history,
        )
        return problem.result(verdict, outcome)


def _proof(problem: Conic, ray: ConicPoint, tol: float) -> ConicVerdict | None:
    from ..rays.candidates import candidates  # most sweeps never need these
    from ..verify.ray import verify_ray

    return next(
        filter(None, (verify_ray(problem.conic, found, tol) for found in candidates(problem.conic, ray))), None
    )
