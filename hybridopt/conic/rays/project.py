"""Moving a near ray onto its equations within the cones, by sparse least squares.

A point z moves to `z + w o z`, in the cones' Jordan product, for the shortest w that meets the equations. So
each coordinate changes by a share of itself, and a matrix keeps its rank. What the step all but removes is set to
zero. Cones with no such product, and free numbers, move coordinate by coordinate.
"""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, largest, peaks, ranges
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.cones.projection import Projector, project_on_dual
from hybridopt.linalg.ldl import LDL

from ..data import ConicData
from ..point import ConicPoint

_NEAR = 1e-2  # of its gain: the norm of the residual from which a ray is worth it
_EXACT = 2e-15  # a residual, beside its terms, at which to stop
_ROUNDS = 40
_PATIENCE = 6  # rounds in which nothing is removed and the residual does not halve
_REMOVED = 0.1  # a diagonal entry that one step shrinks to this share is on its way to zero
_RIDGE = 1e-14  # on the equations, which may be dependent
_REFINEMENTS = 3
_MOST_TERMS = 3e6  # of the product, which has n^3 for a matrix of order n
_MOST_FLOPS = 2e10  # of a factorisation


class _Algebra:
    """`(a o b)[out]` is the sum of `weight * a[left] * b[right]`."""

    def __init__(self, cones: Product) -> None:
        is_norm, (i, j, _) = cones.kinds == Kind.SECOND_ORDER, cones.entries()
        own, heads = cones.rows(~cones.is_matrix & ~is_norm), cones.starts[:-1][is_norm]
        tails = ranges(heads + 1, cones.sizes[is_norm] - 1)
        own, head = np.r_[own, heads], np.repeat(heads, cones.sizes[is_norm] - 1)
        parts = [(own, own, own), (head, tails, tails), (tails, head, tails), (tails, tails, head)]
        terms = [*((*part, np.ones(len(part[0]))) for part in parts), *self._of_matrices(cones)]
        self._out, self._left, self._right, self._weight = map(np.concatenate, zip(*terms, strict=True))
        self.identity = 1.0 * (i == j)
        self.identity[tails] = 0.0

    @staticmethod
    def _of_matrices(cones: Product) -> list[tuple[Ints, Ints, Ints, Floats]]:
        """Each coordinate stands for a Hermitian matrix E, and the weight is `Re trace(E_out E_left E_right)`."""
        rows = cones.rows(cones.is_matrix)
        (i, j, is_imaginary), (first, second) = cones.entries(rows), (line[rows] for line in cones.lines())
        value = np.where(i == j, 1.0, np.sqrt(0.5)) * np.where(is_imaginary, 1j, 1)
        place, row, col = np.r_[rows, rows[i != j]], np.r_[first, second[i != j]], np.r_[second, first[i != j]]
        value, count = np.r_[value, value[i != j].conj()], int(row.max(initial=0)) + 1
        by_row, by_pair = np.argsort(row, kind="stable"), np.argsort(row * count + col, kind="stable")

        def matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
            low, high = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
            return np.repeat(np.arange(len(wanted)), high - low), ranges(low, high - low)

        a, b = matches(row[by_row], col)
        pair, c = matches((row * count + col)[by_pair], col[by_row[b]] * count + row[a])
        a, b, c = a[pair], by_row[b][pair], by_pair[c]
        return [(place[a], place[b], place[c], (value[a] * value[b] * value[c]).real)]

    def times(self, a: Floats) -> sp.csr_array:
        """Return the matrix of the product with a."""
        return sp.csr_array((self._weight * a[self._left], (self._out, self._right)), shape=(len(a), len(a)))

    def congruence(self, u: Floats, z: Floats) -> Floats:
        """Return `u z u`, which is in the cones if z is."""
        by_u = self.times(u)
        return 2 * (by_u @ (by_u @ z)) - self.times(by_u @ u) @ z


def projected(problem: ConicData, ray: ConicPoint) -> ConicPoint | None:
    """Return a nearby ray with a smaller residual, or None."""
    cones, (m, n) = problem.cones, problem.A.shape
    terms = np.sum(np.where(cones.kinds == Kind.HERMITIAN, 8.0, 1.0) * cones.sizes**3.0 * cones.is_matrix)
    if terms > _MOST_TERMS or Kind.ROTATED in cones.kinds:
        return None
    if problem.b @ ray.y < 0:
        y = _onto_equations(sp.csr_array(problem.transposed), cones, ray.y, problem.b)
        return None if y is None else ConicPoint(np.zeros(n), y, is_ray=True)
    # The slack is the nearest point of the cones, by Moreau's decomposition, and x counts as free.
    project_on_dual(Projector.of(cones), image := problem.A @ ray.x, polar := np.empty(m))
    equations = sp.block_array([[problem.A, sp.eye_array(m)], [problem.P, None]], format="csr")
    both = Product.joined(Product.of([Kind.ZERO], [n]), cones)
    found = _onto_equations(equations, both, np.r_[ray.x, polar - image], np.r_[problem.q, np.zeros(m)])
    return None if found is None else ConicPoint(found[:n], np.zeros(m), is_ray=True)


def _onto_equations(equations: sp.csr_array, cones: Product, z: Floats, costs: Floats) -> Floats | None:
    if not largest(equations @ z) * largest(costs) < -_NEAR * (costs @ z):
        return None
    algebra, magnitudes, (first, second) = _Algebra(cones), abs(equations), cones.lines()
    is_diagonal, least, idle = algebra.identity > 0, np.inf, 0
    is_curved = cones.by_row(~cones.is_liftable)
    for _ in range(_ROUNDS):
        roots = np.sqrt(peaks(first, np.abs(z) * is_diagonal, len(z)))
        terms = magnitudes @ np.where(is_curved, np.abs(z), roots[first] * roots[second])
        active = np.flatnonzero(terms)
        residual = (equations @ z)[active] / terms[active]
        least, idle = min(least, miss := largest(residual)), 0 if largest(residual) < least / 2 else idle + 1
        if miss <= _EXACT or idle >= _PATIENCE or not costs @ z < 0:
            break
        tangents = algebra.times(z)
        w = _shortest_solution(sp.diags_array(1 / terms[active]) @ equations[active] @ tangents, -residual)
        if w is None:
            break
        is_removed = is_diagonal & ((z + tangents @ w) * z < _REMOVED * z * z)
        gone = peaks(first, 1.0 * (is_removed & ~is_curved), len(z)) > 0
        z = algebra.congruence(algebra.identity + w / 2, z) * ~(gone[first] | gone[second] | is_removed)
        idle *= not is_removed.any()
    return z


def _shortest_solution(matrix: sp.csr_array, rhs: Floats) -> Floats | None:
    listed, (rows, cols) = sp.coo_array(matrix), matrix.shape
    every, signs = np.arange(cols + rows), np.r_[np.ones(cols), -np.ones(rows)]
    factor = LDL(
        len(every), np.r_[every, cols + listed.row], np.r_[every, listed.col], signs=signs, weak=signs < 0
    )
    values = np.r_[np.ones(cols), np.full(rows, -_RIDGE), listed.data]
    if factor.flops > _MOST_FLOPS or not factor.factor(values, shift=_RIDGE):
        return None
    w = np.zeros(cols)
    for _ in range(_REFINEMENTS):
        w += factor.solve(np.r_[np.zeros(cols), rhs - matrix @ w])[:cols]
    return w if np.isfinite(w).all() else None
