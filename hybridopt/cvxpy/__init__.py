"""hybridopt as a CVXPY solver: after this import, `problem.solve(solver="HYBRIDOPT")` works."""

from ..runtime import extras

extras.require("cvxpy")

from .hooks import as_default, register  # noqa: E402
from .interface import HybridOpt  # noqa: E402

__all__ = ["HybridOpt", "as_default"]

register()
