"""Sharpening a ray that nearly proves infeasibility, since the verifier forgives only rounding.

Often every ray has low rank, as for Lyapunov's inequality with an unstable mode. The methods then stop at about
the root of the precision in some directions.
"""

import math

import numpy as np

from hybridopt.arrays import Floats, largest, sums
from hybridopt.blocks import algebra
from hybridopt.blocks.schur.dense import SchurAssembler, SchurFactor
from hybridopt.errors import NumericalError

from ..sdp.data import SDPData
from ..sdp.point import Point
from .newton import EXACT, GOOD, MOST_NUMBERS, NEAR, iterated

_STEPS = 200
_TRACE = 1e-24  # of the identity, which keeps a Schur matrix definite where the ray has zero rows
_NULL = 1e-5  # a relative eigenvalue below this is taken for a zero one
_DAMPING = 1e-5  # times the residual, as in Levenberg and Marquardt's method


def sharpened(problem: SDPData, ray: Point) -> Point | None:
    """Return a nearby ray with a smaller residual, or None. Nothing here needs to be trusted."""
    if ray.dual.any() and (dual := _sharp_dual(problem, ray.dual)) is not None:
        return Point.ray(np.zeros(len(ray.x)), dual)
    if ray.x.any() and (x := _sharp_variables(problem, ray.x)) is not None:
        return Point.ray(x, np.zeros(len(ray.dual)))
    return None


def _sharp_dual(problem: SDPData, dual: Floats) -> Floats | None:
    """Newton's method on `F_i.Y = 0`, in ways that keep Y semidefinite."""
    entries, (row, col), layout = problem.entries, problem.rows, problem.layout
    roots = np.sqrt(np.abs(dual[layout.diagonal()]))
    terms = sums(entries.matrix, np.abs(entries.value) * roots[row] * roots[col], len(problem.c) + 1)
    terms[terms == 0] = 1.0
    relative = problem.products(dual) / terms
    if not EXACT < largest(relative[1:]) <= NEAR * relative[0]:
        return None
    best = math.inf, dual
    for way in (_by_schur_matrices, _by_congruences):
        if best[0] > GOOD and (found := way(problem, dual, terms))[0] < best[0]:
            best = found
    return best[1]


def _residual(problem: SDPData, dual: Floats, terms: Floats) -> Floats:
    return (problem.products(dual) / terms)[1:]


def _congruence(problem: SDPData, dual: Floats, change: Floats) -> Floats:
    """Return `(I + change) Y (I + change)`."""
    layout = problem.layout
    half = layout.identity() + change
    return algebra.symmetric_product(layout, half, algebra.product(layout, dual, half))


def _by_congruences(problem: SDPData, start: Floats, terms: Floats) -> tuple[float, Floats]:
    from scipy.sparse.linalg import LinearOperator, lsqr

    layout = problem.layout

    def step(dual: Floats) -> Floats:
        operator = LinearOperator(
            (len(problem.c), layout.length),
            lambda change: _residual(problem, algebra.symmetric_product(layout, dual, change), terms),
            lambda weights: algebra.symmetric_product(
                layout, dual, problem.combination(np.r_[0.0, weights] / terms)
            ),
            dtype=np.float64,
        )
        target = -_residual(problem, dual, terms) / 2
        change = lsqr(operator, target, atol=1e-10, btol=1e-10, conlim=0, iter_lim=_STEPS)[0]
        return _congruence(problem, dual, change)

    return iterated(start, step, lambda dual: largest(_residual(problem, dual, terms)))


def _by_schur_matrices(problem: SDPData, start: Floats, terms: Floats) -> tuple[float, Floats]:
    """Find each congruence `I + sum w_i F_i` by a direct solve, which ill-conditioning does not slow."""
    if len(problem.c) ** 2 > MOST_NUMBERS:
        return math.inf, start
    identity, factor = problem.layout.identity(), SchurFactor(SchurAssembler.of(problem))
    signs = np.where(identity * start < 0, -1.0, 1.0)  # an equality's multiplier may be negative

    def step(dual: Floats) -> Floats:
        try:
            factor.update(signs * dual + _TRACE * largest(dual) * identity, identity)
        except NumericalError:
            return dual
        weights = factor.solve(-problem.products(dual)[1:] / 2)
        return _congruence(problem, dual, signs * problem.combination(np.r_[0.0, weights]))

    return iterated(start, step, lambda dual: largest(_residual(problem, dual, terms)))


def _sharp_variables(problem: SDPData, x: Floats) -> Floats | None:
    """Newton's method on `N' (sum x_i F_i) N = 0`, where N has the eigenvectors that are nearly null."""
    entries, (row, col), layout = problem.constraint_entries, problem.rows, problem.layout
    row, col, gain = row[problem.constant_count :], col[problem.constant_count :], -problem.c @ x
    sizes = np.sqrt(sums(row, np.abs(entries.value * x[entries.matrix - 1]) * (row == col), layout.order))
    weights = layout.outer(1 / np.where(sizes > 0, sizes, largest(sizes) or 1.0))
    if len(x) * layout.length > MOST_NUMBERS or not gain > 0:
        return None
    miss = algebra.negativity(layout, weights * problem.combination(np.r_[0.0, x]), 0.0)
    if not EXACT < miss <= NEAR * gain / (np.abs(problem.c) @ np.abs(x)):
        return None
    terms = np.array([weights * problem.combination(np.r_[0.0, unit]) for unit in np.diag(x)])

    def step(shares: Floats) -> Floats:
        spans = zip(layout.offsets[:-1], layout.offsets[1:], layout.split(shares @ terms), strict=True)
        images = np.hstack([_on_null_space(block, terms[:, first:last]) for first, last, block in spans])
        # Without this row, zero would be the nearest solution of a system that rounding has made regular.
        held, residual = np.vstack([images.T, problem.c * x / gain]), np.r_[shares @ images, 0.0]
        damping = math.sqrt(_DAMPING * largest(residual)) * np.eye(len(x))
        return shares - np.linalg.lstsq(np.vstack([held, damping]), np.r_[residual, 0 * x], rcond=None)[0]

    return x * iterated(np.ones(len(x)), step, lambda shares: algebra.negativity(layout, shares @ terms, 0.0))[1]


def _on_null_space(block: Floats, terms: Floats) -> Floats:
    if block.ndim == 1:
        return terms[:, block < _NULL]
    values, vectors = np.linalg.eigh(block)
    null = vectors[:, values < _NULL]
    return (null.T @ terms.reshape(-1, *block.shape) @ null).reshape(len(terms), -1)
