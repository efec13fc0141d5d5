"""Double-double arithmetic: about 32 digits from the unevaluated sum of two doubles (Dekker; Knuth).

A number is stored as a complex one, with the leading double as the real part, so that NumPy can hold, copy and
index arrays of them. NumPy's arithmetic on them is meaningless, but for negation and scaling by powers of two.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..runtime.jit import strict_inner, strict_kernel

Wide = NDArray[Any]  # an array of double-double numbers; `widened` makes one, and `rounded` reads it


def widened(values: Floats) -> Wide:
    return values.astype(np.complex128)


def rounded(values: Wide) -> Floats:
    return values.real.copy()


@intrinsic
def _fused(typing_context, a, b, c):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    """`a * b + c` with one rounding."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@strict_inner
def multiply_add(a: complex, b: complex, c: complex) -> complex:
    """Return `a * b + c`."""
    product = a.real * b.real
    low = _fused(a.real, b.real, -product) + (a.real * b.imag + a.imag * b.real)
    total = product + c.real
    kept = total - product
    low = ((product - (total - kept)) + (c.real - kept)) + (low + c.imag)
    high = total + low
    return complex(high, low - (high - total))


@strict_inner
def add_product(a: float, b: float, high: float, low: float) -> tuple[float, float]:
    """Add `a * b` to `high + low`. The parts may overlap, so that a long sum waits for one addition a term.

    The sum is then as accurate as one in twice the precision (Ogita, Rump and Oishi 2005).
    """
    product = a * b
    total = high + product
    kept = total - high
    return total, low + (_fused(a, b, -product) + ((high - (total - kept)) + (product - kept)))


@strict_inner
def _add_scaled(count: int, scale: complex, source: Wide, target: Wide) -> None:
    if scale.real != 0.0:
        for k in range(count):
            target[k] = multiply_add(scale, source[k], target[k])


@strict_inner
def _inverse_root(a: complex) -> complex:
    root = complex(1.0 / np.sqrt(a.real), 0.0)
    for _ in range(2):
        miss = multiply_add(-a, multiply_add(root, root, 0j), 1 + 0j)
        root = multiply_add(complex(0.5 * root.real, 0.5 * root.imag), miss, root)
    return root


@strict_kernel
def add(first: Wide, scale: float, second: Wide) -> Wide:
    """Return `first + scale * second`."""
    total = first.copy()
    _add_scaled(len(total), complex(scale, 0.0), second, total)
    return total


@strict_kernel
def dot(first: Wide, second: Wide) -> float:
    total = 0j
    for k in range(len(first)):
        total = multiply_add(first[k], second[k], total)
    return total.real


@strict_kernel
def multiply(orders: Ints, left: Wide, right: Wide) -> Wide:
    """Return `left.T @ right`, for flat square blocks. Zeros in `left` cost nothing."""
    out, at = np.zeros_like(left), 0
    for n in orders:
        for i in range(n):
            for k in range(n):
                _add_scaled(n, left[at + k * n + i], right[at + k * n :], out[at + i * n :])
        at += n * n
    return out


@strict_kernel
def inverse_factor(orders: Ints, matrix: Wide) -> Wide:
    """Return the lower triangular W with `W A W' = I`, from A's upper triangle; empty if A is not definite."""
    rest, out, at = matrix.copy(), np.zeros_like(matrix), 0
    for n in orders:
        for k in range(n):
            row, inverse = rest[at + k * n :], out[at + k * n :]
            if not 0.0 < row[k].real < np.inf:
                return out[:0]
            scale, inverse[k] = _inverse_root(row[k]), 1.0
            for j in range(n):
                row[j], inverse[j] = multiply_add(scale, row[j], 0j), multiply_add(scale, inverse[j], 0j)
            for i in range(k + 1, n):
                _add_scaled(n - i, -row[i], row[i:], rest[at + i * n + i :])
                _add_scaled(k + 1, -row[i], inverse, out[at + i * n :])
        at += n * n
    return out


@strict_kernel
def solve(factor: Wide, rhs: Wide) -> Wide:
    """Return `W' W rhs`, for the `inverse_factor` W of one block."""
    n, out = len(rhs), np.zeros_like(rhs)
    for i in range(n):
        total = 0j
        for k in range(i + 1):
            total = multiply_add(factor[i * n + k], rhs[k], total)
        _add_scaled(i + 1, total, factor[i * n :], out)
    return out


@strict_kernel
def sparse_product(rows: Ints, cols: Ints, values: Floats, vector: Wide, length: int) -> Wide:
    """Multiply by the sparse matrix of doubles that has these entries."""
    out = np.zeros(length, dtype=np.complex128)
    for k in range(len(values)):
        out[rows[k]] = multiply_add(complex(values[k], 0.0), vector[cols[k]], out[rows[k]])
    return out
