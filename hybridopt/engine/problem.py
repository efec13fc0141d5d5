"""What the engine knows of a problem. Each family's is validated and immutable."""

from abc import ABC, abstractmethod

from . import notebook
from .frame import Frame
from .protocol import Solver
from .trials import Trials


class Problem(ABC):
    """Anything that `hybridopt.solve` takes."""

    @abstractmethod
    def frame(self, solver: Solver, tol: float) -> Frame:
        """Return the problem as `solver` will see it. The numerical code is imported only now."""

    def conduct(self, trials: Trials) -> None:
        """Ask for the solves that lead to a verdict. Usually that is one, of the problem as it is."""
        trials.solve_original()

    def refusal(self, solver: Solver) -> str | None:
        """Return why a solver cannot take it, as the rest of a sentence about that solver, or None."""
        return None if isinstance(self, solver.accepts) else f"does not solve a {type(self).__name__}"

    @abstractmethod
    def facts(self) -> dict[str, object]:
        """Return what `hybridopt info` shows."""

    def _repr_html_(self) -> str:
        return notebook.table(self.facts())

    def require_storable(self, path: str) -> None:
        """Refuse, before any work, a file in which the solution could not be written."""
        return
