"""The frame of every problem over cones: a chain of transforms on the way in, the verifier on the way out."""

import copy
import math
import os
from contextlib import suppress
from dataclasses import replace

from ..arrays import Floats
from ..engine import registry
from ..engine.frame import Frame, Phase, Verdict, built
from ..engine.protocol import Solver, presolve_level
from ..engine.result import Outcome, Result, Status
from ..errors import InputError, NumericalError, TooLargeError
from ..runtime import memory
from .chordal.plan import splits_of
from .convention import Convention
from .costs import cubes
from .forms import AnyPoint, Data, as_point, fits, zero_point
from .point import ConicPoint
from .result import PrimalDualResult
from .sdp.data import SDPData
from .sdp.factored import FactoredPoint
from .statement import Statement
from .transforms.chain import Chain
from .transforms.routes import Route
from .verdict import ConicVerdict
from .verify.point import verify_point

_BYTES_A_ROW = 120  # what presolve keeps for each row of the blocks
_DENSE_COPIES = 5  # of the user's blocks, to restore and verify a point
_CHECK_WORK = 3  # operations of a dense verification, for each cube of a matrix cone's order
_MOST_UNFACTORED = 10**7  # matrix entries of a point that is only a placeholder
_MOST_PLOTTED = 20_000  # coordinates; restoring each iterate of a larger problem would slow the solve


def form_for(problem: Statement, solver: Solver) -> type[Statement] | None:
    """Return the class as which a solver gets a problem, or None if it hands any problem on as it is."""
    forms = [kind for kind in solver.accepts if issubclass(kind, Statement)]
    as_stored = [kind for kind in forms if kind.in_blocks == isinstance(problem.stated, SDPData)]
    return getattr(solver, "form", None) or next(iter(as_stored + forms), None)


