"""Large problems: solve the projection on a small subspace, and enlarge that until the solution holds in full.

The subspace grows by Krylov vectors of the Lagrangian's Hessian H, from the gradient and from the residuals of
H's lowest Ritz vectors. Products with H serve while they make progress; after that, solves with H shifted
to be definite.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigh, lapack

from ..arrays import Floats, largest, norm
from ..errors import NumericalError
from ..factor import Solve, definite
from ..problems.quadratic import Ellipsoid, Quadratic, Stationary, shifted
from ..problems.validate import is_sparse

SMALL = 120  # up to this size, eigendecompositions of the whole problem are cheaper
_RESTART = 30  # beyond the pinned vectors, a basis this large is compressed before it grows
_RITZ_KEPT, _RITZ_IMPROVED = 5, 2
_PRODUCT_STEPS, _SOLVE_STEPS = 10, 3
_ROUNDS, _PATIENCE = 100, 5
_PROGRESS = 0.5  # a round that does not cut the error to this share has stalled
_DEPENDENT = 1e-13  # what is left of a unit vector that the basis already spans
_SEMIDEFINITE = 1e-12  # an eigenvalue that is negative by this share of the largest is zero


class Subspace:
    def __init__(self, problem: Quadratic, *vectors: Floats) -> None:
        self._problem = problem
        self._random = np.random.default_rng(0)
        self._pinned = [*(region.centre for region in problem.regions), *vectors]
        self.basis = np.zeros((0, problem.size))  # orthonormal rows
        self._add(np.array([*self._pinned, problem.a, *self._random.standard_normal((2, problem.size))]))
        self._projected: Quadratic | None = None
        self.lowest = self.basis[:0]  # Ritz vectors of the last Hessian
        self.factoring = False

    def pin(self, *vectors: Floats) -> None:
        """Add vectors that stay in the subspace for good."""
        self._pinned += vectors
        self._add(np.array(vectors))

    def projected(self) -> Quadratic:
        if self._projected is None:
            rows, problem = self.basis, self._problem

            def project(matrix: Floats | None) -> Floats | None:
                return None if matrix is None else (small := rows @ (matrix @ rows.T)) / 2 + small.T / 2

            regions = tuple(Ellipsoid(project(B), rows @ c, radius) for B, c, radius in problem.regions)
            self._projected = Quadratic(project(problem.A), rows @ problem.a, regions)
        return self._projected

    def lift(self, point: Stationary) -> Stationary:
        return point._replace(x=point.x @ self.basis)

    def reduce(self, point: Stationary) -> Stationary:
        return point._replace(x=self.basis @ point.x)

    def converge(
        self, solve: Callable[[Quadratic], Stationary | None], negative: int | None, tolerance: float
    ) -> Iterator[tuple[Stationary, float]]:
        """Yield the solution that `solve` finds in each subspace, with its error, until that is small.

        `negative` is the number of negative eigenvalues that the Hessian is meant to have, if that matters.
        """
        best, idle, previous = math.inf, 0, self.basis[:0]
        for _ in range(_ROUNDS):
            if (small := solve(self.projected())) is None:
                return
            point, hessian = self.lift(small), self._problem.hessian(small.multipliers)
            gradient, error = self._problem.gradient(point)
            values, vectors = eigh(self.projected().hessian(small.multipliers), driver="evd", check_finite=False)
            self.lowest = vectors[:, :_RITZ_KEPT].T @ self.basis
            improved = self.lowest[:_RITZ_IMPROVED]
            residuals = (hessian @ improved.T).T - values[: len(improved), None] * improved
            size = max(largest(values), self._problem.largest_entry) or 1.0
            if negative is not None:  # a Ritz value says little until its residual is well below it
                error = max(error, (4 * norm(residuals[negative]) - max(values[negative], 0.0)) / size)
            yield point, error
            best, idle = min(best, error), 0 if error < _PROGRESS * best else idle + 1
            if error <= tolerance or idle >= _PATIENCE:
                return
            if len(self.basis) > len(self._pinned) + _RESTART:
                self.basis = self.basis[:0]
                self._add(np.vstack([*self._pinned, point.x, self.lowest, previous]))
            previous = np.vstack([point.x, improved])
            self.factoring |= idle >= 2
            if self.factoring:
                normals = [region.normal(point.x) for region in self._problem.regions]
                inverse = _nearby_inverse(hessian, values[0], norm(residuals[0]) + _SEMIDEFINITE * size)
                self._extend(inverse, np.vstack([gradient, residuals, *normals]), _SOLVE_STEPS)
            else:
                self._extend(hessian.__matmul__, self._add(np.vstack([gradient, residuals])), _PRODUCT_STEPS)
                self.factoring = not is_sparse(hessian)

    def is_semidefinite(self, multipliers: Floats) -> bool:
        """Check by a factorisation that no negative eigenvalue was missed; if one was, go after it."""
        hessian = self._problem.hessian(multipliers)
        slack = _SEMIDEFINITE * max(abs(hessian).sum(axis=1).max(), self._problem.largest_entry)
        if slack == 0 or definite(shifted(hessian, slack)):
            return True
        self.probe(multipliers)
        return False

    def probe(self, multipliers: Floats) -> None:
        """Add what inverse iteration makes of a random vector."""
        hessian, self.factoring = self._problem.hessian(multipliers), True
        inverse = _nearby_inverse(hessian, 0.0, math.sqrt(_SEMIDEFINITE) * (abs(hessian).max() or 1.0))
        self._extend(inverse, self._random.standard_normal((1, self._problem.size)), 2 * _PRODUCT_STEPS)

    def _extend(self, operator: Solve, block: Floats, steps: int) -> None:
        for _ in range(steps):
            if len(block):
                block = self._add(operator(block.T).T)

    def _add(self, block: Floats) -> Floats:
        """Append what is new in the rows of `block`, and return that."""
        for floor in (_DEPENDENT, 0.5):  # the second pass removes what rounding left of the old directions
            lengths = np.linalg.norm(block, axis=1)
            if not (usable := (lengths > 0) & np.isfinite(lengths)).any():
                return block[:0]
            block = block[usable] / lengths[usable, None]
            block -= (block @ self.basis.T) @ self.basis
            factored, _, reflectors, _, _ = lapack.dgeqp3(block.T, overwrite_a=1)
            if (rank := np.count_nonzero(np.abs(factored.diagonal()) > floor)) == 0:
                return block[:0]
            block = lapack.dorgqr(factored[:, :rank], reflectors[:rank], overwrite_a=1)[0].T
        self.basis, self._projected = np.vstack([self.basis, block]), None
        return block


def _nearby_inverse(hessian: Floats, lowest: float, margin: float) -> Solve:
    """Factor the Hessian with a shift just large enough; `lowest` is above its least eigenvalue by `margin`."""
    while math.isfinite(margin):
        if solve := definite(shifted(hessian, max(margin - lowest, 0.0))):
            return solve
        margin = 8 * max(margin, lowest / 4)
    raise NumericalError("the Hessian is not finite")
