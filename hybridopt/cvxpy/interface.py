"""The solver class that CVXPY calls."""

import math
import time
import warnings
from contextlib import nullcontext
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, PowConeND
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from .. import __version__
from ..arrays import Floats
from ..conic.data import ConicData
from ..conic.problem import Conic
from ..conic.sdp.result import LiftedResult
from ..engine import pipeline, registry
from ..engine.monitor import Run
from ..engine.result import DEFAULT_TOL, Result, Status
from ..errors import InputWarning
from ..reporting.log import showing
from ..reporting.text import print_summary
from .program import ConeProgram
from .rounding import Sources

_SOURCES = "hybridopt_sources"
_CVXPYS_OWN = ("use_quad_obj",)
# A variable on a curved boundary has half the digits of the objective, so a small model gets a few more steps.
_FINER_TOL, _SMALL = 1e-9, 20_000
_POWER_CONES = (PowCone3D, PowConeND) if hasattr(ConeDims, "PND_DIM") else (PowCone3D,)
_LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)
_INACCURATE = {
    Status.PRIMAL_INFEASIBLE: settings.INFEASIBLE_INACCURATE,
    Status.DUAL_INFEASIBLE: settings.UNBOUNDED_INACCURATE,
}


def _attained(result: Result) -> Floats | None:
    """Return an x that facial reduction proves optimal, where no multipliers do."""
    findings = result.verdict.findings
    return None if findings is None or result.status is Status.OPTIMAL else findings.x


def _unbounded_unless_infeasible(run: Run, data: ConicData, method: str, options: dict[str, Any]) -> str:
    """A ray proves nothing of a problem that has no feasible point."""
    left = None if run.time_limit is None else max(run.time_limit - run.seconds, 1e-9)
    second = pipeline.new_run(run.tol, left, run.max_iter, run.threads)
    problem = Conic.of(ConicData.of(np.zeros(len(data.q)), data.A, data.b, data.cones))
    status = _status(pipeline.execute(second, problem, method, options), second)
    run.halted = second.halted
    if status in (settings.OPTIMAL, settings.OPTIMAL_INACCURATE):
        return settings.UNBOUNDED
    return settings.INFEASIBLE if status == settings.INFEASIBLE else settings.INFEASIBLE_OR_UNBOUNDED


def _status(result: Result, run: Run) -> str:
    if result.status is Status.OPTIMAL or _attained(result) is not None:
        return settings.OPTIMAL
    if result.certificate_error is not None:
        return settings.INFEASIBLE if result.status is Status.PRIMAL_INFEASIBLE else settings.UNBOUNDED
    if result.status in _LIMITS:
        return settings.USER_LIMIT
    if run.suspected is not None:
        return _INACCURATE[run.suspected]
    # CVXPY counts an inaccurate answer as a solution, so it must have half of the digits asked for.
    return settings.OPTIMAL_INACCURATE if result.verdict.error <= math.sqrt(run.tol) else settings.SOLVER_ERROR


def _solved(
    program: ConeProgram, method: str, options: dict[str, Any], verbose: bool, start: Any
) -> tuple[Result, str]:
    tol, limits = (
        options.pop("tol", None),
        [options.pop(key, None) for key in ("time_limit", "max_iter", "threads")],
    )
    run, data = pipeline.new_run(DEFAULT_TOL if tol is None else tol, *limits), program.problem.conic
    is_curved = data.P.nnz or not np.all(data.cones.is_linear | data.cones.is_matrix)
    if tol is None and is_curved and data.A.nnz <= _SMALL:
        run.aim = _FINER_TOL
    with showing(run) if verbose else nullcontext():
        if program.reading.count:
            run.note(f"{program.reading.count} entries of the constraints are rounding, and count as zero")
        result = pipeline.execute(run, program.problem, method, options, start)
        status = _status(result, run)
        if status == settings.UNBOUNDED:
            status = _unbounded_unless_infeasible(run, data, method, options)
    if verbose:
        print_summary(result)
    if run.halted is Status.INTERRUPTED:  # as a status, CVXPY's bisection would take it for a feasible point
        raise KeyboardInterrupt
    return result, status


