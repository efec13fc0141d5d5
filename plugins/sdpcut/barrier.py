"""The barrier `-log det S(x) + |x|^2 / (2 R^2)` and its Newton systems.

The second term stands in for a box: it gives an unbounded region a centre, but it is no constraint. It adds
`mu x / R^2` to the dual residual, which vanishes with the gap and which the verifier sees.
"""

from dataclasses import dataclass
from typing import Any

from hybridopt.arrays import Floats, norm
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.structure.slack import SparseSlack, sparse_slack
from hybridopt.errors import NumericalError

from . import SDPCutOptions
from .dense import ByInverse, ByRoot, Dense
from .form import Form
from .hessian import Hessian
from .orthogonal import ByOrthogonalFactor
from .subspace import Subspace

_RADIUS = 1e3  # the first R, in units of the norm of F_0
_GROWTH = 3.0  # R grows in few large steps, since each one moves the centre
# The accuracies of a rough system, in the Hessian's norm. Coarser ones begin to cost steps.
_DESCENT_ACCURACY = 0.02
_CENTRING_ACCURACY = 0.1
_BEND_ACCURACY = 0.5
_HARMLESS_MISS = 0.2  # outright, where 1 is the way to the boundary


@dataclass(frozen=True, eq=False)
class Interior:
    """A point x with its packed slack and that slack's Cholesky factor."""

    x: Floats
    slack: Floats
    factor: Any


@dataclass(frozen=True, eq=False)
class NewtonSystem:
    """With gradient -g and Hessian H, the Newton step for `c'x / mu` is `centring - descent / mu`."""

    point: Interior
    inverse: Any
    stiffness: float  # 1 / R^2
    g: Floats
    centring: Floats  # H^-1 g
    descent: Floats  # H^-1 c
    space: Subspace | None = None  # in which those were sought, if the system is rough


def _form(problem: SDPData, operator: Operator, name: str) -> Form:
    slack = SparseSlack(problem) if name == "factor" else sparse_slack(problem) if name == "cheapest" else None
    if slack is None:
        return {"cheapest": Dense, "inverse": ByInverse, "sqrt": ByRoot}[name](problem, operator)
    from .sparse import ByFactor, ByFactorAndInverse  # only now, since most solves need none of their kernels

    return (ByFactorAndInverse if name != "factor" and slack.needs_inverse else ByFactor)(problem, operator, slack)


class Barrier:
    def __init__(self, problem: SDPData, options: SDPCutOptions) -> None:
        self.operator, self.units = Operator(problem), problem.units
        self.form = _form(problem, self.operator, options.derivatives)
        self.hessian = Hessian(problem, self.form, options)
        self.latest: NewtonSystem | None = None
        self.radius = _RADIUS * (self.operator.norm(self.operator.constant) or 1.0)
        self.problem = problem
        self.orthogonal: ByOrthogonalFactor | None = None

    def turn_orthogonal(self) -> None:
        self.form = self.orthogonal = ByOrthogonalFactor(self.problem, self.operator)
        self.hessian.form, self.latest = self.form, None

    def interior(self, x: Floats) -> Interior | None:
        slack = self.operator.slack(x)
        factor = self.form.factor(slack)
        return None if factor is None else Interior(x, slack, factor)

    def known_interior(self, x: Floats) -> Interior:
        """For a point that was inside. A slack that is formed afresh may round differently."""
        if (point := self.interior(x)) is None:
            raise NumericalError("rounding hides the interior of the feasible region")
        return point

    def make_room(self, x: Floats) -> None:
        """Enlarge R if the objective pushed x outward: the barrier alone keeps `|x|^2 / R^2` below the order."""
        order = self.operator.layout.order
        if norm(x) > self.radius * order**0.5:
            self.radius = _GROWTH * norm(x) / order**0.5

    def newton_system(
        self, point: Interior, stiffness: float | None = None, is_rough: bool = False
    ) -> NewtonSystem:
        """A rough one comes from an earlier factor, as long as that is cheaper than a new one."""
        stiffness = self.radius**-2 if stiffness is None else stiffness
        inverse, hessian, self.latest = self.form.inverse(point.slack, point.factor), self.hessian, None
        if self.orthogonal is not None:
            g = self.orthogonal.hessian_factor(point.factor, stiffness, hessian.matrix) - stiffness * point.x
        else:
            g = self.form.traces(point.slack, inverse) - stiffness * point.x
            if is_rough and (space := self._subspace(inverse, stiffness, g)) is not None:
                centring, descent = space.solution(g), space.solution(self.operator.c)
                return NewtonSystem(point, inverse, stiffness, g, centring, descent, space)
            hessian.factor(point.slack, inverse, stiffness)
        self.latest = NewtonSystem(point, inverse, stiffness, g, hessian.solve(g), hessian.solve(self.operator.c))
        return self.latest

    def _subspace(self, inverse: Any, stiffness: float, g: Floats) -> Subspace | None:
        """Near a centre g is nearly a multiple of c, so only the rest needs further directions."""
        space, c = self.hessian.subspace(inverse, stiffness), self.operator.c
        if space is None or not space.grow_for(c, _DESCENT_ACCURACY):
            return None
        descent = space.solution(c)
        if not space.grow_for(g - (g @ descent) / (c @ descent) * c, _CENTRING_ACCURACY, _HARMLESS_MISS):
            return None
        self.hessian.charge(space)
        return space

    def solve(self, rhs: Floats, system: NewtonSystem) -> Floats:
        """Solve with a system's Hessian, which is factored again if another has taken its place."""
        if system.space is not None:
            system.space.grow_for(rhs, _BEND_ACCURACY)
            return system.space.solution(rhs)
        if self.latest is None or self.latest.point is not system.point:
            self.newton_system(system.point, system.stiffness)
        return self.hessian.solve(rhs)
