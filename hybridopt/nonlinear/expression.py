"""Array-valued polynomials in named unknowns, with NumPy's operators, and the constraints made from them."""

import inspect
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Ints
from ..errors import InputError
from ..validate import is_sparse, nonzeros, real_array, real_matrix
from .monomials import Monomials, matches

INDEX_BITS = 32  # an unknown's number is its symbol's serial number, then its index within the symbol
_serials = itertools.count(1)


class Symbol:
    """An array of unknowns: a variable, or what a function returns. `index` numbers its entries."""

    def __init__(self, name: str, index: Ints) -> None:
        self.name, self.index, self.serial = name, index, next(_serials)
        self.shape: tuple[int, ...] = index.shape
        self.count = int(index.max()) + 1

    def expression(self) -> "Expression":
        numbers = (self.serial << INDEX_BITS) + self.index.reshape(-1, 1).astype(np.int64)
        terms = Monomials(np.arange(self.index.size), numbers, np.ones(self.index.size))
        return Expression(self.shape, terms, {self.serial: self})


@dataclass(frozen=True, eq=False)
class Constraint:
    """`expression` is zero, is nonnegative in each entry, or is positive semidefinite."""

    kind: Literal["zero", "nonnegative", "semidefinite"]
    expression: "Expression"

    def __bool__(self) -> bool:
        raise InputError("a constraint has no truth value; write a <= x <= b as two constraints")


