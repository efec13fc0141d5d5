"""The two runs of the loop: one finds an interior point, the other the optimum."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.entries import Entries
from hybridopt.conic.rays.watch import RayWatch
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.point import Point
from hybridopt.conic.sdp.structure.slack import sparse_slack
from hybridopt.engine.progress import Progress
from hybridopt.errors import NumericalError
from hybridopt.solver import Monitor

from . import SDPCutOptions
from .barrier import Barrier
from .cuts import QUADRATIC_REGION
from .dual import dual_matrix, dual_point
from .loop import State, cut_and_centre

_ITERATIONS, _DAMPED_ITERATIONS = 1000, 10_000
_DEPTH = 0.1  # how far inside the first run may go, as a share of how far outside it began
_BEYOND_BOUNDARY = 1.5  # how far a plain start goes, beside the way to the boundary
_RAISE_ACCURACY = 0.3  # of that way
_NEAREST = 10.0  # it changes the slack by at least its norm over this,
_FURTHEST = 1e5  # and by at most this multiple; more shows a matrix that is definite only by rounding
_EXACT_FROM = 5.0  # tolerances: the error from which the next dual point may be the answer

_BEYOND_USE = 1e-3  # a relative gap this far below the tolerance shows that rounding, not the gap, is what is left
_IN_VAIN = 0.05  # so does an estimate that has fallen to this share since the best verified point
_RARER = 1.5  # a refused ray costs many iterations, so the gaps between offers grow by this factor
_LANDMARK_SPACING = 0.1  # of the estimated error, between the points that are remembered
_SETTLED = 1e-6  # of how far outside the region must be: a gap from which no better proof will come
_THINNEST = 1e-12  # beside the slack's size: a region with no deeper interior has none
_GAIN, _ENDGAME, _PATIENCE = 0.7, 1e-4, 20  # below that error, so many steps without such a gain end a run
_MOST_ORTHOGONAL_FLOPS, _MOST_ENTRIES = 5e9, 10**5
_SOUND = 10.0  # times the best verified error: an estimate from which rounding has done no harm yet


class _Landmark(NamedTuple):
    error: float  # as estimated
    point: Callable[[], Any]
    x: Floats
    radius: float


def solve(problem: SDPData, options: SDPCutOptions, monitor: Monitor, start: Point | None) -> None:
    x = np.zeros(len(problem.c)) if start is None else start.x
    slack = sparse_slack(problem) if options.derivatives == "cheapest" else None
    if not monitor.affords(
        len(x) ** 3 / 3 + (slack.flops if slack else 4 * float(np.sum(problem.layout.psd_orders**3.0)))
    ):
        return
    barrier = Barrier(problem, options)
    try:
        with barrier.form.thread_policy():
            if barrier.interior(x) is None and barrier.interior(x := _raised(barrier, x)) is None:
                monitor.phase = "sdpcut: start"
                if (found := _find_interior(problem, barrier, x, options, monitor)) is None:
                    return
                x, monitor.phase = found, "sdpcut"
            if problem.c.any():
                _minimise_twice(problem, barrier, x, options, monitor)
            else:
                monitor.check(dual_point(barrier, x, None))
    except NumericalError as limit:
        monitor.note(f"sdpcut stopped: {limit}")
    finally:
        monitor.details["hessian_repairs"] = barrier.hessian.repairs
        monitor.details["factorisations"] = barrier.hessian.factorisations


def _raised(barrier: Barrier, x: Floats) -> Floats:
    """Move x inside along `trace(F_i) / F_i.F_i`, if that gives a definite matrix, as with a fixed diagonal."""
    operator, form = barrier.operator, barrier.form
    direction = operator.measure(1.0 * operator.on_diagonal) / barrier.hessian.squares
    change, slack = operator.combine(direction), operator.slack(x)
    if (factor := form.factor(change)) is None:
        return x
    unit = (operator.norm(slack) or 1.0) / operator.norm(change)
    reach = form.reach(change, factor, slack, _NEAREST / unit, _RAISE_ACCURACY)
    return x + _BEYOND_BOUNDARY / reach * direction if reach * unit > 1 / _FURTHEST else x


def _states(
    barrier: Barrier, x: Floats, options: SDPCutOptions, monitor: Monitor, floor: float = -math.inf
) -> Iterator[State]:
    point = barrier.known_interior(x)
    counter = monitor.iterations(_DAMPED_ITERATIONS if options.line_search == "damped" else _ITERATIONS)
    return (state for _, state in zip(counter, cut_and_centre(barrier, point, options, floor), strict=False))


def _is_small(problem: SDPData) -> bool:
    count, layout = len(problem.c), problem.layout
    flops = 2.0 * count * (count * layout.length + 2 * np.sum(layout.psd_orders**3.0))
    return bool(flops <= _MOST_ORTHOGONAL_FLOPS and layout.length <= _MOST_ENTRIES)


def _minimise_twice(
    problem: SDPData, barrier: Barrier, x: Floats, options: SDPCutOptions, monitor: Monitor
) -> None:
    """If rounding ends the run, go back to a sound point, and on from there with an orthogonal factor."""
    rays, landmarks = RayWatch(problem, monitor), list[_Landmark]()
    stops_itself = options.stol is not None or options.smax is not None
    if not (options.orthogonal and _is_small(problem)) or stops_itself or options.hessian_repair == "none":
        _minimise(barrier, x, options, monitor, rays, landmarks)
        return
    with suppress(NumericalError):
        _minimise(barrier, x, options, monitor, rays, landmarks)
    sound = [mark for mark in landmarks if mark.error > _SOUND * monitor.best_error] or landmarks[:1]
    if sound and not monitor.finished:
        barrier.turn_orthogonal()
        last = next((mark for mark in reversed(sound) if barrier.interior(mark.x) is not None), sound[0])
        barrier.radius, monitor.phase = last.radius, "sdpcut: orthogonal"
        _minimise(barrier, last.x, replace(options, wtol=QUADRATIC_REGION), monitor, rays, [])


def _minimise(
    barrier: Barrier,
    x: Floats,
    options: SDPCutOptions,
    monitor: Monitor,
    rays: RayWatch,
    landmarks: list[_Landmark],
) -> None:
    """The estimate of the error knows nothing of the rounding in Y, which grows as the gap closes.

    So without a verdict the points of least estimate may be spoilt, and earlier ones are verified too.
    """
    progress, spacing = Progress(_GAIN), _GAIN if _is_small(barrier.problem) else _LANDMARK_SPACING
    try:
        for mark in _report_states(barrier, x, options, monitor, rays):
            if not landmarks or mark.error < spacing * landmarks[-1].error:
                landmarks.append(mark)
            progress.observe(mark.error)
            if (
                progress.best < _ENDGAME
                and progress.idle > _PATIENCE
                and options.weight is None
                and options.line_search != "damped"
            ):
                raise NumericalError("the gap no longer closes")
    finally:
        for mark in reversed(landmarks):
            if monitor.finished or not mark.error < monitor.best_error:
                break
            with suppress(NumericalError):
                if mark.error > monitor.tol:  # the others were verified when they were reported
                    monitor.check(mark.point)


def _report_states(
    barrier: Barrier, first: Floats, options: SDPCutOptions, monitor: Monitor, rays: RayWatch
) -> Iterator[_Landmark]:
    """Report each iterate, and yield it."""
    units, best, error_at_best = barrier.units, monitor.best_error, 0.0
    for x, objective, bound, cut, decrement in _states(barrier, first, options, monitor):
        rays.watch_variables(x, objective, rays.constant_size)
        error, lower, spent = math.inf, math.nan, False
        if bound is not None:
            lower, scale = bound.value, units.gap_scale(objective, bound.value)
            gap = max(abs(objective - lower), objective - lower + float(bound.residual @ x)) / scale
            error = max(gap, units.dual_error(bound.residual))
            spent = error < _BEYOND_USE * monitor.tol * min(1.0, max(scale - 1, _BEYOND_USE**2))
        barrier.hessian.must_be_exact = error < _EXACT_FROM * monitor.tol
        monitor.details["cuts"] = cut.number
        values = {"cut": cut.number, "level": cut.level + units.offset, "decrement": decrement}
        point = partial(dual_point, barrier, x, bound)
        yield _Landmark(error, point, x, barrier.radius)
        if monitor.report(point, error, objective, lower, **values) or spent:
            return
        if monitor.best_error < best:
            best, error_at_best = monitor.best_error, error
        elif error < _IN_VAIN * error_at_best:
            return


def _find_interior(
    problem: SDPData, barrier: Barrier, x: Floats, options: SDPCutOptions, monitor: Monitor
) -> Floats | None:
    """Minimise t subject to `S(x) + t I` PSD until t is negative, or until Y proves that it cannot be.

    If the least t is 0, the region has no interior, and `barrier` is widened by a rounding error.
    """
    layout, count, operator = problem.layout, len(problem.c), barrier.operator
    block, row = layout.rows()
    identity = Entries.of(np.full(layout.order, count + 1), block, row, row, np.ones(layout.order))
    entries = Entries.joined([problem.entries, identity])
    # The paper's fixed settings and stopping rules are for its own problem, not for this one.
    settings = SDPCutOptions(
        options.line_search, options.hessian_repair, options.derivatives, delta=options.delta, reuse=options.reuse
    )
    lifted = Barrier(SDPData.of(np.r_[np.zeros(count), 1.0], layout, entries), settings)
    outside = 2 * operator.norm(operator.slack(x)) or 1.0
    thinnest, rays, due = _THINNEST * outside, 0, 0.0
    lifted_states = _states(lifted, np.r_[x, outside], settings, monitor, -_DEPTH * outside)
    for point, shift, bound, _, decrement in lifted_states:
        x = point[:-1]
        if shift < 0:
            return x
        if shift < thinnest and (bound is None or bound.value > -thinnest):
            monitor.note(f"the feasible region seems to have no interior, and is widened by {2 * shift:.0e}")
            operator.constant = operator.constant - 2 * shift * operator.on_diagonal
            return x
        if bound is not None and bound.value > bound.gap:
            is_settled, rays = bound.gap < _SETTLED * bound.value, rays + 1
            lifted.hessian.must_be_exact = True
            if is_settled or rays >= due:
                ray, due = lifted.form.point(x, dual_matrix(lifted, bound)), _RARER * rays
                RayWatch(problem, monitor).offer_multipliers(
                    (ray if isinstance(ray, Point) else ray.expanded(problem)).dual
                )
            if monitor.finished or is_settled:
                return None
        best = partial(dual_point, barrier, x, None)
        if monitor.report(best, math.inf, float(problem.c @ x), outside=shift, decrement=decrement):
            break
    return None
