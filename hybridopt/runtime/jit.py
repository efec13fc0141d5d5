"""The decorators for compiled code."""

from collections.abc import Callable
from functools import cache, partial, wraps
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np

from ..errors import InputError
from .cache import KernelCache
from .linking import LinkOnly

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but hybridopt's kernels call LAPACK from compiled code; unset it")

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets loops use SIMD. NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz"}
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_SETTINGS, "no_cpython_wrapper": True, "pipeline_class": LinkOnly}
interpreting = [60_000]  # the array entries that `set_up` may still interpret; none if it is empty

# In a kernel, a cast that keeps Numba from compiling a callee again for a literal or an unsigned argument.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def _cached(function: Any, **settings: Any) -> Any:
    compiled = numba.njit(**_SETTINGS, **settings)(function)
    cache = KernelCache(compiled)
    compiled._cache, compiled.compile = cache, cache.compile  # noqa: SLF001  (Numba has no public way)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep it on disk."""
    return _cached(function, fastmath=_VECTOR_MATH)


def strict_kernel(function: Function) -> Function:
    """Like `kernel`, with every operation rounded as written."""
    return _cached(function)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no Python wrapper, which saves compile time."""
    return numba.njit(**_INNER, fastmath=_VECTOR_MATH, _nrt=True)(function)


def strict_inner(function: Function) -> Function:
    """Like `inner`, with every operation rounded as written, whatever the caller allows."""
    return numba.njit(**_SETTINGS, fastmath=False, no_cpython_wrapper=True)(function)


def tight_kernel(function: Function) -> Function:
    """Like `kernel`, for code that allocates nothing. Slices then need no counting of references."""
    return _cached(function, fastmath=_VECTOR_MATH, _nrt=False)


def tight_inner(function: Function) -> Function:
    """Like `inner`, for code that allocates nothing. It is inlined, since passing arrays is slow.

    If it returns a tuple of arrays, only tight code may call it: other code would release them.
    """
    return numba.njit(**_INNER, fastmath=_VECTOR_MATH, _nrt=False, forceinline=True)(function)


def inlined(function: Function) -> Function:
    """Compile a function as part of each caller, and never by itself.

    That suits one that returns a slice, which tight code may not, and a long one that has a single caller.
    """
    return numba.njit(inline="always")(function)


def tight_routine(function: Function) -> Function:
    """Like `tight_inner`, for code that is too long to copy into each caller. It may call code that allocates."""
    return numba.njit(**_INNER, fastmath=_VECTOR_MATH, _nrt=False, forceinline=False)(function)


def from_python(routine: Function) -> Function:
    """Return a kernel with the code of a `tight_routine`, which is compiled only if Python calls it."""
    return tight_kernel(routine.py_func)  # type: ignore[attr-defined]


def record(**fields: type) -> Callable[[], np.record]:
    """Return a maker of zeroed scalars with these names, which kernels and Python can both change."""
    kind = np.dtype((np.record, list(fields.items())), align=True)
    return lambda: np.zeros(1, kind)[0]


def set_up(function: Function) -> Function:
    """Mark a kernel that a solve calls a few times, and that needs no LAPACK.

    On small arrays the interpreter is done long before the compiler would be, so it runs those for a while.
    """
    kernel: Any = function
    is_on_disk = cache(kernel._cache.has_any)  # noqa: SLF001

    @wraps(kernel.py_func)
    def call(*arguments: Any) -> Any:
        if kernel.overloads or not interpreting or _size(arguments) > interpreting[0] or is_on_disk():
            return kernel(*arguments)
        interpreting[0] -= _size(arguments)
        return _interpreted(kernel)(*arguments)

    call.compiled = kernel  # type: ignore[attr-defined]
    call.interpreted = partial(_interpreted, kernel)  # type: ignore[attr-defined]
    return call  # type: ignore[return-value]


def compiled(function: Function) -> Function:
    """Return the kernel of a `set_up` function, for other kernels to call."""
    return getattr(function, "compiled", function)


@cache
def _interpreted(kernel: Any) -> Any:
    """Return the Python function, with those of its callees in place of the compiled ones."""
    function = kernel.py_func

    def plain(value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith("hybridopt"):
            return SimpleNamespace(**{name: plain(vars(value)[name]) for name in names if name in vars(value)})
        return _interpreted(value) if hasattr(value, "py_func") else value

    names = function.__code__.co_names
    used = {name: plain(function.__globals__[name]) for name in names if name in function.__globals__}
    return FunctionType(function.__code__, function.__globals__ | used)


def _size(value: Any) -> int:
    return max(map(_size, value), default=0) if isinstance(value, tuple) else getattr(value, "size", 1)
