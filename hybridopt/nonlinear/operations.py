"""Smooth functions that are built in. Each has one argument, and exact derivatives along given directions.

`along` is sparse, with a row for each entry of the argument and a column for each direction.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..arrays import Floats
from .callback import Undefined
from .expression import Constraint, Expression, Symbol

_COINCIDENT = 1e-5  # relative; between eigenvalues this close, the second derivative is the better quotient


class Rule(NamedTuple):
    """A function of a number."""

    name: str
    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    bend: Callable[[Floats], Floats]
    curvature: int = 0  # 1 if it is convex, and -1 if concave
    needs_positive: bool = False
    is_finite_at_zero: bool = True


class Operation(Symbol, ABC):
    curvature = 0
    is_finite_at_edge = False  # of its domain

    def __init__(self, name: str, shape: tuple[int, ...], argument: Expression) -> None:
        super().__init__(name, np.arange(np.prod(shape, dtype=int)).reshape(shape))
        self.arguments = (argument,)
        self.depth: int = 1 + max((getattr(item, "depth", 0) for item in argument.symbols.values()), default=0)

    def label(self) -> str:
        return self.name

    def domain(self, margin: Expression) -> list[Constraint]:
        """Return constraints that keep the argument so far inside the domain."""
        return []

    def finite(self, values: Any) -> Any:
        if not np.isfinite(values).all():
            raise Undefined(f"{self.name} or its derivative has no finite value")
        return values

    @abstractmethod
    def value(self, point: Floats) -> Floats: ...

    @abstractmethod
    def jacobian(self, point: Floats, along: Any) -> Any: ...

    @abstractmethod
    def pull(self, point: Floats, weights: Floats) -> Floats:
        """Return the gradient of `weights @ value` in the argument."""

    @abstractmethod
    def hessian(self, point: Floats, weights: Floats, along: Any) -> Any:
        """Return the second derivative of `weights @ value`."""


class Entrywise(Operation):
    def __init__(self, rule: Rule, argument: Expression) -> None:
        super().__init__(rule.name, argument.shape, argument)
        self._rule, self.curvature, self.is_finite_at_edge = rule, rule.curvature, rule.is_finite_at_zero

    def domain(self, margin: Expression) -> list[Constraint]:
        return [self.arguments[0] >= margin] if self._rule.needs_positive else []

    def value(self, point: Floats) -> Floats:
        if self._rule.needs_positive and not np.all(point > 0):
            raise Undefined(f"the argument of {self.name} is not positive")
        return self.finite(self._rule.value(point))

    def jacobian(self, point: Floats, along: Any) -> Any:
        return scipy.sparse.diags_array(self.finite(self._rule.slope(point))) @ along

    def pull(self, point: Floats, weights: Floats) -> Floats:
        return weights * self._rule.slope(point)

    def hessian(self, point: Floats, weights: Floats, along: Any) -> Any:
        return along.T @ scipy.sparse.diags_array(weights * self.finite(self._rule.bend(point))) @ along


class _OfMatrix(Operation):
    def __init__(self, name: str, shape: tuple[int, ...], argument: Expression) -> None:
        super().__init__(name, shape, argument)
        self._order = argument.shape[0]

    def _square(self, flat: Floats) -> Floats:
        return self.finite(flat).reshape(self._order, self._order)

    def _directions(self, along: Any) -> Floats:
        return along.T.toarray().reshape(-1, self._order, self._order)

    def _inverted(self, point: Floats) -> Floats:
        try:
            return self.finite(np.linalg.inv(self._square(point)))
        except np.linalg.LinAlgError:
            raise Undefined(f"the argument of {self.name} is singular") from None

    def jacobian(self, point: Floats, along: Any) -> Any:
        """This serves a function whose value is a number."""
        return (self.finite(self.pull(point, np.ones(1))) @ along)[None]


def _traces(left: Floats, right: Floats) -> Floats:
    """Return `trace(left[a] @ right[b])` for two stacks."""
    return left.reshape(len(left), -1) @ right.swapaxes(1, 2).reshape(len(right), -1).T


class Inverse(_OfMatrix):
    def __init__(self, argument: Expression) -> None:
        super().__init__("inv", argument.shape, argument)

    def value(self, point: Floats) -> Floats:
        return self._inverted(point).ravel()

    def jacobian(self, point: Floats, along: Any) -> Any:
        inverse = self._inverted(point)
        return -(inverse @ self._directions(along) @ inverse).reshape(-1, self.count).T

    def pull(self, point: Floats, weights: Floats) -> Floats:
        inverse = self._inverted(point)
        return -(inverse.T @ self._square(weights) @ inverse.T).ravel()

    def hessian(self, point: Floats, weights: Floats, along: Any) -> Any:
        inverse, directions = self._inverted(point), self._directions(along)
        half = _traces(inverse @ self._square(weights).T @ inverse @ directions, inverse @ directions)
        return half + half.T


class Determinant(_OfMatrix):
    """In the basis of the singular vectors its derivatives are products, so a singular matrix does no harm."""

    def __init__(self, argument: Expression) -> None:
        super().__init__("det", (), argument)

    def value(self, point: Floats) -> Floats:
        return self.finite(np.linalg.det(self._square(point))[None])

    def _parts(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the two bases, and the signed products of the singular values without i and j."""
        left, values, right = np.linalg.svd(self._square(point))
        own = np.eye(self._order, dtype=bool)
        products = np.prod(np.where(own[:, None] | own, 1.0, values), axis=2)
        return left, right, np.sign(np.linalg.det(left @ right)) * products

    def pull(self, point: Floats, weights: Floats) -> Floats:
        left, right, products = self._parts(point)
        return weights[0] * (left * products.diagonal() @ right).ravel()

    def hessian(self, point: Floats, weights: Floats, along: Any) -> Any:
        left, right, products = self._parts(point)
        np.fill_diagonal(products, 0.0)
        turned = left.T @ self._directions(along) @ right.T
        diagonals = turned.diagonal(axis1=1, axis2=2)
        return weights[0] * (diagonals @ products @ diagonals.T - _traces(turned * products, turned))


