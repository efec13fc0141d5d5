"""Dual points from Newton steps.

For any mu, the Newton step d of `c'x / mu` plus the barrier gives `Y = mu S^-1 (S - dS) S^-1`, which meets the
dual's equalities. So whenever `S - dS` is PSD, Y bounds the optimum, however far x is from a centre.
"""

from dataclasses import dataclass
from functools import partial

from hybridopt.arrays import Floats
from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point
from hybridopt.conic.sdp.refine import refine_dual

from .barrier import Barrier, NewtonSystem

_FURTHEST = 100.0  # how far beyond the first mu that works the search for a smaller one looks
_SHARE = 0.9  # of the way to the mu at which Y stops being PSD
_REFINEMENTS = 100
_HARMLESS = 0.01  # the share of the gap that rounding in Y may add


@dataclass(frozen=True, eq=False)
class Bound:
    """A dual point in implicit form."""

    x: Floats
    stiffness: float
    mu: float
    step: Floats
    value: float  # F_0.Y
    gap: float  # S.Y, at `x`
    residual: Floats  # F_i.Y - c_i


def _bound(operator: Operator, system: NewtonSystem, force: float) -> Bound | None:
    x, mu, step = system.point.x, 1 / force, system.centring - force * system.descent
    gap = mu * (operator.layout.order - (system.g + system.stiffness * x) @ step)
    residual = mu * system.stiffness * (x + step)
    value = float((operator.c + residual) @ x - gap)
    return Bound(x, system.stiffness, mu, step, value, float(gap), residual) if gap > 0 else None


def best_bound(barrier: Barrier, system: NewtonSystem, force: float) -> Bound | None:
    """Look for a dual point at `1 / mu = force` or where x is most central, and make its gap small."""
    operator, form = barrier.operator, barrier.form
    central = float(operator.c @ system.centring / (operator.c @ system.descent))
    base, slope = system.point.slack - operator.combine(system.centring), operator.combine(system.descent)
    for trial in (force, central):
        if not trial > 0:
            continue
        matrix = base + trial * slope
        if (factor := form.factor(matrix)) is not None:
            # Where rounding is the limit, Y had better stay well inside the cone.
            further = (
                0.0 if barrier.orthogonal else form.reach(matrix, factor, slope, _FURTHEST * trial, 1 - _SHARE)
            )
            return _bound(operator, system, trial + _SHARE * further)
    return None


def dual_point(barrier: Barrier, x: Floats, bound: Bound | None) -> Point | FactoredPoint:
    return barrier.form.point(x, dual_matrix(barrier, bound) if bound else None)


def dual_matrix(barrier: Barrier, bound: Bound) -> Floats:
    """Form Y, refined against rounding."""
    operator, system, x = barrier.operator, barrier.latest, bound.x
    if system is None or system.point.x is not x:
        system = barrier.newton_system(barrier.known_interior(x), bound.stiffness)

    if barrier.orthogonal is not None:
        return bound.mu * barrier.orthogonal.dual_with(operator.c / bound.mu + bound.stiffness * x)
    inverse, scale = system.inverse, barrier.units.gap_scale(bound.value, bound.value)
    dual = bound.mu * barrier.form.dual(inverse, operator.combine(bound.step))

    def excess(miss: Floats) -> float:
        return barrier.units.harm(miss, x, scale) * scale / (_HARMLESS * bound.gap)

    return refine_dual(
        operator,
        partial(barrier.form.sandwich, inverse),
        barrier.form.pack,
        partial(barrier.solve, system=system),
        dual,
        operator.c + bound.residual,
        excess,
        _REFINEMENTS,
    )[1]
