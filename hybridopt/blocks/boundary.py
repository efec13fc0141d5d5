"""The step to the boundary of the cone: the largest t for which `A + t D` is PSD.

With `A = R'R` it is `-1 / lambda_min(R^-T D R^-1)`.
"""

import numpy as np

from ..arrays import Floats
from ..cones.kinds import Kind
from ..linalg import dense
from ..linalg.lapack import LOWER, NON_UNIT, PLAIN, TRANSPOSED, VECTORS, dgemv, dstev, dsygst, dsymv, dtrsv
from ..runtime.jit import inner, kernel
from .layout import Layout

LANCZOS_FROM = 36  # below this order a full eigenvalue decomposition is as fast
_LANCZOS_STEPS = 60
_CHECK_EVERY = 3  # a convergence test costs about as much as a step on a small block


@inner
def _scaled_eigenvalues(n: int, factor: Floats, direction: Floats, values: Floats) -> None:
    work = np.empty(n * n)
    dense.copy(n * n, direction, work)
    dsygst(1, LOWER, n, work, n, factor, n)
    dense.eigenvalues(n, work, values)


@inner
def _lowest_ritz(steps: int, diagonal: Floats, beside: Floats) -> tuple[float, float]:
    """Return the lowest eigenvalue of the Lanczos matrix, and a bound on its error."""
    values, off = np.empty(steps), np.empty(steps)
    vectors, work = np.empty(steps * steps), np.empty(2 * steps)
    dense.copy(steps, diagonal, values)
    dense.copy(steps, beside, off)
    dstev(VECTORS, steps, values, off, vectors, steps, work)
    return values[0], abs(beside[steps - 1] * vectors[steps - 1])


@inner
def _lanczos_lowest(n: int, factor: Floats, direction: Floats, floor: float, accuracy: float) -> float:
    """Estimate the lowest eigenvalue from below, to `accuracy` relative to it or to `floor`."""
    most = min(n, _LANCZOS_STEPS)
    basis, work = np.empty((most + 1) * n), np.empty(n)
    diagonal, beside = np.empty(most), np.empty(most)
    for i in range(n):  # a fixed start with no structure, so that runs repeat
        basis[i] = (i * i * 0.7548776662 + i * 0.5698402910) % 1.0 - 0.47
    length = np.sqrt(dense.dot(n, basis, basis))
    lowest = error = 0.0
    for k in range(most):
        current, following = basis[k * n :], basis[(k + 1) * n :]
        for i in range(n):
            current[i] /= length
            work[i] = current[i]
        dtrsv(LOWER, TRANSPOSED, NON_UNIT, n, factor, n, work, 1)
        dsymv(LOWER, n, 1.0, direction, n, work, 1, 0.0, following, 1)
        dtrsv(LOWER, PLAIN, NON_UNIT, n, factor, n, following, 1)
        diagonal[k] = dense.dot(n, current, following)
        for _ in range(2):
            dgemv(TRANSPOSED, n, k + 1, 1.0, basis, n, following, 1, 0.0, work, 1)
            dgemv(PLAIN, n, k + 1, -1.0, basis, n, work, 1, 1.0, following, 1)
        beside[k] = length = np.sqrt(dense.dot(n, following, following))
        exhausted = not length > 1e-12 * max(abs(diagonal[k]), floor)
        if exhausted or k == most - 1 or (k > _CHECK_EVERY and k % _CHECK_EVERY == 0):
            lowest, error = _lowest_ritz(k + 1, diagonal, beside)
            if exhausted or error <= accuracy * max(-lowest, floor):
                break
            if k > 2 * _CHECK_EVERY and lowest - 4.0 * error > -0.5 * floor:
                break
    return lowest - error


@kernel
def step_to_boundary(
    layout: Layout, matrix: Floats, factor: Floats, direction: Floats, most: float, accuracy: float
) -> float:
    """Return the largest step up to the finite `most`; `matrix` is read in small PSD blocks only.

    Large blocks use a Lanczos estimate of relative `accuracy`, which can overshoot in rare cases,
    so the caller must still see that the new point has a Cholesky factor.
    """
    step = most
    work, values = np.empty(LANCZOS_FROM**2), np.empty(LANCZOS_FROM)
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at = layout.offsets[b]
        lowest = 0.0
        if kind == Kind.NONNEGATIVE:
            for k in range(at, at + n):
                if factor[k] + step * direction[k] < 0.0:
                    step = -factor[k] / direction[k]
        elif kind == Kind.PSD and n >= LANCZOS_FROM:
            lowest = _lanczos_lowest(n, factor[at:], direction[at:], 1.0 / step, accuracy)
        elif kind == Kind.PSD:
            # Few blocks limit the step, and a factorisation rules out the others cheaply.
            dense.copy(n * n, matrix[at:], work)
            dense.add_scaled(n * n, step, direction[at:], work)
            if not dense.cholesky(n, work):
                _scaled_eigenvalues(n, factor[at:], direction[at:], values)
                lowest = values[0]
        if lowest * step < -1.0:
            step = -1.0 / lowest
    return step


@kernel
def spectrum(layout: Layout, factor: Floats, direction: Floats) -> Floats:
    """Return all eigenvalues of `R^-T D R^-1`, block by block."""
    values = np.empty(layout.first_rows[-1])
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first = layout.offsets[b], layout.first_rows[b]
        if kind == Kind.PSD:
            _scaled_eigenvalues(n, factor[at:], direction[at:], values[first:])
        elif kind == Kind.NONNEGATIVE:
            for k in range(n):
                values[first + k] = direction[at + k] / factor[at + k]
    return values
