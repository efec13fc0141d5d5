"""hybridopt as a CVXPY solver: after this import, `problem.solve(solver="HYBRIDOPT")` works."""

from typing import TYPE_CHECKING

from ..runtime import extras
from ..runtime.exports import on_first_use

extras.require("cvxpy")

from .hooks import as_default, register  # noqa: E402
from .interface import HybridOpt  # noqa: E402

if TYPE_CHECKING:
    from .bounds import certify as certify

_HOMES = {"certify": ".bounds"}
__all__ = ["HybridOpt", "as_default", *_HOMES]
__getattr__ = on_first_use(__name__, _HOMES)

register()
