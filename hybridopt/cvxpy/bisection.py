"""`qcp=True`. CVXPY's bisection hands no options to the solver, and takes a limit for a feasible point."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import cvxpy

from ..engine.options import checked
from ..errors import InputError
from .interface import HybridOpt, RefusalError

_NO_TIME = 1e-9  # seconds; a time limit must be positive


class _StoppedError(Exception):
    """Carries an error out of the bisection, which would go on after a `SolverError`."""


class _Stepper(HybridOpt):
    """Solves the subproblems of one bisection, which share its time limit."""

    def __init__(self, method: str, time_limit: Any = None, **options: Any) -> None:
        super().__init__(method, **options)
        try:
            self._limit = checked("time_limit", time_limit, float | None, above=0)
        except InputError as error:
            raise RefusalError(str(error)) from None
        self._began = time.perf_counter()

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        left = self._limit and max(self._limit - (time.perf_counter() - self._began), _NO_TIME)
        try:
            solution = super().solve_via_data(data, warm_start, verbose, {"time_limit": left}, solver_cache)
        except RefusalError as refusal:
            raise _StoppedError(refusal) from None
        if solution["status"] == cvxpy.settings.USER_LIMIT:
            cause = solution["answer"].shortfall()
            raise _StoppedError(cvxpy.SolverError(f"a limit left a step of the bisection undecided: {cause}."))
        return solution


def solve_by_bisection(
    bisect: Callable[..., Any], problem: Any, solver: HybridOpt, *arguments: Any, **keywords: Any
) -> Any:
    """`bisect` is CVXPY's. The keywords that it does not know are ours."""
    theirs = keywords.keys() & inspect.signature(bisect).parameters.keys()
    stepper = _Stepper(**solver.settings | {key: keywords[key] for key in keywords.keys() - theirs})
    try:
        return bisect(problem, stepper, *arguments, **{key: keywords[key] for key in theirs})
    except _StoppedError as stopped:
        raise stopped.args[0] from None
