"""Sharpening a ray that nearly proves infeasibility, since the verifier forgives only rounding."""

from typing import Any

import numpy as np

from hybridopt.arrays import Floats, largest, sums
from hybridopt.blocks import algebra

from .data import SDPData
from .point import Ray

_NEAR = 1e-6  # a relative residual from which a ray is worth it, beside its relative gain
_EXACT = 1e-15
_ROUNDS, _STEPS = 3, 200
_NULL = 1e-5  # a relative eigenvalue below this is taken for a zero one
_MOST_NUMBERS = 10**7


def sharpened(problem: SDPData, ray: Ray) -> Ray | None:
    """Return a nearby ray with a smaller residual, or None. Nothing here needs to be trusted."""
    if ray.dual.any() and (dual := _sharp_dual(problem, ray.dual)) is not None:
        return Ray(np.zeros(len(ray.x)), dual)
    if ray.x.any() and (x := _sharp_variables(problem, ray.x)) is not None:
        return Ray(x, np.zeros(len(ray.dual)))
    return None


def _sharp_dual(problem: SDPData, dual: Floats) -> Floats | None:
    """Newton's method on `F_i.Y = 0`, by congruences, which keep Y semidefinite."""
    entries, (row, col), layout = problem.entries, problem.rows, problem.layout
    roots = np.sqrt(np.abs(dual[layout.diagonal()]))
    terms = sums(entries.matrix, np.abs(entries.value) * roots[row] * roots[col], len(problem.c) + 1)
    terms[terms == 0] = 1.0
    relative = problem.products(dual) / terms
    if not _EXACT < largest(relative[1:]) <= _NEAR * relative[0]:
        return None
    from scipy.sparse.linalg import LinearOperator, lsqr

    def forward(change: Floats) -> Floats:
        return (problem.products(algebra.symmetric_product(layout, dual, change)) / terms)[1:]

    def backward(weights: Floats) -> Floats:
        return algebra.symmetric_product(layout, dual, problem.combination(np.r_[0.0, weights] / terms))

    operator = LinearOperator((len(problem.c), layout.length), forward, backward, dtype=np.float64)
    for _ in range(_ROUNDS):
        half = lsqr(operator, -relative[1:] / 2, atol=1e-10, btol=1e-10, conlim=0, iter_lim=_STEPS)[0]
        half[layout.diagonal()] += 1.0
        dual = algebra.symmetric_product(layout, half, algebra.product(layout, dual, half))
        if largest((relative := problem.products(dual) / terms)[1:]) <= _EXACT:
            break
    return dual


def _sharp_variables(problem: SDPData, x: Floats) -> Floats | None:
    """Newton's method on `N' (sum x_i F_i) N = 0`, where N has the eigenvectors that are nearly null."""
    entries, (row, col), layout = problem.constraint_entries, problem.rows, problem.layout
    row, col, gain = row[problem.constant_count :], col[problem.constant_count :], -problem.c @ x
    sizes = np.sqrt(sums(row, np.abs(entries.value * x[entries.matrix - 1]) * (row == col), layout.order))
    weights = layout.outer(1 / np.where(sizes > 0, sizes, largest(sizes) or 1.0))
    if len(x) * layout.length > _MOST_NUMBERS or not gain > 0:
        return None
    miss = algebra.negativity(layout, weights * problem.combination(np.r_[0.0, x]), 0.0)
    if not _EXACT < miss <= _NEAR * gain / (np.abs(problem.c) @ np.abs(x)):
        return None
    terms = np.array([weights * problem.combination(np.r_[0.0, unit]) for unit in np.diag(x)])
    shares = np.ones(len(x))
    for _ in range(_ROUNDS):
        spans = zip(layout.offsets[:-1], layout.offsets[1:], layout.split(shares @ terms), strict=True)
        images = np.hstack([_on_null_space(block, terms[:, first:last]) for first, last, block in spans])
        shares -= np.linalg.lstsq(images.T, shares @ images, rcond=_NULL)[0]
    return shares * x


def _on_null_space(block: Floats, terms: Floats) -> Any:
    if block.ndim == 1:
        return terms[:, block < _NULL]
    values, vectors = np.linalg.eigh(block)
    null = vectors[:, values < _NULL]
    return (null.T @ terms.reshape(-1, *block.shape) @ null).reshape(len(terms), -1)
