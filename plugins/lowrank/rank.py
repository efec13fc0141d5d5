"""The factor's rank: a first guess, new columns along the slack's negative eigenvectors, and trimming."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.layout import Layout
from hybridopt.linalg import lanes
from hybridopt.runtime import memory

from .lagrangian import Lagrangian
from .measures import Measures
from .model import Model

# Solutions tend to need a fifth of the rank that is always enough. Too few columns cost more time than too many.
_FIRST_SHARE_OF_BOUND = 0.2
_MANY, _SHARE_BEYOND_MANY = 50, 0.05  # from so many columns on, the guess rises more slowly
_NEGLIGIBLE = 1e-9  # a column's squared length beside the longest, below which it gives up its place
_SPARE_SHARES = (30.0, 1.0, 0.01)  # of the trace, in aims: below each in turn, columns are left out on trial
_SPARE_ERROR = 0.5
_NEW = 0.3  # the least squared share of a unit vector that must lie outside the factor's range
_GROWTH = 1 / 3
_FIRST_SHARE = 0.01  # of the trace, for the new columns at the line search's first trial
_SUFFICIENT, _TRIALS = 0.2, 8


class Growth(NamedTuple):
    point: Lagrangian
    decrease: float


def first_rank(model: Model) -> int:
    """Frames mostly come from synchronisation, whose solutions have the rank of one frame."""
    if model.widest_frame > 1:
        return lanes.WIDTH * math.ceil((model.widest_frame + 2) / lanes.WIDTH)
    bound = math.sqrt(2 * len(model.problem.c))
    guess = min(_FIRST_SHARE_OF_BOUND * bound, _MANY + _SHARE_BEYOND_MANY * bound)
    return lanes.WIDTH * (1 + int(guess / lanes.WIDTH + 0.3))


def greatest_rank(model: Model) -> int:
    """Return the rank beyond Barvinok and Pataki's bound, or the most that memory allows."""
    problem = model.problem
    bytes_a_column = 8.0 * (10 * model.extended + 4 * len(model.pieces.shapes.starts))
    affordable = max(lanes.WIDTH, int(memory.available() / bytes_a_column))
    return min(affordable, max(problem.layout.widest, 1) + 1, math.isqrt(2 * len(problem.c)) + 2)


def principal_columns(layout: Layout, rows: Floats) -> tuple[Floats, Floats]:
    """Return a factor with orthogonal columns, longest last and none negligible, and their squared lengths.

    Each block turns on its own, so the rank is that of the block which needs most.
    """
    turned = np.zeros_like(rows)
    turned[:, -1] = np.linalg.norm(rows, axis=1)  # all that a diagonal block needs
    for size, blocks in layout.by_size():
        index = layout.first_rows[blocks, None] + np.arange(size)
        stack = rows[None] if size == len(rows) else rows[index]
        turned[index] = stack @ np.linalg.eigh(stack.transpose(0, 2, 1) @ stack)[1]
    squares = np.einsum("ij,ij->j", turned, turned)
    kept = squares > _NEGLIGIBLE * squares[-1]
    return turned[:, kept], squares[kept]


def trimmed(point: Lagrangian, aim: float) -> Lagrangian:
    """Return the point without the columns that it can spare, if its error is then still well within the aim."""
    model, allowed = point.model, max(_SPARE_ERROR * aim, min(aim, Measures(point).error / _SPARE_ERROR))
    rows, squares = principal_columns(model.problem.layout, point.factor[: model.order])
    ranks = {
        max(model.widest_frame, int(np.sum(squares > share * aim * squares.sum()))) for share in _SPARE_SHARES
    }
    for rank in sorted(ranks):
        if rank < point.rank and Measures(trial := point.moved(rows[:, : -rank - 1 : -1])).error <= allowed:
            return trial
    return point


def grow(point: Lagrangian, low_vectors: Callable[[int], Floats], below: float, most: int) -> Growth | None:
    """Add columns along the directions outside the factor's range whose curvature is under `below`."""
    rows, squares = principal_columns(point.model.problem.layout, point.factor[: point.model.order])
    rank = len(squares)
    room = min(most, lanes.WIDTH * math.ceil((1 + _GROWTH) * max(rank, 1) / lanes.WIDTH)) - rank
    if room <= 0:
        return None
    vectors = low_vectors(2 * room + 4)  # some are repeats, and some lie in the range
    vectors -= rows @ (rows.T @ vectors / squares[:, None])
    values, vectors = rayleigh_ritz(point, vectors)
    chosen = np.flatnonzero(values < below)[:room]
    if len(chosen) == 0:
        return None
    return _line_search(point, rows, vectors[:, chosen], values[chosen], squares.sum() or len(rows))


def rayleigh_ritz(point: Lagrangian, vectors: Floats) -> tuple[Floats, Floats]:
    model = point.model
    shares, rotation = np.linalg.eigh(vectors.T @ vectors)
    vectors = vectors @ (rotation[:, shares > _NEW] / np.sqrt(shares[shares > _NEW]))
    basis, count = model.extend(vectors), vectors.shape[1]
    values, rotation = np.linalg.eigh((basis.T @ (point.slack @ basis))[:count, :count])
    return values, vectors @ rotation


def _line_search(point: Lagrangian, rows: Floats, vectors: Floats, values: Floats, trace: float) -> Growth | None:
    """With the new columns `sqrt(-t values) * vectors`, L is nearly a parabola in t, of slope `-|values|^2`."""
    base = point.moved(np.hstack([rows, 0 * vectors]))
    slope, step = float(values @ values), _FIRST_SHARE * trace / -values.sum()
    for _ in range(_TRIALS):
        trial = base.moved(np.hstack([rows, vectors * np.sqrt(-step * values)]))
        change = base.change_to(trial)
        if change < -_SUFFICIENT * slope * step:
            return Growth(trial, -change)
        step *= max(1e-3, 0.5 * slope * step / (change + slope * step))
    return None
