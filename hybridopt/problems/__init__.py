"""Validated, immutable problem data."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar


class Problem(ABC):
    """Anything that `hybridopt.solve` takes."""

    _frame: ClassVar[str]  # "module:class" of its `Frame`, imported only when it is solved

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """Return what `hybridopt info` shows."""

    def _require_storable(self, path: str) -> None:
        """Refuse, before any work, a file in which the solution could not be written."""
        return
