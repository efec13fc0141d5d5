"""Moving a nearly optimal point back to the central path, where it is feasible and a little inside the cones.

The point is split anew so that `s o y = mu`, and a Newton step removes the residuals that this leaves. The step
is short where the cones are near, which no change of least norm is.
"""

from collections.abc import Iterator

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import NewtonSystem
from hybridopt.conic.point import ConicPoint

from ..balanced import Balanced
from ..spectral import spectral_parts

_STEPS = 6
_REFINEMENTS = 2


def centred(problem: ConicData, point: ConicPoint, gap: float) -> Iterator[ConicPoint]:
    """Yield Newton's iterates towards the central point that has this duality gap."""
    balanced = Balanced(problem)
    data, x, y = balanced.data, point.x / balanced.variables, balanced.multiplier(point.y)
    system, parts = NewtonSystem(data, choose_sides(data)), spectral_parts(data.cones)
    s, mu = data.slack(ConicPoint(x, y)), gap / balanced.objective / max(data.cones.degree, 1)
    for _ in range(_STEPS):
        for part in parts:
            part.move_to(y[part.rows] - s[part.rows])
            s[part.rows], y[part.rows] = part.central(mu)
        with system.thread_policy():
            system.factor_at(s, y)
            for _ in range(1 + _REFINEMENTS):
                x, s, y = _stepped(system, data, x, s, y)
        yield ConicPoint(x * balanced.variables, balanced.users_multiplier(y.copy()))


def _stepped(system: NewtonSystem, data: ConicData, x: Floats, s: Floats, y: Floats) -> tuple[Floats, ...]:
    dx, ds, dy = system.solve(
        -data.q - data.P @ x - data.transposed @ y, data.b - data.A @ x - s, np.zeros(len(s))
    )
    return x + dx, s + ds, y + dy
