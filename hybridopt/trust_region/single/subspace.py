"""Large problems: solve the projection on a small subspace, and enlarge that until the solution holds in full.

The subspace grows by Krylov vectors of the Lagrangian's Hessian H, from the gradient and from the residuals of
H's lowest Ritz vectors. Products with H serve while they make progress; after that, solves with H shifted
to be definite.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.engine.progress import Progress
from hybridopt.errors import NumericalError
from hybridopt.linalg.factor import Solve, definite
from hybridopt.validate import is_sparse

from ..quadratic import Ellipsoid, Quadratic, Stationary
from .basis import Basis
from .spectral import eigenpairs

SMALL = 120  # up to this size, eigendecompositions of the whole problem are cheaper
_RESTART = 30  # beyond the pinned vectors, a basis this large is compressed before it grows
_RITZ_KEPT, _RITZ_IMPROVED = 5, 2
_PRODUCT_STEPS, _SOLVE_STEPS = 10, 3
_ROUNDS, _PATIENCE = 100, 5
_PROGRESS = 0.5  # a round that does not cut the error to this share has stalled
_QUICK = 0.1  # and one with solves should cut it to this share
_PROBE = 1e-6  # the first shift, relative, for a Hessian that has proved indefinite
_SEMIDEFINITE = 1e-12  # an eigenvalue that is negative by this share of the largest is zero


class Subspace:
    def __init__(self, problem: Quadratic, *vectors: Floats) -> None:
        self._problem, self._random = problem, np.random.default_rng(0)
        self._basis = Basis([problem.A, *(B for B, _, _ in problem.regions if B is not None)])
        self._pinned: list[Floats] = []
        self._factoring = False
        self.lowest = np.zeros((0, problem.size))  # Ritz vectors of the last Hessian
        self.shortfall = 0.0  # how far below zero its least eigenvalue may lie
        self.pin(*(region.centre for region in problem.regions), *vectors)
        self._basis.add(np.vstack([problem.a, self._random.standard_normal((2, problem.size))]))

    @property
    def rows(self) -> Floats:
        """An orthonormal basis."""
        return self._basis.rows

    def pin(self, *vectors: Floats) -> None:
        """Add vectors that stay in the subspace for good."""
        self._pinned += vectors
        self._basis.add(np.array(vectors))

    def projected(self) -> Quadratic:
        rows, matrices = self.rows, iter(self._basis.projections())
        A = next(matrices)
        regions = (Ellipsoid(B if B is None else next(matrices), rows @ c, r) for B, c, r in self._problem.regions)
        return Quadratic(A, rows @ self._problem.a, tuple(regions))

    def lift(self, point: Stationary) -> Stationary:
        return point._replace(x=point.x @ self.rows)

    def reduce(self, point: Stationary) -> Stationary:
        return point._replace(x=self.rows @ point.x)

    def converge(
        self, solve: Callable[[Quadratic], Stationary | None], negative: int | None, tolerance: float
    ) -> Iterator[tuple[Stationary, float]]:
        """Yield the solution that `solve` finds in each subspace, with its error, until that is small.

        `negative` is the number of negative eigenvalues that the Hessian is meant to have, if that matters.
        """
        problem, progress, previous = self._problem, _Rounds(), self.rows[:0]
        for _ in range(_ROUNDS):
            projection = self.projected()
            if (small := solve(projection)) is None:
                return
            point = self.lift(small)
            gradient, error = problem.gradient(point)
            values, residuals = self._ritz_pairs(projection, small.multipliers)
            size = max(largest(values), problem.largest_entry) or 1.0
            if negative is not None and negative < len(values):
                # A Ritz value says little until its residual is well below it.
                self.shortfall = max(4 * norm(residuals[negative]) - max(values[negative], 0.0), 0.0)
                error = max(error, self.shortfall / size)
            yield point, error
            progress.note(error)
            if error <= tolerance or progress.idle >= _PATIENCE:
                return
            if len(self.rows) > len(self._pinned) + _RESTART:
                self._basis.shrink_to(np.vstack([*self._pinned, point.x, self.lowest, previous]))
            previous = np.vstack([point.x, self.lowest[:_RITZ_IMPROVED]])
            if self._factoring or progress.idle >= 2:
                margin = size * progress.margin(norm(residuals[0]) / size)
                self._grow_by_solves(point, np.vstack([gradient, residuals]), values[0], margin)
            else:
                self._grow_by_products(point, np.vstack([gradient, residuals]))

    def _grow_by_products(self, point: Stationary, block: Floats) -> None:
        self._extend(self._problem.hessian(point.multipliers).__matmul__, self._basis.add(block), _PRODUCT_STEPS)
        self._factoring = not is_sparse(self._problem.A)  # a dense factorisation costs less than this did

    def _grow_by_solves(self, point: Stationary, block: Floats, lowest: float, margin: float) -> None:
        """The normals give the solution's derivatives by the multipliers."""
        self._factoring = True
        block = np.vstack([block, *(region.normal(point.x) for region in self._problem.regions)])
        self._extend(self._nearby_inverse(point.multipliers, lowest, margin), block, _SOLVE_STEPS)

    def _ritz_pairs(self, projection: Quadratic, multipliers: Floats) -> tuple[Floats, Floats]:
        """Set `lowest`, and return the Ritz values and the residuals of the first pairs."""
        values, vectors = eigenpairs(projection.hessian(multipliers), None)
        self.lowest, first = vectors[:, :_RITZ_KEPT].T @ self.rows, vectors[:, :_RITZ_IMPROVED].T
        images, improved = iter(self._basis.images(first)), self.lowest[: len(first)]
        residuals = next(images) - values[: len(first), None] * improved
        for weight, region in zip(multipliers, self._problem.regions, strict=True):
            residuals += weight * (improved if region.matrix is None else next(images))
        return values, residuals

    def is_semidefinite(self, multipliers: Floats) -> bool:
        """Check by a factorisation that no negative eigenvalue was missed; if one was, go after it."""
        hessian = self._problem.hessian(multipliers)
        slack = _SEMIDEFINITE * max(abs(hessian).sum(axis=1).max(), self._problem.largest_entry)
        if slack == 0 or definite(self._problem.hessian(multipliers, slack + self.shortfall)):
            return True
        self.probe(multipliers)
        return False

    def probe(self, multipliers: Floats) -> None:
        """Add what inverse iteration makes of a random vector."""
        self._factoring = True
        inverse = self._nearby_inverse(multipliers, 0.0, _PROBE * (self._problem.largest_entry or 1.0))
        self._extend(inverse, self._random.standard_normal((1, self._problem.size)), 2 * _PRODUCT_STEPS)

    def _extend(self, operator: Solve, block: Floats, steps: int) -> None:
        for _ in range(steps):
            if len(block):
                block = self._basis.add(operator(block.T).T)

    def _nearby_inverse(self, multipliers: Floats, lowest: float, margin: float) -> Solve:
        """Factor the Hessian, shifted just enough; its least eigenvalue is about `margin` below `lowest`."""
        while math.isfinite(margin):
            if solve := definite(self._problem.hessian(multipliers, max(margin - lowest, 0.0))):
                return solve
            margin = 8 * max(margin, lowest / 4)
        raise NumericalError("the Hessian is not finite")


class _Rounds(Progress):
    """Counts the rounds that have stalled, and notices when solves converge slowly."""

    def __init__(self) -> None:
        super().__init__(_PROGRESS, in_one_step=True)
        self._last = math.inf
        self._has_solved = self._is_clustered = False

    def note(self, error: float) -> None:
        self.observe(error)
        self._is_clustered |= self._has_solved and error > _QUICK * self._last
        self._last = error

    def margin(self, residual: float) -> float:
        """Guess a Ritz value's error for the next solves; it lies between the residual and its square.

        In a cluster of eigenvalues, only a shift near the smaller one tells them apart.
        """
        self._has_solved = True
        return min(residual, 1.0) ** (1 + self._is_clustered) + _SEMIDEFINITE
