"""Designing a static output feedback from start to verified end."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hybridopt.arrays import Floats, largest
from hybridopt.engine import pipeline
from hybridopt.engine.monitor import Run
from hybridopt.engine.options import checked
from hybridopt.engine.result import DEFAULT_TOL, Result, Status
from hybridopt.errors import InputError
from hybridopt.nonlinear.problem import NonlinearSDP
from hybridopt.runtime import threads
from hybridopt.storage.output import write_json
from hybridopt.validate import real_array

from . import sampled, starts
from .inequalities import Norm, inequalities, interior_start
from .plant import Plant
from .reading import plant_of

Method = Literal["auto", "nlsdp"]

_FORMAT, _VERSION = "hybridopt-feedback", 1
_ATTEMPTS, _STARTS = 12, 4  # at stabilising, and the stabilising gains after which to stop
_MARGIN = 1e-6  # relative to A; a norm can be least where a pole reaches the axis, and that is no design
_SLACKS = (0.01, 0.3, 0.001, 1e-5)  # how deep inside the inequalities each solve begins
_ROUND_ITERATIONS = 120
_NEIGHBOURHOODS = 10  # in which the problem in the gain alone is solved
_FIRST_RADIUS, _SAMPLED_SLACK = 0.02, 1e-3  # relative to the gain, and to the norm
_GROWN = 1.5  # a gain that grows by this factor while the norm is polished is taken to grow for ever
_MOST_STATES = 70  # an iteration costs their sixth power
_SAME_NORM = 1e-4  # relative; a KKT point is preferred to a gain that is no better than this
_NEGLIGIBLE = 1e-4  # of 1, or of the first stable loop's norm if less; an infimum of zero has no relative accuracy
_STOPS = (Status.INTERRUPTED, Status.TIME_LIMIT)


@dataclass(frozen=True, kw_only=True, eq=False)
class FeedbackResult(Result):
    """The `gain` F of `u = F y`. Its closed loop's `poles` and norm, the `objective`, are computed from it.

    If no stabilising gain was found, the status is `failed`, the gain None and the objective infinite.
    """

    norm: str
    gain: Floats | None
    poles: Any = field(repr=False)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()` as JSON."""
        write_json(path, _FORMAT, _VERSION, self.to_dict())

    def figures(self) -> dict[str, Any]:
        poles = None if self.poles is None else np.column_stack([self.poles.real, self.poles.imag])
        return {"norm": self.norm, "gain": self.gain, "poles": poles}


def design_feedback(
    plant: Any,
    norm: Norm = "h2",
    *,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
    max_gain: Any = None,
    method: Method = "auto",
) -> FeedbackResult:
    """Find a stabilising gain with a locally least H2 or H-infinity norm; see `output_feedback`.

    `plant` is a .mat, .npz or .json file, or a mapping, with the keys A, B1, B, C1, C, D11, D12, D21, D22 and dt.
    It may also be a `StateSpace` or (A, B, C, D), for which w drives each state and z is the state and the input.
    `max_gain` bounds each entry of the gain. The method "nlsdp" leaves out the direct search on the norm.
    The status is `local_optimum` if the KKT conditions of the scaled matrix inequalities hold at the gain.
    """
    plant, run = plant_of(plant), pipeline.new_run(tol, time_limit)
    bound = None if max_gain is None else real_array(max_gain, "max_gain")
    if bound is not None and (bound.shape not in ((), plant.gain_shape) or not np.all(bound > 0)):
        raise InputError(f"max_gain must be a positive number, or a matrix of them of shape {plant.gain_shape}")
    design = _Design(plant, checked("norm", norm, Norm), run, bound, checked("method", method, Method) == "auto")
    with threads.limit(), np.errstate(all="ignore"):
        try:
            design.find_start()
            design.optimize()
            design.finish()
        except KeyboardInterrupt:
            design.status = Status.INTERRUPTED
    return design.result()


