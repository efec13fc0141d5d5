"""The side on which each matrix cone is eliminated.

As an *inequality*, a cone adds a Schur matrix over the variables that it contains. As a *variable*, it *owns*
each variable that is alone in one of its coordinates, and adds a Schur matrix over the other rows that contain
those, and over its own coordinates that own nothing. A variable in P or in an inequality cannot be owned.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from hybridopt.arrays import Flags, Floats, Ints, sums
from hybridopt.runtime.memo import remembered

from ..data import ConicData


class Sides(NamedTuple):
    as_variable: Flags  # for each cone
    rows: Ints  # those that own a variable
    variables: Ints  # the one that each owns
    orders: Floats  # of each cone's Schur matrix, with the equalities that join it
    flops: float  # to factor them, roughly


class _Structure:
    def __init__(self, problem: ConicData) -> None:
        A, self.cones = problem.A, problem.cones
        count, self._home = len(self.cones.kinds), self.cones.by_row(np.arange(len(self.cones.kinds)))
        self._pattern = sp.csr_array((np.ones(A.nnz, np.float32), A.indices, A.indptr), shape=A.shape)
        rows = self.cones.rows(self.cones.is_matrix)
        self.holds = self._indicator(self._home[rows], rows, count, len(self._home)) @ self._pattern
        self.holds.data[:] = 1.0
        lone = rows[np.diff(A.indptr)[rows] == 1]
        self._lone = lone[
            np.argsort(-self.cones.sizes[self._home[lone]], kind="stable")
        ]  # large cones choose first
        self._in_objective, self._A = np.diff(problem.P.indptr) > 0, A
        equalities = self._pattern[np.flatnonzero(problem.is_equality)] @ self.holds.T
        self.as_inequality = np.diff(self.holds.indptr) + np.bincount(equalities.indices, minlength=count)

    @staticmethod
    def _indicator(row: Ints, col: Ints, *shape: int) -> sp.csr_array:
        return sp.csr_array((np.ones(len(row), np.float32), (row, col)), shape=shape)

    def owners(self, as_variable: Flags, barred: Flags | bool) -> tuple[Ints, Ints]:
        rows = self._lone[as_variable[self._home[self._lone]]]
        variables = self._A.indices[self._A.indptr[rows]]
        allowed = ~(self._in_objective | barred)[variables]
        variables, first = np.unique(variables[allowed], return_index=True)
        return rows[allowed][first], variables

    def as_variable(self, rows: Ints, variables: Ints) -> Floats:
        """Return each cone's order as a variable, given who owns what."""
        count = len(self.cones.kinds)
        touches = (self._pattern @ self._indicator(variables, self._home[rows], self._A.shape[1], count)).tocoo()
        others = touches.col[self._home[touches.row] != touches.col]
        return (
            1.0 * self.cones.lengths
            + np.bincount(others, minlength=count)
            - np.bincount(self._home[rows], minlength=count)
        )

    def sides(self, as_variable: Flags) -> tuple[Ints, Ints, Floats]:
        rows, variables = self.owners(as_variable, barred=self.holds.T @ (1.0 * ~as_variable) > 0)
        orders = self.as_variable(rows, variables) if as_variable.any() else 0.0
        return rows, variables, np.where(as_variable, orders, self.as_inequality)


@remembered(
    lambda problem: (problem.cones, problem.A.shape, problem.A.indptr, problem.A.indices, problem.P.indptr)
)
def choose_sides(problem: ConicData) -> Sides:
    """Cones that share variables affect each other's cost, so each such group takes the best of three plans."""
    is_matrix = problem.cones.is_matrix
    if not is_matrix.any():
        return Sides(is_matrix, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(len(is_matrix)), 0.0)
    structure = _Structure(problem)
    count, labels = connected_components(
        sp.block_array([[None, structure.holds], [structure.holds.T, None]]), directed=False
    )
    group, variables = labels[: len(is_matrix)], np.bincount(labels[len(is_matrix) :], minlength=count)
    at_best = np.minimum(structure.as_variable(*structure.owners(is_matrix, barred=False)), problem.cones.lengths)
    plans = np.array([np.zeros_like(is_matrix), is_matrix & (at_best < structure.as_inequality), is_matrix])
    found = [structure.sides(plan) for plan in plans]
    costs = np.array([sums(group, orders**3.0, count) for _, _, orders in found])
    # Inequalities in the same variables share one Schur matrix.
    widest = np.zeros(count)
    np.maximum.at(widest, group, found[0][2])
    costs[0] = np.minimum(costs[0], np.maximum(variables, widest) ** 3.0)
    as_variable = plans[np.argmin(costs, axis=0)[group], np.arange(len(group))]
    known = next(
        (sides for plan, sides in zip(plans, found, strict=True) if np.array_equal(plan, as_variable)), None
    )
    return Sides(as_variable, *(known or structure.sides(as_variable)), float(costs.min(axis=0).sum()) / 3)
