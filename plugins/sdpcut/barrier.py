"""The barrier `-log det S(x) + |x|^2 / (2 R^2)` and its Newton systems.

The second term stands in for a box: it gives an unbounded region a centre, but it is no constraint. It adds
`mu x / R^2` to the dual residual, which vanishes with the gap and which the verifier sees.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.blocks.schur.dense import factor_matrix, solve_ranked
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.structure.slack import SparseSlack, sparse_slack
from hybridopt.errors import NumericalError
from hybridopt.linalg.repair import replace_eigenvalues, shift_eigenvalues

from . import SDPCutOptions
from .dense import ByInverse, ByRoot, Dense
from .form import Form

if TYPE_CHECKING:
    from .sparse import ByOrthogonalFactor

_RADIUS = 1e3  # the first R, in units of the norm of F_0
_GROWTH = 3.0  # R grows in few large steps, since each one moves the centre

_REPAIRS = 5  # a repair's own rounding can call for a larger delta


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


def _form(problem: SDPData, operator: Operator, name: str) -> Form:
    slack = SparseSlack(problem) if name == "factor" else sparse_slack(problem) if name == "cheapest" else None
    if slack is None:
        return {"cheapest": Dense, "inverse": ByInverse, "sqrt": ByRoot}[name](problem, operator)
    from .sparse import ByFactor, ByFactorAndInverse  # only now, since most solves need none of their kernels

    return (ByFactorAndInverse if name != "factor" and slack.needs_inverse else ByFactor)(problem, operator, slack)


class Barrier:
    def __init__(self, problem: SDPData, options: SDPCutOptions) -> None:
        self.operator, self.units, self._options = Operator(problem), problem.units, options
        self.form = _form(problem, self.operator, options.derivatives)
        self._matrix = np.zeros((len(problem.c),) * 2)
        self.latest: NewtonSystem | None = None
        self.radius = _RADIUS * (self.operator.norm(self.operator.constant) or 1.0)
        self.problem, self.repairs = problem, 0
        self.orthogonal: ByOrthogonalFactor | None = None

    def turn_orthogonal(self) -> None:
        from .sparse import ByOrthogonalFactor

        self.form = self.orthogonal = ByOrthogonalFactor(self.problem, self.operator, SparseSlack(self.problem))
        self.latest = None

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

    def newton_system(self, point: Interior, stiffness: float | None = None) -> NewtonSystem:
        stiffness = self.radius**-2 if stiffness is None else stiffness
        inverse, self.latest = self.form.inverse(point.slack, point.factor), None
        if self.orthogonal is not None:
            g = self.orthogonal.hessian_factor(inverse, stiffness, self._matrix) - stiffness * point.x
        else:
            self._factor(point, inverse, stiffness)
            g = self.form.traces(point.slack, inverse) - stiffness * point.x
        centring, descent = (solve_ranked(self._matrix, self.form.order, v) for v in (g, self.operator.c))
        self.latest = NewtonSystem(point, inverse, stiffness, g, centring, descent)
        return self.latest

    def solve(self, rhs: Floats, system: NewtonSystem) -> Floats:
        """Solve with a system's Hessian, which is factored again if another has taken its place."""
        if self.latest is None or self.latest.point is not system.point:
            self.newton_system(system.point, system.stiffness)
        return solve_ranked(self._matrix, self.form.order, rhs)

    def _factor(self, point: Interior, inverse: Any, stiffness: float) -> None:
        matrix, repair = self._matrix, self._options.hessian_repair
        diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
        for attempt in range(1 if repair == "none" else 1 + _REPAIRS):
            self.form.hessian(point.slack, inverse, matrix)
            diagonal += stiffness
            if attempt and np.isfinite(matrix).all():
                scale = np.sqrt(np.abs(diagonal))
                matrix /= scale * scale[:, None]
                mend = shift_eigenvalues if repair == "shift" else replace_eigenvalues
                mend(matrix, self._options.delta * 100.0 ** (attempt - 1))
                matrix *= scale * scale[:, None]
            if factor_matrix(matrix):
                self.repairs += attempt > 0
                return
        raise NumericalError("the Hessian is not positive definite")
