"""Running the chosen methods in turn, each from the best point so far."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from hybridopt.conic.problem import ConeProblem
from hybridopt.engine import registry
from hybridopt.engine.attempts import delegate
from hybridopt.engine.monitor import Watcher
from hybridopt.engine.problem import Problem
from hybridopt.engine.progress import Rate
from hybridopt.engine.result import Status
from hybridopt.errors import TooLargeError
from hybridopt.runtime import compiling, speed
from hybridopt.solver import Monitor

from .rules import Choice, choices
from .survey import LARGE, Survey

_AFFORDABLE = 2e10  # operations of a lifted iteration, up to which the methods for SDPs are a fallback
_CLOSE = 1e-4  # an error from which a point is worth polishing
_BARRIER_LIMIT = 1e-9  # `sdpcut` seldom gets below this, where SQP does
# A try of `blockdecomp` has a budget: the number of its steps that cost as much as the next method.
_LEAST_STEPS = 60  # before their rate is judged
_PATIENCE = 0.075  # the share of the budget that it gets whatever its rate is
_EARNED_PATIENCE = (
    (1e-3, 0.2),
    (1e-5, 0.5),
    (2e-6, 1.0),
)  # the shares that it gets once it has reached these errors
_MOST_STEPS = 600  # of patience on an SDP whose error is not close, since `inexact` often beats its estimate
_TRUST = 0.7  # of the budget, since the rate tends to slow
_SECOND_LOOK = 350  # steps from which the budget is worked out with more care
_SETBACK = 5.0  # times the least error so far
_NEAR = 5.0  # times the tolerance
# A fallback may take the time spent so far, plus the lesser of so many seconds and so many times that.
_GRACE = 3.0
_GRACE_SHARE = 3.0
_LEAST_FALLBACK_WORK = 1e10  # operations: some hundred steps of a method whose loop is Python


class Fallback(NamedTuple):
    method: str
    reason: str
    applies: Callable[[Monitor, set[str]], bool]  # given the methods that the rules chose
    share: float  # of the time allowed
    assured_steps: int = 0  # however soon the first method gave up


def _is_far(monitor: Monitor) -> bool:
    return monitor.best_error > _CLOSE


def _suits_barrier(monitor: Monitor) -> bool:
    return monitor.tol >= _BARRIER_LIMIT


FALLBACKS = (
    Fallback(
        "conic",
        "its embedding needs no feasible point",
        lambda m, tried: _is_far(m) and "conic" not in tried,
        2,
        40,
    ),
    Fallback(
        "ipm",
        "it follows another path",
        lambda m, tried: _is_far(m) and tried & {"conic", "ipm", "inexact"} == {"conic"},
        1,
        40,
    ),
    Fallback(
        "sdpcut",
        "it follows another path",
        lambda m, tried: _is_far(m) and _suits_barrier(m) and "sdpcut" not in tried,
        3,
    ),
    Fallback("sdpcut", "it may finish from there", lambda m, tried: not _is_far(m) and _suits_barrier(m), 1),
    Fallback("hybrid", "it may finish from there", lambda m, tried: not _is_far(m), 1),
)


def _clock() -> float:
    """Seconds that leave out compiling, so that a first run decides as later ones do."""
    return time.perf_counter() - compiling.seconds


def _deadline(seconds: float) -> Watcher:
    end = _clock() + seconds
    return lambda point, error: _clock() > end


def _after_steps(monitor: Monitor, steps: int, watcher: Watcher) -> Watcher:
    last = monitor.run.iterations + steps
    return lambda point, error: monitor.run.iterations > last and watcher(point, error)


def _while_fast_enough(monitor: Monitor, survey: Survey) -> Watcher:
    """Stop once the steps that are still needed, at the rate so far, would cost more than the next method."""
    first, rate = monitor.run.iterations, Rate()

    def is_too_slow(point: object, error: float) -> bool:
        rate.observe(steps := monitor.run.iterations - first, error)
        budget = survey.first_order_steps if steps < _SECOND_LOOK else survey.presolved_first_order_steps
        patience = budget * max(
            [_PATIENCE, *(share for reached, share in _EARNED_PATIENCE if rate.best <= reached)]
        )
        if not survey.is_conic and rate.best > _CLOSE:
            patience = min(patience, _MOST_STEPS)
        if steps + 1 < max(patience, _LEAST_STEPS):
            return False
        # A method that has already used the whole budget has shown that its rate promises too much.
        return rate.steps_to(monitor.tol) * max(steps / budget, 1.0) ** 2 > _TRUST * budget

    return is_too_slow


def _until_worse() -> Watcher:
    """Once rounding throws `ipm` back near the end, it seldom recovers. `conic` goes on from its best point."""
    least = math.inf

    def is_thrown_back(point: object, error: float) -> bool:
        nonlocal least
        least = min(least, error)
        return least < _CLOSE and error > _SETBACK * least

    return is_thrown_back


def _allowance(monitor: Monitor, survey: Survey, choice: Choice) -> Watcher | None:
    if choice.method == "blockdecomp":
        return _while_fast_enough(monitor, survey)
    if choice.method == "ipm" and survey.is_conic:
        return _until_worse()
    return _deadline(speed.seconds_for(choice.work)) if choice.work < math.inf else None


def solve(problem: Problem, monitor: Monitor, start: object) -> None:
    if not isinstance(problem, ConeProblem):
        specific = {name: solver for name, solver in registry.methods().items() if Problem not in solver.accepts}
        able = [name for name, solver in specific.items() if isinstance(problem, solver.accepts)]
        monitor.note(f"auto: {able[0]}, because it is the method for a {type(problem).__name__}")
        delegate(monitor, able[0], start=start)
        return
    began, survey, refusals = _clock(), Survey(problem), []
    for choice in choices(survey):
        refusals.append(_attempt(monitor, choice, start, _allowance(monitor, survey, choice)))
        if monitor.finished or _is_at_its_limit(survey, monitor, choice):
            return
    if None not in refusals:
        raise next(filter(None, refusals))
    # The other methods get no nearer to a proof of infeasibility than the embedding does.
    seems_infeasible = monitor.keeper.suspected is monitor.frame.status(Status.PRIMAL_INFEASIBLE)
    if seems_infeasible or (survey.is_conic and survey.lifted.step > _AFFORDABLE):
        return
    allowed, used = (spent := _clock() - began) + min(_GRACE, _GRACE_SHARE * spent), set()
    allowed = max(allowed, speed.seconds_for(_LEAST_FALLBACK_WORK))
    for method, reason, applies, share, steps in FALLBACKS:
        if method not in used and applies(monitor, survey.tried):
            used.add(method)
            _attempt(
                monitor, Choice(method, reason), start, _after_steps(monitor, steps, _deadline(share * allowed))
            )


def _is_at_its_limit(survey: Survey, monitor: Monitor, choice: Choice) -> bool:
    """Where rounding stops Newton's method just short, it stops the other methods too, after as long again."""
    is_near = monitor.best_error <= _NEAR * monitor.tol and _suits_barrier(monitor) and choice.method == "conic"
    return is_near and (survey.native if survey.is_conic else survey.lifted).step > LARGE


def _attempt(monitor: Monitor, choice: Choice, start: object, watcher: Watcher | None) -> TooLargeError | None:
    """Run one method unless the run is over; return its refusal if it does not fit in memory."""
    if monitor.finished:
        return None
    error = monitor.best_error
    so_far = f"the best error so far is {error:.0e} and " if error < float("inf") else ""
    monitor.note(f"auto: {choice.method}, because {so_far}{choice.reason}")
    # A first-order method's point lies on the boundary, from which Newton's method starts worse than from afar.
    resume = error <= _CLOSE and (monitor.keeper.method != "blockdecomp" or choice.method == "hybrid")
    try:
        delegate(
            monitor, choice.method, best.point if resume and (best := monitor.keeper.best) else start, watcher
        )
    except TooLargeError as refusal:
        monitor.note(str(refusal))
        return refusal
    return None
