"""What the frame and the results know of a convex problem over cones."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..engine.problem import Problem
from ..engine.result import Outcome, Result
from ..errors import InputError
from ..storage.source import PathLike
from .convention import Convention
from .forms import AnyPoint, Data
from .verdict import ConicVerdict

if TYPE_CHECKING:
    from .data import ConicData
    from .transforms.chain import Chain

DEFAULT_GAP = 1e-6  # between the objective and the bound of a problem with integer variables


def checked_gap(gap: float | None) -> None:
    if gap is not None and gap < 0:
        raise InputError(f"option gap must be a number >= 0 and < 1, not {gap!r}")


class Statement(Problem):
    """A problem as a user stated it: its data, its signs, and how its solutions are shown and stored."""

    in_blocks: ClassVar[bool]  # whether a method that accepts this class gets `SDPData`, or else `ConicData`
    # The variables that must be whole. Only a problem that has some stores this, so no other's pickle changes.
    integers: tuple[int, ...] = ()

    @classmethod
    @abstractmethod
    def of(cls, data: Any) -> Self:
        """Wrap data of this class's form."""

    def with_integers(self, indices: Iterable[int]) -> Self:
        """Mark valid indices in a problem that was just built, and return it."""
        if found := tuple(sorted(set(map(int, indices)))):
            self.integers = found
        return self

    @staticmethod
    @abstractmethod
    def conic_problem(data: "ConicData") -> "Statement":
        """Wrap a problem that this one's solve needs solved."""

    @property
    @abstractmethod
    def stated(self) -> Data: ...

    @property
    @abstractmethod
    def convention(self) -> Convention: ...

    @property
    @abstractmethod
    def lifting(self) -> "Chain":
        """The way from `stated` to real blocks."""

    @abstractmethod
    def read_solution(self, path: PathLike) -> AnyPoint:
        """Return a file's point of `stated`."""

    @abstractmethod
    def result(self, verdict: ConicVerdict, outcome: Outcome) -> Result: ...
