"""A second solve for a problem that seems infeasible or unbounded."""

import numpy as np

from hybridopt.engine.result import Status
from hybridopt.engine.trials import Trials

from ..data import ConicData
from ..statement import Statement
from ..transforms.to_conic import conic_form
from ..verdict import ConicVerdict


def pursue_ray(problem: Statement, trials: Trials) -> None:
    """A ray y does not depend on the objective, nor a ray x on b. Without them the iterates come nearer to it."""
    form, keeper = conic_form(problem.stated), trials.keeper
    data = form.conic
    suspected = keeper.suspected and problem.convention.status(keeper.suspected)
    if suspected is Status.PRIMAL_INFEASIBLE:
        is_new, bare = data.q.any() or data.P.nnz, data.without_objective()
    else:
        is_new, bare = data.b.any(), ConicData.of(data.q, data.A, np.zeros(len(data.b)), data.cones, data.P)
    if is_new:
        known = trials.solve_subproblem(problem.conic_problem(bare), suspected)
        if isinstance(known.best, ConicVerdict) and known.best.certificate_error is not None:
            keeper.offer(trials.frame.assess(form.restore(known.best.point)), known.method)
        if keeper.is_final or (known.best is not None and known.best.status is Status.OPTIMAL):
            keeper.suspected = None
            keeper.details.pop("seems", None)
