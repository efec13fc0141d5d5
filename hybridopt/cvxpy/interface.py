"""The solver class that CVXPY calls."""

import math
import time
import warnings
from dataclasses import dataclass, field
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
from ..arrays import Ints
from ..conic.data import ConicData
from ..conic.integer.fixing import with_bounds
from ..conic.problem import Conic
from ..conic.repeated.series import Series
from ..conic.sdp.result import LiftedResult
from ..engine import registry
from ..engine.result import DEFAULT_TOL, Result, Status
from ..errors import InputError, InputWarning
from ..modelling import Conclusion, solve_model
from .program import ConeProgram, RowMaps
from .rounding import Sources

NAME = "HYBRIDOPT"
SOURCES = "hybridopt_sources"
_OFFSET = "hybridopt_offset"
_CVXPYS_OWN = ("use_quad_obj",)
_POWER_CONES = (PowCone3D, PowConeND) if hasattr(ConeDims, "PND_DIM") else (PowCone3D,)


class RefusalError(cvxpy.SolverError, InputError):
    """Wrong input. A library that tries one solver after another catches only CVXPY's own error."""


@dataclass
class _Memory:
    """What CVXPY keeps for us with a problem, for `warm_start`."""

    optimum: Result | None = None
    series: Series = field(default_factory=Series)
    maps: RowMaps = field(default_factory=dict)


def _fitting(earlier: Any, data: ConicData) -> Any:
    """Return an earlier result if it has this problem's variables and cones."""
    old = None if earlier is None else earlier.problem.conic
    fits = old is not None and old.A.shape == data.A.shape and all(map(np.array_equal, old.cones, data.cones))
    return earlier if fits else None


def _is_stack(constraint: Any) -> bool:
    return isinstance(constraint, PSD) and constraint.args[0].ndim > 2


def stacked_rows(constraints: list[Any], count: int) -> Ints:
    """Return the order of `count` rows, of which the last are these constraints', that undoes the interleaving."""
    rows, end = np.arange(count), count
    for item in reversed(constraints):
        part, end = slice(end - item.size, end), end - item.size
        if _is_stack(item):
            rows[part] = rows[part].reshape(item.args[0].shape, order="F").ravel()
    return rows


def _with_integers(problem: Conic, data: Any) -> Conic:
    """A boolean variable gets its bounds. The gap is that of the user's objective, with its constant."""
    booleans, integers = data[settings.BOOL_IDX], data[settings.INT_IDX]
    if not booleans + integers:
        return problem
    bounded = with_bounds(
        problem.conic, np.array(booleans, np.int64), np.outer([0.0, 1.0], np.ones(len(booleans)))
    )
    return Conic.of(bounded, constant=data[_OFFSET]).with_integers(booleans + integers)


class HybridOpt(ConicSolver):
    """Solves CVXPY problems with any of its cones, with quadratic objectives and with integer variables.

    `method`, `tol`, `time_limit`, `max_iter`, `threads` and the method's own options may be given here
    or to `problem.solve`, which takes precedence. `problem.solver_stats.extra_stats` is the `Result`.
    """

    SUPPORTED_CONSTRAINTS = (*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD, ExpCone, *_POWER_CONES)
    EXP_CONE_ORDER = (0, 1, 2)
    MIP_CAPABLE, MI_SUPPORTED_CONSTRAINTS = True, SUPPORTED_CONSTRAINTS

    def __init__(self, method: str = "auto", **options: Any) -> None:
        super().__init__()
        self.settings = {"method": registry.find(method).name, **options}

    def __eq__(self, other: object) -> bool:
        """CVXPY rewrites a problem again for a solver that differs from the last."""
        return type(other) is type(self) and self.settings == other.settings

    def __hash__(self) -> int:
        return hash(self.settings["method"])

    def supports_quad_obj(self) -> bool:
        return True

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return f"@misc{{hybridopt, title = {{hybridopt}}, note = {{Version {__version__}}}}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY interleaves the matrices of a stack; this puts them one after another."""
        data, inverse_data = super().apply(problem)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        data[_OFFSET] = float(inverse_data[settings.OFFSET])
        linear = [item for item in inverse_data[self.NEQ_CONSTR] if isinstance(item, NonNeg)]
        matrices = [item for item in inverse_data[self.NEQ_CONSTR] if isinstance(item, PSD)]
        matrices = [item for item in matrices for _ in range(math.prod(item.args[0].shape[:-2]))]
        data[SOURCES] = Sources(inverse_data[self.EQ_CONSTR] + linear, matrices)
        if not any(map(_is_stack, inverse_data[self.NEQ_CONSTR])):
            return data, inverse_data
        rows = stacked_rows(inverse_data[self.NEQ_CONSTR], len(data[settings.B]))
        data[settings.A], data[settings.B] = data[settings.A].tocsr()[rows], data[settings.B][rows]
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        began, cache = time.perf_counter(), {} if solver_cache is None else solver_cache
        options = {key: value for key, value in (self.settings | solver_opts).items() if key not in _CVXPYS_OWN}
        memory = cache[NAME] = (warm_start and cache.get(NAME)) or _Memory()
        try:
            arrays = data[settings.C], data[settings.A], data[settings.B], data.get(settings.P)
            program = ConeProgram(*arrays, data[self.DIMS], data[SOURCES], memory.maps)
            problem = _with_integers(program.problem, data)
            start = _fitting(memory.optimum, problem.conic)
            answer = solve_model(problem, options, verbose, start, program.notes, series=memory.series)
        except InputError as error:
            raise RefusalError(str(error)) from error
        conclusion, result = answer.conclusion, answer.result
        memory.optimum = result if result.status is Status.OPTIMAL else None
        if conclusion is Conclusion.FAILED:
            raise cvxpy.SolverError(f"hybridopt has no answer: {answer.shortfall()}; verbose=True shows the log.")
        statistics = {
            settings.SOLVE_TIME: time.perf_counter() - began,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: result
            if problem.integers or not problem.conic.lifts
            else LiftedResult.like(result),
        }
        if conclusion in (Conclusion.OPTIMAL, Conclusion.NEARLY_OPTIMAL, Conclusion.INFEASIBLE):
            for text in program.reading.doubts(
                None if conclusion is Conclusion.INFEASIBLE else answer.x, DEFAULT_TOL
            ):
                warnings.warn(text, InputWarning, stacklevel=1)
        return {
            "status": conclusion.value,
            "answer": answer._replace(objective=answer.objective - problem.constant),
            "dual": None if problem.integers else program.multipliers(result.y),
            "attr": statistics,
        }

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        status, statistics = solution["status"], solution["attr"]
        constraints = (
            [] if solution["dual"] is None else inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        )
        duals = utilities.get_dual_values(solution["dual"], utilities.extract_dual_value, constraints)
        duals |= {
            item.id: np.reshape(duals[item.id], item.args[0].shape) for item in filter(_is_stack, constraints)
        }
        if status in settings.SOLUTION_PRESENT:
            value = solution["answer"].objective + inverse_data[settings.OFFSET]
            return Solution(status, value, {inverse_data[self.VAR_ID]: solution["answer"].x}, duals, statistics)
        failure = failure_solution(status, statistics)
        if status == settings.INFEASIBLE:
            failure.dual_vars = duals
        return failure
