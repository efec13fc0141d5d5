"""Finding a stabilising gain to start from, by quasi-Newton descent in the gain alone."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hybridopt.arrays import Floats

from .norms import abscissa, as_continuous, gramian, peak_gain
from .plant import Plant

Cost = Callable[[Floats], tuple[float, Floats]]  # the value, infinite for an unstable loop, and the gradient

_ROUNDS, _STEPS = 60, 25  # of lowering the shift, and of descent in each
_KEPT = 0.2  # the share of the distance from the shift to the poles that a round keeps
_EFFORT = (1e-2, 1.0, 1e-5)  # weights of the gain in the cost, which the attempts take in turn
_NORM_STEPS = {"h2": 400, "hinf": 150}  # of descent; a step on the H2 norm is much the cheaper
_TRIALS = 30  # of one line search
# Many norms fall for ever as the gain grows. At this weight a normalised gain of 1,000 costs 1% of the norm.
_GAIN_WEIGHT = 1e-8
_LIGHTER = 1e-3
_WITHIN = 1 - 1e-4  # of a bound; on the bound itself, the gain would have no gradient to leave it by


def stabilizing_gains(plant: Plant, attempts: int, bound: Floats | None) -> Iterator[Floats]:
    """Yield each attempt's last gain, stabilising or not. The first begins at zero, the others at random."""
    zero, random = np.zeros(plant.gain_shape), np.random.default_rng(0)
    scaled, units = plant.balanced(zero).normalized(zero)
    if not plant.is_discrete:
        speed = scaled.speed(zero) or 1.0
        scaled = scaled._replace(A=scaled.A / speed, B=scaled.B / speed)
    limit = None if bound is None else bound / units
    for attempt in range(attempts):
        gain = random.standard_normal(zero.shape) * 10 ** random.uniform(-2, 1) if attempt else zero
        gain = gain if limit is None else np.clip(gain, -limit / 2, limit / 2)
        yield units * _lower_shift(scaled, gain, _EFFORT[attempt % len(_EFFORT)], limit)


def _lower_shift(plant: Plant, gain: Floats, effort: float, bound: Floats | None) -> Floats:
    """The loop `A + B F C - s I` is stable for a large shift s. Minimising its quadratic cost over F pushes
    the poles away from s, which can then be lowered, until it is zero."""
    edge = plant.edge(gain)
    shift = 0.0 if edge < -1e-8 else 1.5 * edge + 0.01
    for _ in range(_ROUNDS):
        gain = _descend_within(bound, partial(_shifted_cost, plant.shifted(-shift), effort), gain, _STEPS)
        edge = plant.edge(gain)
        if shift == 0 or not shift - edge > 1e-6 * shift + 1e-13:
            break
        shift = max(0.0, edge + _KEPT * (shift - edge))
    return gain


def _shifted_cost(plant: Plant, effort: float, gain: Floats) -> tuple[float, Floats]:
    effective, identity, is_discrete = plant.effective(gain), np.eye(len(plant.A)), plant.is_discrete
    loop = plant.A + plant.B @ (feedback := effective @ plant.C)
    if abscissa(loop, is_discrete) >= 0:
        return math.inf, gain
    to_go, spread = (
        gramian(loop.T, identity + effort * feedback.T @ feedback, is_discrete),
        gramian(loop, identity, is_discrete),
    )
    cost, pull = np.trace(to_go), plant.B.T @ to_go @ (loop if is_discrete else identity)
    return np.log(cost), plant.through_loop(effective, 2 / cost * (pull + effort * feedback) @ spread @ plant.C.T)


def improved(
    plant: Plant,
    norm: str,
    gain: Floats,
    margin: float,
    negligible: float,
    bound: Floats | None,
    weight: float = _GAIN_WEIGHT,
) -> Floats:
    """Return a gain of lower norm, whose poles stay `margin` inside the stable region."""
    scaled, units = plant.balanced(gain).normalized(gain)
    cost = partial(log_norm, scaled, norm, margin, negligible, weight=weight if bound is None else 0.0)
    return units * _descend_within(None if bound is None else bound / units, cost, gain / units, _NORM_STEPS[norm])


def with_cheaper_gain(plant: Plant, norm: str, gain: Floats, margin: float, negligible: float) -> Floats:
    """Go on with a descent in which a large gain costs much less."""
    return improved(plant, norm, gain, margin, negligible, None, _LIGHTER * _GAIN_WEIGHT)


def log_norm(
    plant: Plant, norm: str, margin: float, negligible: float, gain: Floats, weight: float = _GAIN_WEIGHT
) -> tuple[float, Floats]:
    """Return the logarithm of the norm plus a slight cost of the gain, and its gradient."""
    effective = plant.effective(gain)
    if abscissa(plant.closed_by(effective)[0], plant.is_discrete) >= -margin:
        return math.inf, gain
    value, gradient = (_h2 if norm == "h2" else _hinf)(plant, *plant.closed_by(effective))
    value += negligible  # or a norm on its way to zero would outweigh any gain
    return np.log(value) + weight * np.sum(gain**2), plant.through_loop(
        effective, gradient
    ) / value + 2 * weight * gain


def _h2(plant: Plant, A: Floats, B: Floats, C: Floats, D: Floats) -> tuple[float, Floats]:
    is_discrete = plant.is_discrete
    B, D = (B, D) if is_discrete else (plant.B1, 0 * D)
    spread, to_go = gramian(A, B @ B.T, is_discrete), gramian(A.T, C.T @ C, is_discrete)
    value, pull = np.sqrt(np.sum(C @ spread * C) + np.sum(D * D)), plant.B.T @ to_go
    gradient = ((pull @ A if is_discrete else pull) + plant.D12.T @ C) @ spread @ plant.C.T
    return value, (gradient + is_discrete * (pull @ B + plant.D12.T @ D) @ plant.D21.T) / value


def _hinf(plant: Plant, A: Floats, B: Floats, C: Floats, D: Floats) -> tuple[float, Floats]:
    value, frequency = peak_gain(*(as_continuous(A, B, C, D) if plant.is_discrete else (A, B, C, D)))
    point = np.exp(2j * np.arctan(frequency)) if plant.is_discrete else 1j * frequency
    resolvent = np.linalg.inv(point * np.eye(len(A)) - A) if np.isfinite(point) else 0 * A
    left, _, right = np.linalg.svd(C @ resolvent @ B + D)
    from_input = left[:, 0].conj() @ (C @ resolvent @ plant.B + plant.D12)
    return value, np.outer(from_input, (plant.C @ resolvent @ B + plant.D21) @ right[0].conj()).real


def _descend_within(bound: Floats | None, cost: Cost, gain: Floats, steps: int) -> Floats:
    """With a bound, the descent is in the t of `gain = bound sin(t / bound)`."""
    if bound is None:
        return _descend(cost, gain, steps)

    def folded(t: Floats) -> tuple[float, Floats]:
        value, gradient = cost(bound * np.sin(t / bound))
        return value, gradient * np.cos(t / bound)

    return bound * np.sin(
        _descend(folded, bound * np.arcsin(np.clip(gain / bound, -_WITHIN, _WITHIN)), steps) / bound
    )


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
