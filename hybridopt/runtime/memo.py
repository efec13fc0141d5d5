"""Keeping the analysis of small problems, which come in sweeps with one pattern and cost little else."""

from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Holder = TypeVar("Holder")
Found = TypeVar("Found")

_LARGEST, _KEPT = 3000, 32  # entries of an array; results of one function


def _key(value: Any) -> Any:
    """Raise OverflowError for an array that is too large to be worth it."""
    if isinstance(value, np.ndarray):
        if value.size > _LARGEST:
            raise OverflowError
        return value.dtype.char, value.shape, value.tobytes()
    return tuple(map(_key, value)) if isinstance(value, tuple) else value


def _copied(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_copied, value))
    return value.copy() if isinstance(value, np.ndarray) else value


def remembered(key: Callable[..., Any] = lambda *arguments: arguments) -> Callable[[Function], Function]:
    """`key` returns the arrays and numbers that the result depends on, and one as long as the result if none is.

    Arrays in a result are copied, and anything else in it must never change.
    """

    def decorate(function: Any) -> Any:
        known: OrderedDict[Any, Any] = OrderedDict()

        @wraps(function)
        def call(*arguments: Any) -> Any:
            try:
                name = _key(key(*arguments))
            except OverflowError:
                return function(*arguments)
            if (result := known.get(name)) is None:
                result = known[name] = function(*arguments)
                with suppress(KeyError):  # another thread may have been first
                    if len(known) > _KEPT:
                        known.popitem(last=False)
            return _copied(result)

        return call

    return decorate


def once_per_problem(function: Callable[[Holder], Found]) -> Callable[[Holder], Found]:
    """Keep a function's result with its one argument, which never changes. It goes when that does."""
    key = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def call(problem: Holder) -> Found:
        if key not in (known := vars(problem)):
            known[key] = function(problem)
        return known[key]

    return call


def sized(length: int) -> np.ndarray:
    """Return a stand-in of this length for a key."""
    return np.zeros(min(length, _LARGEST + 1), dtype=bool)
