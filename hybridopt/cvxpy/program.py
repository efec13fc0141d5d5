"""CVXPY's data as a conic problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, sums
from ..conic.data import checked_data
from ..conic.problem import Conic
from ..linalg.sparse import Rows
from ..validate import real_vector
from .averaging import Averaging
from .rounding import Reading, Sources
from .squares import with_rotated_squares

_NO_BOUND = 1e20  # what other solvers and their users write for infinity
_LARGE_UNITS = 1e10  # coefficients from this size on show that such a constant is meant as it is


RowMaps = dict[str, Averaging]  # those of one model, by its cones


class ConeProgram:
    def __init__(self, q: Any, A: Any, b: Any, P: Any, dims: Any, sources: Sources, maps: RowMaps) -> None:
        A = A.tocsc()
        columns = Rows(A.indptr.astype(np.int64), A.indices.astype(np.uint32), real_vector(A.data, "a constraint"))
        is_void = _are_void(columns, b, slice(dims.zero, dims.zero + dims.nonneg))
        huge, b = (
            np.count_nonzero(is_void & np.isfinite(b)),
            real_vector(np.where(is_void, 1.0, b), "a constraint"),
        )
        columns.value[is_void[columns.col]] = 0.0
        if (key := repr(dims)) not in maps:
            maps[key] = Averaging(dims)
        cones, self._rows = maps[key].for_data(columns, b)
        A, b = self._rows.of_matrix(columns), self._rows.of_vector(b)
        P = None if P is None else (P + P.T) / 2
        literal = checked_data(real_vector(q, "the objective"), A, b, cones, P)
        self.reading = Reading(literal, sources)
        self.notes = [f"{huge} bounds of {_NO_BOUND:g} or more stand for none"] if huge else []
        data, self._turn = with_rotated_squares(self.reading.problem)
        if literal.is_nearly_convex:
            data = replace(data, is_nearly_convex=True)
        if self.reading.count:
            self.notes.append(f"{self.reading.count} entries of the constraints are rounding, and count as zero")
        self.problem = Conic.of(data)

    def multipliers(self, y: Floats) -> Floats:
        """Return the multiplier of each of CVXPY's rows."""
        y = y if self._turn is None else self._turn @ y
        return self._rows.transposed(y)


def _are_void(columns: Rows, b: Floats, inequalities: slice) -> Flags:
    """Find the rows like `x <= inf` and `x <= 1e20`."""
    is_void = np.zeros(len(b), dtype=bool)
    is_void[inequalities] = b[inequalities] >= _NO_BOUND
    if is_void.any():
        is_void &= np.isposinf(b) | (sums(columns.col, np.abs(columns.value), len(b)) < _LARGE_UNITS)
    return is_void
