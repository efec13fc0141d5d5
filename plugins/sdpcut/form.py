"""What the method needs of `-log det S`, however S and its inverse are held. Slacks and changes are packed."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from hybridopt.arrays import Floats, Ints
from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point


class Form(ABC):
    """Factors, inverses and dual matrices are its own. Row k of the Hessian is variable `order[k]`."""

    operator: Operator
    order: Ints
    hessian_flops = product_flops = 0.0  # of `hessian` and `hessian_product`, counted in the time of those of BLAS

    def thread_policy(self) -> AbstractContextManager[None]:
        return nullcontext()

    @abstractmethod
    def factor(self, slack: Floats) -> Any:
        """Return None unless the slack is positive definite."""

    @abstractmethod
    def log_det(self, factor: Any) -> float: ...

    @abstractmethod
    def reach(self, slack: Floats, factor: Any, change: Floats, most: float, accuracy: float) -> float:
        """Return the step to the boundary, up to `most`."""

    def spectrum(self, factor: Any, change: Floats) -> Floats | None:
        """Return the eigenvalues of `S^-1 dS`, unless they cost too much."""
        return None

    @abstractmethod
    def inverse(self, slack: Floats, factor: Any) -> Any: ...

    @abstractmethod
    def traces(self, slack: Floats, inverse: Any) -> Floats:
        """Return every `F_i.S^-1`, which is minus the gradient."""

    @abstractmethod
    def hessian(self, slack: Floats, inverse: Any, matrix: Floats) -> None:
        """Write the upper triangle of `trace(F_i S^-1 F_j S^-1)`."""

    def hessian_product(self, inverse: Any, direction: Floats) -> Floats:
        return self.operator.measure(self.pack(self.sandwich(inverse, self.operator.combine(direction))))

    @abstractmethod
    def powers(self, inverse: Any, change: Floats) -> tuple[float, float]:
        """Return the traces of `S^-1 dS` and of its square."""

    @abstractmethod
    def curvature(self, slack: Floats, inverse: Any, change: Floats) -> Floats:
        """Return `S^-1 dS S^-1 dS S^-1`, packed."""

    @abstractmethod
    def sandwich(self, inverse: Any, change: Floats) -> Floats:
        """Return `S^-1 dS S^-1` as a dual matrix."""

    @abstractmethod
    def dual(self, inverse: Any, change: Floats) -> Floats:
        """Return `S^-1 (S - dS) S^-1` as a dual matrix."""

    @abstractmethod
    def pack(self, dual: Floats) -> Floats: ...

    @abstractmethod
    def point(self, x: Floats, dual: Floats | None) -> Point | FactoredPoint:
        """None stands for `Y = 0`."""
