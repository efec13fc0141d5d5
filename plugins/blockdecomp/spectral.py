"""Spectral terms: `-log det S` and the nuclear norm, which CVXPY states by a matrix cone of twice the order.

With D diagonal, Z upper triangular and `d = diag(D) = diag(Z)`, `log det S` is the greatest `sum log d` for which
`[D, Z; Z', S]` is PSD. The nuclear norm of S is the least `(trace U + trace V) / 2` for which `[U, S'; S, V]` is.
Where those variables stand nowhere else, only the rows of S are kept, and a step applies the term to them exactly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hybridopt.arrays import Floats, Ints, counts_of, pointers, spread
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.cones.semidefinite import ROOT_TWO, coordinates_of, matrix_of
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.transforms.chain import ConicTransform
from hybridopt.runtime.memo import once_per_problem

_LEAST_ORDER = 8  # of a cone that is worth a look
_ALIKE = 1e-12  # the relative spread of weights that count as one
_DEFINITE = 1e-14  # of the greatest eigenvalue; an early iterate's others are raised to this
_SHARED, _EMPTY = -1, -2


class _Owners(NamedTuple):
    """The rows that are a multiple of one variable, which is not in P."""

    variable: Ints  # or _SHARED, or _EMPTY for a row that is zero
    slope: Floats  # of the slack in that variable
    uses: Ints  # the rows that have it
    cost: Floats  # of a unit of the slack

    @staticmethod
    def of(problem: ConicData) -> "_Owners":
        A, lengths = problem.A, counts_of(problem.A.indptr)
        lone = np.flatnonzero((lengths == 1) & (problem.b == 0))
        lone = lone[counts_of(problem.P.indptr)[A.indices[A.indptr[lone]]] == 0]
        variable, own = np.where((lengths == 0) & (problem.b == 0), _EMPTY, _SHARED), A.indices[A.indptr[lone]]
        variable[lone], slope = own, -A.data[A.indptr[lone]]
        uses = np.bincount(A.indices, minlength=len(problem.q))[own]
        slope, uses, cost = (spread(part, lone, len(lengths)) for part in (slope, uses, problem.q[own] / slope))
        return _Owners(variable, slope, uses, cost)


def _places(problem: ConicData, cone: int) -> Ints:
    """Return the row of each entry of a cone's matrix."""
    lines = np.arange(problem.cones.sizes[cone])
    row, col = np.maximum.outer(lines, lines), np.minimum.outer(lines, lines)
    return problem.cones.starts[cone] + row * (row + 1) // 2 + col


def _cholesky(matrix: Floats) -> Floats:
    """Return a lower factor of the matrix, or of a definite one near it."""
    factor, failure = scipy.linalg.lapack.dpotrf(matrix, lower=True)
    if failure:
        values, vectors = np.linalg.eigh(np.nan_to_num(matrix))
        values = np.maximum(values, _DEFINITE * (np.abs(values).max() or 1.0))
        factor = scipy.linalg.qr((vectors * np.sqrt(values)).T, mode="r")[0].T
    return factor * np.sign(factor.diagonal())


