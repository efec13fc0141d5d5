"""The sparse factor of `S + shift W`, where the diagonal W is the size of the Hessian on each row.

It preconditions where W alone is too weak, as on a long graph, and it finds low eigenvectors.
"""

import math
from functools import cached_property

import numpy as np

from hybridopt.arrays import Flags, Floats
from hybridopt.blocks.elimination import SparseElimination, sparse_elimination
from hybridopt.errors import NumericalError
from hybridopt.linalg import lanes
from hybridopt.linalg.ldl.numeric import NO_FACTOR
from hybridopt.linalg.ldl.wide import solve_wide
from hybridopt.runtime import memory

from .lagrangian import Lagrangian
from .model import Model

_ROOM_SHARE = 0.25  # of the free memory
_MOST_GENERAL = 8  # constraints; the factor knows nothing of their penalty, so each costs a product
_LONG_SOLVE = 20  # products in a step, from which a new factor is considered
_BLAS_GAIN = 3.0  # how much faster a factorisation's arithmetic is than a product's
_VECTOR_WORK = 10  # of conjugate gradients on a row, in entries of S
_START_PRODUCTS = 300  # about what a spectral start saves; ten times that with untouched rows
_CLIMB = 8.0  # between the shifts that are tried
_SHIFT_PER_GRADIENT = 10.0  # the slack's negativity is seldom more than this
_LEAST_SHIFT = 1e-12  # what is below it is rounding
_START_SHIFT = 1e-6  # makes a cost definite that is only semidefinite
_UNTOUCHED_SHARE = 1e-6  # of the shift, on rows that are to be eliminated rather than damped
_INVERSE_STEPS = 4
_SURPLUS = 1e-3  # the length at which a spectral start leaves the columns beyond a frame's


class SlackFactor:
    """`arrays` is the latest factor, or an empty one. `met_negativity` says that a shift had to be raised."""

    def __init__(self, model: Model) -> None:
        self._model, self._shift, self._spent = model, math.inf, 0
        self.arrays, self.met_negativity = NO_FACTOR, False

    @property
    def is_ready(self) -> bool:
        return self.arrays is not NO_FACTOR

    @cached_property
    def _upper(self) -> Flags:
        return self._model.slack_row <= self._model.slack_col

    @cached_property
    def _plan(self) -> SparseElimination | None:
        """On spheres alone the factor's soft directions are not tangent, and it does not pay."""
        model, room = self._model, _ROOM_SHARE * memory.available()
        is_suited = len(model.frames.first) > 0 or model.minimiser is not None
        if not is_suited or len(model.general) > _MOST_GENERAL or model.extended > model.order:
            return None
        row, col = model.slack_row[self._upper], model.slack_col[self._upper]
        return sparse_elimination(model.order, row, col, np.zeros(0), room)

    def _is_cheaper_than(self, products: float, width: int) -> bool:
        if (plan := self._plan) is None:
            return False
        entries = len(self._upper) + _VECTOR_WORK * self._model.order + 2 * plan.entries * self.is_ready
        return plan.flops < _BLAS_GAIN * products * 2.0 * width * entries

    def _weights(self, point: Lagrangian) -> Floats:
        return point.weights() * np.where(self._model.settled, _UNTOUCHED_SHARE, 1.0)

    def _factor(self, slack: Floats, shifts: Floats) -> bool:
        assert self._plan is not None
        self._plan.value = slack[self._upper]
        is_definite = self._plan.factor(shifts)
        self.arrays, self._spent = self._plan.ldl.arrays if is_definite else NO_FACTOR, 0
        return is_definite

    def _climb(self, point: Lagrangian, weights: Floats, shift: float) -> bool:
        """Factor at the first shift that works, and return whether that is the given one."""
        self._shift = shift = max(shift, _LEAST_SHIFT)
        while not self._factor(point.slack.value, self._shift * weights):
            self._shift, self.met_negativity = _CLIMB * self._shift, True
            if not self._shift < 1 / _LEAST_SHIFT:
                raise NumericalError("the slack has left the range of double precision")
        return self._shift == shift

    def _lowest(self, vectors: Floats, weights: Floats) -> Floats:
        """Return a basis near the lowest eigenvectors, lowest first, by inverse iteration on whole lanes."""
        work, weights = lanes.empty(len(vectors), lanes.WIDTH), weights * ~self._model.settled
        for _ in range(_INVERSE_STEPS):
            vectors = vectors * weights[:, None]
            solve_wide(self.arrays, vectors, vectors, work)
            squares, turn = np.linalg.eigh(vectors.T @ (weights[:, None] * vectors))
            vectors = vectors @ (turn / np.sqrt(np.maximum(squares, _LEAST_SHIFT * squares[-1])))[:, ::-1]
        return vectors

    def spectral_start(self, point: Lagrangian) -> Lagrangian:
        """If the cost is a sum of squares, return the frames that are nearest to its lowest eigenvectors."""
        model, width = self._model, point.factor.shape[1]
        saved = _START_PRODUCTS * (1 if model.minimiser is None else 10)
        if model.widest_frame == 1 or not self._is_cheaper_than(saved, width):
            return point
        weights = self._weights(point)
        if not self._factor(model.slack(0 * point.x).value, _START_SHIFT * weights):
            return point
        vectors, rows = self._lowest(point.factor, weights), point.factor[:, : point.rank]
        vectors[:, model.widest_frame :] *= _SURPLUS
        vectors[model.settled] = 0.0
        # The random part keeps the rows of a frame independent where the eigenvectors vanish.
        return point.moved(vectors[:, : point.rank] + _START_SHIFT * np.abs(vectors).mean() * rows)

    def refresh(self, point: Lagrangian, products: int) -> None:
        """After a step of so many products, factor anew if the steps since the last factor have cost more."""
        self._spent += products
        if products < _LONG_SOLVE or not self._is_cheaper_than(self._spent, point.factor.shape[1]):
            return
        weights = self._weights(point)
        pull = np.einsum("ij,ij->i", point.gradient, point.gradient) @ (1 / point.weights())
        shift = _SHIFT_PER_GRADIENT * math.sqrt(
            pull / (np.einsum("ij,ij->i", point.factor, point.factor) @ weights)
        )
        if shift < self._shift / _CLIMB:
            self._climb(point, weights, shift)

    def negative_directions(self, point: Lagrangian, allowance: float, trials: Floats) -> Floats | None:
        """Return None if `S + allowance I` is definite, and else the trial vectors, turned to the low end."""
        weights = self._weights(point)
        if self._climb(point, weights, allowance / float(np.median(weights[~self._model.settled]))):
            return None
        return self._lowest(lanes.padded(trials), weights)[:, : trials.shape[1]]
