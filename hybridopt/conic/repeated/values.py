"""The numbers of conic problems that share a pattern."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, Matrix, Sparse, owners_of
from hybridopt.errors import InputError
from hybridopt.validate import is_sparse, nonzeros, real_matrix, real_vector, symmetric_matrix

from ..convexity import needs_rounding
from ..data import ConicData, with_entries


class Values(NamedTuple):
    """Each has a row for every problem, or one for all of them. A and P have the entries of their patterns."""

    q: Floats
    b: Floats
    A: Floats
    P: Floats

    def of_problem(self, k: int) -> "Values":
        return Values(*(part[k : k + 1] if len(part) > 1 else part for part in self))


class _Places:
    """The pattern of one CSR array."""

    def __init__(self, matrix: Sparse, label: str) -> None:
        self._matrix, self._label = matrix, label

    @cached_property
    def _keys(self) -> Ints:
        matrix = self._matrix
        return owners_of(matrix.indptr) * matrix.shape[1] + matrix.indices

    def entries(self, matrix: Sparse | Floats) -> Floats:
        """Return a valid matrix's values in the pattern's places, or refuse one that has others."""
        own, label = self._matrix, self._label
        if matrix.shape != own.shape:
            raise InputError(f"{label} has shape {matrix.shape} where {own.shape} is needed")
        if is_sparse(matrix) and _equal(matrix.indptr, own.indptr) and _equal(matrix.indices, own.indices):  # type: ignore[union-attr]
            return np.array(matrix.data)
        row, col, value = nonzeros(matrix)
        keys = row.astype(np.int64) * own.shape[1] + col
        places, found = np.searchsorted(self._keys, keys), np.zeros(len(self._keys))
        for k in np.flatnonzero(np.append(self._keys, -1)[places] != keys)[:1]:
            raise InputError(
                f"{label} has another pattern: [{row[k]}, {col[k]}] is zero in the workspace's problem; "
                "build the workspace with a nonzero wherever one may appear"
            )
        found[places] = value
        return found

    def matrix(self, entries: Floats) -> Sparse:
        own = self._matrix
        if entries.tobytes() == own.data.tobytes():
            return own
        return with_entries(own, entries.copy())


def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    return first is second or (first.shape == second.shape and bool((first == second).all()))


class Pattern:
    """The cones of a problem, and the places of its nonzeros. Its own values stand in for those not given."""

    def __init__(self, data: ConicData) -> None:
        self.data, self._places = data, {"A": _Places(data.A, "A"), "P": _Places(data.P, "P")}
        self.own = Values(*(np.array(part)[None] for part in (data.q, data.b, data.A.data, data.P.data)))

    def checked(self, name: str, given: Matrix) -> Floats:
        """Return the row of one of q, b, A and P. A matrix may be given by the entries of its pattern."""
        length = getattr(self.own, name).shape[1]
        if name not in self._places:
            return real_vector(given, name, length)
        places = self._places[name]
        if not is_sparse(given) and np.asarray(given, dtype=object if isinstance(given, list) else None).ndim == 1:
            entries = real_vector(given, f"the vector of {name}'s nonzeros", length)
        else:
            entries = places.entries(real_matrix(given, name))
        if name == "A":
            return entries
        needs_rounding(P := sp.csr_array(symmetric_matrix(places.matrix(entries), "P")))  # refuses a nonconvex one
        return places.entries(P)

    def values_of(self, data: ConicData) -> Values | None:
        """Return those of another problem, unless it has other cones or a nonzero in another place."""
        if data.A.shape != self.data.A.shape or not all(map(_equal, data.cones, self.data.cones)):
            return None
        try:
            A, P = self._places["A"].entries(data.A), self._places["P"].entries(data.P)
        except InputError:
            return None
        return Values(np.array(data.q)[None], np.array(data.b)[None], A[None], P[None])

    def data_with(self, values: Values) -> ConicData:
        """Return the first problem."""
        A, P = self._places["A"].matrix(values.A[0]), self._places["P"].matrix(values.P[0])
        return ConicData.of(values.q[0], A, values.b[0], self.data.cones, P)
