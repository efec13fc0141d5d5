"""A PICOS problem as a conic problem.

Each constraint says that a linear image `Re(M e)` of an affine expression e lies in one of our cones.
Its dual value is then `M^H y`, which pairs with e as y does with the slack.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from picos import constraints, expressions
from picos.expressions.data import load_data

from .. import cones
from ..arrays import Floats, Sparse, pointers
from ..cones.base import Cone
from ..conic.problem import Conic

OBJECTIVES = [expressions.AffineExpression, expressions.QuadraticExpression]
CONSTRAINTS = [
    constraints.DummyConstraint,
    constraints.AffineConstraint,
    constraints.ComplexAffineConstraint,
    constraints.SOCConstraint,
    constraints.RSOCConstraint,
    constraints.LMIConstraint,
    constraints.ComplexLMIConstraint,
    constraints.ExpConeConstraint,
]
_Triplets = tuple[Any, Any, Any]  # rows, columns and values


class _Membership(NamedTuple):
    parts: list[Any]  # the expressions whose entries, column by column, make up e
    cone: Cone
    map: _Triplets  # M


def _diagonal(values: Any) -> _Triplets:
    return np.arange(len(values)), np.arange(len(values)), values


@lru_cache(maxsize=8)
def _packing(order: int, is_complex: bool) -> _Triplets:
    """Return the M that takes a matrix's entries to the coordinates of its symmetric or Hermitian part."""
    col, row = np.divmod(entry := np.arange(order**2), order)
    i, j = np.maximum(row, col), np.minimum(row, col)
    weight, off = np.where(i == j, 1.0, math.sqrt(0.5)), i != j
    if not is_complex:
        return i * (i + 1) // 2 + j, entry, weight
    real, imaginary = i * i + 2 * j, -1j * np.sign(row - col) * weight
    return np.r_[real, real[off] + 1], np.r_[entry, entry[off]], np.r_[weight, imaginary[off]]


def _membership(constraint: Any) -> _Membership:
    length = len(constraint)
    if isinstance(constraint, constraints.LMIConstraint):
        order, is_complex = constraint.size[0], isinstance(constraint, constraints.ComplexLMIConstraint)
        cone = cones.HermitianPSD(order) if is_complex else cones.PSD(order)
        return _Membership([constraint.psd], cone, _packing(order, is_complex))
    if isinstance(constraint, constraints.ComplexAffineConstraint):
        split = np.arange(2 * length), np.tile(np.arange(length), 2), np.repeat([1, -1j], length)
        return _Membership([constraint.lhs - constraint.rhs], cones.Zero(2 * length), split)
    if isinstance(constraint, constraints.ExpConeConstraint):  # PICOS has the bound first
        return _Membership(
            [constraint.element], cones.Exponential(), (np.arange(3)[::-1], np.arange(3), np.ones(3))
        )
    ones = np.ones(length)
    if isinstance(constraint, constraints.RSOCConstraint):  # PICOS has no factor 2 in the product
        ones[:2] = math.sqrt(0.5)
        parts = [constraint.ub1, constraint.ub2, constraint.ne]
        return _Membership(parts, cones.RotatedSecondOrder(length), _diagonal(ones))
    if isinstance(constraint, constraints.SOCConstraint):
        return _Membership([constraint.ub, constraint.ne], cones.SecondOrder(length), _diagonal(ones))
    kind = cones.Zero if constraint.is_equality() else cones.Nonnegative
    return _Membership([constraint.ge0], kind(length), _diagonal(ones))


def _triplets(matrix: Any) -> _Triplets:
    """Take a sparse matrix of CVXOPT's."""
    rows, columns, values = (np.asarray(part).ravel() for part in (matrix.I, matrix.J, matrix.V))
    return rows.astype(np.int64), columns.astype(np.int64), values


def _joined(parts: Iterable[_Triplets], shape: tuple[int, int]) -> Sparse:
    nothing = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    rows, columns, values = map(np.concatenate, zip(nothing, *parts, strict=True))
    return sp.csr_array((values, (rows, columns)), shape=shape)


class ConeProgram:
    def __init__(self, model: Any) -> None:
        variables = list(model.variables.values())
        starts = pointers(np.array([variable.dim for variable in variables], dtype=np.int64))
        self._columns = {variable: np.arange(*starts[k : k + 2]) for k, variable in enumerate(variables)}
        self._count = int(starts[-1])
        self._all = list(model.constraints.values())
        self._binding = [item for item in self._all if not isinstance(item, constraints.DummyConstraint)]
        bounds = [variable.bound_constraint for variable in variables]
        members = [_membership(item) for item in (*self._binding, *bounds) if item is not None]
        tops = pointers(np.array([member.cone.length for member in members], dtype=np.int64))
        self._starts = pointers(np.array([sum(map(len, member.parts)) for member in members], dtype=np.int64))
        places = zip(tops, self._starts, (member.map for member in members), strict=False)
        maps = ((top + rows, left + columns, values) for top, left, (rows, columns, values) in places)
        self._map = _joined(maps, (tops[-1], self._starts[-1]))
        linear, constant = self._affine([part for member in members for part in member.parts])
        A, b = -(self._map @ linear).real, (self._map @ constant).real
        direction, objective = model.objective.normalized
        self._sense = 1.0 if direction == "min" else -1.0
        is_quadratic = isinstance(objective, expressions.QuadraticExpression)
        costs, (self._constant,) = self._affine([objective.aff if is_quadratic else objective])
        P = self._sense * self._hessian(objective) if is_quadratic else None
        self.problem = Conic(self._sense * costs.toarray(), A, b, [member.cone for member in members], P=P)

    def _affine(self, parts: list[Any]) -> tuple[Sparse, Any]:
        """Return the matrix and the constant of expressions, one below another."""
        found, constants, top = [], [np.zeros(0)], 0
        for part in parts:
            # PICOS works through every variable that it is given, so each expression gets only its own.
            own = list(part.variables)
            matrix, constant = part.sparse_matrix_form({item: k for k, item in enumerate(own)}, dense_b=True)
            if own:
                rows, columns, values = _triplets(matrix)
                found.append((top + rows, np.concatenate([self._columns[item] for item in own])[columns], values))
            constants.append(np.asarray(constant).ravel())
            top += len(part)
        return _joined(found, (top, self._count)), np.concatenate(constants)

    def _hessian(self, objective: Any) -> Sparse:
        found = []
        for (left, right), form in objective._sparse_quads.items():  # noqa: SLF001  (its public name is deprecated)
            rows, columns, values = _triplets(form)
            found.append((self._columns[left][rows], self._columns[right][columns], values.real))
        half = _joined(found, (self._count, self._count))
        return half + half.T

    def value(self, objective: float) -> float:
        return float(self._sense * objective + self._constant)

    def primals(self, x: Floats) -> dict[Any, Any]:
        return {variable: x[columns].tolist() for variable, columns in self._columns.items()}

    def duals(self, y: Floats) -> dict[Any, Any]:
        paired = self._map.conj().T @ y
        duals = {item: np.zeros(item.size) for item in self._all}
        for k, item in enumerate(self._binding):
            part = paired[self._starts[k] : self._starts[k + 1]].reshape(item.size, order="F")
            if isinstance(item, constraints.ComplexLMIConstraint):  # as PICOS gives it with CVXOPT
                part = part.T
            duals[item] = part if part.imag.any() else part.real
        return {item: load_data(dual, sparse=False)[0] for item, dual in duals.items()}
