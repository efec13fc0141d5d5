"""The decorators for compiled code, with a disk cache that notices changes in callees."""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

from . import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets loops use SIMD. NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz"}
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# In a kernel, a cast that keeps Numba from compiling a callee again for a literal or an unsigned argument.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@cache
def _digest(path: str) -> str:
    return hashlib.sha1(Path(path).read_bytes(), usedforsecurity=False).hexdigest()


def _reachable(function: Any, seen: set[Any]) -> set[Any]:
    """Add `function` and every compiled function that it can call."""
    seen.add(function)
    names = function.__code__.co_names
    found = [function.__globals__.get(name) for name in names]
    ours = [item for item in found if isinstance(item, ModuleType) and item.__name__.startswith("hybridopt")]
    for item in found + [vars(module).get(name) for module in ours for name in names]:
        callee = getattr(item, "py_func", None) or getattr(item, "_defn", None)
        if callee is not None and callee not in seen:
            _reachable(callee, seen)
    return seen


class _Cache(FunctionCache):
    """Numba's own cache notices a change only in the function's own file."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        files = {function.__code__.co_filename for function in _reachable(self._py_func, set())}
        digests = tuple(sorted(map(_digest, files | {__file__})))
        return super()._index_key(sig, codegen), digests, bool(numba.config.BOUNDSCHECK)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._began = time.perf_counter(), compiling.seconds
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # a damaged or unreadable cache costs one compilation
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            compiling.announce()
        self._count_time()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
        self._count_time()

    def _count_time(self) -> None:
        began, before = self._began
        compiling.seconds = before + time.perf_counter() - began


def _cached(function: Any, **settings: Any) -> Any:
    compiled = numba.njit(**_SETTINGS, **settings)(function)
    if compiled is not function:
        try:
            compiled._cache = _Cache(function)  # noqa: SLF001  (Numba has no public way to set it)
        except RuntimeError:  # no folder is writable, so every process compiles for itself
            compiling.announce()
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep it on disk."""
    return _cached(function, fastmath=_VECTOR_MATH)


def strict_kernel(function: Function) -> Function:
    """Like `kernel`, with every operation rounded as written."""
    return _cached(function)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no Python wrapper, which saves compile time."""
    return numba.njit(**_SETTINGS, fastmath=_VECTOR_MATH, no_cpython_wrapper=True)(function)


def strict_inner(function: Function) -> Function:
    """Like `inner`, with every operation rounded as written, whatever the caller allows."""
    return numba.njit(**_SETTINGS, fastmath=False, no_cpython_wrapper=True)(function)


def tight_kernel(function: Function) -> Function:
    """Like `kernel`, for code that allocates nothing. Slices then need no counting of references."""
    return _cached(function, fastmath=_VECTOR_MATH, _nrt=False)


def tight_inner(function: Function) -> Function:
    """Like `inner`, for code that allocates nothing. It is inlined, since passing arrays is slow."""
    return numba.njit(**_SETTINGS, fastmath=_VECTOR_MATH, no_cpython_wrapper=True, _nrt=False, forceinline=True)(
        function
    )
