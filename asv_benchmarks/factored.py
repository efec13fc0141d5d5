"""`lowrank`, `hybrid` and `blockdecomp`."""

import numpy as np

from hybridopt.models import random_maxcut, random_sdp

from .common import _SolveBenchmark, sdplib, sizes
from .poses import pose_cost, pose_problem


class LowRankPublic(_SolveBenchmark):
    params, param_names = sizes(["mcp500-2", "gpp500-2", "maxG11"], ["maxG32", "thetaG11", "maxG55"]), ["problem"]

    def setup(self, name):
        self.prepare(sdplib(name), "lowrank")


class LowRankMaxCut(_SolveBenchmark):
    params, param_names, timeout = sizes([1000], [10_000, 100_000]), ["nodes"], 1200

    def setup(self, nodes):
        self.prepare(random_maxcut(nodes, 6.0), "lowrank", tol=1e-5)


class LowRankPoses(_SolveBenchmark):
    params = sizes([300], [1000, 10_000]), [2, 3], [False, True]
    param_names, timeout = ["poses", "dimension", "translations"], 600

    def setup(self, poses, dimension, translations):
        cost = pose_cost(poses, dimension, translations=translations)
        self.prepare(pose_problem(cost, poses, dimension), "lowrank", tol=1e-6)


class HybridRandom(_SolveBenchmark):
    params, param_names = [sizes([(100, 10)], [(200, 10), (200, 50)])], ["size"]

    def setup(self, size):
        self.problem = random_sdp(*size)
        self.prepare(self.problem, "hybrid", tol=1e-12)

    def track_thesis_error(self, size):
        """Iwasaki's measure (14)."""
        problem, (dual,) = self.problem, self.result.Y
        products = np.array([np.sum(problem.matrix(k)[0] * dual) for k in range(len(problem.c) + 1)])
        infeasibility = np.abs(products[1:] - problem.c).sum() / (1 + np.linalg.norm(problem.c))
        return float(infeasibility + abs(problem.c @ self.result.x - products[0]))

    track_thesis_error.unit = "error"


class BlockDecomp(_SolveBenchmark):
    params, param_names = sizes(["theta1"], ["theta2", "theta4", "mcp100", "mcp250-1"]), ["problem"]

    def setup(self, name):
        self.prepare(sdplib(name), "blockdecomp", tol=1e-6)
