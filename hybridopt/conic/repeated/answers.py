"""What a method that is set up for a pattern takes and gives."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.runtime.jit import inner

from ..verify.measures import Judgement
from .values import Values

NOTHING, POINT, RAY = range(3)  # what a method found; only a point has been judged
ERROR, OBJECTIVE, DUAL_OBJECTIVE = 6, 7, 8  # columns of the figures, after the six errors
SLACK_SIZE, DUAL_SIZE = 9, 10
IS_PINCHED = 11  # whether the point has `suspect_heads`


class Answers(NamedTuple):
    """A row for each problem, in the user's units."""

    found: Ints
    iterations: Ints
    figures: Floats  # a `Judgement`, and one more
    x: Floats
    y: Floats

    @staticmethod
    def of(count: int, n: int, m: int) -> "Answers":
        found, iterations = np.zeros((2, count), dtype=np.int64)
        figures = np.full((count, IS_PINCHED + 1), np.inf)
        return Answers(found, iterations, figures, np.zeros((count, n)), np.zeros((count, m)))

    def judgement(self, k: int) -> Judgement:
        row = tuple(self.figures[k].tolist())
        return Judgement(row[:ERROR], row[ERROR], row[OBJECTIVE], row[DUAL_OBJECTIVE], row[SLACK_SIZE:IS_PINCHED])


@inner
def store(judgement: Judgement, row: Floats) -> None:
    for k, error in enumerate(judgement.errors):
        row[k] = error
    row[ERROR], row[OBJECTIVE], row[DUAL_OBJECTIVE] = (
        judgement.error,
        judgement.objective,
        judgement.dual_objective,
    )
    row[SLACK_SIZE], row[DUAL_SIZE] = judgement.sizes


class Prepared(Protocol):
    """What a solver's optional `prepare` returns. One thread uses it at a time."""

    @property
    def work(self) -> float:
        """The operations of a typical solve."""

    @property
    def details(self) -> dict[str, int]:
        """Figures for each result."""

    def solve(self, values: Values, tol: float, aim: float, max_iter: int | None, out: Answers) -> None:
        """Solve and verify each problem without the GIL. Go on from `tol` towards `aim` while steps gain much."""

    def lines(self, count: int) -> Iterator[tuple[float, float, float, dict[str, float]]]:
        """Yield the last problem's iterates: objective, dual objective, error and the other values."""
