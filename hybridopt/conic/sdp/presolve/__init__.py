"""Presolve: a chain of reductions, each of which can be undone."""

from collections.abc import Callable
from functools import partial

from hybridopt.conic.verdict import ConicVerdict

from ..data import SDPData
from ..factored import FactoredPoint
from ..point import Point, Ray
from ..verify import certificates
from .dependent import drop_dependent
from .equalities import AsInequalities, eliminate_equalities, pair_inequalities
from .faces import reduce_face
from .scaling import scale
from .split import split_blocks
from .step import Step

LEVELS = ("full", "sparse", "least", "none")  # "least" is for a user who turns presolve off
_FACE_SHARE = 0.4  # of the tolerance, spent on a slack whose true optimum is not attained


class Presolved:
    """The reduced problem `working`, or the `proof` that the original is infeasible."""

    def __init__(
        self, problem: SDPData, level: str, tol: float, faces: bool = True, zero_cone: bool = False
    ) -> None:
        """A solver with a `zero_cone` keeps the equalities, and has a presolve of its own.

        For any other, equalities that are not eliminated become opposite inequalities.
        """
        if level not in LEVELS:
            raise ValueError(f"a solver's presolve must be one of {LEVELS}, not {level!r}")
        self.original = self.working = problem
        self._tol = tol
        self.steps: list[Step] = []
        self.proof: ConicVerdict | None = None
        self.unproved = False  # whether a reduced problem was infeasible, with no proof for the original
        self.on_face = False
        if level in ("full", "sparse"):
            self._reduce(level, tol, faces, zero_cone)
        if self.working.layout.equalities and not zero_cone:
            self._apply(AsInequalities)

    def _reduce(self, level: str, tol: float, faces: bool, zero_cone: bool) -> None:
        problem = self.original
        self._apply(split_blocks)
        if level == "full" and faces:
            self.on_face = self._apply(partial(reduce_face, allowance=_FACE_SHARE * tol * problem.scales[1]))
        if self.on_face:
            self._apply(split_blocks)
        if zero_cone:
            if self._apply(pair_inequalities):
                self._apply(split_blocks)
            return
        if level == "full":
            self._apply(scale)
        while True:
            paired = self._apply(pair_inequalities)
            eliminated = self._apply(eliminate_equalities)
            if paired or eliminated:
                self._apply(split_blocks)
            if not eliminated:
                break
        self._apply(partial(drop_dependent, numerically=level == "full"))

    def _apply(self, reduction: Callable[..., Step | Ray | None]) -> bool:
        """A reduction that may return a ray also takes `lenient`, with which it overlooks the contradiction."""
        found = None if self.proof else reduction(self.working)
        if isinstance(found, Ray):
            self.proof = certificates.verify(self.original, self.restore_ray(found), self._tol)
            self.unproved = self.proof is None
            found = reduction(self.working, lenient=True) if self.unproved else None  # it may be within `tol`
        if isinstance(found, Step):
            self.steps.append(found)
            self.working = found.after
        return isinstance(found, Step)

    def reduce(self, point: Point) -> Point:
        for step in self.steps:
            point = step.reduce(point)
        return point

    def restore(self, point: Point) -> Point:
        for step in reversed(self.steps):
            point = step.restore(point)
        return point

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        for step in self.steps:
            point = step.reduce_factored(point)
        return point

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        for step in reversed(self.steps):
            point = step.restore_factored(point)
        return point

    def restore_ray(self, ray: Ray) -> Ray:
        for step in reversed(self.steps):
            ray = step.restore_ray(ray)
        return ray
