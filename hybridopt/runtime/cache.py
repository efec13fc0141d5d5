"""The kernels on disk. A file's name says all that its code depends on, and a file appears whole or not at all."""

import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from . import compiling
from .fingerprint import fingerprint
from .folders import folders

_LONGEST_NAME = 24  # letters of a kernel's name in its file's, since an installer's paths are short on Windows


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]


def _spelt(kind: Any) -> Any:
    """The name of a named tuple's type leaves out its fields."""
    parts = kind if isinstance(kind, tuple | list) else getattr(kind, "types", ())
    return str(kind), getattr(kind, "fields", ()), [_spelt(part) for part in parts]


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies. Without one, two processes merely do the same work."""
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(open(path, "ab"))
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _folders() -> tuple[Path, ...]:
    return folders(numba.config.CACHE_DIR)


def _is_writable(folder: Path) -> bool:
    return os.access(next((part for part in (folder, *folder.parents) if os.path.exists(part)), folder), os.W_OK)


def _store(path: Path, content: bytes) -> None:
    """Write a kernel, and remove what its older code and killed processes left."""
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):
        for older in set(path.parent.glob(f"{path.stem.rpartition('.')[0]}.*")) - {path}:
            older.unlink()


@cache
def _warn_once(cause: str) -> None:
    advice = "set NUMBA_CACHE_DIR to a folder that can be written"
    message = f"compiled kernels cannot be saved ({cause}), so every run compiles them again; {advice}"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def _rebuilt(context: Any, library: Any, description: Any, *others: Any) -> Any:
    """Load a kernel's machine code, and put off reading its bitcode, which is slow.

    Numba only looks up the kernel's entry point in the bitcode, so a stub with that name will do. The real one is
    read when a new kernel that calls this one is compiled.
    """
    name, kind, (machine_code, bitcode) = library
    stub = binding.parse_assembly(f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}')
    library = name, kind, (machine_code, stub.as_bitcode())
    loaded = CompileResult._rebuild(context, library, description, *others)  # noqa: SLF001
    loaded.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))  # noqa: SLF001
    return loaded


class KernelCache(NullCache):
    """Numba's own cache knows only the function's file, can list code that was never written, and does not read
    from a folder that it cannot write.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._compile, self._turns = kernel, kernel.compile, ExitStack()

    def compile(self, signature: Any) -> Any:
        with compiling.timed(), numba.core.compiler_lock.global_compiler_lock, self._turns:
            return self._compile(signature)

    def _stem(self) -> str:
        """Name the kernel, the processor and the compiler. Machine code calls nothing of NumPy's."""
        function = self._kernel.py_func
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__.partition(".")[0]
        target = self._kernel.targetctx.codegen().magic_tuple(), bool(numba.config.BOUNDSCHECK), numba.config.OPT
        digest = _digest(function.__module__, function.__qualname__, versions, target)
        return f"{function.__name__[:_LONGEST_NAME]}-{digest}"

    def _name(self, signature_digest: str) -> str:
        return f"{self._stem()}.{signature_digest}.{fingerprint(self._kernel)[:16]}.nbc"

    def has_any(self) -> bool:
        return any(os.path.isdir(folder) and any(folder.glob(self._name("*"))) for folder in _folders())

    def _read(self, name: str, context: Any) -> Any:
        for folder in _folders():
            with suppress(Exception):  # a missing or damaged file costs one compilation
                content = (folder / name).read_bytes()
                # Numba's table of implementations takes 0.2 s to load. Only hashing links to a symbol from it.
                if b"_numba_hashsecret" in content:
                    context.refresh()
                return _rebuilt(context, *pickle.loads(content))
        return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """On a miss, wait for any process that is compiling the same, and keep the others waiting meanwhile."""
        rtsys.initialize(target_context)
        if (loaded := self._read(name := self._name(_digest(_spelt(sig))), target_context)) is not None:
            return loaded
        compiling.announce()
        if folder := next(filter(_is_writable, _folders()), None):
            self._turns.enter_context(_locked(folder / f"{self._stem()}.lock"))
        return self._read(name, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            raise TypeError(f"{self._kernel.__name__} holds an address or a large array, so it cannot be saved")
        name, content = self._name(_digest(_spelt(sig))), dumps(data._reduce())  # noqa: SLF001
        for folder in _folders():
            try:
                return _store(folder / name, content)
            except OSError as error:
                cause = f"{folder}: {error.strerror or error}"
        _warn_once(cause)
