"""hybridopt as a CVXPY solver: after this import, `problem.solve(solver="HYBRIDOPT")` works."""

from typing import TYPE_CHECKING

from ..runtime import extras
from ..runtime.exports import on_first_use

extras.require("cvxpy")

from .hooks import as_default, register  # noqa: E402
from .interface import HybridOpt  # noqa: E402

if TYPE_CHECKING:
    from .bounds import certify as certify
    from .conflicts import conflict as conflict
    from .gradients import backward as backward
    from .gradients import derivative as derivative

_HOMES = {"backward": ".gradients", "certify": ".bounds", "conflict": ".conflicts", "derivative": ".gradients"}
__all__ = ["HybridOpt", "as_default", *_HOMES]
__getattr__ = on_first_use(__name__, _HOMES)

register()
