"""Array types for annotations, and small array helpers."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import sparray as Sparse
else:  # that module is slow to import
    Sparse = object

Floats = NDArray[np.float64]
Ints = NDArray[Any]  # of any integer width
Flags = NDArray[np.bool_]
Matrix: TypeAlias = ArrayLike | Sparse  # what a user may give

EPSILON = float(np.finfo(np.float64).eps)


def pointers(counts: Ints | Flags) -> Ints:
    """Return the start of each run of `counts` items, followed by the total."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.add.accumulate(counts, out=starts[1:], dtype=np.int64)
    return starts


def counts_of(starts: Ints) -> Ints:
    """Undo `pointers`. On short arrays `np.diff` takes five times as long."""
    return starts[1:] - starts[:-1]


def owners_of(starts: Ints) -> Ints:
    """Return the run of each item, such as the row of each nonzero."""
    return np.arange(len(starts) - 1).repeat(counts_of(starts))


def inverse(order: Ints) -> Ints:
    """Return the place of each item in a permutation."""
    places = np.empty(len(order), dtype=np.int64)
    places[order] = np.arange(len(order))
    return places


def for_kernels(values: Floats) -> Floats:
    """Return an array of the one type that kernels are compiled for, without a copy if it is one."""
    values = np.ascontiguousarray(values, np.float64)
    return values if values.flags.writeable else values.copy()


def sums(group: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of `values` in each of `count` groups."""
    return np.bincount(group, values, count).astype(np.float64, copy=False)


def largest(values: Floats) -> float:
    """Return the largest magnitude, or 0 for an empty array."""
    return float(np.abs(values).max(initial=0.0))


def norm(values: Floats) -> float:
    """Return the Euclidean norm of a vector."""
    return float(np.sqrt(values @ values))


def ranges(firsts: Ints, counts: Ints) -> Ints:
    """Return `count` consecutive integers from each of `firsts`, all in one array."""
    starts = pointers(counts)
    return np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], counts)


def peaks(group: Ints, values: Floats, count: int) -> Floats:
    """Return the largest of the nonnegative `values` in each of `count` groups, or 0."""
    found = np.zeros(count)
    np.maximum.at(found, group, values)
    return found


def spread(values: Floats, kept: Ints, count: int) -> Floats:
    """Return a vector of length `count` with `values` at `kept` and zeros elsewhere."""
    whole = np.zeros(count)
    whole[kept] = values
    return whole
