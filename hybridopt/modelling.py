"""Solving for a modelling language, which wants one conclusion about its model."""

import math
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .conic.data import ConicData
from .conic.problem import Conic
from .conic.repeated.series import Series
from .conic.verdict import Doubt
from .engine import pipeline
from .engine.monitor import Run
from .engine.result import DEFAULT_TOL, Result, Status
from .reporting.log import showing
from .reporting.text import print_summary

# A variable on a curved boundary has half the digits of the objective, so a small model gets a few more steps.
_FINER_TOL = 1e-9
_SMALL = 20_000  # nonzeros, up to which those steps cost little
_HUGE = 1e5  # the size of a slack in natural units


class Conclusion(StrEnum):
    """The values are CVXPY's statuses."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    NEARLY_OPTIMAL = "optimal_inaccurate"
    SEEMS_INFEASIBLE = "infeasible_inaccurate"
    SEEMS_UNBOUNDED = "unbounded_inaccurate"
    LIMIT = "user_limit"
    FAILED = "solver_error"


_OF_INTEGERS = {
    Status.OPTIMAL: Conclusion.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: Conclusion.INFEASIBLE,
    Status.DUAL_INFEASIBLE: Conclusion.UNBOUNDED,
}


class Answer(NamedTuple):
    conclusion: Conclusion
    x: Floats
    objective: float
    result: Result

    def shortfall(self) -> str:
        """Say why there is no verdict, and what to try."""
        result = self.result
        found = f"{result.method} ended '{result.status}' after {result.iterations} iterations"
        remark = f" ({result.notes[-1]})" if result.notes else ""
        if self.conclusion is Conclusion.LIMIT or result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            advice = "Raise time_limit or max_iter"
        else:
            advice = (
                "Try units that bring the data and the solution near 1, bounds on the variables, "
                "a larger tol, or another method"
            )
        best = f"an error of {result.verdict.error:.1e} at its best point"
        if result.problem.integers:
            best = "no feasible point" if self.x is None else f"a gap of {result.gap:.1e}"
        return f"{found}, with {best}{remark}. {advice}"


def solve_model(
    problem: Conic,
    settings: Mapping[str, Any],
    verbose: bool,
    start: Any = None,
    notes: Iterable[str] = (),
    aim: float | None = None,
    series: Series | None = None,
) -> Answer:
    """`settings` has the method, the tolerance, the limits and the method's options, each of them optional.

    `aim` is an error to go on towards, if the settings have no tolerance. `series` is the model's own.
    """
    options, data = dict(settings), problem.conic
    method, tol = options.pop("method", "auto"), options.pop("tol", None)
    limits = [options.pop(key, None) for key in ("time_limit", "max_iter", "threads")]
    run = pipeline.new_run(DEFAULT_TOL if tol is None else tol, *limits)
    is_curved = data.P.nnz or not np.all(data.cones.is_linear | data.cones.is_matrix)
    if tol is None:
        run.aim = _FINER_TOL if is_curved and data.A.nnz <= _SMALL else aim
    with showing(run) if verbose else nullcontext():
        for text in notes:
            run.note(text)
        result = None if problem.integers else series and series.solve(run, problem, method, options)
        answer = _answer(result or pipeline.execute(run, problem, method, options, start), run)
        is_open = answer.conclusion in (Conclusion.UNBOUNDED, Conclusion.FAILED)
        if not problem.integers and (is_open or _may_be_infeasible(answer)):
            answer = _with_feasibility(answer, run, data, method, options)
    if verbose:
        print_summary(answer.result)
    # A caller's loop would go on after a mere status. But a search is often stopped in order to get its incumbent.
    if run.halted is Status.INTERRUPTED and not (problem.integers and answer.x is not None):
        raise KeyboardInterrupt
    return answer


def _answer(result: Result, run: Run) -> Answer:
    if result.problem.integers:
        return Answer(_integer_conclusion(result, run), result.x, result.objective, result)
    findings = result.verdict.findings
    if result.status is not Status.OPTIMAL and findings is not None and findings.x is not None:
        # Facial reduction proves this x optimal, where no multipliers do.
        return Answer(Conclusion.OPTIMAL, findings.x, findings.primal_value, result)
    return Answer(_conclusion(result, run), result.x, result.objective, result)


def _conclusion(result: Result, run: Run) -> Conclusion:
    if result.status is Status.OPTIMAL:
        return Conclusion.OPTIMAL
    if result.certificate_error is not None:
        return Conclusion.INFEASIBLE if result.status is Status.PRIMAL_INFEASIBLE else Conclusion.UNBOUNDED
    if result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
        return Conclusion.LIMIT
    if result.verdict.doubt is Doubt.EMPTY:
        return Conclusion.SEEMS_INFEASIBLE
    if run.suspected is not None:
        is_primal = run.suspected is Status.PRIMAL_INFEASIBLE
        return Conclusion.SEEMS_INFEASIBLE if is_primal else Conclusion.SEEMS_UNBOUNDED
    # An inaccurate answer counts as a solution, so it must have half of the digits asked for.
    return Conclusion.NEARLY_OPTIMAL if result.verdict.error <= math.sqrt(run.tol) else Conclusion.FAILED


def _integer_conclusion(result: Result, run: Run) -> Conclusion:
    """Whatever comes with values comes with a feasible point."""
    if result.status in _OF_INTEGERS:
        return _OF_INTEGERS[result.status]
    if result.x is None:
        return Conclusion.FAILED
    if run.suspected is not None:
        return Conclusion.SEEMS_UNBOUNDED
    return (
        Conclusion.NEARLY_OPTIMAL if run.halted is None and result.gap <= math.sqrt(run.tol) else Conclusion.LIMIT
    )


def _may_be_infeasible(answer: Answer) -> bool:
    """A weakly infeasible problem has no ray, and points that miss it by ever less as they grow."""
    is_open = answer.conclusion in (Conclusion.NEARLY_OPTIMAL, Conclusion.FAILED)
    verdict = answer.result.verdict
    return is_open and (verdict.sizes[0] > _HUGE or verdict.doubt is Doubt.PINCHED)


def _with_feasibility(answer: Answer, run: Run, data: ConicData, method: str, options: dict[str, Any]) -> Answer:
    """Solve without the objective too. A ray proves nothing of a problem that has no feasible point."""
    bare = answer
    if data.q.any() or data.P.nnz:
        left = None if run.time_limit is None else max(run.time_limit - run.seconds, 1e-9)
        second = pipeline.new_run(run.tol, left, run.max_iter, run.threads)
        problem = Conic.of(data.without_objective())
        bare, run.halted = _answer(pipeline.execute(second, problem, method, options), second), second.halted
    is_doubtful = bare.conclusion is Conclusion.SEEMS_INFEASIBLE or _may_be_infeasible(bare)
    if answer.conclusion is not Conclusion.UNBOUNDED:
        if bare.conclusion is Conclusion.INFEASIBLE:
            return bare
        return answer._replace(conclusion=Conclusion.SEEMS_INFEASIBLE) if is_doubtful else answer
    if bare.conclusion is Conclusion.OPTIMAL:
        return answer
    if bare.conclusion is Conclusion.NEARLY_OPTIMAL and not (is_doubtful or bare.result.verdict.doubt):
        return answer._replace(conclusion=Conclusion.SEEMS_UNBOUNDED)
    is_proved = bare.conclusion is Conclusion.INFEASIBLE
    return answer._replace(conclusion=Conclusion.INFEASIBLE if is_proved else Conclusion.INFEASIBLE_OR_UNBOUNDED)
