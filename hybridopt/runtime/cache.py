"""The kernels on disk. A file's name says all that its code depends on, and a file appears whole or not at all."""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from . import compiling
from .fingerprint import fingerprint


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _spelt(kind: Any) -> Any:
    """The name of a named tuple's type leaves out its fields."""
    parts = kind if isinstance(kind, tuple | list) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", ()), [_spelt(part) for part in parts]


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies. Without one, two processes merely do the same work."""
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(open(path, "ab"))
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
        yield


class KernelCache(FunctionCache):
    """Numba's own cache knows only the function's file, and can list code that was never written."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel, self._compile, self._turns = kernel, kernel.compile, ExitStack()
        self._stem = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"

    def compile(self, signature: Any) -> Any:
        with compiling.timed(), numba.core.compiler_lock.global_compiler_lock, self._turns:
            return self._compile(signature)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
        use = _digest(
            _spelt(signature), codegen.magic_tuple(), versions, bool(numba.config.BOUNDSCHECK), numba.config.OPT
        )
        return Path(self.cache_path, f"{self._stem}.{use}.{fingerprint(self._kernel)[:20]}.nbc")

    def has_any(self) -> bool:
        return any(Path(self.cache_path).glob(f"{self._stem}.*.{fingerprint(self._kernel)[:20]}.nbc"))

    def _read(self, path: Path, context: Any) -> Any:
        try:
            return self._impl.rebuild(context, pickle.loads(path.read_bytes()))
        except Exception:  # a missing or damaged file costs one compilation
            return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """On a miss, wait for any process that is compiling the same, and keep the others waiting meanwhile."""
        target_context.refresh()
        if (loaded := self._read(path := self._path(sig, target_context.codegen()), target_context)) is None:
            compiling.announce()
            self._turns.enter_context(_locked(path.with_name(f"{self._stem}.lock")))
            return self._read(path, target_context)
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path = self._path(sig, data.codegen)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        with suppress(OSError):
            try:
                draft.write_bytes(dumps(self._impl.reduce(data)))
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            for older in set(path.parent.glob(f"{path.stem.rpartition('.')[0]}.*.nbc")) - {path}:
                older.unlink()
