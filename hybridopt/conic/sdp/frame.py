"""The frame of a linear SDP."""

import os
from contextlib import suppress
from typing import Any

import numpy as np

from hybridopt.arrays import Floats, largest
from hybridopt.conic.verdict import ConicVerdict
from hybridopt.engine import registry
from hybridopt.engine.frame import Frame, Verdict
from hybridopt.engine.monitor import Iteration, built
from hybridopt.engine.protocol import Solver, presolve_level
from hybridopt.errors import InputError, NumericalError, TooLargeError
from hybridopt.runtime import memory

from ..faces.entry import reviewed
from ..problem import Conic
from .factored import FactoredPoint
from .files import solution
from .point import Point, Ray
from .presolve import Presolved
from .problem import SDP
from .result import SDPResult
from .sharpening import sharpened
from .verify import certificates, dimacs, hollow, terms

_BYTES_A_ROW = 120  # what presolve keeps for each row of the blocks
_DENSE_COPIES = 5  # of the user's blocks, to restore and verify a point
# A diverging iterate is a ray plus a bounded part. Cutting off what is this small beside the ray bares it.
_RAY_CUTOFFS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
_CHECK_WORK = 3  # operations of a dense verification, for each cube of a block's order
_AGREEMENT = 10.0  # times the tolerance, by which two solves' objectives may differ
_MOST_UNFACTORED = 10**7  # matrix entries of a point that is only a placeholder
_MOST_PLOTTED = 40_000  # matrix entries; restoring each iterate of a larger problem would slow the solve


def _verifying_bytes(problem: SDP, level: str) -> float:
    layout = problem.data.layout
    dense = 8.0 * _DENSE_COPIES * layout.length if level in ("full", "least") else 0.0
    return _BYTES_A_ROW * layout.order + dense


def _solving_bytes(problem: SDP, solver: Solver) -> float:
    return float(solver.memory(problem)) if hasattr(solver, "memory") and SDP in solver.accepts else 0.0


