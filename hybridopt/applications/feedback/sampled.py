"""The design as a nonlinear SDP in the gain alone, which has no Lyapunov matrix to grow or to lose rank.

The H2 norm is a smooth function of the gain. The H-infinity norm is bounded at some frequencies only. That is a
relaxation, so a local optimum of it whose bound holds at every frequency is a local optimum of the norm.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hybridopt import nonlinear as nl
from hybridopt.arrays import Floats
from hybridopt.nonlinear.expression import Constraint, Expression
from hybridopt.nonlinear.problem import NonlinearSDP

from . import starts
from .plant import Plant

_GRID, _ZOOM, _ZOOMS = 200, 9, 12  # frequencies at which peaks are sought; then so many around each, so many times
_GUARDS = 12  # frequencies that are spread over all the poles' range
_BESIDE = (1 - 1e-2, 1.0, 1 + 1e-2)  # a peak moves as the gain changes
_KEPT = 60  # of the frequencies of earlier solves
_HIGH = 0.7  # of the norm; a peak below this is left out


class Response:
    """The closed loop at some frequencies, as real matrices with the singular values of the complex ones.

    For a discrete plant, a frequency w stands for the angle `2 arctan w`.
    """

    def __init__(self, plant: Plant, frequencies: Floats, margin: float = 0.0) -> None:
        self._plant, self._margin = plant, margin
        self._is_finite = np.isfinite(frequencies) | plant.is_discrete
        finite = np.where(self._is_finite, frequencies, 1.0)
        self._points = np.exp(2j * np.arctan(finite)) if plant.is_discrete else 1j * finite
        self.shape = (len(frequencies), *(2 * size for size in plant.D11.shape))

    def _parts(self, gain: Floats) -> tuple[Any, Any, Any, Any]:
        """Return T, L, R and M: after a change E of the gain, the response is `T + L E (I - M E)^-1 R`."""
        plant, effective = self._plant, self._plant.effective(gain)
        if not plant.edge(gain) < -self._margin:
            raise ValueError("the loop is not stable")
        A, B, C, D = plant.closed_by(effective)
        resolvent = (
            np.linalg.inv(self._points[:, None, None] * np.eye(len(A)) - A) * self._is_finite[:, None, None]
        )
        inputs = np.eye(len(gain)) + effective @ plant.D22
        outputs = np.eye(len(plant.C)) + plant.D22 @ effective
        to_z, to_y = C @ resolvent, outputs @ plant.C @ resolvent
        left, right = (to_z @ plant.B + plant.D12) @ inputs, to_y @ B + outputs @ plant.D21
        return to_z @ B + D, left, right, (to_y @ plant.B + plant.D22) @ inputs

    def gains(self, gain: Floats) -> Floats:
        return np.linalg.svd(self._parts(gain)[0], compute_uv=False)[:, 0]

    def value(self, gain: Floats) -> Floats:
        return _as_real(self._parts(gain)[0])

    def jacobian(self, gain: Floats) -> Floats:
        _, left, right, _ = self._parts(gain)
        return np.moveaxis(_as_real(np.einsum("jza,jbw->abjzw", left, right)), (0, 1), (3, 4))

    def hessian(self, gain: Floats, weights: Floats) -> Floats:
        _, left, right, loop = self._parts(gain)
        (first, second), (third, fourth) = (np.split(half, 2, axis=2) for half in np.split(weights, 2, axis=1))
        pulled = right @ (first + fourth + 1j * (second - third)).swapaxes(1, 2) @ left
        half = np.einsum("jda,jbc->abcd", pulled, loop).real
        return half + half.transpose(2, 3, 0, 1)


def _as_real(matrices: Any) -> Floats:
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def _span(plant: Plant, gain: Floats, count: int) -> tuple[Floats, Floats]:
    """Return frequencies over the range of the closed loop's poles, and those of the poles themselves."""
    poles = plant.poles(gain)
    poles = (poles - 1) / (poles + 1) if plant.is_discrete else poles
    return np.geomspace(abs(poles).min() / 10, abs(poles).max() * 10, count), abs(poles.imag)


def worth_sampling(plant: Plant, gain: Floats, known: Floats) -> Floats:
    """Return the peaks, the latest `known` frequencies, and a few that span the poles."""
    ends = np.r_[0.0, _span(plant, gain, _GUARDS)[0], math.inf]
    every = np.r_[ends, known[np.isfinite(known)][-_KEPT:], peaks(plant, gain)]
    return every[np.sort(np.unique(every, return_index=True)[1])]


def peaks(plant: Plant, gain: Floats) -> Floats:
    """Return the frequencies of the response's high local maxima, and some beside them."""
    grid = np.unique(np.r_[0.0, *_span(plant, gain, _GRID)])
    heights = Response(plant, grid).gains(gain)
    inner = heights[1:-1]
    places = 1 + np.flatnonzero((inner > heights[:-2]) & (inner >= heights[2:]) & (inner > _HIGH * heights.max()))
    low, high, rows = grid[places - 1], grid[places + 1], np.arange(len(places))
    for _ in range(_ZOOMS if len(places) else 0):
        trials = np.linspace(low, high, _ZOOM, axis=1)
        best = Response(plant, trials.ravel()).gains(gain).reshape(trials.shape).argmax(axis=1)
        low, high = trials[rows, np.maximum(best - 1, 0)], trials[rows, np.minimum(best + 1, _ZOOM - 1)]
    return np.outer((low + high) / 2, _BESIDE).ravel()


class Neighbourhood(NamedTuple):
    """The gains within `bound`, and within `radius` of `start`, whose poles are stable by `margin`.

    The first two constraints of its problems are those of the radius.
    """

    plant: Plant
    start: Floats
    bound: Floats
    radius: float
    margin: float

    def _gain(self) -> tuple[Expression, list[Constraint]]:
        F = nl.matrix("F", *self.start.shape, start=self.start, lower=-self.bound, upper=self.bound)
        return F, [F - self.start <= self.radius, F - self.start >= -self.radius]

    def h2_problem(self, negligible: float) -> NonlinearSDP:
        def cost(gain: Floats) -> tuple[float, Floats]:
            return starts.log_norm(self.plant, "h2", self.margin, negligible, gain, 0.0)

        F, rules = self._gain()
        return NonlinearSDP(
            minimize=nl.function(lambda F: cost(F)[0], F, jac=lambda F: cost(F)[1]), subject_to=rules
        )

    def hinf_problem(self, frequencies: Floats, slack: float) -> NonlinearSDP:
        response, (F, rules) = Response(self.plant, frequencies, self.margin), self._gain()
        level = nl.scalar("gamma", start=(1 + slack) * response.gains(self.start).max())
        T: Any = nl.function(response.value, F, shape=response.shape, jac=response.jacobian, hess=response.hessian)
        upper, lower = (level * np.tile(np.eye(size), (len(frequencies), 1, 1)) for size in response.shape[1:])
        matrices: Any = np.block([[upper, T], [np.swapaxes(T, 1, 2), lower]])
        return NonlinearSDP(minimize=level, subject_to=[*rules, matrices >> 0])
