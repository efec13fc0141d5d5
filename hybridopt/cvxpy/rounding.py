"""Taking out what only rounding put into a constraint, such as an imaginary part of 1e-18.

A coefficient is rounding beside the same variable's other coefficients in that constraint. A row goes if all of
it is rounding, and so does a row and column of a matrix. Where it might have been meant, the user is warned if
the answer violates it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Zero

from ..arrays import EPSILON, Flags, Floats, counts_of, largest, peaks, pointers
from ..cones.kinds import Kind
from ..conic.data import ConicData
from ..conic.newton.program import rows_of
from ..conic.transforms.rows import repeats
from ..linalg.regrouping import shares_of_largest

_NOISE = 32 * EPSILON
_BELOW_NOISE = 1e-20  # no sum leaves so small a share of its terms, so such a row with a constant is meant
_GRADED = 1e-7  # a constraint with rows between this and rounding has rows in very different units
_LONGEST_NAME = 80


class Sources(NamedTuple):
    """The constraints that a problem's linear and matrix cones came from, in their order."""

    linear: list[Any]
    matrices: list[Any]  # one for each cone


def name_of(constraint: Any) -> str:
    text = " ".join(str(getattr(constraint, "label", None) or constraint).split())
    return f"the constraint with id {constraint.id} ({text[:_LONGEST_NAME]}{'...' * (len(text) > _LONGEST_NAME)})"


def _may_be_imaginary_part(item: Any, before: Any) -> bool:
    """CVXPY puts that right after its real part, with a later id, and does not tell a solver which it is."""
    return isinstance(item, Zero) and item.shape == before.shape and item.id > before.id


def _is_clean(problem: ConicData) -> bool:
    """Whether no number is small enough to be rounding, and equalities that repeat each other agree."""
    sizes, b, is_empty = np.abs(problem.A.data), problem.b, counts_of(problem.A.indptr) == 0
    constants = np.abs(b[is_empty & (b != 0)])
    if len(sizes) and sizes.min() <= _GRADED * sizes.max():
        return False
    if len(constants) and constants.min() <= _NOISE * max(largest(b), 1.0):
        return False
    rows = np.flatnonzero(problem.is_equality & ~is_empty)
    copies, originals, multiples = repeats(problem.A, b, rows, np.full(len(b), np.inf))
    return np.array_equal(b[copies], multiples * b[originals])


