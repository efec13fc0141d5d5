"""Array types for annotations, and small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]  # of any integer width
Flags = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)


def pointers(counts: Ints) -> Ints:
    """Return the start of each run of `counts` items, followed by the total."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def sums(group: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of `values` in each of `count` groups."""
    return np.bincount(group, values, count).astype(np.float64, copy=False)


def largest(values: Floats) -> float:
    """Return the largest magnitude, or 0 for an empty array."""
    return float(np.abs(values).max(initial=0.0))


def norm(values: Floats) -> float:
    """Return the Euclidean norm of a vector."""
    return float(np.sqrt(values @ values))
