"""Taking out the rows that only rounding put into a linear constraint, such as an imaginary part of 1e-18.

Each entry is judged against the whole constraint that it came from, so one that is small throughout stays.
"""

import inspect
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp

from ..arrays import EPSILON, Floats, Ints, peaks
from ..conic.presolve.rows import repeats

_NOISE = 32 * EPSILON


def origins(constraints: list[Any]) -> Ints:
    """Number the rows of linear constraints by the user's constraint that each came from."""
    complex_ids, own_ids = _users_constraints()
    is_new = [
        before is None or before.id not in complex_ids or item.id in own_ids or item.size != before.size
        for before, item in zip([None, *constraints], constraints, strict=False)
    ]
    return np.repeat(np.cumsum(is_new, dtype=np.int64) - 1, [item.size for item in constraints])


def _users_constraints() -> tuple[set[int], set[int]]:
    """Return the ids of the complex constraints, and of all, in the problem that is being solved.

    CVXPY puts an imaginary part right after its real part, but tells a solver neither that nor the problem.
    """
    frame = inspect.currentframe()
    while frame is not None and not isinstance(frame.f_locals.get("self"), cvxpy.Problem):
        frame = frame.f_back
    constraints = [] if frame is None else frame.f_locals["self"].constraints
    return {item.id for item in constraints if item.is_complex()}, {item.id for item in constraints}


def without_rounding(A: Any, b: Floats, origin: Ints, equalities: int) -> tuple[Any, Floats, int]:
    """Return the data with such rows emptied, and how many changed. The linear rows come first."""
    count, groups = len(origin), int(origin.max(initial=-1)) + 1
    lengths, constants, is_equality = (
        np.diff(A.indptr[: count + 1]),
        np.abs(b[:count]),
        np.arange(count) < equalities,
    )
    sizes = peaks(np.repeat(np.arange(count), lengths), np.abs(A.data[: A.indptr[count]]), count)
    of_coefficients = _NOISE * peaks(origin, sizes, groups)[origin]
    # A huge bound often stands for none, and says nothing about the size of the others.
    of_constants = np.maximum(of_coefficients, _NOISE * peaks(origin, constants * is_equality, groups)[origin])
    is_noise = (sizes <= of_coefficients) & (constants <= of_constants) & (sizes + constants > 0)
    cleaned = b.copy()
    if is_noise.any():
        cleaned[:count][is_noise] = 0.0
        A = sp.diags_array(np.r_[1.0 * ~is_noise, np.ones(len(b) - count)]) @ A
    rows = np.flatnonzero(is_equality & (lengths > 0) & ~is_noise & (np.bincount(origin)[origin] > 1))
    copies, originals, multiples = repeats(A, b, rows, of_constants)
    alike = origin[copies] == origin[originals]
    cleaned[copies[alike]] = (multiples * b[originals])[alike]
    return A, cleaned, int(is_noise.sum())
