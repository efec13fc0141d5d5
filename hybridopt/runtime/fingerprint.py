"""A digest of all that a kernel is compiled from: its code, its callees' code, and the constants that they read.

It comes from the objects in memory. A file that is edited after its import therefore changes nothing.
"""

import dis
import hashlib
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_FOREIGN = ("builtins", "llvmlite", "math", "numba", "numpy", "scipy", "typing")  # known by their versions
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def _is_foreign(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _FOREIGN


def _nested(code: CodeType) -> list[CodeType]:
    return [code, *(inner for item in code.co_consts if isinstance(item, CodeType) for inner in _nested(item))]


def _names(code: CodeType) -> list[str]:
    return [name for part in _nested(code) for name in part.co_names]


def _globals(code: CodeType) -> list[str]:
    """`dis.get_instructions` would add 0.05 s to every command."""
    found = set()
    for part in _nested(code):
        high, steps = 0, part.co_code
        for operation, low in zip(steps[::2], steps[1::2], strict=True):
            if operation == _LOAD_GLOBAL:
                found.add(part.co_names[(high | low) >> 1])
            high = (high | low) << 8 if operation == dis.EXTENDED_ARG else 0
    return sorted(found)


@cache
def fingerprint(function: Any) -> str:
    """Take a kernel, an intrinsic or a plain function. None of them may be recursive."""
    options = getattr(function, "targetoptions", {})
    function = getattr(function, "py_func", None) or getattr(function, "_defn", function)
    names, cells = _names(function.__code__), [cell.cell_contents for cell in function.__closure__ or ()]
    read = [
        (name, function.__globals__[name]) for name in _globals(function.__code__) if name in function.__globals__
    ]
    text = _described([function.__code__, function.__defaults__, cells, read, sorted(options.items())], names)
    return hashlib.sha256(text.encode()).hexdigest()


def _described(value: Any, names: list[str]) -> str:
    """Of a module, only the attributes in `names` count."""
    if hasattr(value, "py_func") or hasattr(value, "_defn"):
        return fingerprint(value)
    if isinstance(value, FunctionType):
        return value.__qualname__ if _is_foreign(value.__module__) else fingerprint(value)
    if isinstance(value, CodeType):
        return _described(
            [value.co_code, value.co_names, value.co_consts, value.co_argcount, value.co_exceptiontable], names
        )
    if isinstance(value, ModuleType):
        own = {} if _is_foreign(value.__name__) else vars(value)
        read = [(name, own[name]) for name in names if name in own and not isinstance(own[name], ModuleType)]
        return value.__name__ + _described(read, names)
    if isinstance(value, type):
        members = [(item.name, item.value) for item in value] if issubclass(value, Enum) else []
        return value.__qualname__ + _described([members, getattr(value, "_fields", ())], names)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, list | tuple | set | frozenset):
        parts = [_described(item, names) for item in value]
        return f"[{','.join(sorted(parts) if isinstance(value, set | frozenset) else parts)}]"
    return repr(value) if " at 0x" not in repr(value) else type(value).__qualname__
