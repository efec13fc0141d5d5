"""The cut `c'x <= level`, which adds `-weight * log(level - c'x)` to the barrier.

At the centre, `mu = (level - c'x) / weight` and the gap is `order * mu`. So a fixed weight crawls on large
blocks and a fixed room stalls, and by default both follow the problem.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hybridopt.arrays import Floats

from . import SDPCutOptions
from .barrier import NewtonSystem
from .dual import Bound

QUADRATIC_REGION = 0.25  # of the Newton decrement
_ROOM = 2.0  # a new cut's epsilon, in gaps
# Weights are in units of the order. The first is light, because nothing is known of the distance to go.
_FIRST_WEIGHT, _LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 4.0, 12.0
_BALANCED_WEIGHT = 3.0  # with it the room that a cut leaves still lets the gap fall
_QUICK, _SLOW, _ADAPTATION = 2, 4, 1.5  # centrings of so few or so many steps change the weight by this factor
_PATIENCE = 6  # Newton steps crawl near a curved boundary, so after this many the weight is halved
_NEAR = 1.8  # a dual point with at most this multiple of the centre's gap ends the centring,
_MOST_DRIFT = 0.5  # unless the drift is above this, in roots of the order: the next steps would crawl


class NewtonStep(NamedTuple):
    x: Floats
    decrement: float
    drift: float  # the least decrement that any mu would have: how far x is from the central path
    force: float  # the 1 / mu for which this is also the Newton step of `c'x / mu` plus the barrier


@dataclass
class Cut:
    options: SDPCutOptions
    order: int
    is_bounded: bool  # a run that ends at a known objective has no use for central points
    number: int = 0
    level: float = math.inf
    weight: float = 0.0
    placed_at: float = math.inf  # the objective then
    steps: int = 0

    def _place(self, objective: float, gap: float, weight: float) -> None:
        self.weight = self.options.weight or weight
        # A light cut must leave less room, or the centre would move back as far as the cut pushes it.
        light = min(1.0, self.weight / (_BALANCED_WEIGHT * self.order)) if self.options.weight else 1.0
        room = max(self.options.epsilon or _ROOM * light * gap, 16 * math.ulp(objective))
        self.number, self.steps, self.placed_at, self.level = self.number + 1, 0, objective, objective + room

    def place_first(self, c: Floats, system: NewtonSystem) -> None:
        """Guess the gap from the objective's range over the Hessian's ellipsoid."""
        gap = math.sqrt(self.order * abs(c @ system.descent))
        self._place(
            float(c @ system.point.x), gap, (_BALANCED_WEIGHT if self.is_bounded else _FIRST_WEIGHT) * self.order
        )

    def place_next(self, objective: float, step: NewtonStep, bound: Bound | None) -> None:
        central_gap = self.order * (self.level - objective) / self.weight
        gap = min(self.order / step.force if step.force > 0 else central_gap, bound.gap if bound else math.inf)
        weight = self.weight
        if self.steps <= _QUICK:
            weight *= _ADAPTATION
        elif self.steps > _SLOW:
            weight /= _ADAPTATION
        self._place(objective, gap, min(max(weight, _LEAST_WEIGHT * self.order), _MOST_WEIGHT * self.order))

    def newton_step(self, c: Floats, system: NewtonSystem) -> NewtonStep:
        """The cut adds a rank-one term to the Hessian, so the step combines the two that are known."""
        room = self.level - c @ system.point.x
        force = (room + c @ system.centring) / (room * room / self.weight + c @ system.descent)
        x = system.centring - force * system.descent
        drift = system.g @ system.centring - (c @ system.centring) ** 2 / (c @ system.descent)
        decrement = (system.g - self.weight / room * c) @ x
        return NewtonStep(x, math.sqrt(abs(decrement)), math.sqrt(abs(drift)), float(force))

    def count_step(self) -> None:
        self.steps += 1
        adapts = self.options.weight is None and self.options.line_search != "damped"
        if adapts and self.steps % _PATIENCE == 0:
            self.weight = max(1.0, self.weight / 2)

    def is_centred(self, step: NewtonStep, bound: Bound | None) -> bool:
        if self.steps == self.options.wmax:
            return True
        if self.options.wtol is not None:
            return step.decrement < self.options.wtol
        is_near = bound is not None and bound.gap * step.force < _NEAR * self.order
        is_central = self.is_bounded or step.drift < _MOST_DRIFT * math.sqrt(self.order)
        return step.decrement < QUADRATIC_REGION or (is_near and is_central)

    def is_last(self, objective: float) -> bool:
        """Apply the paper's stopping rules, if they were asked for."""
        stol = self.options.stol
        small = stol is not None and self.number > 1 and self.placed_at - objective < stol
        return small or self.number == self.options.smax
