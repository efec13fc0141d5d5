"""The convex problem over a product of cones."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..arrays import Floats
from ..engine.frame import Frame
from ..engine.problem import Problem
from ..engine.protocol import Solver
from ..engine.trials import Trials

if TYPE_CHECKING:
    from ..cones.base import Cone
    from .data import ConicData
    from .lifting import Lifting


class ConeProblem(Problem):
    """A problem that is held as `ConicData`. A method for SDPs gets it lifted to real PSD blocks."""

    conic: ConicData
    sense, constant = 1.0, 0.0  # a file may state the objective as `sense * (the data's) + constant`

    @property
    def lifting(self) -> Lifting:
        raise NotImplementedError

    def conduct(self, trials: Trials) -> None:
        from .faces.entry import solve

        solve(self, trials)

    def refusal(self, solver: Solver) -> str | None:
        from .sdp.problem import SDP

        if issubclass(Conic, solver.accepts):
            return None
        if not issubclass(SDP, solver.accepts):
            return f"does not solve a {type(self).__name__}"
        return None if self.conic.lifts else "knows no exponential or power cone"


class Conic(ConeProblem):
    """The problem

        min x'P x / 2 + q'x   s.t.  A x + s = b,  s in K,

    where K is the product of `cones`, from `hybridopt.cones`, and P is positive semidefinite. Its dual is

        max -x'P x / 2 - b'y  s.t.  P x + q + A'y = 0,  y in the dual cone of K.

    A and P may be NumPy arrays or SciPy sparse matrices. P is given in full, and None stands for zero.
    """

    def __init__(self, q: Any, A: Any, b: Any, cones: Iterable[Cone], *, P: Any = None) -> None:
        from .data import checked_data, product_of

        self.conic = checked_data(q, A, b, product_of(cones), P)

    @staticmethod
    def of(data: ConicData, sense: float = 1.0, constant: float = 0.0) -> Conic:
        problem = object.__new__(Conic)
        problem.conic, problem.sense, problem.constant = data, sense, constant
        return problem

    @property
    def q(self) -> Floats:
        return self.conic.q

    @property
    def A(self) -> Any:
        """As a SciPy CSR array."""
        return self.conic.A

    @property
    def b(self) -> Floats:
        return self.conic.b

    @property
    def P(self) -> Any:
        """As a SciPy CSR array."""
        return self.conic.P

    @property
    def cones(self) -> tuple[Cone, ...]:
        from ..cones.catalogue import listed

        return tuple(listed(self.conic.cones))

    @cached_property
    def lifting(self) -> Lifting:
        from .lifting import cheapest_lifting

        return cheapest_lifting(self.conic)

    def frame(self, solver: Solver, tol: float) -> Frame:
        from .frame import ConicFrame

        return ConicFrame(self, solver, tol)

    def facts(self) -> dict[str, Any]:
        return {"problem": "Conic", **self.conic.facts()}

    def __repr__(self) -> str:
        return f"<Conic: {len(self.q)} variables, {len(self.b)} rows in {len(self.conic.cones.kinds)} cones>"
