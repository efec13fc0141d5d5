"""The SDP relaxation with SOC-RLT cuts, on a part of the feasible set that half-spaces cut out.

A quadratic function is a symmetric matrix that acts on (1, y), and an affine function is a vector. The SDP is
the dual of the usual relaxation: maximise t so that

    f - t + gamma g_1 + mu g_2 - sum_i h_i (p_i1 + p_i2) - sum_{i<j} w_ij h_i h_j

is nonnegative everywhere. The h_i are the half-spaces, and p_ik is any affine function that is nonnegative on
region k, which is a second-order cone constraint. The dual matrix is the relaxation's `[[1, y'], [y, Y]]`.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from hybridopt.arrays import Floats, largest, norm
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.problem import SDP
from hybridopt.engine import pipeline
from hybridopt.solver import Monitor
from hybridopt.trust_region.point import Leaf
from hybridopt.trust_region.quadratic import Quadratic

_SHARPER = 0.03  # an SDP's tolerance, as a share of the gap that is wanted
_SHARPEST = 1e-11
_THINNEST = 1e-6  # a thinner slab would make the change of coordinates singular
_CEILING = 0.01  # how far above the best point t may go, so that an empty part has a finite optimum


class Relaxed(NamedTuple):
    leaf: Leaf
    x: Floats  # the mean of the relaxation's solution
    spread: Floats  # one standard deviation along its main axis
    plane: Floats  # through the mean, across that axis


class Relaxation:
    """It works in coordinates `x = origin + stretch y`, in which the feasible set lies in the unit ball."""

    def __init__(self, problem: Quadratic, monitor: Monitor) -> None:
        self._problem, self._monitor, size = problem, monitor, problem.size
        metrics = [region.full_matrix() / region.radius**2 for region in problem.regions]
        root = cholesky(metrics[0] + metrics[1], lower=True)
        origin = cho_solve((root, True), metrics[1] @ problem.regions[1].centre)
        room = max(2 - sum((1 + region.violation(origin)) ** 2 for region in problem.regions), _SHARPEST)
        stretch = np.sqrt(room) * solve_triangular(root, np.eye(size), lower=True).T
        self._lift = np.block([[1.0, np.zeros(size)], [origin[:, None], stretch]])
        # On region k the vector `cones[k] @ (1, y)` is in the second-order cone.
        self._cones = []
        for metric, region in zip(metrics, problem.regions, strict=True):
            offsets = cholesky(metric) @ np.column_stack([origin - region.centre, stretch])
            self._cones.append(np.vstack([np.eye(1, size + 1), offsets]))
        slope = stretch.T @ (problem.A @ origin + problem.a)
        objective = np.block([[0.0, slope], [slope[:, None], stretch.T @ problem.A @ stretch]]) / 2
        self._offset, self._unit = problem.value(origin), largest(objective) or 1.0
        self._objective = objective / self._unit

    def solve(self, planes: list[Floats], target: float) -> Relaxed | None:
        """Bound the part where all `planes` are nonnegative, to the accuracy needed to reach `target`."""
        problem, monitor = self._problem, self._monitor
        zoom = _zoom(np.array(planes) @ self._lift)
        lift, cones = self._lift @ zoom, [cone @ zoom for cone in self._cones]
        halves = np.array([(half := plane @ lift) / norm(half) for plane in planes])
        pairs = list(combinations(range(len(halves)), 2))
        ceiling = (target - self._offset) / self._unit + _CEILING
        sdp = _sdp(zoom.T @ self._objective @ zoom, cones, halves, pairs, ceiling)
        tol = float(np.clip(_SHARPER * monitor.tol * problem.scale(target) / self._unit, _SHARPEST, 1e-7))
        result = pipeline.solve(sdp, "ipm", tol=tol, callback=lambda _: monitor.finished)
        if result.status == "interrupted" or not np.isfinite(result.x).all() or not result.Y[0][0, 0] > 0:
            return None
        weights, shape = result.x[3 : 3 + len(pairs)], (len(halves), 2, problem.size + 1)
        in_cones = result.x[3 + len(pairs) :].reshape(shape)
        products = [(halves[i], weight * halves[j]) for (i, j), weight in zip(pairs, weights, strict=True)]
        for k, cone in enumerate(cones):
            products += zip(halves, in_cones[:, k] @ cone, strict=True)
        radii = np.array([region.radius for region in problem.regions])
        factors = np.reshape(products, (-1, 2, problem.size + 1)) @ np.linalg.inv(lift) * np.sqrt(self._unit)
        return Relaxed(
            Leaf(2 * self._unit * result.x[1:3] / radii**2, factors), *self._shape(zoom @ result.Y[0] @ zoom.T)
        )

    def _shape(self, moments: Floats) -> tuple[Floats, Floats, Floats]:
        moments = moments / moments[0, 0]
        mean = moments[0, 1:]
        values, vectors = np.linalg.eigh(moments[1:, 1:] - np.outer(mean, mean))
        axis = vectors[:, -1]
        spread = self._lift[1:, 1:] @ axis * np.sqrt(max(values[-1], 0.0))
        return self._lift[1:] @ moments[0], spread, np.r_[-axis @ mean, axis] @ np.linalg.inv(self._lift)


def _zoom(planes: Floats) -> Floats:
    """Return a change of coordinates that widens the thinnest slab between two planes, for the SDP's sake."""
    planes = planes / np.linalg.norm(planes[:, 1:], axis=1, keepdims=True)
    sums = planes[:, None] + planes  # on the slab each plane is at most the largest value of this sum
    widths = np.abs(sums[..., 0]) + np.linalg.norm(sums[..., 1:], axis=2)
    zoom, share = np.eye(planes.shape[1]), np.clip(widths.min() / 2, _THINNEST, 1.0)
    middle = planes[np.argmin(widths.min(axis=1))] - share * zoom[0]
    zoom[1:] -= (1 - share) * np.outer(middle[1:], middle)
    return zoom


