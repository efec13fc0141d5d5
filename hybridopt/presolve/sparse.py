"""Sparse products in which an entry that cancels becomes an exact zero."""

from typing import Any

import numpy as np

from .step import CANCELLATION


def without_noise(result: Any, terms: Any) -> Any:
    """Drop the entries of `result` that are rounding beside `terms`, the sums of their terms' sizes."""
    cleaned = result.multiply(abs(result) > CANCELLATION * terms).tocsr()
    cleaned.eliminate_zeros()
    return cleaned


def clean_product(left: Any, right: Any) -> Any:
    return without_noise(left @ right, abs(left) @ abs(right))


def groups(labels: Any, count: int) -> list[Any]:
    """Return the indices that have each label."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])