class _Design:
    def __init__(self, plant: Plant, norm: str, run: Run, bound: Floats | None, searches: bool) -> None:
        """Without a bound, the gain in here is the effective one, in which a feedthrough has no part."""
        self._given, self._plant = plant, plant._replace(D22=0 * plant.D22) if bound is None else plant
        self._norm, self._run, self._searches = norm, run, searches
        self._bound = None if bound is None else np.broadcast_to(bound, plant.gain_shape)
        self._lowered_by_nlsdp = self._first_size = 0.0
        self._gain: Floats | None = None
        self._value, self._margin, self._closest = math.inf, 0.0, math.inf
        self._negligible = 0.0
        self.status = Status.FAILED

    def _time_left(self) -> float | None:
        limit = self._run.time_limit
        if limit is not None and self._run.seconds >= limit and self.status not in _STOPS:
            self.status = Status.TIME_LIMIT
        return None if limit is None else max(limit - self._run.seconds, 1e-9)

    def _offer(self, gain: Floats, allowance: float = 0.0) -> bool:
        """Keep a gain if it is better, or worse by no more than the allowance."""
        value = self._plant.norm(gain, self._norm)
        if value < math.inf and value <= self._value + allowance:
            self._gain, self._value = gain, value
        return self._gain is gain

    def _search_from(self, gain: Floats) -> None:
        if self._searches:
            with suppress(np.linalg.LinAlgError):
                self._offer(
                    starts.improved(self._plant, self._norm, gain, self._margin, self._negligible, self._bound)
                )

    def find_start(self) -> None:
        plant, found = self._plant, 0
        speed = plant.balanced(zero := np.zeros(plant.gain_shape)).speed(zero)
        for gain in starts.stabilizing_gains(plant, _ATTEMPTS, self._bound):
            edge = plant.edge(gain)
            self._closest = min(self._closest, edge)
            if plant.is_stable(gain):
                found += 1
                self._margin = self._margin or min(_MARGIN * (speed or -edge), -0.01 * edge)
                self._offer(gain)
                self._negligible = self._negligible or _NEGLIGIBLE * min(self._value, 1.0)
                self._search_from(gain)
            self._time_left()
            if found == _STARTS or self.status in _STOPS:
                break
        self._run.details["start_norm"] = self._value
        self._first_size = 0.0 if self._gain is None else largest(self._gain)

    def optimize(self) -> None:
        """Solve the inequalities from the best gain so far, in coordinates that suit that gain."""
        if (
            self._gain is not None
            and self._searches
            and len(self._plant.A) > _MOST_STATES
            and self.status not in _STOPS
        ):
            self.status = Status.INACCURATE
            self._run.note(f"the gain is that of the direct search: nlsdp is slow beyond {_MOST_STATES} states")
            return
        for slack in _SLACKS:
            if self._is_zero():
                self.status = Status.LOCAL_OPTIMUM
            if self._gain is None or self.status in (Status.LOCAL_OPTIMUM, *_STOPS):
                return
            self.status = Status.INACCURATE
            try:
                self._solve_from(self._gain, slack)
            except (np.linalg.LinAlgError, InputError) as cause:
                self._run.note(f"the matrix inequalities could not be set up at this gain: {cause}")
                return

    def _is_zero(self) -> bool:
        """No norm is below zero, so this is an optimum."""
        return self._value <= math.sqrt(self._run.tol) * self._negligible

    def _solve_from(self, gain: Floats, slack: float) -> None:
        plant, unit = self._plant, max(self._value, self._negligible) or 1.0
        margin = min(self._margin, -plant.edge(gain)) / 2
        gain = self._off_the_bound(gain, slack / 10, 1.5 * margin)
        scaled, units = _well_scaled(plant.shifted(margin), self._norm, gain, unit)
        start = interior_start(scaled, self._norm, gain / units, 1.0, slack)
        problem = inequalities(scaled, self._norm, start, None if self._bound is None else self._bound / units)
        result = self._solved(problem, slack, self._run.tol)
        found, solved = units * result.variables["F"], result.status in (Status.LOCAL_OPTIMUM, Status.OPTIMAL)
        found = found if self._bound is None else np.clip(found, -self._bound, self._bound)
        self._take(found, result.status, unit, solved)
        if self.status == Status.INACCURATE and plant.is_stable(found):
            self._search_from(found)
            self.status = Status.LOCAL_OPTIMUM if self._is_zero() else self.status

    def _off_the_bound(self, gain: Floats, share: float, margin: float) -> Floats:
        if self._bound is None:
            return gain
        inner = np.clip(gain, -(1 - share) * self._bound, (1 - share) * self._bound)
        return inner if self._plant.edge(inner) < -margin else gain

    def _solved(self, problem: NonlinearSDP, slack: float, tol: float) -> Result:
        mu0 = slack / problem.functions.layout.order
        limits: dict[str, Any] = {"max_iter": _ROUND_ITERATIONS, "time_limit": self._time_left()}
        result = pipeline.solve(problem, "nlsdp", tol=tol, mu0=mu0, **limits)
        self._run.iterations += result.iterations
        self._run.history += result.history
        return result

    def _solve_in_the_gain(self, gain: Floats, bound: Floats) -> None:
        """Solve near the best gain, again and again, until neither the radius nor a frequency left out matters."""
        unit, scale, tol = max(self._value, self._negligible), largest(gain) or largest(bound), self._run.tol
        plant = self._plant.balanced(gain).in_output_units(unit).in_gain_units(scale)
        margin, radius, slack = min(self._margin, -self._plant.edge(gain)) / 2, _FIRST_RADIUS, _SAMPLED_SLACK
        frequencies = np.zeros(0)
        for _ in range(_NEIGHBOURHOODS):
            start = self._off_the_bound(gain, slack / 10, margin) / scale
            near = sampled.Neighbourhood(plant, start, bound / scale, radius, margin)
            if self._norm == "hinf":
                frequencies = sampled.worth_sampling(plant, start, frequencies)
                result = self._solved(near.hinf_problem(frequencies, slack), slack, tol / 2)
            else:
                result = self._solved(near.h2_problem(self._negligible / unit), slack, tol / 2)
            found = np.clip(scale * result.variables["F"], -bound, bound)
            is_solved = result.status is Status.LOCAL_OPTIMUM
            excess = plant.norm(found / scale, "hinf") - result.objective if self._norm == "hinf" else 0.0
            held = largest(result.multipliers[0] - result.multipliers[1])
            is_taken = self._take(found, result.status, unit, is_solved and max(excess, held) <= tol)
            if self.status != Status.INACCURATE or not is_solved:
                return
            if self._norm == "hinf" and excess < math.inf:
                frequencies = np.r_[frequencies, sampled.peaks(plant, found / scale)]
            gain, radius = (found, 2 * radius) if is_taken else (gain, radius / 2)

    def _take(self, gain: Floats, status: Status, unit: float, is_optimal: bool) -> bool:
        """Offer what `nlsdp` found, and set the status that follows."""
        before, is_taken = self._value, self._offer(gain, _SAME_NORM * unit * is_optimal)
        self._lowered_by_nlsdp += before - self._value
        if is_taken and is_optimal:
            self.status = Status.LOCAL_OPTIMUM
        elif status in _STOPS:
            self.status = status
        return is_taken

    def finish(self) -> None:
        """Where the inequalities gave no verdict, try without them under a bound, or else ask for one."""
        gain, plant = self._gain, self._plant
        if self.status != Status.INACCURATE or gain is None or len(plant.A) > _MOST_STATES:
            return
        with suppress(np.linalg.LinAlgError, InputError):  # as when a norm near zero has no usable derivative
            if self._bound is None:
                further = starts.with_cheaper_gain(plant, self._norm, gain, self._margin, self._negligible)
                if largest(further) > _GROWN * self._first_size:
                    self._run.note("the norm falls only as the gain grows; bound that with max_gain (--max-gain)")
            elif self._searches:
                self._solve_in_the_gain(gain, self._bound)

    def _notes(self) -> list[str]:
        if self._gain is None:
            closest = math.exp(min(self._closest, 700)) if self._plant.is_discrete else self._closest
            reached = f"; the least stable pole came no further than {closest:.3g}" * (self._closest < math.inf)
            return [f"no stabilising gain was found{reached}. That does not prove that there is none"]
        notes = []
        if self.status == Status.INACCURATE:
            notes.append("the gain stabilises the plant and has the norm shown, but is not proved locally optimal")
        if self._norm == "h2" and not self._plant.is_discrete and (self._plant.D11.any() or self._plant.D21.any()):
            notes.append("the H2 norm is that from B1 alone: D11 and D21 are not zero, and are left out")
        return notes

    def result(self) -> FeedbackResult:
        run, plant, gain = self._run, self._given, self._gain
        if gain is not None and self._bound is None and plant.D22.any():
            gain = plant._replace(D22=-plant.D22).effective(gain)
            self._value = plant.norm(gain, self._norm)
            if self._value == math.inf:
                gain, self.status = None, Status.FAILED
                run.note("with this feedthrough the best loop needs an infinite gain; bound that with max_gain")
        by_nlsdp = not self._searches or self._lowered_by_nlsdp > _SAME_NORM * max(self._value, self._negligible)
        return FeedbackResult(
            status=self.status,
            method="nlsdp" if by_nlsdp else "direct",
            objective=self._value,
            iterations=run.iterations,
            seconds=run.seconds,
            notes=(*plant.notes, *run.notes, *self._notes()),
            details=run.details,
            history=tuple(run.history),
            norm=self._norm,
            gain=gain,
            poles=None if gain is None else plant.poles(gain),
        )


def _well_scaled(plant: Plant, norm: str, gain: Floats, unit: float) -> tuple[Plant, Floats]:
    """Return the plant in units in which `unit` is 1 and Q at `gain` is the identity, and the gain's units."""
    plant = plant.balanced(gain).in_output_units(unit)
    sizes, axes = np.linalg.eigh(interior_start(plant, norm, gain, 1.0, 1.0)["Q"])
    sizes = np.maximum(sizes, 1e-12 * sizes[-1])
    return plant.transformed(axes * sizes ** (0.5 if norm == "h2" else -0.5)).normalized(gain)
