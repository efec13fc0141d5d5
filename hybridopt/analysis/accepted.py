"""The results that can be analysed."""

from ..conic.result import PrimalDualResult
from ..conic.statement import Statement
from ..engine.result import Result
from ..errors import InputError


def convex_result(result: object, function: str) -> PrimalDualResult:
    """Return the result of a convex problem over cones, or refuse it in the name of `function`."""
    if not isinstance(result, Result):
        raise InputError(f"{function} takes what hybridopt.solve returns, not {type(result).__name__}")
    require_convex(getattr(result, "problem", None), function)
    assert isinstance(result, PrimalDualResult)
    return result


def require_convex(problem: object, function: str) -> None:
    if not isinstance(problem, Statement):
        raise InputError(f"{function} is for an SDP or a Conic, and this is another kind of problem")
    if problem.integers:
        raise InputError(f"{function} is for convex problems, and this one has integer variables")