class SDPFrame(Frame):
    def __init__(self, problem: SDP, solver: Solver, tol: float, face_value: float | None = None) -> None:
        """Given `face_value`, the greatest `F_0.Y` on the face, presolve leaves the face alone."""
        self._face_value = face_value
        self.problem, self._data, self._tol = problem, problem.data, tol
        level = self._level(solver)
        self._takes_factors = level == "sparse"
        if _verifying_bytes(problem, level) > memory.available():
            self._require_memory(problem, solver)
        zero_cone = issubclass(Conic, solver.accepts)
        self._presolved = Presolved(problem.data, level, tol, faces=face_value is None, zero_cone=zero_cone)
        self._reduced = self._presolved.working
        self.working = SDP.of(self._reduced) if self._presolved.steps else problem
        self.settled = self._presolved.proof
        if self.settled is None and level != "none" and 0 in (len(self._reduced.c), self._reduced.layout.order):
            self.settled = self.last_resort()
        if self.settled is None:
            self._require_memory(self.working, solver)
        self.notes = self._describe()
        self.checking_flops = _CHECK_WORK * float(np.sum(self._data.layout.psd_orders**3.0)) * (level == "full")

    def _level(self, solver: Solver) -> str:
        return presolve_level(solver, self.problem)

    def cautious(self, solver: Solver, reached: Iteration) -> Frame | None:
        value = -reached.objective if self.problem.is_standard else reached.dual_objective
        if self._presolved.on_face:
            with suppress(TooLargeError):
                return type(self)(self.problem, solver, self._tol, value)
        return None

    def _require_memory(self, working: SDP, solver: Solver) -> None:
        def need(method: Solver) -> float:
            return _verifying_bytes(self.problem, self._level(method)) + _solving_bytes(working, method)

        try:
            memory.require(need(solver), f"solving this problem with {solver.name}")
        except TooLargeError as refusal:
            others = (other for other in registry.methods().values() if SDP in other.accepts)
            fit = [
                other.name for other in others if hasattr(other, "memory") and need(other) <= memory.available()
            ]
            raise TooLargeError(f"{refusal}; {' or '.join(fit) or 'no method'} would fit") from None

    def _describe(self) -> tuple[str, ...]:
        if self._presolved.unproved and not (self.settled is not None and self.settled.is_final):
            return ("presolve: the problem or its dual seems weakly infeasible, or infeasible by less than `tol`",)
        if self.settled is not None:
            return ("presolve settled the problem",)
        before, after = ((len(p.c), p.layout.order, len(p.layout.kinds)) for p in (self._data, self._reduced))
        names = ("variables", "rows", "blocks")
        changes = [
            f"{name} {old} -> {new}" for name, old, new in zip(names, before, after, strict=True) if old != new
        ]
        return (f"presolve: {', '.join(changes)}",) if changes else ()

    def _given(self, start: Any) -> Point | FactoredPoint:
        if isinstance(start, SDPResult):
            start = start.verdict.point
        elif isinstance(start, str | os.PathLike):
            start = solution.read(start, self._data)
        elif not isinstance(start, Point | FactoredPoint):
            raise InputError(f"start must be the result of an SDP or a solution file, not {type(start).__name__}")
        start.require_shape(len(self._data.c), self._data.layout, "the start")
        return start

    def enter(self, start: Any) -> Point | FactoredPoint:
        point = self._given(start)
        if isinstance(point, Point):
            return self._presolved.reduce(point)
        if self._takes_factors:
            return self._presolved.reduce_factored(point)
        return self._presolved.reduce(point.expanded(self._data))

    def _restored(self, point: Point | FactoredPoint) -> Point | FactoredPoint:
        if isinstance(point, Point):
            return self._presolved.restore(point)
        if self._takes_factors or not self._presolved.steps:
            return self._presolved.restore_factored(point)
        return self._presolved.restore(point.expanded(self._reduced))

    def assess(self, point: Point | FactoredPoint | Ray) -> Verdict:
        if isinstance(point, Ray):
            return self._assess_ray(point)
        if not isinstance(point, Point | FactoredPoint):
            raise NumericalError(f"it offered a {type(point).__name__} where a Point is needed")
        point.require_shape(len(self._reduced.c), self._reduced.layout, "the solver's point")
        point = self._restored(point)
        if isinstance(point, Point):
            return self._screened(dimacs.verify(self._data, point, self._tol))
        from .verify import factored  # its kernels are of no use to the other methods

        return self._screened(factored.verify(self._data, point, self._tol))

    def _screened(self, verdict: ConicVerdict) -> Verdict:
        verdict = terms.screened(self._data, hollow.screened(self._data, verdict, self._tol), self._tol)
        if self._face_value is None:
            return verdict
        # A Y that leaves the face by less than any tolerance can close a true duality gap.
        scale = _AGREEMENT * (1 + abs(verdict.objective) + abs(verdict.dual_objective))
        apart = abs(verdict.dual_objective - self._face_value) / scale
        return verdict.unless(apart, self._tol)

    def _assess_ray(self, ray: Ray) -> Verdict:
        layout = self._reduced.layout
        diagonal, tried = ray.dual[layout.diagonal()], set()
        diagonal[layout.degree :] = np.abs(diagonal[layout.degree :])
        for cutoff in _RAY_CUTOFFS:
            variables, rows = np.abs(ray.x) > cutoff * largest(ray.x), diagonal > cutoff * largest(diagonal)
            if (size := variables.sum() + rows.sum()) not in tried:
                tried.add(size)
                bare = Ray(ray.x * variables, ray.dual * layout.outer(rows.astype(float)))
                if proof := self._proof(bare):
                    return proof
        return Verdict(None, np.inf, None)

    def _proof(self, ray: Ray) -> ConicVerdict | None:
        proof = certificates.verify(self._data, self._presolved.restore_ray(ray), self._tol)
        if proof is None and (sharp := sharpened(self._reduced, ray)) is not None:
            return certificates.verify(self._data, self._presolved.restore_ray(sharp), self._tol)
        return proof

    def judge(self, solution: Any) -> Verdict:
        point = self._given(solution)
        verdict: Any = self.assess(point)
        if not verdict.is_final and isinstance(point, Point):
            verdict = self._proof(Ray(point.x, point.dual)) or verdict
        return reviewed(self.problem, solution, verdict, self._tol)

    def last_resort(self) -> Verdict:
        x, layout = np.zeros(len(self._reduced.c)), self._reduced.layout
        if self._data.layout.length > _MOST_UNFACTORED and len(x):  # a point of no value is not worth its check
            whole = self._data.layout
            zero = FactoredPoint(
                np.zeros(len(self._data.c)), np.zeros((whole.degree, 1)), np.zeros(whole.equalities)
            )
            return ConicVerdict.of(zero, 0.0, 0.0, (np.inf,) * 6, self._tol)
        if self._takes_factors or self._data.layout.length > _MOST_UNFACTORED:
            return self.assess(FactoredPoint(x, np.zeros((layout.degree, 1)), np.zeros(layout.equalities)))
        return self.assess(Point(x, np.zeros(layout.length)))

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        objective, bound = objective + self._reduced.units.offset, bound + self._reduced.units.offset
        return (-bound, -objective) if self.problem.is_standard else (objective, bound)

    def position(self, point: Any) -> Floats | None:
        if len(self._data.c) != 2 or self._data.layout.length > _MOST_PLOTTED:
            return None
        return self._restored(built(point)).x

    def result(self, verdict: Any, **common: Any) -> SDPResult:
        return SDPResult.of(self.problem, verdict, **common)
