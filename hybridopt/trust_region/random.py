"""The four classes of two-trust-region test problems of Ansary Karbasy and Salahi."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..arrays import Floats, norm
from ..engine.options import checked
from ..engine.settings import count, generator
from ..errors import InputError
from ..runtime import memory, threads
from .problem import TwoTrustRegion

Kind = Literal["example1", "example2", "local", "local-ellipsoid", "multiple", "orthogonal", "homogeneous"]

_EXAMPLES = {"example1": ([3.0, 1.0], math.sqrt(2)), "example2": ([9 / 4, 1 / 4], 1.0)}
_DRAWS = 200
_EXACT = 1e-12
_CLEAR = 1e-3  # a point that is meant to be infeasible lies outside by this share of the radius


def random_ttrs(
    kind: Kind = "local", size: int = 50, density: float = 1.0, bandwidth: int = 0, seed: int = 0
) -> TwoTrustRegion:
    """Return a two-trust-region problem of one of these kinds:

    - class 1, "example1" and "example2": the two fixed examples in the plane;
    - class 2, "local": the ball's local minimiser is feasible and its global one is not; "local-ellipsoid" is
      the same for the ellipsoid;
    - class 3, "multiple" (A's lowest eigenvalue is double) and "orthogonal" (a is orthogonal to its
      eigenvector): no minimiser of the ball or of the ellipsoid is feasible;
    - class 4, "homogeneous": a = c = 0, and both constraints matter.

    A and B are sparse if `density` is below 1, and banded if `bandwidth` is positive.
    """
    kind, size, random = checked("kind", kind, Kind), count("size", size), generator(seed)
    density, bandwidth = (
        checked("density", density, float, above=0),
        checked("bandwidth", bandwidth, int, above=-1),
    )
    if kind in _EXAMPLES:
        diagonal, delta2 = _EXAMPLES[kind]
        return TwoTrustRegion([[-8, 2], [2, -4]], [1, 1], np.diag(diagonal), [0, 0], 1, delta2)
    if size < 2 or density > 1:
        raise InputError("size must be at least 2" if size < 2 else f"density must be at most 1, not {density:g}")
    entries = size * (2 * min(bandwidth, size) + 1 if bandwidth else density * size)
    memory.require(80.0 * entries + 3200.0 * size, f"a problem of size {size}")
    draw = _Draw(size, density, bandwidth, random)
    builders: dict[str, Callable[[], TwoTrustRegion | None]] = {
        "local": lambda: draw.with_local_minimiser(0),
        "local-ellipsoid": lambda: draw.with_local_minimiser(1),
        "multiple": lambda: draw.without_candidates(multiple=True),
        "orthogonal": lambda: draw.without_candidates(multiple=False),
        "homogeneous": draw.homogeneous,
    }
    with threads.limit(), np.errstate(all="ignore"):
        for _ in range(_DRAWS):
            if (problem := builders[kind]()) is not None:
                return problem
    raise InputError(f"no {kind} problem of size {size} has these settings; try a larger size or density")


class _Draw:
    """Each method draws one problem, and returns None if that lacks the class's property."""

    def __init__(self, size: int, density: float, bandwidth: int, random: np.random.Generator) -> None:
        self._size, self._density, self._bandwidth, self._random = size, density, bandwidth, random

    def _symmetric(self, size: int) -> Any:
        """Return a matrix whose nonzeros are standard normal."""
        from scipy import sparse

        normal = self._random.standard_normal
        if self._bandwidth:
            offsets = range(min(self._bandwidth + 1, size))
            upper = sparse.diags_array([normal(size - k) for k in offsets], offsets=list(offsets))
        elif self._density < 1:
            places = self._random.integers(size, size=(2, math.ceil(self._density * self._size * size / 2)))
            upper = sparse.coo_array((normal(places.shape[1]), tuple(places)), shape=(size, size))
        else:
            upper = np.triu(normal((size, size)))
        return upper + upper.T

    def _matrices(self) -> tuple[Any, Any]:
        """B's eigenvalues are between about 0.3 and 3."""
        from scipy import sparse

        A, noise = self._symmetric(self._size), self._symmetric(self._size)
        if not sparse.issparse(A):
            return A, noise @ noise / (2 * self._size) + 0.3 * np.eye(self._size)
        sums = abs(noise).sum(axis=1)
        diagonal = sums / sums.max() + self._random.uniform(0.3, 1.5, self._size)
        return A.tocsr(), (noise / sums.max() + sparse.diags_array(diagonal)).tocsr()

    def _direction(self) -> Floats:
        return (vector := self._random.standard_normal(self._size)) / norm(vector)

    def with_local_minimiser(self, index: int) -> TwoTrustRegion | None:
        """Lemma 2 makes the lowest eigenvector v the local minimiser of region `index`, and -v the global one."""
        A, B = self._matrices()
        metric = B if index else None
        (first, second), v = _lowest(A, metric)
        if not first < min(second, 0.0) - _CLEAR**2:
            return None
        multiplier = -first - self._random.uniform(0.1, 0.9) * (min(second, 0.0) - first)
        pull = -(A @ v + multiplier * (B @ v if index else v))
        offset = self._random.uniform(0.2, 0.8) * v + self._random.uniform(0.1, 0.5) * self._direction()
        near, far = (norm(step) if index else math.sqrt(step @ (B @ step)) for step in (v - offset, -v - offset))
        if far < near * (1 + 100 * _CLEAR):
            return None
        radius = near + self._random.uniform(0.05, 0.5) * (far - near)
        if index:
            return TwoTrustRegion(A, pull + A @ offset, B, -offset, radius, 1.0)
        return TwoTrustRegion(A, pull, B, offset, 1.0, radius)

    def without_candidates(self, multiple: bool) -> TwoTrustRegion | None:
        from scipy import sparse

        from .single import solve_trust_region

        A, B = self._matrices()
        if multiple and sparse.issparse(A):  # two copies of one matrix
            half = self._symmetric(self._size // 2)
            A = sparse.block_diag([half, half, np.zeros((self._size % 2,) * 2)], format="csr")
        elif multiple:
            values, vectors = np.linalg.eigh(A)
            A = A + (values[0] - values[1]) * np.outer(vectors[:, 1], vectors[:, 1])
        (first, _), v = _lowest(A, None)
        a = self._direction()
        if not multiple:  # long enough to stay clear of the hard case
            a -= (a @ v) * v
            a = 1.5 * (A @ a - first * a) / norm(a)
        c, best = 0.5 * self._direction(), solve_trust_region(A, a, 1.0)
        radius = self._random.uniform(0.8, 0.98) * math.sqrt((best.x - c) @ (B @ (best.x - c)))
        other = solve_trust_region(A, a, radius, B=B, c=c)
        nearest = min(norm(point.x) for point in (other, other.local) if point)
        if first >= 0 or best.hard_case or other.hard_case or nearest < 1 + _CLEAR or radius**2 < c @ (B @ c) / 4:
            return None
        return TwoTrustRegion(A, a, B, c, 1.0, radius)

    def homogeneous(self) -> TwoTrustRegion | None:
        A, B = self._matrices()
        ((first, _), v), (_, w) = _lowest(A, None), _lowest(A, B)
        holds_v, inside_ball = math.sqrt(v @ (B @ v)), 1 / norm(w)
        if first >= 0 or holds_v < inside_ball * (1 + 4 * _CLEAR):
            return None
        zero = np.zeros(self._size)
        return TwoTrustRegion(A, zero, B, zero, 1.0, math.sqrt(holds_v * inside_ball))


def _lowest(A: Any, B: Any) -> tuple[Floats, Floats]:
    """Return the pencil's two lowest eigenvalues, and the first's eigenvector with `v'Bv = 1`."""
    from scipy.linalg import eigh

    from .quadratic import Ellipsoid, Quadratic
    from .single.minimisers import lowest_modes
    from .single.subspace import SMALL, Subspace

    zero = np.zeros(A.shape[0])
    problem = Quadratic(A, zero, (Ellipsoid(B, zero, 1.0),))
    space = Subspace(problem, *lowest_modes(problem, _EXACT)) if len(zero) > SMALL else None
    small = space.projected() if space else problem.densified()
    values, vectors = eigh(small.A, small.regions[0].matrix)
    v = vectors[:, 0] @ space.rows if space else vectors[:, 0]
    return values[:2], v * np.sign(v[np.argmax(np.abs(v))])
