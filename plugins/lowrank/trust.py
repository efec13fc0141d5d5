"""One Riemannian trust-region step, by Steihaug and Toint's truncated conjugate gradients."""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.linalg import lanes
from hybridopt.linalg.lanes import WIDTH, add_times, load, store, times, total
from hybridopt.linalg.ldl.numeric import Factored
from hybridopt.linalg.ldl.wide import solve_wide
from hybridopt.linalg.sparse import Rows, multiply
from hybridopt.linalg.vectors import dot
from hybridopt.runtime.jit import inner, kernel

from .lagrangian import Lagrangian
from .manifold import Manifold, project, remove_shear
from .preconditioner import SlackFactor

_ACCEPT, _POOR, _GOOD = 0.05, 0.25, 0.7  # ratios of the true decrease to the model's
_SHRINK, _EXPAND = 0.3, 2.0
_FIRST_RADIUS, _REOPENED = 0.25, 0.02
# Degenerate problems need long solves, but the clock and Ctrl-C are heard only between steps.
_MOST_PRODUCTS, _LEAST_PRODUCTS, _MOST_WORK = 1500, 100, 1e9  # the work is products times the factor's entries
# A long step leaves a curved valley by a second-order term, which a few more products remove.
_CORRECTIONS, _CORRECTED_FROM, _CORRECTION_SHARE, _CORRECTION_FORCING = 2, 5, 0.15, 0.03


class _Hessian(NamedTuple):
    """Half of the Hessian: `V -> S V + 2 penalty sum (F_i U) (F_i U).V`, to be projected on the tangent space."""

    slack: Rows
    links: Rows
    gradients: Floats
    piece_starts: Ints
    piece_row: Ints
    piece_shape: Ints
    piece_scale: Floats
    penalty: float


@inner
def _apply(hessian: _Hessian, n: int, direction: Floats, image: Floats) -> float:
    """Set `image` to the product, and return its inner product with the direction."""
    slack, links, gradients, starts, rows, shapes, scales, penalty = hessian
    width = direction.shape[1]
    multiply(links, direction, direction[n:])
    multiply(slack, direction, image)
    for i in range(len(starts) - 1):
        first, last, product = np.uint64(starts[i]), np.uint64(starts[i + 1]), times(0.0, 0.0)
        for k in range(first, last):
            row, shape, part = rows[k], shapes[k], times(0.0, 0.0)
            for j in range(0, width, WIDTH):
                part = add_times(part, load(gradients, shape, j), load(direction, row, j))
            product = add_times(product, scales[k], part)
        response = 2 * penalty * total(product)
        for k in range(first, last):
            row, shape, weight = rows[k], shapes[k], response * scales[k]
            for j in range(0, width, WIDTH):
                store(image, row, j, add_times(load(image, row, j), weight, load(gradients, shape, j)))
    for i in range(len(direction) - n):
        for k in range(links.starts[i], links.starts[i + 1]):
            row, weight = links.col[k], links.value[k]
            for j in range(0, width, WIDTH):
                store(image, row, j, add_times(load(image, row, j), weight, load(image, n + i, j)))
    left, right, curvature = direction.ravel(), image.ravel(), 0.0
    for at in range(n * width):
        curvature += left[at] * right[at]
    return curvature


