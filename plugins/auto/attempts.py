"""Running the chosen methods in turn, each from the best point so far."""

import math
import time
from typing import Any

from hybridopt.conic.problem import ConeProblem
from hybridopt.conic.sdp.problem import SDP
from hybridopt.engine import registry
from hybridopt.engine.monitor import Watcher
from hybridopt.engine.pipeline import delegate
from hybridopt.engine.problem import Problem
from hybridopt.engine.progress import Rate
from hybridopt.errors import TooLargeError
from hybridopt.runtime import compiling, speed
from hybridopt.solver import Monitor

from .choice import Choice
from .cones import affords_sdp_methods, choose_with_cones, is_large

_CLOSE = 1e-4  # an error from which a point is worth polishing
_BARRIER_LIMIT = 1e-9  # `sdpcut` seldom gets below this, where SQP does
_PATIENCE, _LEAST_STEPS, _MOST_STEPS = 0.1, 100, 600  # of a budget of steps, before their rate is judged
_TRUST = 0.5  # of the budget, since the rate tends to slow
_NEAR = 5.0  # times the tolerance
# A fallback may take the time spent so far, plus the lesser of so many seconds and so many times that.
_GRACE, _GRACE_SHARE = 3.0, 3.0
_ASSURED_STEPS = 40  # of a fallback when there is no answer yet, however soon the first method gave up


def _clock() -> float:
    """Seconds that leave out compiling, so that a first run decides as later ones do."""
    return time.perf_counter() - compiling.seconds


def _deadline(seconds: float) -> Watcher:
    end = _clock() + seconds
    return lambda point, error: _clock() > end


def _after_steps(monitor: Monitor, watcher: Watcher) -> Watcher:
    last = monitor.run.iterations + _ASSURED_STEPS
    return lambda point, error: monitor.run.iterations > last and watcher(point, error)


def _while_fast_enough(monitor: Monitor, budget: float) -> Watcher:
    """Stop once the steps that are still needed, at the rate so far, would cost more than the next method."""
    first, rate = monitor.run.iterations, Rate()

    def is_too_slow(point: Any, error: float) -> bool:
        rate.observe(steps := monitor.run.iterations - first, error)
        patience = max(_PATIENCE * budget, _LEAST_STEPS)
        is_due = steps >= (patience if rate.best <= _CLOSE else min(patience, _MOST_STEPS))
        return steps > budget or (is_due and rate.steps_to(monitor.tol) > _TRUST * budget)

    return is_too_slow


def _allowance(monitor: Monitor, choice: Choice) -> Watcher | None:
    if choice.steps < math.inf:
        return _while_fast_enough(monitor, choice.steps)
    return _deadline(speed.seconds_for(choice.work)) if choice.work < math.inf else None


def solve(problem: Problem, monitor: Monitor, start: Any) -> None:
    if not isinstance(problem, SDP | ConeProblem):
        specific = {name: solver for name, solver in registry.methods().items() if Problem not in solver.accepts}
        able = [name for name, solver in specific.items() if isinstance(problem, solver.accepts)]
        monitor.note(f"auto: {able[0]}, because it is the method for a {type(problem).__name__}")
        delegate(monitor, able[0], start=start)
        return
    began, refusals, tried = _clock(), [], set()
    for choice in choose_with_cones(problem):
        if choice.method not in tried:
            tried.add(choice.method)
            refusals.append(_attempt(monitor, choice, start, _allowance(monitor, choice)))
        if monitor.finished or _is_at_its_limit(problem, monitor, choice):
            return
    if None not in refusals:
        raise next(filter(None, refusals))
    # The other methods get no nearer to a proof of infeasibility than the embedding does.
    if not affords_sdp_methods(problem) or monitor.details.get("seems") == "infeasible":
        return
    allowed = (spent := _clock() - began) + min(_GRACE, _GRACE_SHARE * spent)
    if monitor.best_error > _CLOSE and "conic" not in tried:
        watcher = _after_steps(monitor, _deadline(2 * allowed))
        _attempt(monitor, Choice("conic", "its embedding needs no feasible point"), start, watcher)
    elif monitor.best_error > _CLOSE and not tried & {"ipm", "inexact"}:
        _attempt(
            monitor, Choice("ipm", "it follows another path"), start, _after_steps(monitor, _deadline(allowed))
        )
    for method in ("sdpcut", "hybrid") if monitor.tol >= _BARRIER_LIMIT else ("hybrid",):
        if monitor.best_error <= _CLOSE:
            _attempt(monitor, Choice(method, "it may finish from there"), start, _deadline(allowed))
        elif method == "sdpcut" and method not in tried:
            _attempt(monitor, Choice(method, "it follows another path"), start, _deadline(3 * allowed))


def _is_at_its_limit(problem: SDP | ConeProblem, monitor: Monitor, choice: Choice) -> bool:
    """Where rounding stops Newton's method just short, it stops the other methods too, after as long again."""
    is_near = monitor.best_error <= _NEAR * monitor.tol and monitor.tol >= _BARRIER_LIMIT
    return is_near and choice.method == "conic" and is_large(problem)


def _attempt(monitor: Monitor, choice: Choice, start: Any, watcher: Watcher | None) -> TooLargeError | None:
    """Run one method unless the run is over; return its refusal if it does not fit in memory."""
    if monitor.finished:
        return None
    error = monitor.best_error
    so_far = f"the best error so far is {error:.0e} and " if error < float("inf") else ""
    monitor.note(f"auto: {choice.method}, because {so_far}{choice.reason}")
    # A first-order method's point lies on the boundary, from which Newton's method starts worse than from afar.
    resume = error <= _CLOSE and (monitor.run.method != "blockdecomp" or choice.method == "hybrid")
    try:
        delegate(monitor, choice.method, resume=resume, start=start, watcher=watcher)
    except TooLargeError as refusal:
        monitor.note(str(refusal))
        return refusal
    return None
