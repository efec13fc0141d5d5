"""`problem.solve(method=...)`. CVXPY keeps that keyword for its own table of solve functions, so ours join it."""

from functools import partial
from typing import Any

import cvxpy

from ..engine import registry
from ..errors import InputError

# What CVXPY itself takes with `qcp=True`. It hands no keyword on to the solver of the subproblems.
_OF_BISECTION = {"qcp", "low", "high", "eps", "max_iters", "max_iters_interval_search"}
_OF_SOLVE = {
    "solver",
    "warm_start",
    "verbose",
    "bibtex",
    "gp",
    "requires_grad",
    "enforce_dpp",
    "ignore_dpp",
    "canon_backend",
}


def register(default: Any) -> None:
    """`default` is the solver for a call that names a method but no solver."""
    for name in registry.methods().keys() - cvxpy.Problem.REGISTERED_SOLVE_METHODS.keys():
        cvxpy.Problem.register_solve(name, partial(_solve_with, name, default))


def _solve_with(
    method: str, default: Any, problem: Any, solver: Any = None, *arguments: Any, **keywords: Any
) -> Any:
    solver = default if solver is None else solver
    if not isinstance(solver, type(default)):
        name = solver if isinstance(solver, str) else solver.name()
        raise InputError(f"method={method!r} is one of hybridopt's, so it needs solver=HybridOpt(), not {name}")
    ours = keywords.keys() - _OF_BISECTION - _OF_SOLVE if keywords.get("qcp") else ()
    return problem.solve(solver.variant(method, {key: keywords.pop(key) for key in ours}), *arguments, **keywords)
