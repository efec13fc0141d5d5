"""Finding a stabilising gain to start from, by quasi-Newton descent in the gain alone."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hybridopt.arrays import Floats

from .plant import Plant, abscissa, gramian, peak_gain

Cost = Callable[[Floats], tuple[float, Floats]]  # the value, infinite for an unstable loop, and the gradient

_ROUNDS, _STEPS = 60, 25  # of lowering the shift, and of descent in each
_KEPT = 0.2  # the share of the distance from the shift to the poles that a round keeps
_EFFORT = (1e-2, 1.0, 1e-5)  # weights of the gain in the cost, which the attempts take in turn
_NORM_STEPS, _TRIALS = 150, 30  # of descent on the norm, and of one line search
# Many norms fall for ever as the gain grows. At this weight a normalised gain of 1,000 costs 1% of the norm.
_GAIN_WEIGHT = 1e-8


def stabilizing_gains(plant: Plant, attempts: int) -> Iterator[Floats]:
    """Yield each attempt's last gain, stabilising or not. The first begins at zero, the others at random."""
    zero, random = np.zeros(plant.gain_shape), np.random.default_rng(0)
    scaled, units = plant.balanced(zero).normalized(zero)
    speed = np.linalg.norm(scaled.A, 2) or 1.0
    scaled = scaled._replace(A=scaled.A / speed, B=scaled.B / speed)
    for attempt in range(attempts):
        gain = random.standard_normal(zero.shape) * 10 ** random.uniform(-2, 1) if attempt else zero
        yield units * _lower_shift(scaled, gain, _EFFORT[attempt % len(_EFFORT)])


def _lower_shift(plant: Plant, gain: Floats, effort: float) -> Floats:
    """The loop `A + B F C - s I` is stable for a large shift s. Minimising its quadratic cost over F pushes
    the poles away from s, which can then be lowered, until it is zero."""
    edge = abscissa(plant.closed(gain)[0])
    shift = 0.0 if edge < -1e-8 else 1.5 * edge + 0.01
    for _ in range(_ROUNDS):
        gain = _descend(partial(_shifted_cost, plant, shift, effort), gain, _STEPS)
        edge = abscissa(plant.closed(gain)[0])
        if shift == 0 or not shift - edge > 1e-6 * shift + 1e-13:
            break
        shift = max(0.0, edge + _KEPT * (shift - edge))
    return gain


def _shifted_cost(plant: Plant, shift: float, effort: float, gain: Floats) -> tuple[float, Floats]:
    feedback, identity = gain @ plant.C, np.eye(len(plant.A))
    loop = plant.A + plant.B @ feedback - shift * identity
    if abscissa(loop) >= 0:
        return math.inf, gain
    to_go, spread = gramian(loop.T, identity + effort * feedback.T @ feedback), gramian(loop, identity)
    cost = np.trace(to_go)
    return np.log(cost), 2 / cost * (plant.B.T @ to_go + effort * feedback) @ spread @ plant.C.T


def improved(plant: Plant, norm: str, gain: Floats, margin: float, negligible: float) -> Floats:
    """Return a gain of lower norm, whose poles stay `margin` left of the axis."""
    scaled, units = plant.balanced(gain).normalized(gain)
    return units * _descend(partial(log_norm, scaled, norm, margin, negligible), gain / units, _NORM_STEPS)


def log_norm(plant: Plant, norm: str, margin: float, negligible: float, gain: Floats) -> tuple[float, Floats]:
    """Return the logarithm of the norm plus a slight cost of the gain, and its gradient."""
    A, B, C, D = plant.closed(gain)
    if abscissa(A) >= -margin:
        return math.inf, gain
    if norm == "h2":
        spread, to_go = gramian(A, plant.B1 @ plant.B1.T), gramian(A.T, C.T @ C)
        value = np.sqrt(np.sum(C @ spread * C))
        gradient = (plant.B.T @ to_go + plant.D12.T @ C) @ spread @ plant.C.T / value
    else:
        value, frequency = peak_gain(A, B, C, D)
        resolvent = 0 * A if frequency == math.inf else np.linalg.inv(1j * frequency * np.eye(len(A)) - A)
        left, _, right = np.linalg.svd(C @ resolvent @ B + D)
        from_input = left[:, 0].conj() @ (C @ resolvent @ plant.B + plant.D12)
        gradient = np.outer(from_input, (plant.C @ resolvent @ B + plant.D21) @ right[0].conj()).real
    value += negligible  # or a norm on its way to zero would outweigh any gain
    return np.log(value) + _GAIN_WEIGHT * np.sum(gain**2), gradient / value + 2 * _GAIN_WEIGHT * gain


def _descend(cost: Cost, gain: Floats, steps: int) -> Floats:
    """BFGS with a weak Wolfe search. Unlike SciPy's, it gets past the kinks of a peak gain and infinite costs."""
    (value, gradient), inverse = cost(gain), np.eye(gain.size)
    for _ in range(steps if np.isfinite(value) else 0):
        direction = -(inverse @ gradient.ravel()).reshape(gain.shape)
        slope, low, high, step = np.sum(gradient * direction), 0.0, math.inf, 1.0
        if not slope < -1e-12:
            break
        for _ in range(_TRIALS):
            trial, trial_gradient = cost(gain + step * direction)
            if not trial <= value + 1e-4 * step * slope:
                high = step
            elif np.sum(trial_gradient * direction) < 0.9 * slope:
                low = step
            else:
                break
            step = 2 * low if high == math.inf else (low + high) / 2 if low else high / 4
        else:
            return gain + low * direction
        move, change = step * direction.ravel(), (trial_gradient - gradient).ravel()
        mixing = np.eye(gain.size) - np.outer(move, change) / (move @ change)
        inverse = mixing @ inverse @ mixing.T + np.outer(move, move) / (move @ change)
        gain, value, gradient = gain + step * direction, trial, trial_gradient
    return gain
