"""Keeping what is worked out for a problem with that problem."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

Holder = TypeVar("Holder")
Found = TypeVar("Found")


def once_per_problem(function: Callable[[Holder], Found]) -> Callable[[Holder], Found]:
    """Keep a function's result with its one argument, which never changes. It goes when that does."""
    key = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def call(problem: Holder) -> Found:
        if key not in (known := vars(problem)):
            known[key] = function(problem)
        return known[key]

    return call
