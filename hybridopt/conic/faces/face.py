"""Checking steps, and the problem that they leave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, counts_of, spread, sums
from hybridopt.cones.catalogue import outside
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from ..data import ConicData
from ..natural import natural_units
from ..nonzeros import Triplets, nonzeros_of
from ..point import ConicPoint
from ..verify.ray import CERTIFICATE_TOLERANCE, ROUNDING, Proof, proved
from ..verify.sums import exact_product
from .steps import ExposingVector, FacialSteps, Side

_DEFINITE = 1e-10  # the least eigenvalue that counts as positive, beside the terms of the diagonal
_NOISE = 1e-10  # in natural units: a smaller coefficient may be rounding


def _vanishes(matrix: Triplets, is_real: Flags, vector: Floats, count: int) -> Flags:
    """Return which rows of a product are zero up to rounding, with no term hidden in that."""
    sizes, least = np.abs(matrix.value * vector[matrix.col]), np.full(count, np.inf)
    np.minimum.at(least, matrix.row[is_real & (sizes > 0)], sizes[is_real & (sizes > 0)])
    allowed = np.minimum(ROUNDING * sums(matrix.row, sizes, count), CERTIFICATE_TOLERANCE * least)
    return np.abs(exact_product(np.zeros(count), matrix, vector)) <= allowed


@dataclass(frozen=True, eq=False)
class Face:
    """What is left of a problem when only the `live` lines of one side can be nonzero.

    For the dual the other rows are dropped, and for the primal they become equalities.
    """

    whole: ConicData
    side: Side
    lines: tuple[Ints, Ints]
    live: Flags
    steps: tuple[ExposingVector, ...] = ()
    before: "Face | None" = None

    @staticmethod
    def of(problem: ConicData, side: Side) -> "Face":
        lines = problem.cones.lines()
        return Face(problem, side, lines, np.ones(int(lines[0].max(initial=-1)) + 1, dtype=bool))

    def part(self, chosen: Flags) -> tuple[Product, Ints]:
        """Return the cones and the rows of some lines."""
        (first, second), cones = self.lines, self.whole.cones
        is_kept = chosen[first] & chosen[second]
        sizes = np.add.reduceat(1 * (is_kept & (first == second)), cones.starts[:-1])
        return cones.resized(sizes), np.flatnonzero(is_kept)

    @cached_property
    def _layout(self) -> tuple[Product, Ints]:
        cones, rows = self.part(self.live)
        if self.side is Side.DUAL:
            return cones, rows
        gone = np.flatnonzero(~(self.live[self.lines[0]] & self.live[self.lines[1]]))
        return Product.joined(cones, Product.of([Kind.ZERO], [len(gone)])), np.r_[rows, gone]

    @cached_property
    def variables(self) -> Ints:
        """Those that the face's problem has. The others stand only in rows that are dropped."""
        whole, is_kept = self.whole, self.live[self.lines[0]] & self.live[self.lines[1]]
        is_used = (whole.q != 0) | (counts_of(whole.P.indptr) > 0) | (self.side is Side.PRIMAL)
        is_used[whole.A.indices[is_kept[whole.entry_rows]]] = True
        return np.flatnonzero(is_used)

    @cached_property
    def problem(self) -> ConicData:
        (cones, rows), whole, kept = self._layout, self.whole, self.variables
        A = whole.A[rows] if len(kept) == len(whole.q) else whole.A[rows][:, kept]
        return ConicData.of(
            whole.q[kept], A, whole.b[rows], cones, whole.P[kept][:, kept] if whole.P.nnz else None
        )

    def restore(self, point: ConicPoint) -> ConicPoint:
        (m, n), rows = self.whole.A.shape, self._layout[1]
        return ConicPoint(spread(point.x, self.variables, n), spread(point.y, rows, m), point.is_ray)

    def ray(self, step: ExposingVector) -> ConicPoint:
        (m, n), is_primal = self.whole.A.shape, self.side is Side.PRIMAL
        x, y = (np.zeros(n), step.vector(m)) if is_primal else (step.vector(n), np.zeros(m))
        return ConicPoint(x, y, is_ray=True)

    def push(self, step: ExposingVector) -> Floats:
        """Return what a step adds to the other side's point in the cones."""
        ray = self.ray(step)
        return ray.y if self.side is Side.PRIMAL else -(self.whole.A @ ray.x)

    def after(self, step: ExposingVector) -> "Face | None":
        """Return the smaller face that a step proves, or None if it proves none."""
        whole, (first, second), ray, push = self.whole, self.lines, self.ray(step), self.push(step)
        binds = self.live[first] & self.live[second]
        problem, units = nonzeros_of(whole), natural_units(whole)
        A, of_y = problem.A, units.objective / units.rows
        is_real = np.abs(A.value) * units.variables[A.col] > _NOISE * units.rows[A.row]
        if self.side is Side.PRIMAL:
            vector, costs, terms, binds = ray.y, whole.b, np.abs(ray.y), binds & ~whole.is_equality
            vanishes = _vanishes(Triplets(A.col, A.row, A.value), is_real, vector, len(whole.q)).all()
            is_zero, is_costly = push == 0, np.abs(costs) * of_y > _NOISE * units.objective
        else:
            vector, costs, terms = ray.x, whole.q, whole.magnitudes @ np.abs(ray.x)
            vanishes = _vanishes(problem.P, problem.P.value != 0, vector, len(whole.q)).all()
            is_zero = _vanishes(A, is_real, vector, len(whole.b))
            is_costly = np.abs(costs) * units.variables > _NOISE * units.objective
        every = np.arange(len(costs))
        is_free = (
            costs @ vector < -ROUNDING * (np.abs(costs) @ np.abs(vector))
            or _vanishes(Triplets(0 * every, every, costs.copy()), is_costly, vector, 1)[0]
        )
        has_lines = whole.cones.by_row(whole.cones.is_matrix | (whole.cones.kinds == Kind.NONNEGATIVE))
        removed = np.zeros(len(self.live), dtype=bool)
        removed[first[binds & has_lines & (first == second) & (push > _DEFINITE * terms)]] = True
        cones, rows = self.part(removed)
        binds[rows] = False
        holds = (
            removed.any()
            and vanishes
            and is_zero[binds].all()
            and is_free
            and outside(cones, push[rows], terms[rows]).max() < -_DEFINITE
        )
        return replace(self, live=self.live & ~removed, steps=(*self.steps, step), before=self) if holds else None

    def proof(self, step: ExposingVector, tol: float) -> Proof | None:
        """Return what a step proves as a ray of this face, with the ray on the whole problem's rows."""
        ray = self.ray(step)
        costs = self.whole.b @ ray.y + self.whole.q @ ray.x
        found = (
            proved(self.problem, ConicPoint(ray.x[self.variables], ray.y[self._layout[1]], True), tol)
            if costs < 0
            else None
        )
        return None if found is None else found._replace(ray=self.restore(found.ray))


def follow(problem: ConicData, chain: FacialSteps, tol: float) -> tuple[Face, Proof | None]:
    """Take steps until one is a ray, or is no valid step. Return the face that was reached."""
    face = Face.of(problem, chain.side)
    for step in chain.steps:
        if proof := face.proof(step, tol):
            return face, proof
        if (smaller := face.after(step)) is None:
            break
        face = smaller
    return face, None


def certificate(face: Face, proof: Proof) -> FacialSteps:
    return FacialSteps(
        face.side, (*face.steps, ExposingVector.of(proof.ray.y if face.side is Side.PRIMAL else proof.ray.x))
    )
