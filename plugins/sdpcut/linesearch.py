"""Line searches on a weighted barrier. Along a direction it is, up to a constant,

    g(t) = -sum_k log(1 + t lambda_k) - w log(1 + t lambda_cut) + linear t + quadratic t^2 / 2,

where the lambda_k are the eigenvalues of `S^-1 dS`.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.runtime.jit import inner, kernel

from .form import Form

_MOST_STEPS = 200
_ROUGH, _NARROW = 0.4, 0.1  # a decrement, and a relative bracket, that end a search on matrices
_FAR = 1e30  # stands for the boundary along a direction that has none


class BarrierLine(NamedTuple):
    spectrum: Floats
    counts: Floats  # how often each of those occurs
    weight: float
    cut: float
    linear: float
    quadratic: float


@kernel
def _derivatives(line: BarrierLine, step: float) -> tuple[float, float]:
    share = line.cut / (1.0 + step * line.cut)
    slope = line.linear + step * line.quadratic - line.weight * share
    curvature = line.quadratic + line.weight * share * share
    for k, value in enumerate(line.spectrum):
        share = value / (1.0 + step * value)
        slope -= line.counts[k] * share
        curvature += line.counts[k] * share * share
    return slope, curvature


@inner
def _boundary(line: BarrierLine) -> float:
    lowest = min(line.cut, -1.0 / _FAR)
    for value in line.spectrum:
        lowest = min(lowest, value)
    return -1.0 / lowest


@kernel
def exact_step(line: BarrierLine, tolerance: float) -> float:
    """Minimise g by Newton's method, kept within a bracket, until its decrement is below `tolerance`."""
    low, high = 0.0, _boundary(line)
    step = min(1.0, 0.5 * high)
    for _ in range(_MOST_STEPS):
        slope, curvature = _derivatives(line, step)
        if slope * slope <= tolerance * tolerance * curvature:
            return step
        low, high = (step, high) if slope < 0.0 else (low, step)
        step -= slope / curvature
        if not low < step < high:
            step = 0.5 * (low + high)
    return low


@kernel
def bisection_step(line: BarrierLine, tolerance: float) -> float:
    """Halve the interval from 0 to the boundary until `|g'|` is below `tolerance` at its middle."""
    low, high = 0.0, _boundary(line)
    for _ in range(_MOST_STEPS):
        step = 0.5 * (low + high)
        slope, _ = _derivatives(line, step)
        if np.abs(slope) <= tolerance:
            return step
        low, high = (step, high) if slope < 0.0 else (low, step)
    return low


def step_on_matrices(
    line: BarrierLine, form: Form, slack: Floats, change: Floats, decrement: float, bisect: bool
) -> float:
    """Minimise g with no eigenvalues, from a factor of `S + t dS` at each trial. `line` has the other terms."""
    low, high = 0.0, -1.0 / line.cut if line.cut < 0 else np.inf
    step = min(1.0, 0.5 * high)
    for _ in range(_MOST_STEPS):
        if (factor := form.factor(moved := slack + step * change)) is None:
            high = step
        else:
            trace, square = form.powers(form.inverse(moved, factor), change)
            slope, curvature = _derivatives(line, step)
            slope, curvature = slope - trace, curvature + square
            if not slope * slope > min(_ROUGH, decrement**2) ** 2 * curvature:
                return step
            low, high = (step, high) if slope < 0.0 else (low, step)
            step -= slope / curvature
        if high - low < _NARROW * low:
            break
        if not low < step < high or (bisect and high < np.inf):
            step = 0.5 * (low + high)
    return low


def two_eigenvalues(order: int, trace: float, square: float, lowest: float) -> tuple[Floats, Floats]:
    """Return `lowest` and one more value, and counts with which they have this number, sum and sum of squares.

    That is a Gauss-Radau rule. It bounds g from above for every such spectrum that has nothing below `lowest`.
    """
    mean = trace / order
    variance, below = square / order - mean * mean, mean - lowest
    if not (variance > 0 and below > 0):
        return np.array([min(lowest, mean), mean]), np.array([0.0, order])
    share = variance / (variance + below * below)
    return np.array([lowest, mean + variance / below]), order * np.array([share, 1 - share])


def damped_step(decrement: float) -> float:
    """Return Nesterov and Nemirovsky's step, which stays inside with no search."""
    return 1.0 if decrement <= 0.25 else 1.0 / (1.0 + decrement)
