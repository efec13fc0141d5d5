"""A model as CVXPY hands it to us, and the ways between its rows and columns and the user's own objects.

CVXPY keeps the chain of reductions of a solve in private attributes, and has no public way to it.
"""

import math
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings

from ..arrays import Floats
from ..conic.result import PrimalDualResult
from ..errors import InputError
from ..modelling import Answer, Conclusion
from .interface import SOURCES, HybridOpt
from .program import ConeProgram

# Since then, each reduction maps changes of its variables and parameters.
REDUCTIONS_MAP_CHANGES = tuple(map(int, cvxpy.__version__.split(".")[:2])) >= (1, 9)


def require_model(problem: Any, function: str) -> None:
    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"{function} takes a cvxpy.Problem, not {type(problem).__name__}")
    if problem.is_mixed_integer():
        raise InputError(f"{function} is for convex problems, and this one has integer variables")


class Compiled:
    """`data` has CVXPY's arrays at the parameters' present values, and `program` our reading of them."""

    def __init__(self, problem: Any, solver: Any, **options: Any) -> None:
        self.problem = problem
        self.data, self.chain, self._inverse = problem.get_problem_data(solver, **options)
        self.program = self.program_for(self.data[settings.B])

    def program_for(self, b: Floats) -> ConeProgram:
        data = self.data
        arrays = data[settings.C], data[settings.A], b, data.get(settings.P)
        return ConeProgram(*arrays, data[HybridOpt.DIMS], data[SOURCES], {})

    @property
    def of_solver(self) -> Any:
        """What the solver keeps for the way back."""
        return self._inverse[-1]

    def solution(self, x: Floats, y: Floats) -> Any:
        """Return CVXPY's `Solution` for its own columns x and rows y. The model is not changed."""
        answer = Answer(Conclusion.OPTIMAL, x, math.nan, None)  # type: ignore[arg-type]
        found = {"status": settings.OPTIMAL, "answer": answer, "dual": y, "attr": {}}
        return self.chain.invert(found, self._inverse)

    def columns(self, weights: dict[Any, Any]) -> Floats:
        """Return the gradient by CVXPY's columns of the sum of the variables' entries with these weights."""
        by_id = {variable.id: _folded(variable, weight) for variable, weight in weights.items()}
        for reduction in self.chain.reductions if REDUCTIONS_MAP_CHANGES else ():
            by_id = reduction.var_backward(by_id)
        stuffed = self.data[settings.PARAM_PROB]
        return stuffed.split_adjoint({key: value for key, value in by_id.items() if key in stuffed.id_to_var})


def _folded(variable: Any, weight: Any) -> Any:
    """Of a Hermitian variable's imaginary part, CVXPY reads only the weights above the diagonal."""
    if not (variable.is_complex() and variable.is_hermitian() and variable.ndim == 2):
        return weight
    return weight.real + 1j * np.triu(weight.imag - weight.imag.T)


class Solved(Compiled):
    """The model of the last solve, which was ours."""

    def __init__(self, problem: Any, function: str) -> None:
        require_model(problem, function)
        cache, result = problem._cache, getattr(problem.solver_stats, "extra_stats", None)  # noqa: SLF001
        is_ours = isinstance(getattr(cache.solving_chain, "solver", None), HybridOpt)
        if not (is_ours and isinstance(result, PrimalDualResult)):
            raise InputError(
                f'{function} needs a problem that was last solved with solver="HYBRIDOPT", without qcp'
            )
        solver, self.is_geometric, ignores_dpp, takes_squares = cache.key
        options = None if takes_squares is None else {"use_quad_obj": takes_squares}
        super().__init__(problem, solver, gp=self.is_geometric, ignore_dpp=ignores_dpp, solver_opts=options)
        self.result, self.is_parametric = result, cache.param_prog is not None
        if not self._is_current:
            raise InputError(f"{function} needs a new solve: a parameter has changed since the last")

    @property
    def _is_current(self) -> bool:
        """A proof of infeasibility may come from a solve without the objective."""
        old, new = self.result.problem.stated, self.program.problem.conic
        pairs = [(old.b, new.b), (old.A.data, new.A.data), (old.A.indices, new.A.indices)]  # type: ignore[union-attr]
        if self.problem.status != settings.INFEASIBLE:
            pairs += [(old.q, new.q), (old.P.data, new.P.data)]  # type: ignore[union-attr]
        return all(np.array_equal(*pair) for pair in pairs)
