"""How a solution answers a change in its equations, in the user's units."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.result import PrimalDualResult
from hybridopt.engine.result import Status
from hybridopt.errors import InputError
from hybridopt.runtime import threads

from ..balanced import Balanced
from ..solves import Solves
from .linearised import Linearised

_ACCURACY = 1e-11  # of a solve's residual
_SOLVED = 1e-6  # a greater one shows that the equations have no solution
_MOST_GAIN = 1e10  # of a solution over its right side; a greater one is rounding over a zero pivot
_KINK = 1e-9  # in natural units, a slack and its multiplier that are both below this count as zero
_UNPOLISHED = 1e-10
_FINER_TOL = 1e-12
_FILTERS = 3  # passes that take out the part of a right side which has no solution


class DerivativeWarning(UserWarning):
    """The solution is not differentiable, and what is returned is one choice among several, or an estimate."""


class Response(NamedTuple):
    x: Floats
    s: Floats
    y: Floats
    exists: bool


@contextmanager
def _computing() -> Iterator[None]:
    with threads.limit(), np.errstate(all="ignore"):
        yield


class Sensitivity:
    """`x`, `s` and `y` are the polished solution."""

    def __init__(self, result: PrimalDualResult) -> None:
        data, point = result.problem.stated, result.verdict.point
        if result.status is not Status.OPTIMAL:
            raise InputError(
                f"only an optimal solution has a derivative, and this one's status is {result.status}"
            )
        assert isinstance(data, ConicData)
        with _computing():
            self._units = units = Balanced(data)
            at = self._polished(point)
            if not at.error <= _UNPOLISHED:  # the point does not tell which constraints are active
                finer = Solves(None).solve(result.problem, _FINER_TOL)
                if finer is not None and finer.status is Status.OPTIMAL:
                    at = min(at, self._polished(finer.point), key=lambda each: each.error)
        self._equations = at
        self.x, self.s, self.y = at.x * units.variables, units.users_slack(at.s), units.users_multiplier(at.y)

    def _polished(self, point: ConicPoint) -> Linearised:
        return Linearised(self._units.data, point.x / self._units.variables, self._units.multiplier(point.y))

    def doubt(self) -> str | None:
        """Return what is wrong with the point itself."""
        if not self._equations.error <= _UNPOLISHED:
            return "Newton's method does not converge at it, as where it is degenerate or not attained"
        with _computing():
            has_kink = self._equations.has_kink(_KINK)
        return "a constraint is active with a zero multiplier" if has_kink else None

    def _right_side(self, first: Floats, second: Floats) -> Floats:
        return np.append(first * self._units.variables / self._units.objective, self._units.slack(second))

    def respond(self, first: Floats, second: Floats) -> Response:
        """Solve for `P dx + A'dy = first` and `A dx + ds = second`. The map to dx and dy is symmetric.

        If there is no solution, return that for the part of the right side which has one.
        """
        units, equations, right = self._units, self._equations, self._right_side(first, second)
        with _computing():
            if not (exists := (step := self._solved(right, _ACCURACY)) is not None):
                for _ in range(_FILTERS):
                    right = equations.times(equations.estimate(right))
                step = equations.solve(right, _SOLVED).step
            assert step is not None
            dx, dv = np.split(step, [len(first)])
            dy = equations.multiplier_change(dv)
        return Response(dx * units.variables, units.users_slack(dy - dv), units.users_multiplier(dy), exists)

    def responds(self, first: Floats, second: Floats) -> bool:
        with _computing():
            return self._solved(self._right_side(first, second), _SOLVED) is not None

    def is_regular(self) -> bool:
        """Whether x and y are unique, in which case a random right side has a solution."""
        with _computing():
            right = np.random.default_rng(0).standard_normal(len(self.x) + len(self.y))
            return self._solved(right, _SOLVED) is not None

    def _solved(self, right: Floats, accuracy: float) -> Floats | None:
        step, miss, _ = self._equations.solve(right, accuracy)
        return step if miss <= _SOLVED and norm(step) <= _MOST_GAIN * norm(right) else None


def warn(reason: str) -> None:
    """Call this from a public function."""
    warnings.warn(f"the solution may not be differentiable: {reason}", DerivativeWarning, stacklevel=3)