class LogDet:
    """`-weight log det S`. Each `log d` has an exponential cone `(t, constant, multiple of d)`."""

    def __init__(self, problem: ConicData, owners: _Owners, cone: int, places: Ints, logs: Ints) -> None:
        n, self._owners, self._places, self._logs = len(logs), owners, places, logs
        self.cones = np.r_[cone, np.searchsorted(problem.cones.starts, logs)]
        self.rows, self.factors = places[n:, n:][np.tril_indices(n)], np.ones(n * (n + 1) // 2)
        self.cone, self.order, self._constants = Product.of([Kind.PSD], [n]), n, problem.b[logs + 1]
        self.weights = -owners.cost[logs] * self._constants
        self.weight, self._lower = float(self.weights[0]), np.tril_indices(n)
        self.variables = owners.variable[np.r_[places[n:, :n][self._lower], logs]]
        self._of_d, self._of_z = (owners.slope[part.diagonal()] for part in (places[:n, :n], places[n:, :n]))

    @staticmethod
    def find(problem: ConicData, owners: _Owners, cone: int, places: Ints) -> "LogDet | None":
        n = len(places) // 2
        if len(places) % 2 or owners.variable[places[1, 0]] != _EMPTY:
            return None
        corner, side, below = places[:n, :n], places[n:, :n], np.tril_indices(n, -1)
        d, cones = owners.variable[corner.diagonal()], problem.cones
        firsts = cones.starts[:-1][cones.kinds == Kind.EXPONENTIAL]
        firsts = firsts[np.isin(owners.variable[firsts + 2], d[d >= 0])]
        logs = (
            firsts[np.argsort(owners.variable[firsts + 2])][np.argsort(np.argsort(d))]
            if len(firsts) == n
            else None
        )
        is_matched = (
            logs is not None
            and (owners.variable[[side.diagonal(), logs + 2]] == d).all()
            and (owners.variable[[corner[below], side.T[below]]] == _EMPTY).all()
            and (owners.uses[corner.diagonal()] == 3).all()
            and (owners.uses[np.r_[side[below], logs]] == 1).all()
            and not owners.cost[side].any()
            and (owners.slope[corner.diagonal()] * owners.slope[logs + 2] > 0).all()
            and (problem.A.indptr[logs + 1] == problem.A.indptr[logs + 2]).all()
            and (problem.b[logs + 1] > 0).all()
        )
        if logs is None or not is_matched:
            return None
        term = LogDet(problem, owners, cone, places, logs)
        return term if term.weight > 0 and np.ptp(term.weights) <= _ALIKE * term.weight else None

    def _d(self, diagonal: Floats) -> Floats:
        """Return the variables on the diagonal, given that of the Cholesky factor of S."""
        return 2 * self._of_d * (diagonal / self._of_z) ** 2

    def _logarithms(self, diagonal: Floats) -> Floats:
        return np.log(self._owners.slope[self._logs + 2] * self._d(diagonal) / self._constants)

    def value(self, s: Floats, y: Floats) -> float:
        return -self.weight * float(self._logarithms(_cholesky(matrix_of(self.order, False, s)).diagonal()).sum())

    def restore(self, s: Floats, y: Floats, point: ConicPoint) -> None:
        """Write this term's part of a point. Each side has its own factor: `S = L L'`, `Y = weight (K K')^-1`."""
        n, owners, places, logs = self.order, self._owners, self._places, self._logs
        if point.is_ray:
            point.y[self.rows] = y
            return
        L, side = _cholesky(matrix_of(n, False, s)), places[n:, :n][self._lower]
        roots = np.sqrt(self._of_d * self._d(L.diagonal())) * np.sign(self._of_d * self._of_z)
        point.x[owners.variable[side]] = ROOT_TWO * (L * roots)[self._lower] / owners.slope[side]
        point.x[owners.variable[logs]] = self._constants * self._logarithms(L.diagonal()) / owners.slope[logs]
        inverse = _cholesky(matrix_of(n, False, y / self.weight)[::-1, ::-1].copy())[::-1, ::-1]  # of K'
        d = self._d(1 / inverse.diagonal())
        half = np.vstack([np.diag(-np.sign(self._of_d * self._of_z) / np.sqrt(self._of_d * d)), inverse])
        point.y[places[0, 0] : places[-1, -1] + 1] = self.weight * coordinates_of(half @ half.T)
        point.y[logs] = owners.cost[logs]
        point.y[logs + 1] = owners.cost[logs] * (1 - self._logarithms(1 / inverse.diagonal()))
        point.y[logs + 2] = self.weight / (owners.slope[logs + 2] * d)


class NuclearNorm:
    """That of the rows times `factors`, as a matrix of `order` rows and no fewer columns."""

    weight = 0.0

    def __init__(self, owners: _Owners, cone: int, places: Ints, split: int) -> None:
        lines = np.arange(len(places))
        self._sides = few, many = sorted((lines[:split], lines[split:]), key=len)
        self._owners, self._places, self._roots = owners, places, np.sqrt(owners.cost[places.diagonal()])
        self.cones, self.rows, self.order = np.array([cone]), places[np.ix_(few, many)].ravel(), len(few)
        self.factors = ROOT_TWO * np.outer(self._roots[few], self._roots[many]).ravel()
        self.cone = Product.of([Kind.SECOND_ORDER], [len(self.rows)])
        self.variables = owners.variable[np.r_[tuple(places[np.ix_(side, side)].ravel() for side in self._sides)]]

    @staticmethod
    def find(problem: ConicData, owners: _Owners, cone: int, places: Ints) -> "NuclearNorm | None":
        if not ((owners.uses[places.diagonal()] == 1) & (owners.cost[places.diagonal()] > 0)).all():
            return None
        row, col = np.nonzero(np.tril((owners.uses[places] != 1) | (owners.cost[places] != 0), -1))
        return NuclearNorm(owners, cone, places, col.max() + 1) if len(row) and col.max() < row.min() else None

    def value(self, s: Floats, y: Floats) -> float:
        return -float(s @ y)

    def restore(self, s: Floats, y: Floats, point: ConicPoint) -> None:
        owners, places = self._owners, self._places
        left, values, right = np.linalg.svd(np.nan_to_num(s).reshape(self.order, -1), full_matrices=False)
        for side, vectors in zip(self._sides, (left, right.T), strict=True):
            rows, half = places[np.ix_(side, side)], vectors / self._roots[side, None]
            coordinates = (half * values / 2) @ half.T * np.where(np.eye(len(side)), 1.0, ROOT_TWO)
            point.x[owners.variable[rows]] = coordinates / owners.slope[rows]
        point.y[places.diagonal()], point.y[self.rows] = point.weight * self._roots**2, self.factors * y


Term = LogDet | NuclearNorm


@once_per_problem
def spectral_terms(problem: ConicData) -> list[Term]:
    cones, A = problem.cones, problem.A
    large = np.flatnonzero((cones.kinds == Kind.PSD) & (cones.sizes >= _LEAST_ORDER))
    large = large[A.indptr[cones.starts[large] + 1] - A.indptr[cones.starts[large]] == 1]
    return list(_found(problem, _Owners.of(problem), large)) if len(large) else []


def _found(problem: ConicData, owners: _Owners, cones: Ints) -> Iterator[Term]:
    firsts = problem.cones.starts[cones]
    is_likely = (owners.uses[firsts] == 1) | (owners.variable[firsts + 1] == _EMPTY)
    for cone in cones[is_likely].tolist():
        given = problem, owners, cone, _places(problem, cone)
        if term := LogDet.find(*given) or NuclearNorm.find(*given):
            yield term


class Spectra(NamedTuple):
    """The terms, for kernels. Their rows come last."""

    starts: Ints
    orders: Ints
    weights: Floats  # of a log-determinant, or 0 for a nuclear norm


class Spectral(ConicTransform):
    """The last cones of `after` stand for the terms. They have the right lengths, and constrain nothing."""

    def __init__(self, before: ConicData, is_wanted: bool = True) -> None:
        self.before = self.after = before
        self.terms = terms = spectral_terms(before) if is_wanted else []
        if not terms:
            return
        cones = np.delete(np.arange(len(before.cones.kinds)), np.concatenate([term.cones for term in terms]))
        self._plain = before.cones.rows(cones)
        self._rows = rows = np.concatenate([self._plain, *(term.rows for term in terms)])
        self._factors = np.concatenate([np.ones(len(self._plain)), *(term.factors for term in terms)])
        self._kept = kept = np.delete(np.arange(len(before.q)), np.concatenate([term.variables for term in terms]))
        A, P = before.A[rows][:, kept], before.P[kept][:, kept] if before.P.nnz else None
        A.data *= self._factors.repeat(counts_of(A.indptr))
        units = before.units._replace(
            primal=before.units.primal[rows] / self._factors, dual=before.units.dual[kept]
        )
        product = Product.joined(before.cones.take(cones), *(term.cone for term in terms))
        self.after = ConicData.of(before.q[kept], A, before.b[rows] * self._factors, product, P, units)

    def spectra(self, length: int) -> Spectra:
        """`length` counts all the rows, of which others may have been dropped."""
        starts = pointers(np.array([len(term.rows) for term in self.terms], dtype=np.int64))
        orders = np.array([term.order for term in self.terms], dtype=np.int64)
        return Spectra(starts + length - starts[-1], orders, np.array([term.weight for term in self.terms], float))

    def _parts(self, s: Floats, y: Floats) -> Iterator[tuple[Term, Floats, Floats]]:
        end = len(s)
        for term in reversed(self.terms):
            own, end = slice(end - len(term.rows), end), end - len(term.rows)
            yield term, s[own], y[own]

    def value(self, s: Floats, y: Floats) -> float:
        """Return what the objective of `after` lacks, where `-y` is a subgradient at s."""
        return sum(term.value(*own) for term, *own in self._parts(s, y))

    def reduce(self, point: ConicPoint) -> ConicPoint:
        if not self.terms:
            return point
        return ConicPoint(point.x[self._kept], point.y[self._rows] / self._factors, point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        if not self.terms:
            return point
        before, plain = self.before, self._plain
        x, y = spread(point.x, self._kept, len(before.q)), spread(point.y[: len(plain)], plain, len(before.b))
        whole = ConicPoint(x, y, point.is_ray)
        for term, slack, multiplier in self._parts(self.after.slack(point), point.y):
            term.restore(slack, multiplier, whole)
        return whole