class Expression:
    """A scalar, vector or matrix that depends on variables. The functions of `hybridopt.nonlinear` make them.

    `+ - * / ** @`, indexing, broadcasting and many of NumPy's functions work as they do on arrays.
    `==`, `<=` and `>=` constrain each entry.
    `A >> B` and `B << A` make `A - B` positive semidefinite; there a scalar stands for that multiple of the
    identity, and an array of three dimensions for a stack of matrices.
    """

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        from .numpy_functions import call_ufunc

        return call_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        from .numpy_functions import call_function

        return call_function(function, arguments, keywords)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """Return an array of scalar expressions.

        SciPy's sparse matrices leave `matrix @ expression` to us only if this has no dimensions, so they get that.
        """
        caller = inspect.currentframe().f_back.f_globals.get("__name__", "")  # type: ignore[union-attr]
        is_sparse_operator = caller.startswith("scipy.sparse._")
        if dtype not in (None, object) or (caller.startswith("scipy") and not is_sparse_operator):
            raise unsupported("an array of numbers")
        array = np.empty(() if is_sparse_operator else self.shape, dtype=object)
        for index in np.ndindex(array.shape):
            array[index] = self[index] if index else self
        return array

    def __float__(self) -> float:
        raise unsupported("a number")

    def __init__(self, shape: tuple[int, ...], terms: Monomials, symbols: Mapping[int, Symbol]) -> None:
        self._shape, self.terms, self.symbols = shape, terms, symbols

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def T(self) -> "Expression":
        """The transpose; of each matrix, for a stack."""
        return self if len(self.shape) < 2 else self.gather(self.places().swapaxes(-1, -2))

    def reshape(self, *shape: Any) -> "Expression":
        return Expression(self.places().reshape(*shape).shape, self.terms, self.symbols)

    def sum(self, axis: int | tuple[int, ...] | None = None, *, keepdims: bool = False) -> "Expression":
        kept = self.places().sum(axis, keepdims=True).shape
        target = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), self.shape).reshape(-1)
        shape = kept if keepdims else np.empty(kept, bool).squeeze(axis).shape
        return Expression(shape, self.terms.moved(target[self.terms.place]).tidied(), self.symbols)

    def diagonal(self) -> "Expression":
        if len(self.shape) != 2:
            raise InputError(f"only a matrix has a diagonal and a trace, not shape {self.shape}")
        return self.gather(self.places().diagonal())

    def trace(self) -> "Expression":
        return self.diagonal().sum()

    def __getitem__(self, key: Any) -> "Expression":
        return self.gather(np.asarray(self.places()[key]))

    def __iter__(self) -> Iterator["Expression"]:
        return (self.gather(np.asarray(places)) for places in self.places())

    def __add__(self, other: Any) -> "Expression":
        left, right = _aligned(self, expression_of(other))
        return _derived(left.shape, Monomials.joined([left.terms, right.terms]), [left, right])

    def __mul__(self, other: Any) -> "Expression":
        left, right = _aligned(self, expression_of(other))
        mine, theirs = matches(left.terms.place, right.terms.place, math.prod(left.shape))
        terms = left.terms.times(right.terms, mine, theirs, left.terms.place[mine])
        return _derived(left.shape, terms, [left, right])

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expression":
        return Expression(self.shape, self.terms._replace(value=-self.terms.value), self.symbols)

    def __sub__(self, other: Any) -> "Expression":
        return self + -expression_of(other)

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def __truediv__(self, other: Any) -> "Expression":
        if _holds_expressions(other):
            return self * expression_of(other) ** -1
        divisor = real_array(other, "a divisor")
        if not divisor.all():
            raise InputError("an expression is divided by zero")
        return self * (1 / divisor)

    def __rtruediv__(self, other: Any) -> "Expression":
        return self**-1 * other

    def __pow__(self, power: Any) -> "Expression":
        if not isinstance(power, int | np.integer) or power < 0:
            from . import library

            return library.power(self, power)
        return math.prod([self] * power, start=expression_of(np.ones(self.shape)))

    def __rpow__(self, base: Any) -> "Expression":
        return expression_of(base) ** self

    def __abs__(self) -> "Expression":
        raise unsupported("abs, which has a kink,")

    def __matmul__(self, other: Any) -> "Expression":
        other = expression_of(other)
        if not (0 < len(self.shape) < 3 and 0 < len(other.shape) < 3 and self.shape[-1] == other.shape[0]):
            raise InputError(f"cannot multiply shapes {self.shape} and {other.shape} with @")
        depth, width = other.shape[0], math.prod(other.shape[1:])
        row, left = np.divmod(self.terms.place, depth)
        right, col = np.divmod(other.terms.place, width)
        mine, theirs = matches(left, right, depth)
        terms = self.terms.times(other.terms, mine, theirs, row[mine] * width + col[theirs])
        return _derived(self.shape[:-1] + other.shape[1:], terms, [self, other])

    def __rmatmul__(self, other: Any) -> "Expression":
        return expression_of(other) @ self

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint("zero", self - other)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint("nonnegative", self - other)

    def __le__(self, other: Any) -> Constraint:
        return Constraint("nonnegative", -self + other)

    def __gt__(self, other: Any) -> Constraint:
        raise InputError("strict inequalities have no optimum; use <=, >=, << or >>, with a margin if need be")

    __lt__ = __gt__

    def __rshift__(self, other: Any) -> Constraint:
        return _semidefinite(self, expression_of(other))

    def __lshift__(self, other: Any) -> Constraint:
        return _semidefinite(expression_of(other), self)

    __rlshift__, __rrshift__ = __rshift__, __lshift__

    def __repr__(self) -> str:
        names = ", ".join(symbol.name for symbol in self.symbols.values())
        return f"<Expression of shape {self.shape} and degree {self.terms.degree} in {names or 'nothing'}>"

    def places(self) -> Ints:
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    def gather(self, places: Ints) -> "Expression":
        """Return the array of the entries at these flat places."""
        place, which = matches(places.reshape(-1), self.terms.place, math.prod(self.shape))
        return Expression(places.shape, self.terms.take(which).moved(place), self.symbols)


def unsupported(what: str) -> InputError:
    return InputError(f"{what} cannot be computed from an expression; wrap it in a callback with nl.function")


def _holds_expressions(data: Any) -> bool:
    if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.dtype == object):
        return any(map(_holds_expressions, data.flat if isinstance(data, np.ndarray) else data))
    return isinstance(data, Expression)


def stacked(parts: Sequence[Expression]) -> Expression:
    """Return the vector of all their entries."""
    starts = np.cumsum([0, *(part.size for part in parts)]).tolist()
    terms = Monomials.joined(
        [part.terms.moved(part.terms.place + at) for part, at in zip(parts, starts, strict=False)]
    )
    return Expression((starts[-1],), terms, symbols_of(parts))


