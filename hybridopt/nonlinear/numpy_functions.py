"""NumPy's functions on expressions. Each does what NumPy does, or is refused."""

import inspect
import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from . import library
from .expression import Expression, expression_of, stacked, unsupported
from .library import entrywise, power
from .operations import LogAbsoluteDeterminant

_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "matmul": operator.matmul,
    "negative": operator.neg,
    "equal": operator.eq,
    "less_equal": operator.le,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "greater": operator.gt,
    "left_shift": operator.lshift,
    "right_shift": operator.rshift,
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("power", "float_power"), power),
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "sqrt": lambda x: power(x, 0.5),
    "hypot": lambda x, y: power(x * x + y * y, 0.5),
    "exp": partial(entrywise, library.EXP),
    "exp2": lambda x: power(2.0, x),
    "log": partial(entrywise, library.LOG),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "sin": partial(entrywise, library.SIN),
    "cos": partial(entrywise, library.COS),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "entr": partial(entrywise, library.ENTROPY),  # SciPy's
}


def call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name not in _UFUNCS or method not in ("__call__", "outer") or keywords:
        suffix = "" if method == "__call__" else f".{method}"
        raise unsupported(f"{name}{suffix}" + "".join(f" with {key}=" for key in keywords))
    first, *rest = inputs
    first = expression_of(first)
    if method == "outer":
        first = first.reshape(first.shape + (1,) * np.ndim(rest[0]))
    return _UFUNCS[name](first, *rest)


def _rearranged(function: Any, arrays: int, *arguments: Any, **keywords: Any) -> Any:
    """Let NumPy move the entries' numbers about, where 0 stands for a zero that it fills in."""
    parts: list[Expression] = [expression_of(0.0)]

    def numbered(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return type(item)(map(numbered, item))
        first = sum(part.size for part in parts)
        parts.append(expression_of(item))
        return first + parts[-1].places()

    if {"out", "dtype", "casting"} & keywords.keys() or len(arguments) < arrays:
        raise unsupported(f"numpy.{function.__name__} with these keywords")
    places = function(*map(numbered, arguments[:arrays]), *arguments[arrays:], **keywords)
    pool = stacked(parts)
    return [pool.gather(item) for item in places] if isinstance(places, list) else pool.gather(np.asarray(places))


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Expression:
    a, b = expression_of(a), expression_of(b)
    pairs = (range(-axes, 0), range(axes)) if np.ndim(axes) == 0 else axes
    left, right = (list(np.atleast_1d(np.array(side, dtype=int))) for side in pairs)
    rows, columns = (
        np.moveaxis(a.places(), left, range(-len(left), 0)),
        np.moveaxis(b.places(), right, range(len(right))),
    )
    kept, inner = rows.shape[: a.ndim - len(left)], rows.shape[a.ndim - len(left) :]
    if inner != columns.shape[: len(right)]:
        raise ValueError(f"shapes {a.shape} and {b.shape} are not aligned")
    product = a.gather(rows.reshape(-1, math.prod(inner))) @ b.gather(columns.reshape(math.prod(inner), -1))
    return product.reshape(kept + columns.shape[len(right) :])


def _dot(a: Any, b: Any) -> Expression:
    a, b = expression_of(a), expression_of(b)
    return _tensordot(a, b, (-1, -min(b.ndim, 2))) if a.ndim and b.ndim else a * b


def _inner(a: Any, b: Any) -> Expression:
    a, b = expression_of(a), expression_of(b)
    return _tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else a * b


def _kron(a: Any, b: Any) -> Expression:
    a, b = expression_of(a), expression_of(b)
    first, second = np.kron(a.places(), np.ones(b.shape, int)), np.kron(np.ones(a.shape, int), b.places())
    return a.gather(np.asarray(first)) * b.gather(np.asarray(second))


def _cumsum(a: Expression, axis: int | None = None) -> Any:
    a, axis = (a.reshape(-1), 0) if axis is None else (a, axis)
    sums: Any = _tensordot(np.tri(a.shape[axis]), a, (1, axis))
    return np.moveaxis(sums, 0, axis)


def _diff(a: Any, n: int = 1, axis: int = -1) -> Expression:
    places = np.arange(a.shape[axis])
    return _diff(np.take(a, places[1:], axis) - np.take(a, places[:-1], axis), n - 1, axis) if n else a


def _mean(a: Expression, axis: Any = None, keepdims: bool = False) -> Expression:
    return (total := a.sum(axis, keepdims=keepdims)) * (total.size / a.size)


def _prod(a: Any, axis: int | None = None) -> Expression:
    return math.prod(a.reshape(-1) if axis is None else np.moveaxis(a, axis, 0), start=expression_of(1.0))


def _matrix_power(a: Any, n: int) -> Expression:
    a = library.square(a, "matrix_power")
    return reduce(operator.matmul, [a if n >= 0 else library.inv(a)] * abs(n), expression_of(np.eye(a.shape[0])))


def _slogdet(a: Any) -> Any:
    logarithm = library.applied(LogAbsoluteDeterminant(library.square(a, "slogdet")))
    pair = type(np.linalg.slogdet(np.eye(1)))
    return pair(entrywise(library.SIGN, library.det(a)), logarithm)


_REARRANGING = (
    "atleast_1d atleast_2d block broadcast_to column_stack concatenate copy delete diag diagflat diagonal dstack "
    "expand_dims flip fliplr flipud hstack moveaxis ravel repeat reshape roll rot90 split squeeze stack swapaxes "
    "take tile transpose tril triu vstack"
)
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): partial(_rearranged, getattr(np, name), 1) for name in _REARRANGING.split()},
    np.append: partial(_rearranged, np.append, 2),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    np.real: lambda val: val,
    np.sum: lambda a, axis=None, *, keepdims=False: a.sum(axis, keepdims=keepdims),
    np.mean: lambda a, axis=None, *, keepdims=False: _mean(a, axis, keepdims),
    np.prod: _prod,
    np.cumsum: _cumsum,
    np.diff: _diff,
    np.trace: lambda a, offset=0, axis1=0, axis2=1: np.diagonal(a, offset, axis1, axis2).sum(-1),
    np.dot: _dot,
    np.vdot: lambda a, b: expression_of(a).reshape(-1) @ expression_of(b).reshape(-1),
    np.inner: _inner,
    np.outer: lambda a, b: expression_of(a).reshape(-1, 1) * expression_of(b).reshape(-1),
    np.kron: _kron,
    np.tensordot: _tensordot,
    np.linalg.multi_dot: lambda arrays: reduce(_dot, arrays),
    np.linalg.matrix_power: _matrix_power,
    np.linalg.norm: library.norm,
    np.linalg.inv: library.inv,
    np.linalg.solve: lambda a, b: library.inv(a) @ b,
    np.linalg.det: library.det,
    np.linalg.slogdet: _slogdet,
}


def call_function(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = f"{function.__module__}.{function.__name__}"
    if function not in _FUNCTIONS or (function in (np.atleast_1d, np.atleast_2d) and len(arguments) > 1):
        raise unsupported(name)
    try:
        inspect.signature(_FUNCTIONS[function]).bind(*arguments, **keywords)
    except TypeError:
        raise unsupported(f"{name} with these arguments") from None
    return _FUNCTIONS[function](*arguments, **keywords)
