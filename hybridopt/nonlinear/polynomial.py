"""The values and the exact sparse derivatives of a vector of polynomials."""

from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import scipy.sparse

from ..arrays import Floats, Ints, pointers, sums
from .monomials import Monomials


class _Scatter:
    """Adds values up into a CSC matrix whose pattern is worked out once."""

    def __init__(self, rows: Ints, cols: Ints, shape: tuple[int, int]) -> None:
        height = max(shape[0], 1)
        keys, self._slot = np.unique(cols.astype(np.int64) * height + rows, return_inverse=True)
        starts = pointers(np.bincount(keys // height, minlength=shape[1]))
        self._pattern = scipy.sparse.csc_array((np.zeros(len(keys)), keys % height, starts), shape=shape)

    def matrix(self, values: Floats) -> Any:
        pattern = self._pattern
        data = sums(self._slot, values, pattern.nnz)
        return scipy.sparse.csc_array((data, pattern.indices, pattern.indptr), shape=pattern.shape)


class _Derivative:
    """Monomials with `order` of their factors struck out, in every way."""

    def __init__(self, terms: Monomials, order: int) -> None:
        parts, struck = [], [np.zeros((0, order), np.int64)]
        for columns in map(list, permutations(range(terms.degree), order)):
            part = terms.take(terms.factors[:, columns].min(axis=1) > 0)
            struck.append(part.factors[:, columns] - 1)
            parts.append(part._replace(factors=np.delete(part.factors, columns, axis=1)))
        self.terms, self.unknowns = Monomials.joined(parts), np.concatenate(struck)


def _products(terms: Monomials, unknowns: Floats) -> Floats:
    padded, products = np.concatenate(([1.0], unknowns)), terms.value
    for column in terms.factors.T:
        products = products * padded[column]
    return products


class PolynomialMap:
    """`length` polynomials in `count` unknowns, which the monomials number from 1."""

    def __init__(self, terms: Monomials, length: int, count: int) -> None:
        self.terms, self.length, self._count = terms, length, count
        self.is_affine = terms.degree <= 1

    def value(self, unknowns: Floats) -> Floats:
        return sums(self.terms.place, _products(self.terms, unknowns), self.length)

    @cached_property
    def _first(self) -> tuple[Monomials, _Scatter]:
        first = _Derivative(self.terms, 1)
        return first.terms, _Scatter(first.terms.place, first.unknowns[:, 0], (self.length, self._count))

    @cached_property
    def _second(self) -> tuple[Monomials, _Scatter]:
        second = _Derivative(self.terms, 2)
        return second.terms, _Scatter(second.unknowns[:, 0], second.unknowns[:, 1], (self._count,) * 2)

    @cached_property
    def _constant_jacobian(self) -> Any:
        first = _Derivative(self.terms, 1)
        where = (first.terms.place, first.unknowns[:, 0])
        return scipy.sparse.csc_array((first.terms.value, where), shape=(self.length, self._count))

    def jacobian(self, unknowns: Floats) -> Any:
        """Return a CSC matrix, which for an affine map is the same object each time."""
        if self.is_affine:
            return self._constant_jacobian
        terms, scatter = self._first
        return scatter.matrix(_products(terms, unknowns))

    def hessian(self, unknowns: Floats, weights: Floats) -> Any:
        """Return the Hessian of `weights @ value`."""
        terms, scatter = self._second
        return scatter.matrix(_products(terms, unknowns) * weights[terms.place])