class Reading:
    """`problem` is the `literal` one without its rounding. `count` is the number of rows that were emptied."""

    def __init__(self, literal: ConicData, sources: Sources) -> None:
        self._literal, self._constraints = literal, sources.linear + sources.matrices
        self.count, self.problem = 0, literal
        self._clashes = self._doubtful = self._source = np.zeros(0, dtype=int)
        if not _is_clean(literal):
            self._read(sources)

    def _read(self, sources: Sources) -> None:
        literal = self._literal
        self._number_rows(sources)
        cones, A, b = literal.cones, literal.A, literal.b
        self._in_matrix, self._is_empty = cones.by_row(cones.is_matrix), np.diff(A.indptr) == 0
        self._is_complex = np.zeros(len(literal.q), dtype=bool)
        self._is_complex[A.indices[cones.by_row(cones.kinds == Kind.HERMITIAN).repeat(counts_of(A.indptr))]] = True
        self._allowance = _NOISE * self._constant_peaks()
        is_dropped = self._dropped(np.maximum(self._coefficient_shares(), _NOISE * np.abs(b) / self._allowance))
        is_certain = self._is_second & (self._is_empty | self._is_complex.any())
        self._doubtful, self.count = np.flatnonzero(is_dropped & ~is_certain), int(is_dropped.sum())
        b = self._with_mirrored_constants(b * ~is_dropped, is_dropped)
        if self.count or not np.array_equal(b, literal.b):
            self.problem = ConicData.of(literal.q, sp.diags_array(1.0 * ~is_dropped) @ A, b, cones, literal.P)

    def _number_rows(self, sources: Sources) -> None:
        """Give each row its constraint, and its group, which joins a real and an imaginary part."""
        cones, linear, is_second = self._literal.cones, sources.linear, [False] * len(self._constraints)
        for k in range(1, len(linear)):
            is_second[k] = _may_be_imaginary_part(linear[k], linear[k - 1])
            if k + 1 < len(linear) and linear[k + 1].id > linear[k].id:  # CVXPY's own ids are the latest
                is_second[k] = False
        self._source = np.full(cones.length, len(is_second))
        self._source[cones.rows(cones.is_linear)] = np.repeat(
            np.arange(len(linear)), [item.size for item in linear]
        )
        self._source[cones.rows(cones.is_matrix)] = len(linear) + np.repeat(
            np.arange(len(sources.matrices)), cones.lengths[cones.is_matrix]
        )
        flags = np.array([*is_second, False])
        self._is_second, self._group = flags[self._source], (np.cumsum(~flags) - 1)[self._source]
        self._is_judged = self._source < len(is_second)

    def _in_group(self, values: Floats) -> Floats:
        """Give each row the largest of these values in its group."""
        return peaks(self._group, values, len(self._constraints) + 1)[self._group]

    def _constant_peaks(self) -> Floats:
        """A huge bound often stands for none, and says nothing about the size of the others."""
        problem = self._literal
        coefficients = np.zeros(len(problem.b))
        starts = problem.A.indptr[:-1][~self._is_empty]
        coefficients[~self._is_empty] = np.maximum.reduceat(problem.magnitudes.data, starts)
        constants = np.abs(problem.b) * (problem.is_equality | self._in_matrix)
        return np.maximum(
            self._in_group(np.maximum(constants, np.minimum(coefficients, 1.0))), np.finfo(float).tiny
        )

    def _coefficient_shares(self) -> Floats:
        """Return each row's largest coefficient, as a share of that variable's largest in the group.

        The real and imaginary parts of the entries of complex matrices count as one variable.
        """
        sizes = self._literal.magnitudes.data
        if not len(sizes) or sizes.min() > _GRADED * sizes.max():
            return 1.0 * ~self._is_empty
        return shares_of_largest(rows_of(self._literal.A), self._group, ~self._in_matrix, self._is_complex)

    def _dropped(self, shares: Floats) -> Flags:
        """`shares` are the rows' sizes beside their groups."""
        problem, is_noise = self._literal, self._is_judged & (shares <= _NOISE)
        if not np.any(is_noise & (shares > 0)):
            return is_noise & False
        first, second = problem.cones.lines()
        on_diagonal, has_constant = first == second, problem.b != 0
        widest = np.maximum(peaks(first, shares, len(first)), peaks(second, shares, len(first)))[first]
        is_graded = (
            self._in_group(1.0 * (on_diagonal & (shares > _NOISE) & (shares < _GRADED) & ~self._is_empty)) > 0
        )
        is_meant = ~self._is_empty & (is_graded | (has_constant & (shares < _BELOW_NOISE)))
        if self._is_complex.any():
            is_meant &= ~self._is_second
        else:  # then a small equality with a constant of its own is more likely the user's next constraint
            is_whole = peaks(self._source, shares, len(self._constraints) + 1)[self._source] <= _NOISE
            is_meant |= self._is_second & is_whole & has_constant & ~self._is_empty
        is_void = on_diagonal & is_noise & ~is_meant & ((widest <= _NOISE) | (self._is_empty & (problem.b <= 0)))
        void_lines = peaks(first, 1.0 * is_void, len(first)) > 0
        return is_noise & (shares > 0) & (void_lines[first] | void_lines[second])

    def _with_mirrored_constants(self, b: Floats, is_dropped: Flags) -> Floats:
        """An equality of symmetric matrices states each entry twice, and rounding must not make the two differ."""
        problem, source = self._literal, self._source
        counts = np.bincount(source, minlength=len(self._constraints) + 1)
        rows = np.flatnonzero(problem.is_equality & ~self._is_empty & ~is_dropped & (counts[source] > 1))
        copies, originals, multiples = repeats(problem.A, b, rows, self._allowance)
        differs = (source[copies] == source[originals]) & (b[copies] != multiples * b[originals])
        copies, originals, wanted = copies[differs], originals[differs], (multiples * b[originals])[differs]
        size, first = counts[source[copies]], pointers(counts)[source[copies]]
        order = np.rint(np.sqrt(size)).astype(int)
        i, j = np.divmod(copies - first, order)
        is_rounding = (order**2 == size) & (originals - first == j * order + i)
        is_rounding |= np.abs(b[copies] - wanted) <= _NOISE * np.maximum(np.abs(wanted), 1e-2)
        b[copies[is_rounding]], self._clashes = wanted[is_rounding], copies[~is_rounding]
        return b

    def doubts(self, x: Floats | None, tol: float) -> list[str]:
        """Return a warning for each constraint whose other reading changes the answer x, which may be None."""
        problem, rows = self._literal, self._doubtful
        if not len(self._source):
            return []
        if x is None:
            rows, cause = (
                self._clashes,
                "has entries that contradict each other by what may be rounding, and are kept",
            )
        elif len(rows):
            slack, terms = problem.b - problem.A @ x, np.abs(problem.b) + problem.magnitudes @ np.abs(x)
            first, second = problem.cones.lines()
            miss = np.where(problem.is_equality | (first != second), np.abs(slack), -slack)
            rows = rows[miss[rows] > math.sqrt(tol) * terms[rows]]
            cause = (
                "has entries that count as rounding, and the answer violates them; if they are meant, rescale them"
            )
        return [f"{name_of(self._constraints[k])} {cause}" for k in np.unique(self._source[rows])]
