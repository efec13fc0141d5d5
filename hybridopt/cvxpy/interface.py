"""The solver class that CVXPY calls."""

import dataclasses
import math
import time
from contextlib import nullcontext
from functools import partial
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.constraints import PSD, SOC
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from .. import __version__
from ..conic.sdp.arrows import Cones
from ..conic.sdp.problem import SDP
from ..engine import pipeline, registry
from ..engine.result import DEFAULT_TOL, Result, Status
from ..reporting.log import showing
from ..reporting.text import print_summary
from .forms import smaller_form
from .program import ConeProgram

_METHOD = "hybridopt_method"
_CVXPYS_OWN = ("use_quad_obj",)
# A variable on a curved boundary has half the digits of the objective, so a few more steps are worth taking.
_FINER_TOL, _FINER_STEPS = 1e-9, 5
_LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED)


def _solve_with(method: str, problem: Any, *arguments: Any, **keywords: Any) -> Any:
    return problem.solve(*arguments, **keywords, **{_METHOD: method})


def _status(result: Result, tol: float) -> str:
    if result.status is Status.OPTIMAL:
        return settings.OPTIMAL
    if result.certificate_error is not None:
        return settings.INFEASIBLE if result.status is Status.PRIMAL_INFEASIBLE else settings.UNBOUNDED
    if result.status in _LIMITS:
        return settings.USER_LIMIT
    # CVXPY counts an inaccurate answer as a solution, so it must have half of the digits asked for.
    return settings.OPTIMAL_INACCURATE if result.verdict.error <= math.sqrt(tol) else settings.SOLVER_ERROR


def _solved(problem: SDP, options: dict[str, Any], verbose: bool, polish: bool) -> tuple[Result, str]:
    method, tol = options.pop(_METHOD), options.pop("tol", None)
    limits = [options.pop(key, None) for key in ("time_limit", "max_iter", "threads")]
    run = pipeline.new_run(DEFAULT_TOL if tol is None else tol, *limits)
    with showing(run) if verbose else nullcontext():
        result = pipeline.execute(run, problem, method, options)
    if polish and result.status is Status.OPTIMAL and tol is run.time_limit is run.max_iter is None:
        further = pipeline.new_run(_FINER_TOL, max_iter=_FINER_STEPS, threads=run.threads)
        finer = pipeline.execute(further, problem, method, options, start=result)
        if finer.status is Status.OPTIMAL:
            result = dataclasses.replace(finer, iterations=result.iterations + finer.iterations)
    if verbose:
        print_summary(result)
    return result, _status(result, run.tol)


def _is_stack(constraint: Any) -> bool:
    return isinstance(constraint, PSD) and constraint.args[0].ndim > 2


class HybridOpt(ConicSolver):
    """Solves CVXPY problems with linear, second-order and PSD constraints.

    `method`, `tol`, `time_limit`, `max_iter`, `threads` and the method's own options may be given here
    or to `problem.solve`, which takes precedence. `problem.solver_stats.extra_stats` is the `Result`.
    """

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD)

    def __init__(self, method: str = "auto", **options: Any) -> None:
        super().__init__()
        self._defaults = {_METHOD: registry.find(method).name, **options}
        # CVXPY takes the keyword `method` for itself, and looks it up in this table.
        for name in registry.methods().keys() - cvxpy.Problem.REGISTERED_SOLVE_METHODS.keys():
            cvxpy.Problem.register_solve(name, partial(_solve_with, name))

    def name(self) -> str:
        return "HYBRIDOPT"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return f"@misc{{hybridopt, title = {{hybridopt}}, note = {{Version {__version__}}}}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY interleaves the matrices of a stack; this puts them one after another."""
        data, inverse_data = super().apply(problem)
        rows = np.arange(len(data[settings.B]))
        end = len(rows)
        for item in reversed(inverse_data[self.NEQ_CONSTR]):
            part, end = slice(end - item.size, end), end - item.size
            if _is_stack(item):
                rows[part] = rows[part].reshape(item.args[0].shape, order="F").ravel()
        data[settings.A], data[settings.B] = data[settings.A].tocsr()[rows], data[settings.B][rows]
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        began, dims = time.perf_counter(), data[self.DIMS]
        options = {key: value for key, value in (self._defaults | solver_opts).items() if key not in _CVXPYS_OWN}
        cones = Cones(dims.zero, dims.nonneg, tuple(dims.soc), (), tuple(dims.psd))
        program = ConeProgram(data[settings.C], data[settings.A], data[settings.B], cones)
        form = smaller_form(program.c, program.A, program.b, program.cones)
        result, status = _solved(form.problem, options, verbose, polish=bool(dims.soc))
        x, multipliers = program.restore(*form.solution(result.full, is_ray=result.certificate_error is not None))
        statistics = {
            settings.SOLVE_TIME: time.perf_counter() - began,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result,
        }
        return {"status": status, "x": x, "value": data[settings.C] @ x, "dual": multipliers, "attr": statistics}

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        status, statistics = solution["status"], solution["attr"]
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(solution["dual"], utilities.extract_dual_value, constraints)
        duals |= {
            item.id: np.reshape(duals[item.id], item.args[0].shape) for item in filter(_is_stack, constraints)
        }
        if status in settings.SOLUTION_PRESENT:
            value = solution["value"] + inverse_data[settings.OFFSET]
            return Solution(status, value, {inverse_data[self.VAR_ID]: solution["x"]}, duals, statistics)
        failure = failure_solution(status, statistics)
        if status == settings.INFEASIBLE:
            failure.dual_vars = duals
        return failure
