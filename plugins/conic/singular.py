"""The rays that make the Newton equations singular, so that the steps lead nowhere.

One is a combination of equalities that contradict each other. The other is a direction that only the costs depend
on. Inverse iteration with the regularised factor finds both.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hybridopt.arrays import Floats, counts_of, norm
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.refinement import Refinement, refined_solve
from hybridopt.conic.newton.system import NewtonSystem
from hybridopt.conic.point import ConicPoint
from hybridopt.runtime.jit import from_python

Map = Callable[[Floats], Floats]

_ROUNDS = 2  # of inverse iteration, and then of refinement
_EXACT = 1e-11  # of the right-hand side: what a solve that is the answer may miss by
_NEAR = 1e-2  # of its gain: what may keep a vector from being a ray

_refined_solve = from_python(refined_solve)


def unused_variables(problem: ConicData) -> Iterator[ConicPoint]:
    """Yield the ray of the variables that have a cost and stand nowhere else, if there are any."""
    is_used = (np.bincount(problem.A.indices, minlength=len(problem.q)) > 0) | (counts_of(problem.P.indptr) > 0)
    if problem.q[~is_used].any():
        yield ConicPoint(-problem.q * ~is_used, np.zeros(len(problem.b)), True)


def stationary_point(problem: ConicData, system: NewtonSystem) -> ConicPoint:
    """With equalities alone, one solve gives the optimum, unless the equations have such a ray."""
    system.factor_at_centre()
    allowed, (m, n) = (_EXACT * (1 + norm(problem.q)), _EXACT * (1 + norm(problem.b))), problem.A.shape
    room, step = Refinement.of(system.equations.program), np.empty(n + 2 * m)
    _refined_solve(system.equations, room, np.concatenate((-problem.q, problem.b)), np.zeros(m), allowed, step)
    return ConicPoint(step[:n], step[n + m :])


def null_rays(problem: ConicData, system: NewtonSystem) -> Iterator[ConicPoint]:
    """The system must be factored."""
    no_x, no_z, is_equality = np.zeros(len(problem.q)), np.zeros(len(problem.b)), problem.is_equality
    z = _null_vector(
        problem.b * is_equality,
        inverse=lambda z: system.solve(no_x, z, no_z)[2] * is_equality,
        surplus=lambda z: system.solve(problem.transposed @ z, no_z, no_z)[2] * is_equality,
        miss=lambda z: norm(problem.transposed @ z),
    )
    if z is not None:
        yield ConicPoint(no_x, z, True)
    x = _null_vector(
        problem.q,
        inverse=lambda x: system.solve(x, no_z, no_z)[0],
        surplus=lambda x: system.solve(problem.P @ x, problem.A @ x, no_z)[0],
        miss=lambda x: norm(problem.A @ x) + norm(problem.P @ x),
    )
    if x is not None:
        yield ConicPoint(x, no_z, True)


def _null_vector(costs: Floats, inverse: Map, surplus: Map, miss: Callable[[Floats], float]) -> Floats | None:
    """Return a vector that costs -1 and has a small `miss`. Its `surplus` is its part outside the null space."""
    if not costs.any():
        return None
    vector = costs
    for _ in range(_ROUNDS):
        vector = inverse(vector / norm(vector))
    if not miss(vector) < _NEAR * abs(costs @ vector):
        return None
    for _ in range(_ROUNDS):
        vector = min(vector, vector - surplus(vector), key=miss)
    return vector / -(costs @ vector)
