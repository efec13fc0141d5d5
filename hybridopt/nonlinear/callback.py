"""A user's function with its optional derivatives: calling, checking shapes, and finite differences."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..arrays import EPSILON, Floats, largest, pointers
from ..errors import CallbackError, InputError, NumericalError
from ..validate import is_sparse
from .expression import Expression, Symbol

_STEP = EPSILON ** (1 / 3)  # balances the truncation and the rounding of a central difference
_NESTED_STEP = EPSILON ** (1 / 4)  # for differences of differences
_SMALL = 10_000  # entries, below which a dense matrix is faster than a sparse one
_SHRINKS = 8  # times that a difference is retried with a tenth of the step, near the edge of the domain


class Undefined(NumericalError):
    """A callback has no finite value at this point."""


class Callback(Symbol):
    """`fun(*arguments)`. Its methods take one vector: all the arguments, flattened and joined."""

    def __init__(
        self, name: str, shape: tuple[int, ...], arguments: Sequence[Expression], fun: Any, jac: Any, hess: Any
    ) -> None:
        super().__init__(name, np.arange(math.prod(shape)).reshape(shape))
        self.arguments, self.fun, self.jac, self.hess = tuple(arguments), fun, jac, hess
        self._shapes = [argument.shape for argument in arguments]
        starts = pointers(np.array([math.prod(shape) for shape in self._shapes])).tolist()
        self._spans = [(slice(starts[k], starts[k + 1]), shape) for k, shape in enumerate(self._shapes)]

    def label(self, role: str = "fun") -> str:
        return f"callback {self.name!r}" if role == "fun" else f"the {role} of callback {self.name!r}"

    def _call(self, role: str, point: Floats, *extra: Any) -> Any:
        arguments = [point[span].reshape(shape).copy()[()] for span, shape in self._spans]
        try:
            return getattr(self, role)(*arguments, *extra)
        except (ArithmeticError, ValueError) as error:  # how `math` and `linalg` say NaN
            raise Undefined(f"{self.label(role)} raised {type(error).__name__} ({error})") from error
        except Exception as error:
            error.add_note(f"raised in {self.label(role)}")
            raise CallbackError from error

    def _checked(self, role: str, data: Any, rows: tuple[int, ...], cols: tuple[int, ...]) -> Any:
        """Return an array of shape `rows + cols` as a matrix; it may be given as that matrix."""
        flat = (math.prod(rows), math.prod(cols))
        try:
            array = scipy.sparse.csr_array(data) if is_sparse(data) else np.array(data)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "biufc":
            raise InputError(f"{self.label(role)} returned {type(data).__name__}, not an array of numbers")
        accepted = [rows + cols] if role == "fun" else [rows + cols, flat]
        if array.shape not in accepted and _squeezed(array.shape) not in map(_squeezed, accepted):
            raise InputError(f"{self.label(role)} returned shape {array.shape} where {rows + cols} is needed")
        numbers: Any = array.data if is_sparse(array) else array
        if not np.isfinite(numbers).all() or (array.dtype.kind == "c" and numbers.imag.any()):
            raise Undefined(f"{self.label(role)} returned NaN, an infinity or a complex number")
        return array.real.astype(np.float64, copy=False).reshape(flat)

    def _each(self, role: str, data: Any) -> Sequence[Any]:
        """Return what was given for each argument."""
        count = len(self._shapes)
        if count > 1 and not (
            isinstance(data, list | tuple | np.ndarray) and np.iterable(data) and len(data) == count
        ):
            raise InputError(f"{self.label(role)} must return {count} parts, one for each argument")
        return data if count > 1 else [data]

    def _row(self, role: str, data: Any, rows: tuple[int, ...]) -> Any:
        """Join the derivatives with respect to each argument, of which None is zero."""
        parts = [
            scipy.sparse.csr_array((math.prod(rows), math.prod(cols)))
            if part is None and len(self._shapes) > 1
            else self._checked(role, part, rows, cols)
            for part, cols in zip(self._each(role, data), self._shapes, strict=True)
        ]
        return _joined(parts, scipy.sparse.hstack, np.hstack)

    def value(self, point: Floats) -> Floats:
        value = self._checked("fun", self._call("fun", point), self.shape, ())
        return (value.toarray() if is_sparse(value) else value).reshape(-1)

    def jacobian(self, point: Floats) -> Any:
        """Return what `jac` gives, as a dense or sparse matrix."""
        return self._row("jac", self._call("jac", point), self.shape)

    def hessian(self, point: Floats, weights: Floats) -> Any:
        """Return the Hessian of `weights @ value` that `hess` gives, as a dense or sparse matrix."""
        given = self._call("hess", point, *([weights.reshape(self.shape)] if self.shape else []))
        rows = [self._row("hess", *pair) for pair in zip(self._each("hess", given), self._shapes, strict=True)]
        matrix = _joined(rows, scipy.sparse.vstack, np.vstack)
        return matrix if self.shape else weights[0] * matrix


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [extent for extent in shape if extent != 1]


def _joined(parts: list[Any], sparse_stack: Any, dense_stack: Any) -> Any:
    if len(parts) == 1:
        return parts[0]
    if any(map(is_sparse, parts)):
        return scipy.sparse.csr_array(sparse_stack([scipy.sparse.csr_array(part) for part in parts]))
    return dense_stack(parts)


def difference(function: Callable[[Floats], Any], point: Floats, direction: Floats, step: float) -> Floats:
    """Return the central difference along `direction`, over a shorter step where the domain ends."""
    for remaining in range(_SHRINKS, -1, -1):
        try:
            if remaining < _SHRINKS:  # well clear of the edge, where the function bends sharply
                function(point + 100 * step * direction), function(point - 100 * step * direction)
            return (function(point + step * direction) - function(point - step * direction)) / (2 * step)
        except Undefined:
            if not remaining:
                raise
            step /= 10
    raise AssertionError


class Composed:
    """A callback as a function of the variables `used`, on which its arguments depend affinely.

    Differences are taken in the variables, so that a symmetric argument stays symmetric.
    """

    def __init__(self, callback: Callback, offset: Floats, matrix: Any) -> None:
        self.callback, self._offset = callback, offset
        self.used = np.flatnonzero(np.diff(matrix.indptr))
        matrix = matrix[:, self.used]
        self._matrix = matrix.toarray() if math.prod(matrix.shape) < max(4 * matrix.nnz, _SMALL) else matrix

    def _point(self, x: Floats) -> Floats:
        return self._offset + self._matrix @ x

    def value(self, x: Floats) -> Floats:
        return self.callback.value(self._point(x))

    def jacobian(self, x: Floats) -> Any:
        if self.callback.jac is None:
            return _differences(self.value, x, _STEP, self.callback.count)
        return self.callback.jacobian(self._point(x)) @ self._matrix

    def hessian(self, x: Floats, weights: Floats) -> Any:
        if self.callback.hess is None:
            step = _NESTED_STEP if self.callback.jac is None else _STEP
            matrix = _differences(lambda near: weights @ self.jacobian(near), x, step, len(x))
        else:
            matrix = self._matrix.T @ (self.callback.hessian(self._point(x), weights) @ self._matrix)
        return (matrix + matrix.T) / 2

    def hessian_calls(self) -> int:
        """Return the number of calls that one Hessian takes."""
        calls = 2 * len(self.used)
        return 1 if self.callback.hess else calls if self.callback.jac else calls**2

    def mismatch(self, role: str, x: Floats, directions: Floats) -> float:
        """Return the worst relative error of `jac` or `hess` along the directions, each at its best step."""
        weights = np.random.default_rng(0).uniform(0.5, 1.5, self.callback.count)
        given = self.jacobian(x) if role == "jac" else self.hessian(x, weights)
        lower = self.value if role == "jac" else lambda near: weights @ self.jacobian(near)
        size, worst = largest(lower(x)), 0.0
        noise = EPSILON if role == "jac" or self.callback.jac else EPSILON / _STEP
        for direction in directions * np.maximum(1, abs(x)):
            claimed, errors = given @ direction, []
            for step in (1e-5, 1e-3, 1e-7, 1e-9):
                found = difference(lower, x, direction, step)
                # Rounding excuses a little of the error, but no more at a shorter step.
                excess = largest(found - claimed) - 1e7 * noise * size - 1e-9
                errors.append(max(excess, 0.0) / (max(largest(found), largest(claimed)) or 1.0))
                if errors[-1] < 1e-7:
                    break
            worst = max(worst, min(errors))
        return worst


def _differences(function: Callable[[Floats], Any], x: Floats, step: float, height: int) -> Floats:
    matrix = np.empty((height, len(x)))
    for i in range(len(x)):
        matrix[:, i] = difference(function, x, 1.0 * (np.arange(len(x)) == i), step * max(1.0, abs(x[i])))
    return matrix