def _fitting(earlier: Any, data: ConicData) -> Any:
    """Return an earlier result if it has this problem's variables and cones."""
    old = None if earlier is None else earlier.problem.conic
    fits = old is not None and old.A.shape == data.A.shape and all(map(np.array_equal, old.cones, data.cones))
    return earlier if fits else None


def _is_stack(constraint: Any) -> bool:
    return isinstance(constraint, PSD) and constraint.args[0].ndim > 2


class HybridOpt(ConicSolver):
    """Solves CVXPY problems with any of its continuous cones, and with quadratic objectives.

    `method`, `tol`, `time_limit`, `max_iter`, `threads` and the method's own options may be given here
    or to `problem.solve`, which takes precedence. `problem.solver_stats.extra_stats` is the `Result`.
    """

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD, ExpCone, *_POWER_CONES)
    EXP_CONE_ORDER = (0, 1, 2)
    # Or CVXPY would refuse an integer model itself, with no word on why.
    MIP_CAPABLE, MI_SUPPORTED_CONSTRAINTS = True, SUPPORTED_CONSTRAINTS

    def __init__(self, method: str = "auto", **options: Any) -> None:
        super().__init__()
        self._method, self._options = registry.find(method).name, options

    def variant(self, method: str, options: dict[str, Any]) -> "HybridOpt":
        """Return a solver with other settings."""
        return type(self)(method, **self._options | options)

    def __eq__(self, other: object) -> bool:
        """CVXPY rewrites a problem again for a solver that differs from the last."""
        return type(other) is type(self) and (self._method, self._options) == (other._method, other._options)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self._method)

    def supports_quad_obj(self) -> bool:
        return True

    def name(self) -> str:
        return "HYBRIDOPT"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return f"@misc{{hybridopt, title = {{hybridopt}}, note = {{Version {__version__}}}}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY interleaves the matrices of a stack; this puts them one after another."""
        if problem.is_mixed_integer():
            raise cvxpy.SolverError(
                "hybridopt solves convex problems, and integer or boolean variables make this one nonconvex; "
                "drop those attributes to solve its relaxation, or use a mixed-integer solver"
            )
        data, inverse_data = super().apply(problem)
        linear = [item for item in inverse_data[self.NEQ_CONSTR] if isinstance(item, NonNeg)]
        matrices = [item for item in inverse_data[self.NEQ_CONSTR] if isinstance(item, PSD)]
        matrices = [item for item in matrices for _ in range(math.prod(item.args[0].shape[:-2]))]
        data[_SOURCES] = Sources(inverse_data[self.EQ_CONSTR] + linear, matrices)
        if not any(map(_is_stack, inverse_data[self.NEQ_CONSTR])):
            return data, inverse_data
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
        began = time.perf_counter()
        options = {key: value for key, value in (self._options | solver_opts).items() if key not in _CVXPYS_OWN}
        program = ConeProgram(
            data[settings.C],
            data[settings.A],
            data[settings.B],
            data.get(settings.P),
            data[self.DIMS],
            data[_SOURCES],
        )
        cache = {} if solver_cache is None else solver_cache
        start = _fitting(cache.get(self.name()), program.problem.conic) if warm_start else None
        result, status = _solved(program, options.pop("method", self._method), options, verbose, start)
        cache[self.name()] = result if result.status is Status.OPTIMAL else None
        statistics = {
            settings.SOLVE_TIME: time.perf_counter() - began,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: LiftedResult.like(result) if program.problem.conic.lifts else result,
        }
        x, value = result.x, result.objective
        if (attained := _attained(result)) is not None:
            x, value = attained, result.verdict.findings.primal_value
        if status in (settings.OPTIMAL, settings.OPTIMAL_INACCURATE, settings.INFEASIBLE):
            for text in program.reading.doubts(None if status == settings.INFEASIBLE else x, DEFAULT_TOL):
                warnings.warn(text, InputWarning, stacklevel=1)
        return {
            "status": status,
            "x": x,
            "value": value,
            "dual": program.multipliers(result.y),
            "attr": statistics,
        }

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
