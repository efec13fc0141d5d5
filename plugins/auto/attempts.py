"""Running the chosen methods in turn, each from the best point so far."""

import time
from collections.abc import Callable
from typing import Any

from hybridopt.conic.problem import ConeProblem
from hybridopt.conic.sdp.problem import SDP
from hybridopt.engine import registry
from hybridopt.engine.pipeline import delegate
from hybridopt.engine.problem import Problem
from hybridopt.errors import TooLargeError
from hybridopt.runtime import compiling
from hybridopt.solver import Monitor

from .choice import Choice
from .cones import affords_sdp_methods, choose_with_cones

_CLOSE = 1e-4  # an error from which a point is worth polishing
_BARRIER_LIMIT = 1e-9  # `sdpcut` seldom gets below this, where SQP does
_GRACE = 3.0  # seconds that a fallback may take beyond the time spent so far


def _clock() -> float:
    """Seconds that leave out compiling, so that a first run decides as later ones do."""
    return time.perf_counter() - compiling.seconds


def _deadline(seconds: float) -> Callable[[Any, float], bool]:
    end = _clock() + seconds
    return lambda point, error: _clock() > end


def solve(problem: Problem, monitor: Monitor, start: Any) -> None:
    if not isinstance(problem, SDP | ConeProblem):
        specific = {name: solver for name, solver in registry.methods().items() if Problem not in solver.accepts}
        able = [name for name, solver in specific.items() if isinstance(problem, solver.accepts)]
        monitor.note(f"auto: {able[0]}, because it is the method for a {type(problem).__name__}")
        delegate(monitor, able[0], start=start)
        return
    began, refusals = _clock(), []
    for choice in (choices := choose_with_cones(problem)):
        if refusal := _attempt(monitor, choice, start):
            refusals.append(refusal)
    if len(refusals) == len(choices):
        raise refusals[0]
    if monitor.finished or not affords_sdp_methods(problem):
        return
    allowed = _clock() - began + _GRACE
    if not isinstance(problem, ConeProblem) and monitor.best_error > _CLOSE and choices[0].method != "conic":
        _attempt(monitor, Choice("conic", "its embedding needs no feasible point", 2 * allowed), start)
    for method in ("sdpcut", "hybrid") if monitor.tol >= _BARRIER_LIMIT else ("hybrid",):
        if monitor.best_error <= _CLOSE:
            _attempt(monitor, Choice(method, "it may finish from there", allowed), start)
        elif method == "sdpcut":
            _attempt(monitor, Choice(method, "it follows another path", 3 * allowed), start)


def _attempt(monitor: Monitor, choice: Choice, start: Any) -> TooLargeError | None:
    """Run one method unless the run is over; return its refusal if it does not fit in memory."""
    if monitor.finished:
        return None
    error = monitor.best_error
    so_far = f"the best error so far is {error:.0e} and " if error < float("inf") else ""
    monitor.note(f"auto: {choice.method}, because {so_far}{choice.reason}")
    try:
        delegate(monitor, choice.method, resume=error <= _CLOSE, start=start, watcher=_deadline(choice.seconds))
    except TooLargeError as refusal:
        monitor.note(str(refusal))
        return refusal
    return None
