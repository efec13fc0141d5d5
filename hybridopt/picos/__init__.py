"""hybridopt as a PICOS solver. After this import, `problem.solve(solver="hybridopt")` works."""

from ..runtime import extras

extras.require("picos")

from .interface import register  # noqa: E402

__all__: list[str] = []

register()