class ConicFrame(Frame):
    problem: Statement
    _takes_factors = True

    def __init__(self, problem: Statement, solver: Solver, tol: float, takes_risks: bool = True) -> None:
        self.problem, self._data, self._solver, self._tol = problem, problem.stated, solver, tol
        self._takes_risks = takes_risks
        self._chain, self.working = Chain(problem.stated), problem
        if (form := form_for(problem, solver)) is not None:
            self._lead_to(form)

    def _lead_to(self, form: type[Statement]) -> None:
        problem, solver = self.problem, self._solver
        is_lifted = form.in_blocks and not isinstance(self._data, SDPData)
        level = presolve_level(solver, form.of(problem.lifting.after) if is_lifted else problem)
        route = self._chain = Route(self._data, level, self._tol, self._is_proof, self._takes_risks)
        if form.in_blocks:
            route.extend(problem.lifting.steps)
        first = route.after
        if _verifying_bytes(first, form, level) > memory.available():
            self._require_memory(form, first, first)
        if form.in_blocks:
            route.to_blocks()
        else:
            route.to_conic()
        if route.is_empty and self.settled is None:
            self.settled = self.assess(zero_point(route.after, is_factored=level == "sparse"))
        if self.settled is None:
            self.working = form.of(route.after) if route.steps or not isinstance(problem, form) else problem
            self._require_memory(form, first, route.after)
        self.notes = tuple(self._describe(route, first))
        self.checking_flops = _CHECK_WORK * cubes(self._data.cones) * (level == "full" and not route.gives_factors)
        self._takes_factors = form.in_blocks and level == "sparse"

    def _require_memory(self, form: type[Statement], first: Data, last: Data) -> None:
        def need(method: Solver, problem: Statement) -> float:
            own = float(method.memory(problem)) if hasattr(method, "memory") else 0.0
            return own + _verifying_bytes(first, form_for(problem, method), presolve_level(method, problem))

        working = form.of(last) if form.in_blocks == isinstance(last, SDPData) else self.problem
        try:
            memory.require(need(self._solver, working), f"solving this problem with {self._solver.name}")
        except TooLargeError as refusal:
            others = (other for other in registry.methods().values() if isinstance(working, other.accepts))
            fit = [o.name for o in others if hasattr(o, "memory") and need(o, working) <= memory.available()]
            raise TooLargeError(f"{refusal}; {' or '.join(fit) or 'no method'} would fit") from None

    def _describe(self, route: Route, first: Data) -> list[str]:
        if route.has_unproved_ray and not (self.settled is not None and self.settled.is_final):
            return ["presolve: the problem or its dual seems weakly infeasible, or infeasible by less than `tol`"]
        if self.settled is not None:
            return ["presolve settled the problem"]
        return [f"presolve: {text}" for text in route.changes(first)]

    def without_risks(self) -> Frame | None:
        if isinstance(self._chain, Route) and self._chain.has_risks:
            with suppress(TooLargeError):
                return ConicFrame(self.problem, self._solver, self._tol, takes_risks=False)
        return None

    def for_phase(self, solver: Solver) -> Phase:
        form = form_for(self.working, solver)
        if form is None or isinstance(self.working, form):
            return Phase(self)
        onward, frame = Route(self._chain.after, "sparse", self._tol), copy.copy(self)
        onward.leave_blocks()
        frame._chain, frame.working = Chain(self._data), form.of(onward.after)  # noqa: SLF001
        frame._chain.extend(self._chain.steps + onward.steps)  # noqa: SLF001
        return Phase(frame, onward.reduce, onward.restore)

    def _given(self, start: object) -> AnyPoint:
        if isinstance(start, str | os.PathLike):
            return self.problem.read_solution(start)
        point = start.verdict.point if isinstance(start, PrimalDualResult) else start
        in_blocks = isinstance(self._data, SDPData)
        if not isinstance(point, AnyPoint) or isinstance(point, ConicPoint) == in_blocks:
            kind = "the result of an SDP" if in_blocks else "a result of this problem"
            raise InputError(f"start must be {kind} or a solution file, not {type(start).__name__}")
        if not fits(self._data, point):
            parts = "blocks" if in_blocks else "cones"
            raise InputError(f"the start does not have the variables and the {parts} of this problem")
        return point

    def enter(self, start: object) -> AnyPoint:
        point = as_point(self._given(start))
        if isinstance(point, FactoredPoint) and not self._takes_factors:
            assert isinstance(self._data, SDPData)
            point = point.expanded(self._data)
        return self._chain.reduce(point)

    def assess(self, point: object) -> Verdict:
        if not isinstance(point, AnyPoint) or not fits(self._chain.after, point):
            raise NumericalError(f"it offered a {type(point).__name__} that is not a point of this problem")
        if point.is_ray:
            return self._assess_ray(point)
        return verify_point(self._data, self._chain.restore(point), self._tol)

    def _assess_ray(self, ray: AnyPoint) -> Verdict:
        from .rays.candidates import candidates  # SciPy's sparse module is slow to import

        proofs = (self._proof(self._chain.restore(found)) for found in candidates(self._chain.after, ray))
        return next(filter(None, proofs), Verdict(None, math.inf, None))

    def _proof(self, ray: AnyPoint) -> ConicVerdict | None:
        from .verify.ray import verify_ray

        return verify_ray(self._data, ray, self._tol)

    def _is_proof(self, ray: AnyPoint) -> bool:
        self.settled = self._proof(ray)
        return self.settled is not None

    def judge(self, solution: object) -> Verdict:
        from .faces.review import reviewed

        point = self._given(solution)
        verdict = verify_point(self._data, as_point(point), self._tol)
        if not (verdict.is_final or isinstance(point, FactoredPoint)):
            proof = self._assess_ray(replace(point, is_ray=True))
            verdict = proof if isinstance(proof, ConicVerdict) else verdict
        return reviewed(self.problem, solution, verdict, self._tol)

    def last_resort(self, start: object) -> Verdict:
        data = self._data
        if isinstance(data, SDPData) and data.layout.length > _MOST_UNFACTORED:  # not worth its check
            return ConicVerdict(None, math.inf, zero_point(data, is_factored=True), 0.0, 0.0, (math.inf,) * 6)
        return verify_point(data, zero_point(data), self._tol)

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        return self.problem.convention.objectives(*self._chain.objectives(objective, bound))

    def status(self, status: Status) -> Status:
        return Convention(is_standard=self._chain.is_dualised != self.problem.convention.is_standard).status(
            status
        )

    def position(self, point: object) -> Floats | None:
        data = self._data
        if len(data.c if isinstance(data, SDPData) else data.q) != 2 or data.cones.length > _MOST_PLOTTED:
            return None
        return self._chain.restore(built(point)).x

    def result(self, verdict: ConicVerdict, outcome: Outcome) -> Result:
        return self.problem.result(verdict, outcome)


def _verifying_bytes(problem: Data, form: type[Statement] | None, level: str) -> float:
    if not isinstance(problem, SDPData) or form is None:
        return 0.0
    is_dense = level == "least" or (level == "full" and (form.in_blocks or not splits_of(problem)))
    return _BYTES_A_ROW * problem.layout.order + 8.0 * _DENSE_COPIES * problem.layout.length * is_dense