class LogAbsoluteDeterminant(_OfMatrix):
    def __init__(self, argument: Expression) -> None:
        super().__init__("slogdet", (), argument)

    def value(self, point: Floats) -> Floats:
        return self.finite(np.linalg.slogdet(self._square(point))[1][None])

    def pull(self, point: Floats, weights: Floats) -> Floats:
        return weights[0] * self._inverted(point).T.ravel()

    def hessian(self, point: Floats, weights: Floats, along: Any) -> Any:
        scaled = self._inverted(point) @ self._directions(along)
        return -weights[0] * _traces(scaled, scaled)


class SpectralSum(_OfMatrix):
    """The sum of a rule over the eigenvalues of a symmetric matrix."""

    def __init__(self, name: str, rule: Rule, argument: Expression) -> None:
        super().__init__(name, (), argument)
        self._rule, self.curvature, self.is_finite_at_edge = rule, rule.curvature, rule.is_finite_at_zero

    def domain(self, margin: Expression) -> list[Constraint]:
        return [self.arguments[0] >> margin] if self._rule.needs_positive else []

    def _spectrum(self, point: Floats) -> tuple[Floats, Floats]:
        values, vectors = np.linalg.eigh(self._square(point))
        if self._rule.needs_positive and not values[0] > 0:
            raise Undefined(f"the argument of {self.name} is not positive definite")
        return values, vectors

    def value(self, point: Floats) -> Floats:
        return self.finite(self._rule.value(self._spectrum(point)[0]).sum(keepdims=True))

    def pull(self, point: Floats, weights: Floats) -> Floats:
        values, vectors = self._spectrum(point)
        return weights[0] * (vectors * self._rule.slope(values) @ vectors.T).ravel()

    def hessian(self, point: Floats, weights: Floats, along: Any) -> Any:
        """Daleckii and Krein's formula, with the divided differences of the slope."""
        values, vectors = self._spectrum(point)
        slopes, bends, gaps = self._rule.slope(values), self._rule.bend(values), values[:, None] - values
        scale = np.abs(values)[:, None] + np.abs(values) + (not self._rule.needs_positive)
        is_close = np.abs(gaps) <= _COINCIDENT * scale
        quotients = np.where(
            is_close, (bends[:, None] + bends) / 2, (slopes[:, None] - slopes) / (gaps + is_close)
        )
        turned = vectors.T @ self._directions(along) @ vectors
        return weights[0] * _traces(turned * self.finite(quotients), turned)
