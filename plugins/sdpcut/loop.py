"""SDP-CUT's loop: cut off the worse points, then move to the weighted analytic centre of what is left."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.errors import NumericalError

from . import SDPCutOptions
from .barrier import Barrier, Interior, NewtonSystem
from .bend import bent
from .cuts import QUADRATIC_REGION, Cut, NewtonStep
from .dual import Bound, best_bound
from .linesearch import BarrierLine, bisection_step, damped_step, exact_step, step_on_matrices, two_eigenvalues

_SEARCH_TOLERANCE = 1e-6
_LONGEST_STEP = 50.0  # in Newton steps; a boundary beyond it is taken to lie there
_REACH_ACCURACY = 0.03  # well within what a step backs off
# The line's minimum lies so near the boundary that the next steps would crawl; more so once a centring is slow.
_BACK_OFF, _CAUTIOUS_BACK_OFF = 0.9, 0.83
_FAR = 0.7  # from the first centring that needs a second step, steps with such a decrement are bent
_RETREAT, _RETREATS = 0.8, 40  # when rounding puts a step outside
_IDLE_STEPS = 20  # in which the objective does not change at all, before giving up


class State(NamedTuple):
    """An iterate, with the latest dual point."""

    x: Floats
    objective: float
    bound: Bound | None
    cut: Cut
    decrement: float


def cut_and_centre(barrier: Barrier, point: Interior, options: SDPCutOptions, floor: float) -> Iterator[State]:
    """Yield the state before each Newton step. No step takes the objective below `floor`."""
    operator, c = barrier.operator, barrier.operator.c
    cut, bound, objectives = Cut(options, operator.layout.order, floor > -math.inf), None, []
    system, crawled = barrier.newton_system(point, is_rough=True), False
    cut.place_first(c, system)
    while True:
        objectives.append(objective := float(c @ point.x))
        step = cut.newton_step(c, system)
        found = best_bound(barrier, system, step.force)
        bound = found or bound
        yield State(point.x, objective, bound, cut, step.decrement)
        if not math.isfinite(step.decrement) or _is_stuck(objectives):
            raise NumericalError("the centres no longer move")
        if cut.is_centred(step, found):
            if cut.is_last(objective):
                return
            cut.place_next(objective, step, found)
            step = cut.newton_step(c, system)
        crawled |= cut.steps > 0 and options.line_search != "damped"
        chord = bent(barrier, system, cut, step.x) if crawled and options.bend and step.decrement > _FAR else None
        if chord is None:
            length = _step_length(barrier, system, cut, step)
        else:
            step, length = step._replace(x=chord), 1.0
        if options.back_off and options.line_search != "damped" and step.decrement > 1:
            length *= _CAUTIOUS_BACK_OFF if crawled else _BACK_OFF
        if objective + length * (c @ step.x) < floor:
            length = (floor - objective) / float(c @ step.x)
        point = _advance(barrier, point, cut, step, length)
        cut.count_step()
        barrier.make_room(point.x)
        system = barrier.newton_system(point, is_rough=True)


def _is_stuck(objectives: list[float]) -> bool:
    recent = objectives[-_IDLE_STEPS:]
    return len(recent) == _IDLE_STEPS and max(recent) - min(recent) <= 100 * math.ulp(recent[-1])


def _step_length(barrier: Barrier, system: NewtonSystem, cut: Cut, step: NewtonStep) -> float:
    operator, point, options = barrier.operator, system.point, cut.options
    if options.line_search == "damped":
        return damped_step(step.decrement)
    change = operator.combine(step.x)
    spectrum, counts = None, None
    if options.line_search == "moments":
        spectrum, counts = _bounding_spectrum(barrier, system, step, change)
    elif options.line_search != "matrices":
        spectrum = barrier.form.spectrum(point.factor, change)
    values = np.zeros(0) if spectrum is None else spectrum
    line = BarrierLine(
        values,
        np.ones(len(values)) if counts is None else counts,
        float(cut.weight),
        float(operator.c @ step.x / (operator.c @ point.x - cut.level)),
        float(system.stiffness * (point.x @ step.x)),
        float(system.stiffness * (step.x @ step.x)),
    )
    # Near the centre g' is too flat for bisection, so the paper hands over to the exact search.
    bisect = options.line_search == "bisection" and step.decrement >= QUADRATIC_REGION
    if spectrum is None:
        return step_on_matrices(line, barrier.form, point.slack, change, step.decrement, bisect)
    return (bisection_step if bisect else exact_step)(line, _SEARCH_TOLERANCE)


def _bounding_spectrum(
    barrier: Barrier, system: NewtonSystem, step: NewtonStep, change: Floats
) -> tuple[Floats, Floats]:
    """The gradient and the Hessian give the sums of the eigenvalues of `S^-1 dS` and of their squares."""
    point, d = system.point, step.x
    trace = (system.g + system.stiffness * point.x) @ d
    square = (system.g - step.force * barrier.operator.c - system.stiffness * d) @ d
    reach = barrier.form.reach(point.slack, point.factor, change, _LONGEST_STEP, _REACH_ACCURACY)
    lowest = -1 / reach if reach > 0 else -math.sqrt(abs(square))
    return two_eigenvalues(barrier.operator.layout.order, float(trace), float(square), lowest)


def _advance(barrier: Barrier, point: Interior, cut: Cut, step: NewtonStep, length: float) -> Interior:
    for _ in range(_RETREATS):
        x = point.x + length * step.x
        if barrier.operator.c @ x < cut.level and (moved := barrier.interior(x)) is not None:
            return moved
        length *= _RETREAT
    raise NumericalError("the point is too close to the boundary to move")
