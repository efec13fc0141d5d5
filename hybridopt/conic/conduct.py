"""The solves that lead to a verdict. The usual problem has no steps, and gets one solve."""

from ..engine.trials import Trials
from .faces.review import confirmed
from .faces.search import search_both_sides
from .faces.steps import FacialSteps
from .statement import Statement
from .verdict import ConicVerdict


def conduct(problem: Statement, trials: Trials) -> None:
    """A search that is dear comes only after a solve that has failed."""
    found, is_complete = search_both_sides(problem, trials.run)
    _solve(problem, found, trials)
    if trials.keeper.suspected is not None and not (trials.keeper.is_final or trials.run.halted):
        from .rays.pursue import pursue_ray

        pursue_ray(problem, trials)
    if found or is_complete or trials.keeper.is_final or trials.run.halted:
        return
    if found := search_both_sides(problem, trials.run, is_thorough=True)[0]:
        _solve(problem, found, trials)


def _solve(problem: Statement, found: list[FacialSteps], trials: Trials) -> None:
    if found:
        from .faces.plan import Plan  # SciPy's sparse module is slow to import

        Plan(problem, found, trials).carry_out()
    else:
        trials.solve_original()
    if isinstance(best := trials.keeper.best, ConicVerdict):
        trials.keeper.best = confirmed(problem, best, trials.run)
