"""Writing nonlinear SDPs: variables, callbacks and block matrices.

Each function returns an `Expression`. A variable's `lower` and `upper` bound each entry, and `start` is where
a solve begins; each is a number or an array of the variable's shape.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine.options import checked
from ..errors import InputError
from .callback import Callback
from .expression import Expression, expression_of
from .variable import Variable


def _extents(label: str, *extents: Any) -> tuple[int, ...]:
    return tuple(checked(label, extent, int, above=0, below=2**31) for extent in extents)


def _variable(name: str, extents: tuple[Any, ...], *settings: Any) -> Expression:
    shape = _extents(f"the size of {name}", *extents)
    return Variable(name, np.arange(np.prod(shape, dtype=int)).reshape(shape), *settings).expression()


def scalar(name: str, *, lower: Any = None, upper: Any = None, start: Any = None) -> Expression:
    """Declare a scalar variable."""
    return _variable(name, (), lower, upper, start)


def vector(name: str, size: int, *, lower: Any = None, upper: Any = None, start: Any = None) -> Expression:
    """Declare a vector variable."""
    return _variable(name, (size,), lower, upper, start)


def matrix(
    name: str, rows: int, columns: int, *, lower: Any = None, upper: Any = None, start: Any = None
) -> Expression:
    """Declare a matrix variable."""
    return _variable(name, (rows, columns), lower, upper, start)


def symmetric(name: str, size: int, *, lower: Any = None, upper: Any = None, start: Any = None) -> Expression:
    """Declare a symmetric matrix variable. It is positive semidefinite only if a constraint says so."""
    (size,) = _extents(f"the size of {name}", size)
    index, (row, col) = np.empty((size, size), np.int64), np.triu_indices(size)
    index[row, col] = index[col, row] = np.arange(len(row))
    return Variable(name, index, lower, upper, start).expression()


def function(
    fun: Callable[..., Any],
    *arguments: Any,
    shape: int | tuple[int, ...] = (),
    jac: Callable[..., Any] | None = None,
    hess: Callable[..., Any] | None = None,
    name: str | None = None,
) -> Expression:
    """Return `fun(*arguments)`, an array of this `shape`. The arguments are variables or affine expressions.

    `jac(*arguments)` returns the derivative, of shape `shape + argument.shape`. `hess(*arguments)` returns the
    second derivative of a scalar function; for an array it is `hess(*arguments, weights)`, and returns that of
    `sum(weights * fun)`. Either may be a dense or sparse matrix over the flattened entries. With several
    arguments `jac` returns a list with a part for each, and `hess` a list of such lists; None is a zero part.
    Finite differences stand in for a derivative that is not given.
    """
    name = name or getattr(fun, "__name__", type(fun).__name__)
    for role, given in (("fun", fun), ("jac", jac), ("hess", hess)):
        if not callable(given) and (given is not None or role == "fun"):
            raise InputError(f"the {role} of callback {name!r} must be a function, not {type(given).__name__}")
    parts = [expression_of(argument) for argument in arguments]
    symbols = [symbol for part in parts for symbol in part.symbols.values()]
    if not symbols:
        raise InputError(f"callback {name!r} needs the variables that it depends on: function({name}, x, ...)")
    if any(part.terms.degree > 1 for part in parts) or any(not isinstance(item, Variable) for item in symbols):
        raise InputError(f"the arguments of callback {name!r} must be variables or affine expressions")
    extents = _extents(f"the shape of callback {name!r}", *(shape if isinstance(shape, tuple | list) else [shape]))
    return Callback(name, extents, parts, fun, jac, hess).expression()
