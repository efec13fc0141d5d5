"""The stability and the norms of a linear system, in continuous or in discrete time."""

import math

import numpy as np
import scipy.linalg

from hybridopt.arrays import Floats

_NORM_ACCURACY = 1e-10
_ABOVE_FEEDTHROUGH = 1e-7  # at the level of D itself the Hamiltonian matrix does not exist
_GRID = 24  # frequencies that give the first level
_DEADBEAT = 1e-3  # poles nearer to the origin count as this far from it

System = tuple[Floats, Floats, Floats, Floats]


def abscissa(matrix: Floats, is_discrete: bool = False) -> float:
    """Return the greatest real part of an eigenvalue, or of its logarithm. It is negative just for stability."""
    if not np.isfinite(matrix).all():
        return math.inf
    poles = np.linalg.eigvals(matrix)
    return math.log(max(np.abs(poles).max(), _DEADBEAT)) if is_discrete else float(poles.real.max())


def gramian(A: Floats, load: Floats, is_discrete: bool = False) -> Floats:
    """Return the Q with `A Q + Q A' + load = 0`, or with `A Q A' + load = Q`."""
    if is_discrete:
        inverse = np.linalg.inv(A + np.eye(len(A)))
        A, load = inverse @ (A - np.eye(len(A))), 2 * inverse @ load @ inverse.T
    triangle, basis = scipy.linalg.schur(A)
    rotated, scale, _ = scipy.linalg.lapack.dtrsyl(triangle, triangle, -basis.T @ load @ basis, tranb="T")
    solution = basis @ rotated @ basis.T / scale
    return (solution + solution.T) / 2


def peak_gain(A: Floats, B: Floats, C: Floats, D: Floats) -> tuple[float, float]:
    """Return a stable system's H-infinity norm and its frequency, by Boyd and Balakrishnan's level sets.

    A level is crossed at the frequencies that are imaginary eigenvalues of a Hamiltonian matrix.
    """

    def highest(frequencies: Floats) -> tuple[float, float]:
        responses = C @ np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(A)) - A, B[None]) + D
        gains = np.linalg.svd(responses, compute_uv=False)[:, 0]
        return float(gains.max()), float(frequencies[gains.argmax()])

    poles = np.linalg.eigvals(A)
    grid = np.geomspace(abs(poles).min() / 10, abs(poles).max() * 100, _GRID)
    feedthrough = float(np.linalg.norm(D, 2))
    best = max(highest(np.unique(np.r_[0.0, grid, abs(poles), abs(poles.imag)])), (feedthrough, math.inf))
    while best[0] > 0:
        # Scaled to the level 1, with B and C of one size, which keeps the eigenvalues accurate.
        level = max((1 + 10 * _NORM_ACCURACY) * best[0], (1 + _ABOVE_FEEDTHROUGH) * feedthrough)
        split = math.sqrt((np.linalg.norm(C) or 1.0) / (np.linalg.norm(B) or 1.0) / level)
        b, c, d = B * split, C / (split * level), D / level
        weight = np.linalg.inv(np.eye(B.shape[1]) - d.T @ d)
        drift, output = A + b @ weight @ d.T @ c, c.T @ (np.eye(len(C)) + d @ weight @ d.T) @ c
        roots = np.linalg.eigvals(np.block([[drift, b @ weight @ b.T], [-output, -drift.T]]))
        # Rounding moves eigenvalues off the axis, so all count; a false one only costs an evaluation.
        crossings = np.unique(np.r_[0.0, abs(roots.imag)])
        low, high = crossings[:-1], crossings[1:]
        found = highest(np.r_[(low + high) / 2, np.sqrt(low * high), 2 * crossings[-1]])
        if found[0] <= (1 + _NORM_ACCURACY) * best[0]:
            return max(best, found)
        best = found
    return best


def as_continuous(A: Floats, B: Floats, C: Floats, D: Floats) -> System:
    """Map a stable discrete system by `z = (1 + s) / (1 - s)`, which keeps its peak gain and its Gramians."""
    inverse = np.linalg.inv(A + np.eye(len(A)))
    return inverse @ (A - np.eye(len(A))), 2**0.5 * inverse @ B, 2**0.5 * C @ inverse, D - C @ inverse @ B
