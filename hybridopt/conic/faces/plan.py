"""Solving a problem that lacks an interior point.

Each side that has steps is solved on its face, which gives its true value. The whole problem's point may pass the
verifier at another value, so it counts only if it agrees, or if it can be trusted.
"""

import math
from dataclasses import replace
from typing import cast

from hybridopt.arrays import largest
from hybridopt.engine.result import Status
from hybridopt.engine.trials import Trials

from ..point import ConicPoint
from ..statement import Statement
from ..transforms.to_conic import conic_form
from ..verdict import ConicVerdict
from ..verify.ray import Proof, as_verdict
from .completion import completed
from .face import Face, certificate, follow
from .review import AGREEMENT, agree, doubt_of
from .steps import ExposingVector, FacialSteps, Findings, Side, sides_of

_ALLOWANCE = 0.3  # of the tolerance, spent on an optimum that is not attained
_MODERATE = 1e3  # a completion that makes a point this much larger suggests that none is exact
_LEAST_ITERATIONS = 60  # that the whole problem gets after its face


class Plan:
    def __init__(self, problem: Statement, found: list[FacialSteps], trials: Trials) -> None:
        self._problem, self._form, self._trials = problem, conic_form(problem.stated), trials
        self._keeper, self._tol, self._first = trials.keeper, trials.run.tol, sides_of(problem.convention)[0]
        self._faces: dict[Side, Face] = {}
        self._proofs: dict[Side, Proof] = {}
        self._points: dict[Side, ConicPoint] = {}
        self._values = dict.fromkeys(Side, math.nan)
        for steps in found:
            self._take(*follow(self._form.conic, steps, self._tol))

    def _take(self, face: Face, proof: Proof | None) -> None:
        if face.steps:
            self._faces[face.side] = face
            if proof is not None:
                self._proofs[face.side] = proof
                self._values[face.side] = math.inf if face.side is Side.PRIMAL else -math.inf

    def _named(self, side: Side) -> str:
        return "primal" if side is self._first else "dual"

    def carry_out(self) -> None:
        for side in list(self._faces):
            face = self._faces[side]
            self._trials.note(
                f"presolve: the {self._named(side)} problem has no interior point; "
                f"{len(face.steps)} steps remove {int((~face.live).sum())} rows"
            )
            if side not in self._proofs and self._first not in self._proofs:
                self._solve(face)
        if self._proofs:
            self._conclude(
                self._infeasible(self._first if self._first in self._proofs else next(iter(self._proofs)))
            )
        elif len(self._points) == 2:
            self._join_sides()
        elif self._points:
            self._complete(*self._points)
        elif not self._keeper.is_final:
            self._trials.solve_original()

    def _solve(self, face: Face) -> None:
        side, known = face.side, self._trials.solve_subproblem(self._problem.conic_problem(face.problem))
        verdict, self._keeper.method = known.best, known.method or self._keeper.method
        if not isinstance(verdict, ConicVerdict):
            return
        point, findings = verdict.point, verdict.findings or Findings()
        if verdict.status is side.infeasible:
            ray = face.restore(point)
            self._take(face, face.proof(ExposingVector.of(ray.y if side is Side.PRIMAL else ray.x), self._tol))
        elif verdict.certificate_error is not None:  # the other side's ray, which holds off the face too
            self._keeper.offer(self._judged(face.restore(point)), known.method)
        elif verdict.status is Status.OPTIMAL:
            self._points[side] = face.restore(point)
            self._values[side] = verdict.objective if side is Side.PRIMAL else verdict.dual_objective
        elif math.isfinite(findings.value(side)):
            self._values[side] = findings.value(side)
        elif self._trials.run.halted is not None:
            self._keeper.offer(self._judged(face.restore(point)), known.method)

    def _judged(self, point: ConicPoint) -> ConicVerdict:
        return cast(ConicVerdict, self._trials.frame.assess(self._form.restore(point)))

    def _infeasible(self, side: Side) -> ConicVerdict:
        verdict = as_verdict(self._problem.stated, self._proofs[side])
        if side is not self._first and self._points:
            self._trials.note(
                "the dual problem is infeasible, yet the primal has a finite optimum: `primal_value`"
            )
        return replace(verdict, findings=Findings(certificate=certificate(self._faces[side], self._proofs[side])))

    def _join_sides(self) -> None:
        point = ConicPoint(self._points[Side.PRIMAL].x, self._points[Side.DUAL].y)
        if not agree(self._values[Side.PRIMAL], self._values[Side.DUAL], self._tol):
            self._trials.note("there is a duality gap: each objective is the true value of its side")
        self._conclude(self._judged(point))

    def _complete(self, side: Side) -> None:
        point, trials = self._points[side], self._trials
        moved = self._with_zeros(side, point) or completed(self._faces[side], point, _ALLOWANCE * self._tol)
        verdict = self._judged(moved or point)
        is_moderate = moved is not None and _size(moved) <= _MODERATE * (1 + _size(point))
        if not (verdict.is_final and (is_moderate or side is self._first)) or trials.has_start:
            trials.solve_original(max(_LEAST_ITERATIONS, 3 * trials.run.iterations))
            other = self._keeper.best
            if isinstance(other, ConicVerdict) and self._is_better(other, verdict, side):
                verdict, is_moderate = other, largest(other.point.x) <= _MODERATE * (1 + _size(point))
        if math.isfinite(self._values[side]) and not (verdict.is_final and is_moderate):
            trials.note(
                f"the {self._named(side)} optimum is proved and attained; "
                "the other side's seems to be approached only by ever larger points"
            )
        # Short of a verdict the user is better off with their own side's exact solution.
        if not verdict.error <= (AGREEMENT * self._tol if side is self._first else math.sqrt(self._tol)):
            verdict = self._judged(point)
        self._conclude(verdict)

    def _is_better(self, whole: ConicVerdict, completion: ConicVerdict, side: Side) -> bool:
        """A solve on a face can be ill-posed too. So its value may give way to one that can be trusted."""
        if whole.status is not Status.OPTIMAL:
            is_nearer = whole.status is None and not completion.is_final and whole.error < completion.error
            return is_nearer and agree(whole.objective, self._values[side], self._tol)
        if agree(whole.objective, self._values[side], self._tol):
            return True
        # Only a feasible point beyond a bound refutes it. One on the other side may merely seem optimal.
        is_beyond = (whole.objective < self._values[side]) == (side is Side.DUAL)
        if side is self._first or not is_beyond or doubt_of(self._problem, whole, self._trials.run):
            return False
        self._values = dict.fromkeys(Side, math.nan) | {self._first: whole.objective}
        return True

    def _with_zeros(self, side: Side, point: ConicPoint) -> ConicPoint | None:
        """If one side only asks for a feasible point, zeros solve the other."""
        problem = self._form.conic
        if side is Side.DUAL:
            return None if problem.b.any() or problem.P.nnz else ConicPoint(0 * point.x, point.y)
        return None if problem.q.any() or problem.P.nnz else ConicPoint(point.x, 0 * point.y)

    def _conclude(self, verdict: ConicVerdict) -> None:
        x = self._points[Side.PRIMAL].x if Side.PRIMAL in self._points else None
        chain = verdict.findings.certificate if verdict.findings else None
        findings = Findings(self._values[Side.PRIMAL], self._values[Side.DUAL], x, chain)
        self._keeper.best, self._trials.run.shortfall = replace(verdict, findings=findings), Status.INACCURATE
        stated = self._trials.frame.objectives(*self._values.values())
        known = {f"{side}_value": value for side, value in zip(Side, stated, strict=True) if value == value}
        self._keeper.details.update(known)


def _size(point: ConicPoint) -> float:
    return max(largest(point.x), largest(point.y))
