"""The convex problem over a product of cones."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Matrix, Sparse
from ..engine.frame import Frame
from ..engine.protocol import Solver
from ..engine.result import Outcome, Result
from ..engine.trials import Trials
from ..errors import InputError
from ..storage.source import PathLike
from .convention import Convention
from .forms import AnyPoint
from .statement import Statement
from .verdict import ConicVerdict

if TYPE_CHECKING:
    from ..cones.base import Cone
    from .data import ConicData
    from .transforms.chain import Chain


class ConeProblem(Statement):
    """What `Conic` and `SDP` share. Either reaches the other's methods. The numerical code is imported late."""

    def frame(self, solver: Solver, tol: float) -> Frame:
        if self.integers:
            from .integer.frame import IntegerFrame

            return IntegerFrame(self, tol)
        from .frame import ConicFrame

        return ConicFrame(self, solver, tol)

    def conduct(self, trials: Trials) -> None:
        if self.integers:
            return trials.solve_original()
        from .conduct import conduct

        return conduct(self, trials)

    @staticmethod
    def conic_problem(data: ConicData) -> Conic:
        return Conic.of(data)

    def refusal(self, solver: Solver) -> str | None:
        if self.integers:
            return None if getattr(solver, "takes_integers", False) else "knows no integer variables"
        if issubclass(Conic, solver.accepts):
            return None
        if not any(issubclass(kind, Statement) for kind in solver.accepts):
            return f"does not solve a {type(self).__name__}"
        return None if self.stated.lifts else "knows no exponential or power cone"

    def _of_integers(self) -> dict[str, object]:
        return {"integers": len(self.integers)} if self.integers else {}


class Conic(ConeProblem):
    """The problem

        min x'P x / 2 + q'x   s.t.  A x + s = b,  s in K,

    where K is the product of `cones`, from `hybridopt.cones`, and P is positive semidefinite. Its dual is

        max -x'P x / 2 - b'y  s.t.  P x + q + A'y = 0,  y in the dual cone of K.

    A and P may be NumPy arrays or SciPy sparse matrices. P is given in full, and None stands for zero.
    `integers` has the indices of the variables that must be whole numbers.
    """

    in_blocks = False
    sense, constant = 1.0, 0.0  # a file may state the objective as `sense * (the data's) + constant`

    def __init__(
        self,
        q: ArrayLike,
        A: Matrix,
        b: ArrayLike,
        cones: Iterable[Cone],
        *,
        P: Matrix | None = None,
        integers: ArrayLike | Iterable[int] | None = None,
    ) -> None:
        from .data import checked_data, product_of

        self.conic = checked_data(q, A, b, product_of(cones), P)
        if integers is not None:
            self.with_integers(_checked_indices(integers, len(self.q)))

    @classmethod
    def of(cls, data: ConicData, sense: float = 1.0, constant: float = 0.0) -> Self:
        problem = object.__new__(cls)
        problem.conic, problem.sense, problem.constant = data, sense, constant
        return problem

    @property
    def q(self) -> Floats:
        return self.conic.q

    @property
    def A(self) -> Sparse:
        """As a SciPy CSR array."""
        return self.conic.A

    @property
    def b(self) -> Floats:
        return self.conic.b

    @property
    def P(self) -> Sparse:
        """As a SciPy CSR array."""
        return self.conic.P

    @property
    def cones(self) -> tuple[Cone, ...]:
        from ..cones.catalogue import listed

        return tuple(listed(self.conic.cones))

    @property
    def stated(self) -> ConicData:
        return self.conic

    @property
    def convention(self) -> Convention:
        return Convention(self.sense, self.constant)

    @cached_property
    def lifting(self) -> Chain:
        from .transforms.lifting import cheapest_lifting

        return cheapest_lifting(self.conic)

    def conduct(self, trials: Trials) -> None:
        if self.conic.is_nearly_convex:
            trials.note("P is semidefinite only up to the rounding of its entries; it is solved as it is given")
        super().conduct(trials)

    def read_solution(self, path: PathLike) -> AnyPoint:
        from . import solution_file

        return solution_file.read(path, self.conic)

    def result(self, verdict: ConicVerdict, outcome: Outcome) -> Result:
        from .result import ConicResult

        return ConicResult.of(self, verdict, outcome)

    def facts(self) -> dict[str, object]:
        return {"problem": "Conic", **self.conic.facts(), **self._of_integers()}

    def __repr__(self) -> str:
        whole = f" ({len(self.integers)} integer)" if self.integers else ""
        return (
            f"<Conic: {len(self.q)} variables{whole}, {len(self.b)} rows in {len(self.conic.cones.kinds)} cones>"
        )


def _checked_indices(given: Any, count: int) -> list[int]:
    if isinstance(given, str | bytes | dict) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError("integers must be a list of indices of variables, such as [0, 2] or range(3)")
    found = given.tolist() if hasattr(given, "tolist") else list(given)
    for index in found:
        if isinstance(index, bool | np.bool_):
            raise InputError("integers must hold indices, not True and False; numpy.flatnonzero converts a mask")
        if not (isinstance(index, Real) and 0 <= float(index) < count and float(index).is_integer()):
            raise InputError(
                f"integers has {index!r}, which is not the index of a variable, from 0 to {count - 1}"
            )
    return found
