"""Moving a start inside the affine constraints and the functions' domains, by solving smaller problems."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..engine.pipeline import solve
from ..errors import InputError
from .callback import Undefined
from .expression import Constraint, Expression
from .functions import Functions
from .modelling import scalar

if TYPE_CHECKING:
    from .problem import NonlinearSDP

_LEAST_MARGIN, _KEPT_MARGIN = 1e-9, 0.2  # the widest that counts as one, and the share of it that a start keeps
_TOL, _ITERATIONS = 1e-9, 60
_TRIES = 30  # at random, for a domain that no constraint describes


def is_defined(functions: Functions, x: Floats) -> bool:
    try:
        functions.derivatives(functions.values(x))
    except Undefined:
        return False
    return True


def _tightened(constraint: Constraint, margin: Any) -> Constraint:
    if constraint.kind == "zero":
        return constraint
    return constraint.expression >= margin if constraint.kind == "nonnegative" else constraint.expression >> margin


def inside(problem: "NonlinearSDP", x: Floats, with_constraints: bool = True) -> Floats | None:
    """Return a point near x that is well inside the domains and the affine constraints, if one is found."""
    start = problem.named(x)
    name = "margin" + "'" * max(map(len, start))
    margin, distance = scalar(name, upper=1), ((problem.unknowns() - x) ** 2).sum()
    given = problem.affine_constraints() if with_constraints else []
    constraints = [*(_tightened(constraint, margin) for constraint in given), *problem.domains(margin)]

    def solved(objective: Expression, *more: Constraint) -> Any:
        smaller = type(problem)(minimize=objective, subject_to=[*constraints, *more])
        return solve(smaller, "nlsdp", tol=_TOL, max_iter=_ITERATIONS, start=start)

    try:
        widest = solved(0 * distance - margin) if constraints else None
    except InputError:  # a domain's own functions have no start
        return None
    if widest is None or not widest[name] > max(_LEAST_MARGIN, widest.errors.cone, widest.errors.equalities):
        return None
    nearest = solved(distance / (1 + x @ x), margin >= _KEPT_MARGIN * widest[name])
    is_inside = max(nearest.errors.cone, nearest.errors.equalities) < nearest[name] / 2
    return problem.flat((nearest if is_inside else widest).variables)


def in_domains(problem: "NonlinearSDP", x: Floats) -> Floats:
    """Return a start at which every function is defined, or else x."""
    for with_constraints in (True, False):
        if (found := inside(problem, x, with_constraints)) is not None and is_defined(problem.functions, found):
            return found
    random = np.random.default_rng(0)
    for _ in range(_TRIES if problem.functions.stages else 0):
        if is_defined(problem.functions, found := x + 0.1 * (1 + np.abs(x)) * random.standard_normal(len(x))):
            return found
    return x
