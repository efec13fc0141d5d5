"""Designing a static output feedback from start to verified end."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.engine import pipeline
from hybridopt.engine.monitor import Run
from hybridopt.engine.options import checked
from hybridopt.engine.result import DEFAULT_TOL, Result, Status
from hybridopt.errors import InputError
from hybridopt.runtime import threads
from hybridopt.storage.output import write_json

from . import starts
from .inequalities import Norm, inequalities, interior_start
from .plant import Plant, abscissa, plant_of

_FORMAT, _VERSION = "hybridopt-feedback", 1
_ATTEMPTS, _STARTS = 12, 4  # at stabilising, and the stabilising gains after which to stop
_MARGIN = 1e-6  # relative to A; a norm can be least where a pole reaches the axis, and that is no design
_SLACKS = (0.01, 0.3, 0.001, 1e-5)  # how deep inside the inequalities each solve begins
_ROUND_ITERATIONS = 120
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
    plant: Any, norm: Norm = "h2", *, tol: float = DEFAULT_TOL, time_limit: float | None = None
) -> FeedbackResult:
    """Find a stabilising gain with a locally least H2 or H-infinity norm; see `output_feedback`.

    `plant` is a .mat, .npz or .json file, or a mapping, with the keys A, B1, B, C1, C, D11, D12 and D21.
    The status is `local_optimum` if the KKT conditions of the scaled matrix inequalities hold at the gain.
    """
    design = _Design(plant_of(plant), checked("norm", norm, Norm), pipeline.new_run(tol, time_limit))
    with threads.limit(), np.errstate(all="ignore"):
        try:
            design.find_start()
            design.optimize()
        except KeyboardInterrupt:
            design.status = Status.INTERRUPTED
    return design.result()


class _Design:
    def __init__(self, plant: Plant, norm: str, run: Run) -> None:
        self._plant, self._norm, self._run = plant, norm, run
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

    def find_start(self) -> None:
        plant, found = self._plant, 0
        speed = np.linalg.norm(plant.balanced(np.zeros(plant.gain_shape)).A, 2)
        for gain in starts.stabilizing_gains(plant, _ATTEMPTS):
            edge = abscissa(plant.closed(gain)[0])
            self._closest = min(self._closest, edge)
            if plant.is_stable(gain):
                found += 1
                self._margin = self._margin or min(_MARGIN * (speed or -edge), -0.01 * edge)
                self._offer(gain)
                self._negligible = self._negligible or _NEGLIGIBLE * min(self._value, 1.0)
                with suppress(np.linalg.LinAlgError):
                    self._offer(starts.improved(plant, self._norm, gain, self._margin, self._negligible))
            self._time_left()
            if found == _STARTS or self.status in _STOPS:
                break
        self._run.details["start_norm"] = self._value

    def optimize(self) -> None:
        """Solve the inequalities from the best gain so far, in coordinates that suit that gain."""
        if self._gain is not None and len(self._plant.A) > _MOST_STATES and self.status not in _STOPS:
            self.status = Status.INACCURATE
            self._run.note(f"the gain is that of the direct search: nlsdp is slow beyond {_MOST_STATES} states")
            return
        for slack in _SLACKS:
            if self._value <= math.sqrt(self._run.tol) * self._negligible:  # no norm is below zero
                self.status = Status.LOCAL_OPTIMUM
            if self._gain is None or self.status in (Status.LOCAL_OPTIMUM, *_STOPS):
                return
            self.status = Status.INACCURATE
            try:
                self._solve_from(self._gain, slack)
            except (np.linalg.LinAlgError, InputError) as cause:
                self._run.note(f"the matrix inequalities could not be set up at this gain: {cause}")
                return

    def _solve_from(self, gain: Floats, slack: float) -> None:
        plant, unit = self._plant, max(self._value, self._negligible) or 1.0
        margin = min(self._margin, -abscissa(plant.closed(gain)[0])) / 2
        shifted = plant._replace(A=plant.A + margin * np.eye(len(plant.A)))
        scaled, units = _well_scaled(shifted, self._norm, gain, unit)
        problem = inequalities(scaled, self._norm, interior_start(scaled, self._norm, gain / units, 1.0, slack))
        mu0 = slack / problem.functions.layout.order
        settings: dict[str, Any] = {"max_iter": _ROUND_ITERATIONS, "time_limit": self._time_left(), "mu0": mu0}
        result = pipeline.solve(problem, "nlsdp", tol=self._run.tol, **settings)
        self._run.iterations += result.iterations
        self._run.history += result.history
        found, solved = units * result.variables["F"], result.status in (Status.LOCAL_OPTIMUM, Status.OPTIMAL)
        if self._offer(found, _SAME_NORM * unit * solved) and solved:
            self.status = Status.LOCAL_OPTIMUM
        elif result.status in _STOPS:
            self.status = result.status
        elif plant.is_stable(found):
            self._offer(starts.improved(plant, self._norm, found, self._margin, self._negligible))

    def _notes(self) -> list[str]:
        if self._gain is None:
            reached = f"; the rightmost pole came no further than {self._closest:.3g}" * (self._closest < math.inf)
            return [f"no stabilising gain was found{reached}. That does not prove that there is none"]
        notes = []
        if self.status == Status.INACCURATE:
            notes.append("the gain stabilises the plant and has the norm shown, but is not proved locally optimal")
        if self._norm == "h2" and (self._plant.D11.any() or self._plant.D21.any()):
            notes.append("the H2 norm is that from B1 alone: D11 and D21 are not zero, and are left out")
        return notes

    def result(self) -> FeedbackResult:
        run = self._run
        return FeedbackResult(
            status=self.status,
            method="nlsdp",
            objective=self._value,
            iterations=run.iterations,
            seconds=run.seconds,
            notes=(*run.notes, *self._notes()),
            details=run.details,
            history=tuple(run.history),
            norm=self._norm,
            gain=self._gain,
            poles=None if self._gain is None else self._plant.poles(self._gain),
        )


def _well_scaled(plant: Plant, norm: str, gain: Floats, unit: float) -> tuple[Plant, Floats]:
    """Return the plant in units in which `unit` is 1 and Q at `gain` is the identity, and the gain's units."""
    plant = plant.balanced(gain)
    plant = plant._replace(C1=plant.C1 / unit, D11=plant.D11 / unit, D12=plant.D12 / unit)
    sizes, axes = np.linalg.eigh(interior_start(plant, norm, gain, 1.0, 1.0)["Q"])
    sizes = np.maximum(sizes, 1e-12 * sizes[-1])
    return plant.transformed(axes * sizes ** (0.5 if norm == "h2" else -0.5)).normalized(gain)
