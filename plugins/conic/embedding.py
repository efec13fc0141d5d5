"""The homogeneous embedding of Goulart and Chen (2024). Its residuals are

    rx = P x + A'z + tau q,    rz = A x + s - tau b,    kappa + q'x + b'z + x'P x / tau.

Where they vanish with `s'z + tau kappa = 0`, either `(x, s, z) / tau` is optimal or x or z is a certificate.
An iterate, or a direction, is one vector that holds x, s, z, tau and kappa.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.newton.program import Program, multiply, parts
from hybridopt.linalg.vectors import dot, norm
from hybridopt.runtime.jit import tight_routine

TAU, KAPPA = -2, -1


class Line(NamedTuple):
    """How far an iterate is from a solution, with estimates of the verifier's errors, and how far from a ray."""

    error: float
    objective: float
    dual_objective: float
    primal_error: float
    dual_error: float
    complementarity: float
    tau: float
    kappa: float
    gap: float  # `s'z + tau kappa`
    norm_x: float
    norm_z: float
    norm_rx: float
    norm_rz: float
    cost: float  # `q'x`
    gain: float  # `-b'z`
    miss_x: float  # the norm of `A x + s`
    miss_z: float  # the norm of `A'z`


@tight_routine
def gap_of(program: Program, point: Floats) -> float:
    _, s, z = parts(program, point)
    return dot(s, z) + point[TAU] * point[KAPPA]


@tight_routine
def measured(program: Program, units: Floats, point: Floats, pull: Floats, residuals: Floats) -> Line:
    """Write rx and then rz. `units` has their weights, and then the scale and the offset of the objective."""
    (x, s, z), tau, n, m = parts(program, point), point[TAU], len(program.q), len(program.b)
    rx, rz, of_z, scale, offset = residuals[:n], residuals[n : n + m], units[n:], units[-2], units[-1]
    multiply(program, point, pull, residuals)
    miss_z, miss_x, of_pull, primal, dual = norm(rx), norm(rz), tau, 0.0, 0.0
    for j in range(n):
        rx[j] += pull[j] + tau * program.q[j]
        of_pull, dual = max(of_pull, abs(units[j] * pull[j])), dual + (units[j] * rx[j]) ** 2
    for i in range(m):
        rz[i] -= tau * program.b[i]
        primal += (of_z[i] * rz[i]) ** 2
    curvature, cost, gain, product = dot(pull, x) / (2 * tau), dot(program.q, x), -dot(program.b, z), dot(s, z)
    objective, bound = (curvature + cost) / tau, (gain - curvature) / tau
    gap_scale = (1 + abs(scale * objective + offset) + abs(scale * bound + offset)) / scale
    complementarity, primal, dual = product / tau**2 / gap_scale, np.sqrt(primal) / tau, np.sqrt(dual) / of_pull
    error = max(complementarity, abs(objective - bound) / gap_scale, primal, dual)
    # fmt: off
    return Line(error, objective, bound, primal, dual, complementarity, tau, point[KAPPA],
                product + tau * point[KAPPA], norm(x), norm(z), norm(rx), norm(rz), cost, gain, miss_x, miss_z)
    # fmt: on
