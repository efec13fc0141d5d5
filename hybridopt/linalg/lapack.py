"""SciPy's BLAS and LAPACK, callable from kernels with the Fortran argument lists.

Scalars are passed as they are, letters as the constants below, and arrays by their first element.
A complex array may be given as its real and imaginary parts in turn.
A LAPACK routine returns its `info` and does not take it. Fortran sees our row-major arrays transposed,
so LOWER means the upper triangle of a NumPy view. The routines are linked by symbol name, because a
ctypes pointer would defeat the disk cache.
"""

import re
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from scipy.__config__ import CONFIG
from scipy.linalg import cython_lapack

from ..errors import InputError

LOWER, UPPER, PLAIN, TRANSPOSED, LEFT, RIGHT, VECTORS = (np.uint8(ord(letter)) for letter in "LUNTLRV")
NO_VECTORS = NON_UNIT = PLAIN
BY_VALUE = VECTORS
UNIT, ADJOINT = UPPER, np.uint8(ord("C"))


def _require_narrow_integers() -> None:
    """SciPy's table of routines spells out each one's C signature."""
    signature = repr(cython_lapack.__pyx_capi__["dpotrf"])
    if re.search(r"\blong\b|int64", signature) or CONFIG.get("Build Dependencies", {}).get("blas", {}).get(
        "cython blas ilp64"
    ) in (True, "True"):
        raise InputError(
            "this SciPy's LAPACK takes 64-bit integers; install a SciPy with 32-bit ones, such as PyPI's"
        )


def _bind(library: str, name: str) -> Any:
    symbol = f"hybridopt_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    number = {"zgemm": types.complex128, "sgemv": types.float32}.get(name, types.float64)

    def address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        target = number if isinstance(kind, types.Float) else kind if kind == types.uint8 else types.int32
        return cgutils.alloca_once_value(builder, context.cast(builder, value, kind, target))

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        given = zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True)
        info = cgutils.alloca_once_value(builder, context.get_constant(types.int32, 0))
        arguments = [address(context, builder, *pair) for pair in given]
        if library == "lapack":
            arguments.append(info)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(arguments))
        routine = cgutils.get_or_insert_function(builder.module, shape, symbol)
        builder.call(routine, [builder.bitcast(pointer, cgutils.voidptr_t) for pointer in arguments])
        return builder.load(info)

    def call(typing_context, *arguments):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN002, ANN202
        return types.int32(types.StarArgTuple.from_types(arguments)), generate

    call.__name__ = name
    return intrinsic(call)


_require_narrow_integers()

dgemm = _bind("blas", "dgemm")
dgemv = _bind("blas", "dgemv")
dsymv = _bind("blas", "dsymv")
dsymm = _bind("blas", "dsymm")
dsyrk = _bind("blas", "dsyrk")
dtrmm = _bind("blas", "dtrmm")
dtrsm = _bind("blas", "dtrsm")
dtrsv = _bind("blas", "dtrsv")
sgemv = _bind("blas", "sgemv")
zgemm = _bind("blas", "zgemm")

dpotrf = _bind("lapack", "dpotrf")
dpotri = _bind("lapack", "dpotri")
dstev = _bind("lapack", "dstev")
dsyev = _bind("lapack", "dsyev")
dsyevd = _bind("lapack", "dsyevd")
dsyevr = _bind("lapack", "dsyevr")
dsygst = _bind("lapack", "dsygst")
dsytrs = _bind("lapack", "dsytrs")
dtrtri = _bind("lapack", "dtrtri")
zheev = _bind("lapack", "zheev")
zheevd = _bind("lapack", "zheevd")
zheevr = _bind("lapack", "zheevr")
zpotrf = _bind("lapack", "zpotrf")
