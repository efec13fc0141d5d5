"""The low end of a sparse symmetric matrix's spectrum, by a Lanczos recurrence that keeps three vectors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Floats, norm
from ..errors import NumericalError
from ..runtime.jit import strict_kernel
from .sparse import NO_ROWS, Rows

_BATCH = 64  # Lanczos vectors that are combined by one product
_EXHAUSTED = 1e-14  # a new vector this small beside the last product is rounding


class _State(NamedTuple):
    vector: Floats  # with room for the links
    previous: Floats
    last: float  # the entry of the tridiagonal matrix between the two


@strict_kernel  # reordered sums would be gathered in SIMD, which is slower on short rows
def _recur(
    matrix: Rows, links: Rows, state: _State, alpha: Floats, beta: Floats, basis: Floats
) -> tuple[int, bool]:
    """Return how many more steps it took, and whether they exhausted the space. A `basis` gets the vectors."""
    (starts, col, value), (vector, previous, last) = matrix, state
    n, extended, image = len(previous), len(vector), np.empty(len(vector))
    for step in range(len(alpha)):
        for i in range(basis.shape[1]):
            basis[step, i] = vector[i]
        for i in range(extended - n):
            product = 0.0
            for k in range(links.starts[i], links.starts[i + 1]):
                product += links.value[k] * vector[links.col[k]]
            vector[n + i] = product
        along = 0.0
        for i in range(extended):
            product = 0.0
            for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                product += value[at] * vector[col[at]]
            image[i] = product
            along += product * vector[i]
        for i in range(extended - n):
            for k in range(links.starts[i], links.starts[i + 1]):
                image[links.col[k]] += links.value[k] * image[n + i]
        square = 0.0
        for i in range(n):
            image[i] -= along * vector[i] + last * previous[i]
            square += image[i] * image[i]
        alpha[step], beta[step] = along, np.sqrt(square)
        if not beta[step] > _EXHAUSTED * (abs(along) + last):
            return step + 1, True
        last = beta[step]
        for i in range(n):
            previous[i], vector[i] = vector[i], image[i] * (1 / last)
    return len(alpha), False


class Lanczos:
    """`steps` steps on `E' matrix E`, where E is the identity with the rows `links` below it.

    Nothing is reorthogonalised, so a converged Ritz value repeats; none lies below the spectrum.
    """

    def __init__(self, matrix: Rows, start: Floats, steps: int, links: Rows = NO_ROWS) -> None:
        self._data, self._start = (matrix, links), np.r_[start / norm(start), np.zeros(len(links.starts) - 1)]
        self._order, self._alpha, self._beta = len(start), np.zeros(0), np.zeros(0)
        self._state: _State | None = self._first_state()
        self.go_on(steps)

    def _first_state(self) -> _State:
        return _State(self._start.copy(), np.zeros(self._order), 0.0)

    def go_on(self, steps: int) -> None:
        """Continue to so many steps in all, unless the Krylov space is exhausted."""
        if self._state is None:
            return
        alpha, beta = np.empty((2, steps - len(self._alpha)))
        taken, is_exhausted = _recur(*self._data, self._state, alpha, beta, np.empty((0, 0)))
        self._state = None if is_exhausted else self._state._replace(last=float(beta[-1]))
        self._alpha, self._beta = np.r_[self._alpha, alpha[:taken]], np.r_[self._beta, beta[:taken]]
        if not np.isfinite(self._alpha.sum() + self._beta.sum()):
            raise NumericalError("the slack has left the range of double precision")
        self._off = self._beta[: max(len(self._beta) - 1, 1)]

    def _lowest(self, count: int) -> tuple[Floats, Floats, Floats]:
        count = min(count, len(self._alpha))
        found, values, block, split, _ = lapack.dstebz(self._alpha, self._off, 2, 0.0, 0.0, 1, count, 0.0, "B")
        return values[:found], block, split

    def lowest(self) -> float:
        """Return the least Ritz value, which bounds the least eigenvalue from above."""
        return float(self._lowest(1)[0].min())

    def vectors(self, count: int, below: float) -> Floats:
        """Return as columns the Ritz vectors of at most `count` values under `below`, from a second pass."""
        values, block, split = self._lowest(count)
        mix = lapack.dstein(self._alpha, self._off, values, block, split)[0][:, values < below]
        out, state = np.zeros((self._order, mix.shape[1]), order="F"), self._first_state()
        basis = np.empty((min(_BATCH, len(mix)), self._order))
        for first in range(0, len(mix) if out.size else 0, _BATCH):
            part = mix[first : first + _BATCH]
            alpha, beta = np.empty((2, len(part)))
            _recur(*self._data, state, alpha, beta, basis)
            state = state._replace(last=float(beta[-1]))
            out = blas.dgemm(1.0, basis[: len(part)].T, part, 1.0, out, overwrite_c=1)
        return out
