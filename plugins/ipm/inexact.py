"""Schur solves by conjugate gradients, which move on to costlier preconditioners and at last to `ipm`'s way."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.blocks.hkm import Direction
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.structure.coupling import sparse_schur
from hybridopt.linalg.cg import Map, conjugate_gradients
from hybridopt.runtime import memory
from hybridopt.solver import Monitor, NumericalError

from . import InexactOptions
from .costs import kernel_costs, thesis_costs
from .direct import DirectSolver
from .estimate import schur_bytes
from .iterate import Iterate, Residuals
from .preconditioners import MatrixFree
from .projection import Projection
from .single import SingleFactor

_PREDICTOR_SHARE, _CORRECTOR_SHARE = 0.05, 0.003  # of the gap, that a residual may add to the errors
_INFEASIBLE_SHARE = 1e-5  # of the dual residual, until a step has removed that
_THESIS_SHARE = 0.85  # of a direct iteration's cost, past which the thesis switches
_SHARE = 0.3  # our rule expects the next iteration to take three times the steps of the last
_CHEAP = 0.1  # of the next stage's cost: solves so cheap allow extra correctors
_FEWEST_STEPS = 10  # a stage that can afford fewer in an iteration is not begun
_MOST_STEPS = 5000  # for one solve, where there is nothing to switch to
_MEMORY_SHARE = 0.7  # of what is free, that the Schur matrix may take


class Stage(IntEnum):
    MATRIX_FREE = 0
    SINGLE = 1
    DIRECT = 2


_NAMES = {Stage.SINGLE: "a single-precision factor", Stage.DIRECT: "direct solves"}


class _Solution(NamedTuple):
    x: Floats
    residual: Floats
    steps: int
    converged: bool


class InexactSolver:
    def __init__(
        self,
        problem: SDPData,
        operator: Operator,
        assembler: SchurAssembler,
        options: InexactOptions,
        monitor: Monitor,
    ) -> None:
        self._problem, self._operator, self._options, self._monitor = problem, operator, options, monitor
        self._assembler = assembler
        constant_fills = 2 * problem.constant_count > operator.size
        self._bare = Operator(problem, with_constant=False) if constant_fills else operator
        self._thesis = options.switch == "thesis"
        sparse = sparse_schur(problem)
        self._costs = thesis_costs(operator) if self._thesis else kernel_costs(self._bare, assembler, sparse)
        self._is_dense = sparse is None
        room = _MEMORY_SHARE * memory.available()
        self._double_factor_fits, self._single_factor_fits = (
            schur_bytes(problem) <= room,
            schur_bytes(problem) / 2 <= room,
        )
        self._stages = self._plan()
        self._free: MatrixFree | None = None
        self._single: SingleFactor | None = None
        self._direct: DirectSolver | None = None
        self._projection: Projection | None = None
        self._steps, self._spent, self._violated, self._iteration = [0, 0], 0.0, False, -1
        self.fell_short, self._has_interior, self._miss = False, False, np.zeros(len(problem.c))
        monitor.details.update(cg_steps=0, switched_at=None)

    def _plan(self) -> list[Stage]:
        costs, options, stages = self._costs, self._options, [Stage.MATRIX_FREE]
        if options.switch == "never":
            return stages
        pays = costs.single + 4 * costs.single_step < 0.7 * costs.direct
        if (
            options.preconditioner == "auto"
            and not self._thesis
            and self._single_factor_fits
            and (pays or not self._double_factor_fits)
            and costs.single < math.inf
        ):
            stages.append(Stage.SINGLE)
        if self._double_factor_fits:
            stages.append(Stage.DIRECT)
        return stages

    @property
    def _budget(self) -> float:
        """What an iteration would cost in the next stage."""
        costs = self._costs
        if len(self._stages) == 1:
            return math.inf
        return costs.direct if self._stages[1] is Stage.DIRECT else costs.single + 3 * costs.single_step

    @property
    def _step_cost(self) -> float:
        if self._stages[0] is Stage.SINGLE:
            return self._costs.single_step
        return self._costs.product + (self._free.step_seconds if self._free and not self._thesis else 0.0)

    def _reason_to_switch(self) -> str | None:
        if len(self._stages) == 1:
            return None
        if self._violated:
            return "the CG residual is no longer small beside the gap"
        fixed = self._costs.single if self._stages[0] is Stage.SINGLE else 0.0
        if self._thesis:
            return "operation count" if self._spent > _THESIS_SHARE * self._budget else None
        hopeless = fixed == 0 and _FEWEST_STEPS * self._step_cost > self._budget
        return "cost" if hopeless or self._spent - fixed > _SHARE * (self._budget - fixed) else None

    def _switch(self, reason: str) -> None:
        del self._stages[0]
        self._free = self._single = None
        self._spent, self._violated = 0.0, False
        self._monitor.note(f"switched to {_NAMES[self._stages[0]]} at iteration {self._iteration}: {reason}")
        key = "switched_at" if self._stages[0] is Stage.DIRECT else "single_precision_at"
        self._monitor.details[key] = self._iteration
        self._monitor.phase = f"inexact: {self._stages[0].name.lower()}"

    def update(self, point: Iterate, residuals: Residuals) -> None:
        self._point, self._residuals, self._iteration = point, residuals, self._iteration + 1
        self._guess: Floats | None = None
        # After a full step the last CG residual is all that is left of the dual's infeasibility.
        self._has_interior |= norm(residuals.dual + self._miss) <= 1e-3 * norm(self._miss) + 1e-11 * norm(
            self._operator.c
        )
        if reason := self._reason_to_switch():
            self._switch(reason)
        self._prepare()
        self._steps = [0, 0]

    def _prepare(self) -> None:
        point, costs, kind = self._point, self._costs, self._options.preconditioner
        if self._stages[0] is Stage.DIRECT:
            if self._direct is None and not self._monitor.affords(len(self._problem.c) ** 3 / 3 * self._is_dense):
                raise NumericalError("there is no time for a factorisation")
            self._direct = self._direct or DirectSolver(self._problem, self._operator, self._assembler)
            self._direct.update(point, self._residuals)
        elif self._stages[0] is Stage.SINGLE:
            self._single = self._single or SingleFactor(self._assembler, last_resort=len(self._stages) == 1)
            self._spent = costs.single
            if (found := self._single.at(point)) is not None:
                self._precondition: Map = found
                return
            if len(self._stages) == 1:
                self._stages, self._single = [Stage.MATRIX_FREE], None
            else:
                self._switch("single precision no longer suffices")
            self._prepare()
        elif kind == "none":
            self._precondition, self._spent = np.copy, 0.0
        else:
            self._free = self._free or MatrixFree(self._bare)
            worth = self._free.order > 0 or self._spent > 2 * costs.eigenvectors
            low_rank = kind == "lowrank" or (kind == "auto" and worth)
            self._precondition = self._free.at(point, low_rank)
            self._spent = self._free.setup_seconds + costs.eigenvectors if low_rank and not self._thesis else 0.0

    def _test(self, rhs: Floats, final: bool) -> Callable[[Floats], bool]:
        fixed = self._options.corrector_tol if final else self._options.predictor_tol
        if fixed is not None:
            return lambda residual: norm(residual) <= fixed * norm(rhs)
        goal = (_CORRECTOR_SHARE if final else _PREDICTOR_SHARE) * self._residuals.complementarity
        if not self._has_interior:
            # If the dual has no interior, a residual that is not along the present one can make it infeasible.
            goal = min(goal, _INFEASIBLE_SHARE * self._harm(self._residuals.dual))
        return lambda residual: self._harm(residual) <= goal

    def _harm(self, residual: Floats) -> float:
        return self._problem.units.harm(residual, self._point.x, self._residuals.gap_scale)

    def _is_small(self, residual: Floats) -> bool:
        """Condition (4.11): in the thesis's own norms for its rule, and else in the verifier's."""
        point, residuals = self._point, self._residuals
        if not self._thesis:
            return self._harm(residual) < residuals.complementarity
        parts = (
            self._operator.norm(residuals.slack),
            norm(residuals.dual),
            point.mu * point.operator.layout.order**0.5,
        )
        return norm(residual) < point.mu * math.hypot(*parts)

    def _product(self, v: Floats) -> Floats:
        return self._bare.schur_product(self._point.dual, self._point.slack_inverse, v)

    def solve(self, rhs: Floats, final: bool) -> Floats:
        while self._direct is None:
            x = np.zeros_like(rhs) if self._guess is None else self._guess
            residual = rhs - self._product(x) if x.any() else rhs
            most = _MOST_STEPS if len(self._stages) == 1 else len(rhs) if self._thesis else self._affordable()
            found = self._iterate(x, residual, self._test(rhs, final), most)
            self._guess = found.x
            self._steps[final] += found.steps
            self._spent += found.steps * self._step_cost
            self._monitor.details["cg_steps"] += found.steps
            if found.converged or len(self._stages) == 1 or self._monitor.finished:
                self._violated |= not self._is_small(found.residual) and (final or self._thesis)
                self._miss = found.residual * (self._options.scheme == 1)
                self.fell_short |= not found.converged and not self._monitor.finished
                return found.x
            self._switch("CG did not converge in time")
            self._prepare()
        return self._direct.solve(rhs, final)

    def _iterate(self, x: Floats, residual: Floats, suffices: Callable[[Floats], bool], most: int) -> _Solution:
        """Improve x until `suffices(residual)`, or for `most` steps."""
        found = _Solution(x, residual, 0, suffices(residual))
        steps = conjugate_gradients(self._product, self._precondition, x, residual)
        while not found.converged and found.steps < most:
            if (step := next(steps, None)) is None or self._monitor.finished:
                return found._replace(steps=found.steps + 1)
            found = _Solution(step.x, step.residual, found.steps + 1, suffices(step.residual))
        return found

    def _affordable(self) -> int:
        """What is spent is gone, so a solve may go on for as long as the next stage would take."""
        return max(int(self._budget / self._step_cost * (0.5 if self._single else 1)), 3)

    def polish(self, direction: Direction, final: bool) -> None:
        if self._direct is not None:
            self._direct.polish(direction, final)
        elif self._options.scheme == 2:
            self._projection = self._projection or Projection(self._bare, self._assembler)
            direction.dual = self._projection.apply(direction.dual, self._residuals.dual)

    def cheap_solves(self) -> int:
        if self._direct is not None:
            return self._direct.cheap_solves()
        cheap = sum(self._steps) * self._step_cost < _CHEAP * self._budget < math.inf
        return 2 if cheap and not self._thesis else 0

    def log(self) -> dict[str, float]:
        return {"cg_predictor": self._steps[0], "cg_corrector": self._steps[1]}

    def explain(self) -> None:
        """Say so if memory is why there is no verdict."""
        if not self._double_factor_fits and self.fell_short and not self._monitor.finished:
            size = memory.describe(schur_bytes(self._problem))
            self._monitor.note(
                f"the Schur matrix ({size}) does not fit in memory, and CG alone limits the accuracy"
            )