def expression_of(data: Any) -> Expression:
    """Return an expression as it is, and numbers as a constant one."""
    if isinstance(data, Expression):
        return data
    if isinstance(data, Constraint):
        raise InputError("a constraint stands where an expression is needed")
    if _holds_expressions(data):
        outer, items = (data.shape, data.flat) if isinstance(data, np.ndarray) else ((len(data),), data)
        parts = [expression_of(item) for item in items]
        if len({part.shape for part in parts}) > 1:
            raise InputError("the expressions in a list must have one shape")
        return stacked(parts).reshape(outer + parts[0].shape)
    if is_sparse(data) and len(data.shape) == 2:
        row, col, value = nonzeros(real_matrix(data, "a constant"))
        return Expression(data.shape, Monomials.constant(row.astype(np.int64) * data.shape[1] + col, value), {})
    array = real_array(data, "a constant")
    places = np.flatnonzero(array)
    return Expression(array.shape, Monomials.constant(places, array.reshape(-1)[places]), {})


def symbols_of(parts: Sequence[Expression]) -> dict[int, Symbol]:
    symbols: dict[int, Symbol] = {}
    for part in parts:
        for serial, symbol in part.symbols.items():
            if symbols.setdefault(serial, symbol) is not symbol:
                raise InputError(f"{symbol.name} is a copy or comes from another process; declare it afresh")
    return symbols


def _derived(shape: tuple[int, ...], terms: Monomials, parts: Sequence[Expression]) -> Expression:
    return Expression(shape, terms.tidied(), symbols_of(parts))


def _aligned(*parts: Expression) -> list[Expression]:
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        raise InputError(f"shapes {parts[0].shape} and {parts[1].shape} do not match") from None
    return [part if part.shape == shape else part.gather(np.broadcast_to(part.places(), shape)) for part in parts]


def _semidefinite(above: Expression, below: Expression) -> Constraint:
    shapes = {side.shape[-2:] for side in (above, below) if side.shape}
    if not shapes:
        return above >= below
    square = shapes.pop()
    if shapes or len(square) != 2 or square[0] != square[1]:
        raise InputError(f"<< and >> need square matrices of one size, not {above.shape} and {below.shape}")
    above, below = (side if side.shape else side * np.eye(square[0]) for side in (above, below))
    return Constraint("semidefinite", above - below)


def block(rows: Sequence[Sequence[Any]]) -> Expression:
    """Build a matrix from rows of blocks. None or 0 is a zero block, a scalar 1 x 1, and a vector a column."""
    if not rows or not all(isinstance(row, list | tuple) and len(row) == len(rows[0]) > 0 for row in rows):
        raise InputError("block needs a list of rows, each a list with the same number of blocks")
    parts: dict[tuple[int, int], Expression] = {}
    heights: dict[int, int] = {}
    widths: dict[int, int] = {}
    for i, j in np.ndindex(len(rows), len(rows[0])):
        if rows[i][j] is None or (np.isscalar(rows[i][j]) and rows[i][j] == 0):
            continue
        part = expression_of(rows[i][j])
        part = parts[i, j] = part if len(part.shape) > 1 else part.reshape(-1, 1)
        needed = (heights.setdefault(i, part.shape[0]), widths.setdefault(j, part.shape[1]))
        if part.shape != needed:
            raise InputError(f"block [{i}][{j}] has shape {part.shape} where its neighbours need {needed}")
    tops = np.cumsum([0, *(heights.get(i, 1) for i in range(len(rows)))]).tolist()
    lefts = np.cumsum([0, *(widths.get(j, 1) for j in range(len(rows[0])))]).tolist()
    moved = []
    for (i, j), part in parts.items():
        row, col = np.divmod(part.terms.place, part.shape[1])
        moved.append(part.terms.moved((tops[i] + row) * lefts[-1] + lefts[j] + col))
    return _derived((tops[-1], lefts[-1]), Monomials.joined(moved), list(parts.values()))
