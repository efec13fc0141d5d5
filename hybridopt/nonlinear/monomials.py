"""Arrays of polynomials, held as one list of monomials."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, pointers


def matches(left: Ints, right: Ints, count: int) -> tuple[Ints, Ints]:
    """Return every pair (i, j) with `left[i] == right[j]`, for keys below `count`."""
    starts = pointers(np.bincount(right, minlength=count))
    partners = np.diff(starts)[left]
    first = np.repeat(np.arange(len(left)), partners)
    within = np.arange(len(first)) - pointers(partners)[first]
    return first, np.argsort(right, kind="stable")[starts[left[first]] + within]


class Monomials(NamedTuple):
    """Entry `place` of a flat array has the term `value * product of the unknowns in factors`.

    `factors` has a row for each monomial. Unknowns have positive numbers, and 0 stands for the factor 1.
    """

    place: Ints
    factors: Ints
    value: Floats

    @staticmethod
    def constant(place: Ints, value: Floats) -> "Monomials":
        return Monomials(place.astype(np.int64), np.zeros((len(place), 0), np.int64), value)

    @staticmethod
    def joined(parts: "list[Monomials]") -> "Monomials":
        parts = [Monomials.constant(np.zeros(0, np.int64), np.zeros(0)), *parts]
        starts = pointers(np.array([len(part.place) for part in parts]))
        factors = np.zeros((starts[-1], max(part.degree for part in parts)), np.int64)
        for part, start in zip(parts, starts[:-1], strict=True):
            factors[start : start + len(part.place), : part.degree] = part.factors
        place, value = np.concatenate([p.place for p in parts]), np.concatenate([p.value for p in parts])
        return Monomials(place, factors, value)

    @property
    def degree(self) -> int:
        return self.factors.shape[1]

    def take(self, which: Ints | Flags) -> "Monomials":
        return Monomials(self.place[which], self.factors[which], self.value[which])

    def moved(self, place: Ints) -> "Monomials":
        return self._replace(place=place)

    def times(self, other: "Monomials", mine: Ints, theirs: Ints, place: Ints) -> "Monomials":
        """Return the products of the monomials `mine` with the other's `theirs`, pair by pair."""
        factors = np.hstack([self.factors[mine], other.factors[theirs]])
        return Monomials(place, factors, self.value[mine] * other.value[theirs])

    def tidied(self) -> "Monomials":
        """Return them with like terms added up, zeros dropped, and no more columns than the degree."""
        factors = -np.sort(-self.factors, axis=1)
        terms = self._replace(factors=factors).take(np.lexsort((*factors.T, self.place)))
        if len(terms.place):
            fresh = (np.diff(terms.place) != 0) | np.diff(terms.factors, axis=0).any(axis=1)
            firsts = np.flatnonzero(np.r_[True, fresh])
            terms = terms.take(firsts)._replace(value=np.add.reduceat(terms.value, firsts))
        terms = terms.take(terms.value != 0)
        return terms._replace(factors=terms.factors[:, terms.factors.any(axis=0)])
