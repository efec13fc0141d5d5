"""Semidefinite relaxations of pose graphs: `min C.X` with an identity block in X for each rotation."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial.transform import Rotation

from hybridopt import SDP


def _rotations(angles, dimension):
    """Return a rotation for each row of three angles; in the plane only the last counts."""
    return Rotation.from_rotvec(angles * [dimension > 2, dimension > 2, 1]).as_matrix()[:, :dimension, :dimension]


def pose_cost(poses, dimension=3, *, translations=True, noise=0.1, closures=0.5, anchored=True, seed=0):
    """Return C for a path that winds through a grid, where a share `closures` of other neighbours see each other.

    The rows of the rotations come first. Without noise, the least cost is 0.
    """
    random, side, d = np.random.default_rng(seed), int(np.ceil(poses ** (1 / dimension))), dimension
    digits = np.arange(poses)[:, None] // side ** np.arange(d)
    place = np.where(digits // side % 2, side - 1 - digits % side, digits % side)
    index = np.full((side + 1,) * d, -1)
    index[tuple(place.T)] = np.arange(poses)
    i, j = (
        np.tile(np.arange(poses), d),
        np.concatenate([index[tuple((place + e).T)] for e in np.eye(d, dtype=int)]),
    )
    seen = (j >= 0) & ((abs(i - j) == 1) | (random.random(len(i)) < closures))
    i, j, count = i[seen], j[seen], seen.sum()
    truth = _rotations(3 * random.standard_normal((poses, 3)), d)
    turns = truth[i].swapaxes(1, 2) @ truth[j] @ _rotations(noise * random.standard_normal((count, 3)), d)
    moves = np.einsum("eab,ea->eb", truth[i], place[j] - place[i]) + noise * random.standard_normal((count, d))
    # Each measurement says that pose j is pose i times [turn, move; 0, 1].
    steps = np.zeros((count, d + 1, d + 1))
    steps[:, :d, :d], steps[:, :d, d], steps[:, d, d] = turns, moves, 1.0
    width = d + translations
    shape, each = (count * width, poses * width), np.arange(count + 1)
    before = sp.bsr_array((steps[:, :width, :width].swapaxes(1, 2), i, each), shape=shape)
    misfit = (before - sp.bsr_array((np.tile(np.eye(width), (count, 1, 1)), j, each), shape=shape)).tocsc()
    rows = np.argsort(np.arange(poses * width) % width == d, kind="stable")
    misfit = misfit[:, rows[:-1] if translations and anchored else rows]
    return (misfit.T @ misfit).tocsr()


def pose_problem(cost, poses, dimension=3, *, units=None, order=None):
    """State the relaxation in the variable `diag(units) X diag(units)`, whose row k moves to `order[k]`."""
    size, cost = cost.shape[0], cost.tocoo()
    units, order = np.ones(size) if units is None else units, np.arange(size) if order is None else order
    i, j = ((dimension * np.arange(poses)[:, None] + k).ravel() for k in np.triu_indices(dimension))
    A = [
        sp.coo_array(([0.5, 0.5], ([a, b], [b, a])), shape=cost.shape)
        for a, b in zip(order[i], order[j], strict=True)
    ]
    values = cost.data / (units[cost.row] * units[cost.col])
    C = sp.csr_array((values, (order[cost.row], order[cost.col])), shape=cost.shape)
    return SDP.from_standard(C, A, (i == j) * units[i] ** 2)
