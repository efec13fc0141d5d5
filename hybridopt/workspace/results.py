"""The answers to many problems, as arrays."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..engine.result import Status


@dataclass(frozen=True, eq=False)
class Results:
    """Row k of each array is what a `Result` has for problem k.

    A problem with bad values is `failed`, and one that Ctrl-C came before is `interrupted`. Their numbers are NaN.
    """

    status: NDArray[np.str_]
    objective: Floats
    x: Floats
    y: Floats
    iterations: Ints
    failures: dict[int, str] = field(default_factory=dict)  # why, for each row that is `failed`

    @staticmethod
    def unsolved(count: int, n: int, m: int) -> "Results":
        status = np.full(count, Status.INTERRUPTED.value, dtype=f"U{max(len(word.value) for word in Status)}")
        objective, x, y = (np.full(shape, np.nan) for shape in (count, (count, n), (count, m)))
        return Results(status, objective, x, y, np.zeros(count, dtype=np.int64))

    def take_in(self, first: int, part: "Results") -> None:
        """Store the answers to the problems from `first` on."""
        for name in ("status", "objective", "x", "y", "iterations"):
            getattr(self, name)[first : first + len(part)] = getattr(part, name)
        self.failures.update((first + k, cause) for k, cause in part.failures.items())

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{count} {word}" for word, count in zip(*np.unique(self.status, return_counts=True), strict=True)
        )
        return f"<Results: {counts or 'none'}>"