def _sdp(
    objective: Floats, cones: list[Floats], halves: Floats, pairs: list[tuple[int, int]], ceiling: float
) -> SDP:
    """The variables are t, the two multipliers, the w_ij, and a vector in the cone for each p_ik."""
    order = len(objective)
    row, col = np.triu_indices(order)

    def product(first: Floats, second: Floats) -> Floats:
        return (first[..., row] * second[..., col] + first[..., col] * second[..., row]) / 2

    one = product(cones[0][0], cones[0][0])
    excesses = [product(cone[1:], cone[1:]).sum(axis=0) - one for cone in cones]
    main = np.vstack(
        [
            -objective[row, col],
            -one,
            *excesses,
            *(-product(halves[i], halves[j]) for i, j in pairs),
            *(-product(half, cone) for half in halves for cone in cones),
        ]
    )
    matrix, place = np.nonzero(main)
    parts = [Entries.of(matrix, 0 * matrix, row[place], col[place], main[matrix, place])]
    scalars, arrows = 3 + len(pairs), 2 * len(halves)
    diagonal, values = np.r_[0, np.arange(scalars)], np.r_[-ceiling, -1.0, np.ones(scalars - 1)]
    parts.append(Entries.of(np.arange(scalars + 1), np.ones(scalars + 1), diagonal, diagonal, values))
    # A vector is in the cone if its arrow matrix is semidefinite.
    every, rest = np.arange(order), np.arange(1, order)
    for index in range(arrows):
        matrices = 1 + scalars + index * order + np.r_[0 * every, rest]
        ones = np.ones(len(matrices))
        parts.append(Entries.of(matrices, (2 + index) * ones, np.r_[every, 0 * rest], np.r_[every, rest], ones))
    cost = -np.eye(1, len(main) - 1)[0]
    layout = Layout.build([Kind.PSD, Kind.NONNEGATIVE, *[Kind.PSD] * arrows], [order, scalars, *[order] * arrows])
    return SDP.of(SDPData.of(cost, layout, Entries.joined(parts).tidied()))
