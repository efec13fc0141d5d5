"""What the frame and the results know of a convex problem over cones."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..engine.problem import Problem
from ..engine.result import Outcome, Result
from ..storage.source import PathLike
from .convention import Convention
from .forms import AnyPoint, Data
from .verdict import ConicVerdict

if TYPE_CHECKING:
    from .data import ConicData
    from .transforms.chain import Chain


class Statement(Problem):
    """A problem as a user stated it: its data, its signs, and how its solutions are shown and stored."""

    in_blocks: ClassVar[bool]  # whether a method that accepts this class gets `SDPData`, or else `ConicData`

    @classmethod
    @abstractmethod
    def of(cls, data: Any) -> Self:
        """Wrap data of this class's form."""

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
