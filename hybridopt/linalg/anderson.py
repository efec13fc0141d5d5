"""Anderson's acceleration of a fixed-point iteration, with a safeguard."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..runtime.jit import inner
from . import dense
from .lapack import LOWER, NON_UNIT, PLAIN, TRANSPOSED, dtrsv, sgemv

_RIDGE = 1e-7  # of the diagonal of the Gram matrix, whose products have single precision
_LONGEST = 1e4  # of an extrapolation, in plain steps
_TOLERATED = 1.5  # growth of the residual's square, beyond which an extrapolation is taken back
_STRETCH = 4096  # numbers that are added up in single precision
_STALE = 1e3  # times the residual: once it has moved so far, the updated overlaps hold too much rounding
_STORED, _NEXT, _HAS_LAST, _IS_TRIAL = range(4)
_DISTANCE, _SQUARE = -2, -1  # how far the residual has moved since the overlaps were fresh, and its square


class History(NamedTuple):
    """Differences between successive residuals, and between successive plain steps' ends. Few digits will do."""

    changes: np.ndarray
    moves: np.ndarray
    sums: np.ndarray  # room for a combination of those, and for a number for each
    gram: Floats
    overlaps: Floats  # of the changes with the last residual; then `_DISTANCE` and `_SQUARE`
    last: Floats  # the last residual, and its plain step's end
    state: Ints

    @staticmethod
    def of(length: int, memory: int) -> "History":
        changes, moves = np.zeros((2, memory, length), dtype=np.float32)
        return History(
            changes,
            moves,
            np.zeros(length + memory, dtype=np.float32),
            np.zeros((memory, memory)),
            np.zeros(memory + 2),
            np.zeros((2, length)),
            np.zeros(4, np.int64),
        )

    def forget(self) -> None:
        self.state[:] = 0


@inner
def _products(history: History, vector: np.ndarray, out: Floats) -> None:
    """Write the products of the stored changes with a vector."""
    length, count, flat, parts = len(vector), history.state[_STORED], history.changes.reshape(-1), history.sums
    out[:count] = 0.0
    for first in range(0, length, _STRETCH):
        rows = min(_STRETCH, length - first)
        sgemv(TRANSPOSED, rows, count, 1.0, flat[first:], length, vector[first:], 1, 0.0, parts[length:], 1)
        for k in range(count):
            out[k] += parts[length + k]


@inner
def _remember(history: History, point: Floats, residual: Floats, square: float) -> None:
    """The residual has moved by the new change, so the overlaps move by a row of the Gram matrix."""
    changes, state, slot, length = history.changes, history.state, history.state[_NEXT], len(point)
    change, move, last, end, own = changes[slot], history.moves[slot], history.last[0], history.last[1], 0.0
    for i in range(length):
        change[i], move[i] = residual[i] - last[i], point[i] - end[i]
        own += change[i] * residual[i]
    state[_STORED], state[_NEXT] = max(state[_STORED], slot + 1), (slot + 1) % len(changes)
    gram, overlaps = history.gram, history.overlaps
    _products(history, change, gram[slot])
    for k in range(state[_STORED]):
        gram[k, slot] = gram[slot, k]
        overlaps[k] += gram[slot, k]
    overlaps[slot], overlaps[_DISTANCE] = own, overlaps[_DISTANCE] + np.sqrt(gram[slot, slot])
    if overlaps[_DISTANCE] > _STALE * np.sqrt(square):
        rounded, overlaps[_DISTANCE] = history.sums[:length], 0.0
        for i in range(length):
            rounded[i] = residual[i]
        _products(history, rounded, overlaps)


@inner
def advance(history: History, relaxation: float, point: Floats, residual: Floats) -> None:
    """Overwrite the point with the next one. A plain step adds `relaxation * residual`."""
    state, length, square = history.state, len(point), dense.dot(len(point), residual, residual)
    if state[_IS_TRIAL] and not square <= _TOLERATED * history.overlaps[_SQUARE]:
        dense.copy(length, history.last[1], point)
        state[_STORED] = state[_NEXT] = state[_IS_TRIAL] = 0
        return
    dense.add_scaled(length, relaxation, residual, point)
    if len(history.changes) == 0:
        return
    if state[_HAS_LAST]:
        _remember(history, point, residual, square)
    dense.copy(length, residual, history.last[0])
    dense.copy(length, point, history.last[1])
    history.overlaps[_SQUARE], state[_HAS_LAST], state[_IS_TRIAL], count = square, 1, 0, state[_STORED]
    matrix, weights = np.empty(count * count), history.overlaps[:count].copy()
    for k in range(count):
        dense.copy(count, history.gram[k], matrix[k * count :])
        matrix[k * count + k] += _RIDGE * history.gram[k, k] + square / _LONGEST**2
    if count and dense.cholesky(count, matrix):
        dtrsv(LOWER, PLAIN, NON_UNIT, count, matrix, count, weights, 1)
        dtrsv(LOWER, TRANSPOSED, NON_UNIT, count, matrix, count, weights, 1)
        combination, shares = history.sums[:length], history.sums[length:]
        for k in range(count):
            shares[k] = weights[k]
        sgemv(PLAIN, length, count, 1.0, history.moves, max(length, 1), shares, 1, 0.0, combination, 1)
        for i in range(length):
            point[i] -= combination[i]
        state[_IS_TRIAL] = 1
