"""The solves of one model of a modelling language, whose parameters change in between."""

from collections.abc import Mapping

from hybridopt.engine.monitor import Run
from hybridopt.engine.result import Result

from ..problem import Conic
from .shortcut import Shortcut

_FIRST_SET_UP = 3  # the solve that shows a loop; a model that is solved twice would not repay it


class Series:
    """It sets the model up as a workspace does, and again ever more rarely if its pattern keeps changing."""

    def __init__(self) -> None:
        self._shortcut: Shortcut | None = None
        self._settings: tuple[str, Mapping[str, object]] | None = None
        self._count, self._due = 0, _FIRST_SET_UP

    def solve(self, run: Run, problem: Conic, method: str, options: Mapping[str, object]) -> Result | None:
        """Return a verdict, or None if the problem must be solved in the usual way."""
        self._count += 1
        shortcut = self._shortcut if self._settings == (method, options) else None
        if shortcut is None or (values := shortcut.pattern.values_of(problem.conic)) is None:
            if self._count < self._due:
                return None
            shortcut = self._shortcut = Shortcut(problem, method, options)
            self._settings, self._due, values = (method, dict(options)), 2 * self._count, shortcut.pattern.own
        return shortcut.solve(run, problem, values)
