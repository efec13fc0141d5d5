"""How CVXPY finds hybridopt: by its name, by a method's name, or as the default.

CVXPY has no public way to add a solver by name. Its lists of candidates are left alone, since a new entry there
would change solves that name no solver.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial, wraps
from typing import Any

from cvxpy import Problem
from cvxpy.reductions.solvers import bisection
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from ..engine import registry
from .bisection import solve_by_bisection
from .interface import NAME, HybridOpt, RefusalError

_OTHER_SOLVERS_WORK = ("requires_grad", "nlp")  # keywords of `solve`
_default: ContextVar[HybridOpt | None] = ContextVar("hybridopt_default", default=None)


@contextmanager
def as_default(method: str = "auto", **options: Any) -> Iterator[None]:
    """Within this block and thread, hybridopt takes the CVXPY solves that name no solver.

    The arguments are those of `HybridOpt`. Integer models, `requires_grad` and `nlp` stay with CVXPY's choice.
    """
    _watch_all_solves()
    token = _default.set(HybridOpt(method, **options))
    try:
        yield
    finally:
        _default.reset(token)


def register() -> None:
    SOLVER_MAP_CONIC[NAME] = HybridOpt()
    _wrap(bisection, "bisect", _bisect)
    if hasattr(Problem, "_find_candidate_solvers"):  # before 1.9, a name must also be in the lists of candidates
        _wrap(Problem, "_find_candidate_solvers", _with_solver_for_name)
    # CVXPY keeps the keyword `method` for its own table of solve functions, so our methods join it.
    for name in registry.methods().keys() - Problem.REGISTERED_SOLVE_METHODS.keys():
        Problem.register_solve(name, partial(_solve_with, name))


@cache
def _watch_all_solves() -> None:
    """Not at the import, since CVXPY's warnings then name this file and not their caller's."""
    _wrap(Problem, "_solve", _solve)


def _wrap(owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
    original = getattr(owner, name)
    setattr(owner, name, wraps(original)(lambda *arguments, **named: wrapper(original, *arguments, **named)))


def _for_name(solver: Any) -> Any:
    """Return a new solver for our name: an older CVXPY keeps the last one used under it, with its options."""
    return HybridOpt() if isinstance(solver, str) and solver.upper() == NAME else solver


def _with_solver_for_name(
    original: Any, problem: Any, solver: Any = None, *arguments: Any, **keywords: Any
) -> Any:
    return original(problem, _for_name(solver), *arguments, **keywords)


def _solve(original: Any, problem: Any, solver: Any = None, *arguments: Any, **keywords: Any) -> Any:
    if solver is None and (default := _default.get()) is not None:
        is_ours = not problem.is_mixed_integer() and not any(map(keywords.get, _OTHER_SOLVERS_WORK))
        solver = default if is_ours else None
    return original(problem, solver, *arguments, **keywords)


def _bisect(original: Any, problem: Any, solver: Any = None, *arguments: Any, **keywords: Any) -> Any:
    if isinstance(solver := _for_name(solver), HybridOpt):
        return solve_by_bisection(original, problem, solver, *arguments, **keywords)
    return original(problem, solver, *arguments, **keywords)


def _solve_with(method: str, problem: Any, solver: Any = None, *arguments: Any, **keywords: Any) -> Any:
    solver = (_default.get() or HybridOpt()) if solver is None else _for_name(solver)
    if not isinstance(solver, HybridOpt):
        name = solver if isinstance(solver, str) else solver.name()
        raise RefusalError(f"method={method!r} is one of hybridopt's, so it needs solver=HybridOpt(), not {name}")
    return problem.solve(type(solver)(**solver.settings | {"method": method}), *arguments, **keywords)
