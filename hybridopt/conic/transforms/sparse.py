"""Sparse products in which an entry that cancels becomes an exact zero."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm

from hybridopt.arrays import Floats, Ints, Sparse
from hybridopt.runtime import memory

from ..sdp.data import SDPData
from .chain import CANCELLATION

_BLAS_GAIN = 30  # the least speed of a dense product, in sparse products of the same size
_BYTES_AN_ENTRY = 100  # of a product, with the copies that cleaning it makes


def without_noise(result: Sparse, terms: Sparse) -> Sparse:
    """Drop the entries of `result` that are rounding beside `terms`, the sums of their terms' sizes."""
    cleaned = result.multiply(abs(result) > CANCELLATION * terms).tocsr()
    cleaned.eliminate_zeros()
    return cleaned


def _terms(left: Sparse, right: Sparse) -> float:
    """Return the number of multiplications in a sparse product."""
    return float(np.diff(right.tocsr().indptr)[left.tocsr().indices].sum(dtype=float))


def _product(left: Sparse, right: Sparse) -> Sparse:
    if _BLAS_GAIN * _terms(left, right) > float(left.shape[0]) * left.shape[1] * right.shape[1] > 1e6:
        return sp.csr_array(dgemm(1.0, left.toarray(), right.toarray()))
    return left @ right


def require_product(left: Sparse, right: Sparse, task: str) -> None:
    """Refuse a product that would not fit in memory."""
    memory.require(_BYTES_AN_ENTRY * min(_terms(left, right), float(left.shape[0]) * right.shape[1]), task)


def clean_product(left: Sparse, right: Sparse) -> Sparse:
    return without_noise(_product(left, right), _product(abs(left), abs(right)))


def clean_difference(whole: Sparse, left: Sparse, right: Sparse) -> Sparse:
    """Return `whole - left @ right`."""
    return without_noise(whole - _product(left, right), abs(whole) + _product(abs(left), abs(right)))


def groups(labels: Ints, count: int) -> list[Ints]:
    """Return the indices that have each label."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


def block_rows(problem: SDPData, block: int) -> tuple[Sparse, Floats]:
    """Return a diagonal block with a column for each of F_0 to F_m, and what each row was divided by.

    That is its largest coefficient of a variable.
    """
    entries = problem.entries.take(problem.entries.block == block)
    shape = (int(problem.layout.orders[block]), len(problem.c) + 1)
    rows = sp.csr_array((entries.value, (entries.row, entries.matrix)), shape=shape)
    peaks = np.zeros(shape[0])
    np.maximum.at(peaks, entries.row, np.abs(entries.value) * (entries.matrix > 0))
    peaks[peaks == 0] = 1.0
    return (sp.diags_array(1 / peaks) @ rows).tocsr(), peaks
