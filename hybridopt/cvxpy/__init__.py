"""hybridopt as a CVXPY solver: `problem.solve(solver=HybridOpt(), method="ipm")`."""

from ..runtime import extras

extras.require("cvxpy")

from .interface import HybridOpt  # noqa: E402
from .methods import register  # noqa: E402

__all__ = ["HybridOpt"]

register(HybridOpt())