@kernel
def _truncated_cg(
    hessian: _Hessian,
    factor: Floats,
    manifold: Manifold,
    inverse_weights: Floats,
    factored: Factored,
    radius: float,
    reduction: float,
    limit: int,
    work: tuple[Floats, ...],
) -> tuple[int, float, float]:
    """Minimise the model within the radius, in the preconditioner's norm, until the residual falls by `reduction`.

    `work` holds the gradient, then the step, and two more; the last three begin at zero. Return the number of
    products, the decrease of the model and the length of the step.
    """
    residual, step, direction, image = work
    group, curvature, first, second = manifold
    n, width, is_factored = len(group), factor.shape[1], len(factored.order) > 0
    normal, shear = np.empty(max(len(curvature), len(first))), np.empty(len(first))
    lane, source = np.empty((len(factored.order), WIDTH)), image if is_factored else residual
    alpha = size = goal = decrease = step_square = mixed = direction_square = 0.0
    count, on_boundary = 0, False
    while True:
        for g in range(len(curvature)):
            normal[g] = 0.0
        for i in range(n):
            along = times(0.0, 0.0)
            for j in range(0, width, WIDTH):
                row = add_times(load(residual, i, j), alpha, load(image, i, j))
                store(residual, i, j, row)
                along = add_times(along, row, load(factor, i, j))
            normal[group[i]] -= total(along)
        remove_shear(first, second, factor, residual, shear)
        squares = times(0.0, 0.0)
        for i in range(n):
            push, square = normal[group[i]] * curvature[group[i]], times(0.0, 0.0)
            for j in range(0, width, WIDTH):
                row = add_times(load(residual, i, j), push, load(factor, i, j))
                store(residual, i, j, row)
                square = add_times(square, row, row)
            squares = add_times(squares, inverse_weights[i], square)
        previous, size = size, total(squares)
        if is_factored:
            solve_wide(factored, residual, image, lane)
            project(manifold, factor, image, normal)
            size = dot(residual.ravel(), image.ravel())
        beta, goal = (size / previous, goal) if count else (0.0, reduction**2 * size)
        for i in range(n):
            weight = -1.0 if is_factored else -inverse_weights[i]
            for j in range(0, width, WIDTH):
                row = load(direction, i, j)
                store(step, i, j, add_times(load(step, i, j), alpha, row))
                store(direction, i, j, add_times(times(beta, row), weight, load(source, i, j)))
        if on_boundary or count == limit or not size > goal:
            return count, decrease, radius if on_boundary else np.sqrt(step_square)
        mixed, direction_square = beta * (mixed + alpha * direction_square), size + beta**2 * direction_square
        bend, count = _apply(hessian, n, direction, image), count + 1
        reach = (np.sqrt(mixed**2 + direction_square * (radius**2 - step_square)) - mixed) / direction_square
        on_boundary = not bend * reach > size
        alpha = reach if on_boundary else size / bend
        decrease += alpha * (2 * size - alpha * bend)
        step_square += alpha * (2 * mixed + alpha * direction_square)


class TrustRegion:
    """The radius is relative to the factor's own length. `promise` is the last step's predicted decrease."""

    def __init__(self, slack_factor: SlackFactor) -> None:
        self._slack_factor, self._last = slack_factor, 0
        self._radius, self._longest = _FIRST_RADIUS, 0
        self.products, self.promise = 0, np.inf

    def take_longest(self) -> int:
        """Return the most products that one step has taken since the last call."""
        longest, self._longest = self._longest, 0
        return longest

    def count_sweeps(self, count: int, share: float) -> None:
        """Count sweeps, which each cost this share of a product. All in a row are like one long step."""
        self.products, self._longest = self.products + count, self._longest + math.ceil(share * count)

    def reopen(self) -> None:
        """Leave room to move after the rank has grown."""
        self._radius = max(self._radius, _REOPENED)

    def step(self, point: Lagrangian, forcing: float) -> Lagrangian:
        """Return the next point, which is the same one if the step was refused."""
        limit = min(_MOST_PRODUCTS, max(_LEAST_PRODUCTS, int(_MOST_WORK / point.factor.size)))
        self._slack_factor.refresh(point, self._last)
        trial, self.promise, share, count = self._newton(point, forcing, limit)
        self._longest, self._last = max(self._longest, count), count
        if not self.promise > 0:
            return point
        ratio = -point.change_to(trial) / self.promise
        for _ in range(_CORRECTIONS if count >= _CORRECTED_FROM else 0):
            if ratio >= _GOOD:
                break
            corrected = self._newton(trial, _CORRECTION_FORCING, 2 + int(_CORRECTION_SHARE * count))[0]
            if not (better := -point.change_to(corrected) / self.promise) > ratio:
                break
            trial, ratio = corrected, better
        if not ratio > _POOR:
            self._radius *= _SHRINK * share
        elif ratio > _GOOD and share == 1:
            self._radius = min(1.0, _EXPAND * self._radius)
        return trial if ratio > _ACCEPT else point

    def _newton(self, point: Lagrangian, forcing: float, limit: int) -> tuple[Lagrangian, float, float, int]:
        """Return the trial point, the predicted decrease, the share of the radius used, and the products."""
        model, factor, weights = point.model, point.factor, point.weights()
        pieces = model.pieces.starts, model.pieces.row, model.pieces.shape, model.pieces.scale
        hessian = _Hessian(point.slack, model.links, point.gradients, *pieces, point.penalty)
        work = tuple(lanes.empty(*factor.shape) for _ in range(4))
        work[0][:] = point.gradient
        work[1][:] = work[2][:] = work[3][:] = 0.0
        radius = self._radius * np.sqrt(
            (weights * ~model.settled) @ np.einsum("ij,ij->i", factor, factor)[: model.order]
        )
        count, predicted, length = _truncated_cg(
            hessian, factor, model.manifold, 1 / weights, self._slack_factor.arrays, radius, forcing, limit, work
        )
        self.products += count
        rows = work[1]
        del work
        return point.moved(np.add(rows, factor, out=rows)), predicted, length / radius, count
