"""Dropping constraints while the rest stay infeasible.

Each decision rests on a solve's verified status. Certificates only say what to try first.
"""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hybridopt.arrays import Ints
from hybridopt.conic.problem import Conic
from hybridopt.engine.result import Status

from ..solves import Solves
from .subsets import Subset, shares_of

_FEW = 8  # candidates that are tried one by one, with no solve to rank them
_WEIGHTY = 1e-5  # of the greatest weight; an interior-point method leaves far less on what is not needed


class ConflictWarning(UserWarning):
    """The constraints are infeasible together, but some of them may not be needed for that."""


class Conflict(list[Any]):
    """Constraints that are infeasible together. Unless it `is_minimal`, `notes` say why some may be spare."""

    def __init__(self, members: Iterable[Any], solves: int, notes: tuple[str, ...]) -> None:
        super().__init__(members)
        self.is_minimal, self.solves, self.notes = not notes, solves, notes

    def to_dict(self) -> dict[str, Any]:
        """Return what `--conflict` adds to the JSON."""
        members = [member._asdict() for member in self]
        return {
            "members": members,
            "is_minimal": self.is_minimal,
            "solves": self.solves,
            "notes": list(self.notes),
        }

    def summary(self) -> dict[str, Any]:
        """Return what `--conflict` prints."""
        minimal = "yes" if self.is_minimal else f"not proved: {'; '.join(self.notes)}"
        return {"conflict": ", ".join(map(str, self)) + " (counted from 0)", "minimal": minimal}

    def warned(self) -> "Conflict":
        """Call this from a public function."""
        for note in self.notes:
            warnings.warn(f"the conflict may not be minimal: {note}", ConflictWarning, stacklevel=3)
        return self


class Reduction:
    """`kept` is always infeasible. Its `_needed` members have been tried by themselves, and stay."""

    def __init__(self, subset_of: Callable[[Ints], Subset], count: int, solves: Solves) -> None:
        self._subset_of, self._solves = subset_of, solves
        self._needed, self._open = np.zeros(0, dtype=np.int64), np.arange(count)  # the heaviest first
        self._undecided = 0

    @property
    def kept(self) -> Ints:
        return np.sort(np.append(self._needed, self._open))

    @property
    def notes(self) -> tuple[str, ...]:
        found = {
            f"the time limit left {len(self._open)} of its members untried": len(self._open),
            f"without {self._undecided} of its members, each in turn, a solve had no verdict": self._undecided,
        }
        return tuple(text for text, applies in found.items() if applies)

    def run(self) -> None:
        """Drop the lightest candidates, ever more while that works. If not, keep twice as many or drop half."""
        many, is_ranked = 1, False
        while len(self._open) and not self._solves.is_over:
            if len(self._open) > _FEW and not is_ranked:
                many, is_ranked = self._rank(), True
                continue
            many = min(max(many, 1), len(self._open))
            status = self._status(np.append(self._needed, self._open[:-many]))
            if status is Status.PRIMAL_INFEASIBLE:
                is_ranked, self._open = 2 * many < len(self._open), self._open[:-many]
                many = 1 if len(self._open) <= _FEW else 2 * many
            elif many > 1:
                left = len(self._open) - many
                many = max(many - left if left else 0, many // 2)
            elif status is Status.OPTIMAL or not self._solves.is_over:
                self._undecided += status is not Status.OPTIMAL
                self._needed, self._open = np.append(self._needed, self._open[-1]), self._open[:-1]

    def _status(self, chosen: Ints) -> Status | None:
        if not len(chosen):
            return Status.OPTIMAL
        verdict = self._solves.solve(Conic.of(self._subset_of(np.sort(chosen)).data))
        return None if verdict is None else verdict.status

    def _rank(self) -> int:
        """Sort the candidates by their weights in a sparse certificate, and return how many have none."""
        subset = self._subset_of(kept := self.kept)
        if (shares := shares_of(subset, self._solves)) is None:
            return len(self._open) // 2
        weights = subset.weigh(shares)[np.searchsorted(kept, self._open)]
        self._open = self._open[np.argsort(-weights, kind="stable")]
        return int(np.count_nonzero(weights < _WEIGHTY * weights.max()))

    def conflict(self, member: Callable[[int], Any]) -> Conflict:
        return Conflict(map(member, self.kept.tolist()), self._solves.count, self.notes)
