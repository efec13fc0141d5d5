"""The norm of the block-decomposition method: a weight for each row, and `U = P + A' diag(weights) A`.

The methods work with the rows multiplied by the roots of their weights, and the multipliers divided by them.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, sums
from hybridopt.conic.data import ConicData
from hybridopt.errors import NumericalError
from hybridopt.linalg.ldl import LDL
from hybridopt.linalg.ldl.numeric import Factored, gather, substitute
from hybridopt.runtime.jit import kernel

_RIDGE = 1e-8  # of U's diagonal, for columns that are nearly dependent


class System(NamedTuple):
    """Rows with at most one entry are part of the factor's diagonal. The `long` ones border it."""

    factored: Factored
    long: Ints
    column: Ints  # of each row's one entry, or 0
    entry: Floats  # scaled, or 0
    diagonal: Floats
    ridge: Floats
    work: Floats


@kernel
def least_squares(system: System, cost: Floats, target: Floats, x: Floats, miss: Floats) -> None:
    """Move x to the minimum of `x'P x / 2 + cost'x + |A x - target|^2 / 2`, and set the long rows' `miss`."""
    factored, n, whole, permuted = system.factored, len(x), system.work[0], system.work[1]
    for j in range(n):
        whole[j] = system.ridge[j] * x[j] - cost[j]
    for i in range(len(target)):
        whole[system.column[i]] += system.entry[i] * target[i]
    gather(system.long, target, whole[n:])
    gather(factored.order, whole, permuted)
    substitute(factored.panels, factored.factor, factored.pivots, permuted)
    gather(factored.position, permuted, x)
    for k, i in enumerate(system.long):
        miss[i] = permuted[factored.position[n + k]]


class Metric:
    def __init__(self, problem: ConicData) -> None:
        self.problem, A, lengths = problem, problem.A, np.diff(problem.A.indptr)
        self._long, is_lone, n = np.flatnonzero(lengths > 1), lengths == 1, len(problem.q)
        self._column, self._entry = np.zeros(len(lengths), dtype=np.uint32), np.zeros(len(lengths))
        self._column[is_lone], self._entry[is_lone] = (
            part[A.indptr[:-1][is_lone]] for part in (A.indices, A.data)
        )
        self._rows, self._links = A[self._long].tocoo(), sp.triu(problem.P, 1, format="coo")
        size = n + len(self._long)
        row = np.r_[np.arange(size), n + self._rows.row.astype(np.int64), self._links.row]
        col = np.r_[np.arange(size), self._rows.col, self._links.col]
        is_weak = np.r_[
            sums(self._column, self._entry**2, n) + problem.P.diagonal() == 0, np.zeros(size - n, bool)
        ]
        self._factor = LDL(size, row, col, signs=np.where(np.arange(size) < n, 1.0, -1.0), weak=is_weak)
        self.entries, self.flops = self._factor.entries, self._factor.flops

    def weigh(self, weights: Floats) -> None:
        self.roots = roots = np.sqrt(weights)
        n, entry, rows = len(self.problem.q), self._entry * roots, self._rows
        values = rows.data * roots[self._long][rows.row]
        diagonal = sums(self._column, entry**2, n) + self.problem.P.diagonal()
        ridge = _RIDGE * np.where(diagonal > 0, diagonal, sums(rows.col, values**2, n) ** 0.5 * np.median(roots))
        ridge[ridge == 0] = _RIDGE
        diagonal += ridge
        if not self._factor.factor(
            np.r_[diagonal, -np.ones(len(self._long)), values, self._links.data], shift=1e-15
        ):
            raise NumericalError("the Gram matrix cannot be factored")
        work = np.empty((2, n + len(self._long)))
        self.system = System(self._factor.arrays, self._long, self._column, entry, diagonal, ridge, work)

    def solve(self, rhs: Floats) -> Floats:
        """Return `U^-1 rhs`."""
        x, nothing = np.zeros(len(rhs)), np.zeros(len(self.roots))
        least_squares(self.system, -rhs, nothing, x, np.empty(len(nothing)))
        return x
