"""The result of an SDP, in the form and the sign in which the problem was stated."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.verdict import ConicVerdict

from ..result import PrimalDualResult, as_standard
from .factored import FactoredPoint
from .files import solution
from .point import Point
from .problem import SDP


@dataclass(frozen=True, kw_only=True, eq=False)
class SDPResult(PrimalDualResult):
    """A matrix is a list of blocks: a square array for a PSD block, a vector for a diagonal one.
    A factored solution (see `factors`) is multiplied out only when a matrix is asked for.
    """

    problem: SDP = field(repr=False)

    @staticmethod
    def of(problem: SDP, verdict: ConicVerdict, **common: Any) -> "SDPResult":
        if verdict.psd_check is not None:
            common["details"] = {**common["details"], "psd_check": verdict.psd_check}
        if verdict.psd_check == "lanczos":
            from .verify.factored import RISK

            common["details"]["psd_risk"] = RISK
            common["notes"] += (
                f"S is too large to factorise: its least eigenvalue is a Lanczos estimate, at a risk of {RISK:g}",
            )
        fields = {"problem": problem, **SDPResult.fields_of(verdict), **common}
        return StandardResult(**as_standard(fields)) if problem.is_standard else LMIResult(**fields)

    @cached_property
    def full(self) -> Any:
        point: Point | FactoredPoint = self.verdict.point
        return point if isinstance(point, Point) else point.expanded(self.problem.data)

    @property
    def factors(self) -> list[Floats] | None:
        """For a factored solution, each block's R: the block of Y (or X) is `R R'`, or its diagonal. Else None."""
        point, layout = self.verdict.point, self.problem.data.layout
        if isinstance(point, Point):
            return None
        return np.split(point.factor, layout.with_equalities(0).first_rows[1:])[:-1]

    def _blocks(self, flat: Floats) -> list[Floats]:
        return self.problem.data.layout.with_equalities(0).split(flat)

    def _multipliers(self) -> Floats:
        layout, point = self.problem.data.layout, self.verdict.point
        return point.dual[layout.length - layout.equalities :] if isinstance(point, Point) else point.multipliers

    @property
    def S(self) -> list[Floats]:
        """The slack matrix."""
        return self._blocks(self.full.slack)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the solution for the problem as `hybridopt.write` stores it.

        A name that ends in `.npz` gets arrays, which keep a factor as it is; any other gets CSDP's layout.
        """
        solution.write(path, self.problem.data, self.verdict.point, self.verdict.steps)


class LMIResult(SDPResult):
    """For `min c'x` with `S = sum x_i F_i - F_0` PSD and `E x = f`."""

    @property
    def x(self) -> Floats:
        """The variables."""
        return self.verdict.point.x

    @property
    def Y(self) -> list[Floats]:
        """The dual matrix."""
        return self._blocks(self.full.dual)

    @property
    def w(self) -> Floats:
        """The multipliers of the equalities."""
        return self._multipliers()


class StandardResult(SDPResult):
    """For `min C.X + d'u` with `A_i.X + (B u)_i = b_i` and X PSD; `S = C - sum y_i A_i`."""

    @property
    def X(self) -> list[Floats]:
        """The matrix variable."""
        return self._blocks(self.full.dual)

    @property
    def u(self) -> Floats:
        """The free variables."""
        return self._multipliers()

    @property
    def y(self) -> Floats:
        """The multipliers of the constraints."""
        return -self.verdict.point.x
