"""Moving a near ray onto its equations within the cones, by sparse least squares.

A point z moves to `z + w o z`, in the cones' Jordan product, for the shortest w that meets the equations. So
each coordinate changes by a share of itself, and a matrix keeps its rank. What the step all but removes is set to
zero. Cones with no such product move coordinate by coordinate, and a free number by a share of its equations.
"""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats, Ints, for_kernels, largest, peaks, ranges
from hybridopt.cones.base import ratios
from hybridopt.cones.catalogue import outside
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.cones.projection import Projector, project_on_dual
from hybridopt.linalg.ldl import LDL

from ..data import ConicData
from ..nonzeros import Nonzeros, nonzeros_of
from ..point import ConicPoint
from ..rotated_view import rotated_vector, rotated_view

_NEAR = 1e-2  # of its gain: the norm of the residual from which a ray is worth it
_EXACT = 2e-15  # a residual, beside its terms, at which to stop
_ROUNDS = 40
_PATIENCE = 3  # rounds in which nothing is removed and the residual does not halve
_REMOVED = 0.1  # a diagonal entry that one step shrinks to this share is on its way to zero
_CANCELLED = 1e-4  # and so is a free number that it shrinks to this share
_RIDGE = 1e-14  # on the equations, which may be dependent
_REFINEMENTS = 3
_MOST_FACES = 3  # coordinates of a cone that are tried as the next to go
_MOST_TERMS = 3e6  # of the product, which has n^3 for a matrix of order n
_MOST_FLOPS = 2e10  # of a factorisation


class _Algebra:
    """`(a o b)[out]` is the sum of `weight * a[left] * b[right]`."""

    def __init__(self, view: Nonzeros) -> None:
        """A rotated cone multiplies as the matrix with its first two coordinates on the diagonal."""
        cones, self.identity = view.cones, 1.0 * (view.first == view.second)
        own = np.flatnonzero((view.first == view.second) & ~cones.is_matrix[view.cone])
        tails = np.flatnonzero((view.first != view.second) & ~cones.is_matrix[view.cone])
        terms = [(own, own, own, np.ones(len(own))), *self._of_matrices(cones)]
        for head in (cones.starts[view.cone[tails]] + line for line in (0, 1)):
            half = np.full(len(tails), 0.5)
            terms += [(head, tails, tails, half), (tails, head, tails, half), (tails, tails, head, half)]
        self._out, self._left, self._right, self._weight = map(np.concatenate, zip(*terms, strict=True))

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
    """Return a nearby ray with a smaller residual, or None. In the `rotated_view`, half of a cone can vanish."""
    cones, (m, n), plain, view = problem.cones, problem.A.shape, nonzeros_of(problem), rotated_view(problem)
    if (
        np.sum(np.where(cones.kinds == Kind.HERMITIAN, 8.0, 1.0) * cones.sizes**3.0 * cones.is_matrix)
        > _MOST_TERMS
    ):
        return None
    A = sp.csr_array((view.A.value, (view.A.row, view.A.col)), shape=(m, n))
    if problem.b @ ray.y < 0:
        y = _onto_equations(A.T.tocsr(), view, rotated_vector(plain, view, for_kernels(ray.y)), view.b, dual=True)
        return None if y is None else ConicPoint(np.zeros(n), rotated_vector(plain, view, y), is_ray=True)
    if Kind.ROTATED in cones.kinds:  # they have no projection
        return None
    # The slack is the nearest point of the cones, by Moreau's decomposition.
    project_on_dual(Projector.of(cones), image := problem.A @ ray.x, polar := np.empty(m))
    z = np.r_[rotated_vector(plain, view, polar - image), ray.x]
    equations = sp.block_array([[sp.eye_array(m), A], [None, problem.P]], format="csr")
    found = _onto_equations(equations, view, z, np.r_[np.zeros(m), problem.q], dual=False)
    return None if found is None else ConicPoint(found[m:], np.zeros(m), is_ray=True)


def _onto_equations(
    equations: sp.csr_array, view: Nonzeros, z: Floats, costs: Floats, dual: bool
) -> Floats | None:
    """z is a multiplier, or a slack followed by the variables."""
    if not largest(equations @ z) * largest(costs) < -_NEAR * (costs @ z):
        return None
    algebra, magnitudes, miss, idle = _Algebra(view), abs(equations), np.inf, 0
    is_free = np.r_[view.is_equality & dual, np.ones(len(z) - len(view.b), dtype=bool)]
    m, is_curved = len(view.b), ~view.cones.is_liftable[view.cone]
    for _ in range(_ROUNDS):
        roots, sizes = np.sqrt(peaks(view.first, np.abs(z[:m]) * algebra.identity, m)), np.abs(z)
        sizes[:m] = np.where(is_curved, sizes[:m], roots[view.first] * roots[view.second])
        active = np.flatnonzero(terms := magnitudes @ sizes)
        scaled = sp.diags_array(1 / terms[active]) @ equations[active]
        residual = scaled @ z
        miss, idle = largest(residual), 0 if largest(residual) < miss / 2 else idle + 1
        if miss <= _EXACT or idle >= _PATIENCE or not costs @ z < 0:
            break
        shares = peaks(scaled.indices, np.abs(scaled.data), len(z))
        speeds = np.where(is_free, ratios(1.0 * (z != 0), shares + (shares == 0)), z)
        tangents = sp.block_diag([algebra.times(speeds[:m]), sp.diags_array(speeds[m:])], format="csr")
        if (w := _shortest_solution(scaled @ tangents, -residual)) is None:
            break
        linear = z + tangents @ w
        is_removed = np.where(is_free, np.abs(linear) < _CANCELLED * np.abs(z), linear * z < _REMOVED * z * z)
        is_removed[:m] &= algebra.identity > 0
        stays_inside = is_curved | (outside(view.cones, linear[:m], np.abs(z[:m]), dual) <= 0)
        member = np.where(stays_inside, linear[:m], algebra.congruence(algebra.identity + w[:m] / 2, z[:m]))
        gone = peaks(view.first, 1.0 * (is_removed[:m] & ~is_curved), m) > 0
        z = np.r_[member * ~(gone[view.first] | gone[view.second]), linear[m:]] * ~is_removed
        idle *= not is_removed.any()
        if (is_removed[:m] & is_curved).any():
            z[:m] = _on_faces(view.cones, z[:m], is_removed[:m] & is_curved, dual)
    return z


def _on_faces(cones: Product, z: Floats, is_removed: Flags, dual: bool) -> Floats:
    """A curved cone that has lost a coordinate may have to lose another, or all of them."""
    chosen = np.logical_or.reduceat(is_removed, cones.starts[:-1])
    own, rows = cones.take(chosen), cones.rows(chosen)
    place, part = own.entries()[0], z[rows]

    def is_inside(point: Floats) -> Flags:
        return outside(own, point, np.abs(point), dual) <= _NEAR

    for lost in range(min(int(own.sizes.max()), _MOST_FACES)):
        trial = part * (place != lost)
        part = np.where(~is_inside(part) & is_inside(trial), trial, part)
    z[rows] = part * is_inside(part)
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
