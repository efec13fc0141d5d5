"""The rules that pick a direction and its step lengths."""

from hybridopt.blocks.hkm import Direction

from .iterate import Iterate, Residuals
from .newton import SchurSolver, newton_direction

Step = tuple[Direction, tuple[float, float]]

_ROUGH, _FINE = 0.05, 0.01  # relative accuracy of the distance to the boundary, for a trial and for a real step
_OVERSHOOT = 0.2  # aiming at a gap below this share of the tolerance only worsens the conditioning
_LONG = 0.95  # a step that needs no further corrector
_AMBITION = 0.2  # how much longer a step each further corrector aims at


def _share(step: float) -> float:
    """Return how much of the way to the boundary to go: more, the longer the last step was."""
    return 0.9 + 0.09 * step


def _centering(point: Iterate, predictor: Direction, lengths: tuple[float, float], least_power: float) -> float:
    """Return Mehrotra's sigma, with an exponent that grows with the predictor's steps."""
    operator = point.operator
    slack = point.slack + lengths[0] * predictor.slack
    dual = point.packed_dual + lengths[1] * operator.pack(predictor.dual)
    ratio = operator.inner(slack, dual) / (operator.layout.order * point.mu)
    return min(1.0, max(ratio, 1e-4) ** max(least_power, 3 * min(lengths) ** 2))


def fixed_sigma_step(schur: SchurSolver, point: Iterate, residuals: Residuals, last: float, sigma: float) -> Step:
    direction = newton_direction(schur, point, residuals, sigma * point.mu)
    return direction, point.step_lengths(direction, _share(last), _FINE)


def predictor_corrector_step(
    schur: SchurSolver, point: Iterate, residuals: Residuals, last: float, extra: int, tol: float
) -> Step:
    """Each of up to `extra` further correctors takes its second-order term from the one before."""
    predictor = newton_direction(schur, point, residuals, target=0.0)
    lengths = point.step_lengths(predictor, _share(last), _ROUGH)
    sigma = _centering(point, predictor, lengths, least_power=2.0 if extra else 1.0)
    target, share = max(sigma, min(0.5, _OVERSHOOT * tol / residuals.gap)) * point.mu, _share(min(lengths))
    corrector = newton_direction(schur, point, residuals, target, curvature=predictor)
    lengths = point.step_lengths(corrector, share, _FINE)
    for _ in range(extra):
        if min(lengths) > _LONG:
            break
        weight = min(1.0, lengths[0] + _AMBITION) * min(1.0, lengths[1] + _AMBITION)
        curvature = Direction(corrector.x, weight * corrector.slack, corrector.dual)
        other = newton_direction(schur, point, residuals, target, curvature)
        longer = point.step_lengths(other, share, _FINE)
        if longer[0] * longer[1] <= lengths[0] * lengths[1]:
            break
        corrector, lengths = other, longer
    return corrector, lengths
