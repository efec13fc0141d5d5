"""CVXPY's atoms at a size `s` far from 1, each with its value in closed form. The objective is near 1."""

import cvxpy as cp
import numpy as np


def models(s):
    x, z = cp.Variable(), cp.Variable(3)
    least, most, weights = cp.Minimize, cp.Maximize, np.array([1.0, 2, 2])
    return [
        (least(s * cp.inv_pos(x)), [x <= s], 1),
        (least(cp.inv_pos(x) * s + x / s), [], 2),
        (most(x / s), [cp.square(x) <= s * s], 1),
        (least(0), [cp.square(x) <= s * s, x >= 2 * s], np.inf),
        (least(weights @ z / s), [cp.sum_squares(z) <= s * s], -3),
        (least(weights @ z / s), [cp.norm(z) <= s], -3),
        (most(cp.sqrt(x) / s), [x <= s * s], 1),
        (most(cp.log(x) - np.log(s)), [x <= 2 * s], np.log(2)),
        (most(cp.log(1 + x / s) - x / (3 * s)), [], np.log(3) - 2 / 3),
        (least(cp.exp(x) / s), [x >= np.log(s)], 1),
        (least(0), [cp.exp(x) <= s, x >= np.log(s) + 1], np.inf),
        (most((cp.entr(x) + x * np.log(s)) / s), [], np.exp(-1)),
        (most(cp.geo_mean(z[:2]) / s), [z[0] + 4 * z[1] <= 4 * s], 1),
        (least(cp.quad_over_lin(z, x) / s), [x <= s, weights @ z == 3 * s], 1),
        (least(cp.sum_squares(z / s - weights)), [z <= s], 2),
        (least(cp.lambda_max(cp.bmat([[x, s], [s, -x]])) / s), [], 1),
        (least(cp.abs(x - s) / s - 2 * x / s), [], -np.inf),
    ]


def weakly_infeasible(s):
    """Constraints that no point meets, though moderate points miss them by less than any tolerance."""
    x, y, z = cp.Variable(), cp.Variable(), cp.Variable()
    return x, [
        [cp.exp(x) <= 0],
        [cp.exp(x / s) + y <= s, y >= s],
        [s * cp.exp(x) <= 0, x <= -1000],
        [cp.log(y) >= x, s * y <= 0],
        [cp.logistic(x / s) <= 0],
        [cp.log_sum_exp(cp.hstack([x, y / s])) <= y / s],
        [cp.exp(x) + cp.square(y / s) <= 2 * y / s - 1],
        [cp.rel_entr(s, y) <= -x, y + z <= 0, z >= 0],
        [cp.power(-x / s, -3) <= 0],
        [cp.power(-x, -9) + y <= s, y >= s],
        [cp.geo_mean(cp.hstack([-x] * 7 + [y])) >= s, y <= 0],
        [cp.PowCone3D(-x, y, s, 0.9), y == 0],
        [cp.PowConeND(cp.hstack([-x, z, y]), cp.Constant(s), np.array([0.45, 0.45, 0.1])), y <= 0],
    ]
