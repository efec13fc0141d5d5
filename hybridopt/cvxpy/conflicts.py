"""A minimal set of a model's own constraints that is infeasible.

Each subset is compiled by itself, since a constraint brings further rows and variables, and its atoms' domains.
"""

import warnings
from functools import partial
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings

from ..analysis.conflicts.reduction import Conflict, Reduction
from ..analysis.conflicts.subsets import Subset
from ..analysis.solves import Solves
from ..arrays import Floats, Ints
from ..conic.problem import Conic
from ..engine.result import DEFAULT_TOL, Status
from ..errors import InputError
from .interface import HybridOpt
from .solved import Compiled, require_model


def conflict(problem: Any, *, time_limit: float | None = None, tol: float = DEFAULT_TOL) -> Conflict:
    """Return a minimal list of an infeasible model's constraints that is infeasible by itself.

    The variables' attributes, such as `nonneg`, always hold. The model need not have been solved, and is not
    changed. If minimality is not proved, it warns.
    """
    require_model(problem, "conflict")
    solves, constraints = Solves(time_limit, tol), list({item.id: item for item in problem.constraints}.values())
    is_geometric = not all(item.is_dcp() for item in constraints) or bool(problem._cache.gp())  # noqa: SLF001
    if is_geometric and not all(item.is_dgp() for item in constraints):
        raise InputError("conflict needs constraints that are all DCP, or all DGP")
    subsets = _Subsets(constraints, is_geometric)
    _require_infeasible(subsets(np.arange(len(constraints))) if constraints else None, solves)
    reduction = Reduction(subsets, len(constraints), solves)
    reduction.run()
    return reduction.conflict(constraints.__getitem__).warned()


def _require_infeasible(whole: Subset | None, solves: Solves) -> None:
    """The model's own status may be of other values of its parameters, or come from its objective's domain."""
    verdict = None if whole is None else solves.solve(Conic.of(whole.data))
    if whole is None or (verdict is not None and verdict.status is Status.OPTIMAL):
        raise InputError(
            "the constraints have no conflict: they are feasible, if the objective's domain is left aside"
        )
    if verdict is None or verdict.status is not Status.PRIMAL_INFEASIBLE:
        raise InputError(f"the constraints were not proved infeasible{' within the time limit' * solves.is_over}")


class _Subsets:
    """It keeps the last, since a subset that proves infeasible is ranked next."""

    def __init__(self, constraints: list[Any], is_geometric: bool) -> None:
        self._constraints, self._is_geometric = constraints, is_geometric
        self._last: tuple[Ints, Subset] | None = None

    def __call__(self, chosen: Ints) -> Subset:
        if self._last is None or not np.array_equal(self._last[0], chosen):
            self._last = chosen, self._compiled([self._constraints[k] for k in chosen])
        return self._last[1]

    def _compiled(self, constraints: list[Any]) -> Subset:
        with warnings.catch_warnings(action="ignore"):  # the model's own solve gives CVXPY's advice
            # CVXPY hands no solver a problem without variables.
            problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.Variable(pos=self._is_geometric)), constraints)
            model = Compiled(problem, HybridOpt(), gp=self._is_geometric, ignore_dpp=True)
        return Subset(model.program.problem.conic.without_objective(), partial(_weights, model))


def _weights(model: Compiled, shares: Floats) -> Floats:
    """CVXPY takes the shares to the user's constraints as it would multipliers."""
    x = np.zeros(len(model.data[settings.C]))
    duals = model.solution(x, model.program.multipliers(shares)).dual_vars or {}
    return np.array([np.abs(duals.get(item.id, 0.0)).sum() for item in model.problem.constraints])
