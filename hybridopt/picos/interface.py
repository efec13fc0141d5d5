"""The solver class that PICOS calls."""

from typing import Any

from picos import expressions, solvers
from picos.modeling import options as picos_options
from picos.modeling import solution as states
from picos.modeling.footprint import Specification

from ..modelling import Conclusion, solve_model
from .program import CONSTRAINTS, OBJECTIVES, ConeProgram

_NAME = "hybridopt"
_PARAMETERS = f"{_NAME}_params"
_PENALTY = 100.0  # far above every other solver's, so that the import changes no choice of PICOS's
_PICOS_TOL = 1e-8  # what its users expect by default; we go on towards it
_SUPPORTED = Specification(OBJECTIVES, expressions.CONTINUOUS_VARTYPES, CONSTRAINTS)
_TOLERANCES = [f"{kind}_{test}_tol" for kind in ("abs", "rel") for test in ("prim_fsb", "dual_fsb", "ipm_opt")]
_UNSUPPORTED = ("hotstart", "lp_root_method", "lp_node_method", "treememory", "max_fsb_nodes", "pool_size")
# The state of the primal solution, of the dual solution and of the problem.
_STATES = {
    Conclusion.OPTIMAL: (states.SS_OPTIMAL, states.SS_OPTIMAL, states.PS_FEASIBLE),
    Conclusion.INFEASIBLE: (states.SS_INFEASIBLE, states.SS_UNKNOWN, states.PS_INFEASIBLE),
    Conclusion.UNBOUNDED: (states.SS_UNKNOWN, states.SS_INFEASIBLE, states.PS_UNBOUNDED),
    Conclusion.INFEASIBLE_OR_UNBOUNDED: (states.SS_UNKNOWN, states.SS_INFEASIBLE, states.PS_INF_OR_UNB),
    Conclusion.LIMIT: (states.SS_PREMATURE, states.SS_PREMATURE, states.PS_UNKNOWN),
}
_NO_VERDICT = (states.SS_UNKNOWN, states.SS_UNKNOWN, states.PS_UNKNOWN)


def _settings(options: Any) -> dict[str, Any]:
    """We have one tolerance: the least of those that the user has changed."""
    tolerances = [
        value for name, value in options.nondefaults.items() if name in _TOLERANCES and value is not None
    ]
    shared = {"tol": min(tolerances, default=None), "time_limit": options.timelimit}
    own = options.nondefaults.get(_PARAMETERS, {})
    return shared | {"max_iter": options.max_iterations} | own


class HybridOptSolver(solvers.Solver):
    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        is_supported, reason = super().supports(footprint, explain=True)
        if is_supported and footprint.nonconvex_quadratic_objective:
            is_supported, reason = False, "A nonconvex quadratic objective."
        elif is_supported and footprint not in _SUPPORTED:
            is_supported, reason = False, _SUPPORTED.mismatch_reason(footprint)
        return (is_supported, reason) if explain else is_supported

    @classmethod
    def default_penalty(cls) -> float:
        return _PENALTY

    @classmethod
    def penalty(cls, options: Any) -> float:
        return super().penalty(options) if f"penalty_{_NAME}" in options else _PENALTY

    @classmethod
    def test_availability(cls) -> None:
        """It is imported already."""

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return _NAME, _NAME, _NAME, None

    @classmethod
    def is_free(cls) -> bool:
        return True

    def reset_problem(self) -> None:
        self.int: Any = None

    def _import_problem(self) -> None:
        self.int = ConeProgram(self.ext)

    def _update_problem(self) -> None:
        self._import_problem()

    def _solve(self) -> Any:
        program, options = self.int, self.ext.options
        self._handle_unsupported_options(*_UNSUPPORTED)
        with self._stopwatch():
            answer = solve_model(program.problem, _settings(options), options.verbosity > 0, aim=_PICOS_TOL)
        primal, dual, problem = _STATES.get(answer.conclusion, _NO_VERDICT)
        if dual == states.SS_OPTIMAL and answer.result.status != "optimal":  # the multipliers may not exist
            dual = states.SS_UNKNOWN
        if problem == states.PS_UNKNOWN:
            self._warn(f"hybridopt has no verdict: {answer.shortfall()}.")
        has_point = problem in (states.PS_FEASIBLE, states.PS_UNKNOWN)
        primals = program.primals(answer.x) if has_point else dict.fromkeys(self.ext.variables.values())
        duals = program.duals(answer.result.y) if has_point else dict.fromkeys(self.ext.constraints.values())
        return self._make_solution(
            program.value(answer.objective) if has_point else None,
            {} if options.primals is False else primals,
            {} if options.duals is False else duals,
            primal,
            dual,
            problem,
            {"result": answer.result},
        )


def register() -> None:
    """PICOS has no public way to add a solver under a name."""
    solvers._solvers[_NAME] = HybridOptSolver  # noqa: SLF001
    picos_options.OPTION_OBJS += (
        picos_options.Option(f"penalty_{_NAME}", float, _PENALTY, "The penalty for using hybridopt."),
        picos_options.Option(_PARAMETERS, dict, {}, "Keywords of `hybridopt.solve`, such as `method`."),
    )
