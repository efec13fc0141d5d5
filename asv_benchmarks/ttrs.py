"""The two-trust-region subproblem: the paper's classes, large problems, and the hard public instances."""

import csv
import time

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

import hybridopt
from hybridopt.models import random_ttrs

from .common import LARGE, _SolveBenchmark, public, require_large, sizes

KINDS = ["local", "local-ellipsoid", "multiple", "orthogonal", "homogeneous"]


def seconds(function, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


class _Solve(_SolveBenchmark):
    timeout = 300

    def track_error(self, *_):
        return self.result.kkt_residual

    track_error.unit = "KKT residual"


class Classes(_Solve):
    params = [sizes(KINDS[::2], KINDS[1::2]), sizes([500], [50, 2000])]
    param_names = ["kind", "size"]

    def setup(self, kind, size):
        self.prepare(random_ttrs(kind, size), "ttrs")


class Example(_Solve):
    def setup(self):
        self.prepare(random_ttrs("example1"), "ttrs")


class Sparse(_Solve):
    shapes = {"scattered": {"size": 5000, "density": 0.001}, "banded": {"size": 50_000, "bandwidth": 5}}
    params = [["local", "homogeneous"], list(shapes)]
    param_names = ["kind", "shape"]

    def setup(self, kind, shape):
        require_large()
        self.prepare(random_ttrs(kind, **self.shapes[shape]), "ttrs")


class AgainstEigh:
    params, param_names, timeout = KINDS, ["kind"], 300

    def setup(self, kind):
        require_large()
        self.problem = random_ttrs(kind, 2000)

    def track_time_in_eighs(self, kind):
        p = self.problem
        return seconds(lambda: hybridopt.solve(p, "ttrs"), 2) / seconds(lambda: eigh(p.A, p.B), 2)


def slacks(p, x):
    return np.array([p.delta1**2 - x @ x, p.delta2**2 - (x - p.c) @ p.B @ (x - p.c)]) / 2


def printed_start(p):
    """The point (33), with each weight doubled from 1 until its minimiser is feasible."""

    def in_ball(beta):
        return hybridopt.solve_trust_region(p.A + beta * p.B, p.a - beta * p.B @ p.c, p.delta1).x

    def in_ellipsoid(beta):
        return hybridopt.solve_trust_region(p.A + beta * np.eye(len(p.a)), p.a, p.delta2, B=p.B, c=p.c).x

    points = [
        next(x for power in range(60) if slacks(p, x := single(2.0**power)).min() > -1e-9)
        for single in (in_ball, in_ellipsoid)
    ]
    return min(points, key=lambda x: x @ p.A @ x / 2 + p.a @ x)


def slsqp(p, start, weight):
    def objective(x):
        product = p.A @ x
        return weight * (x @ (product / 2 + p.a)), weight * (product + p.a)

    constraints = {"type": "ineq", "fun": lambda x: slacks(p, x), "jac": lambda x: -np.array([x, p.B @ (x - p.c)])}
    options = {"ftol": 1e-10, "maxiter": 1000}
    return minimize(objective, start, jac=True, method="SLSQP", constraints=constraints, options=options)


class AgainstSLSQP:
    """On the problem as it is, SLSQP mostly stops at an infeasible point; with f over |A| it converges."""

    params, param_names, timeout = [KINDS, [50, 100, 200, 500]], ["kind", "size"], 300

    def setup(self, kind, size, seed=0):
        require_large()
        self.problem = random_ttrs(kind, size, seed=seed)
        self.start, self.weight = printed_start(self.problem), 1 / np.linalg.norm(self.problem.A, 2)

    def solve(self):
        return hybridopt.solve(self.problem, "ttrs", start=self.start)

    def track_speedup(self, *_):
        return seconds(lambda: slsqp(self.problem, self.start, 1.0)) / seconds(self.solve)

    def track_speedup_scaled(self, *_):
        return seconds(lambda: slsqp(self.problem, self.start, self.weight)) / seconds(self.solve)

    def track_excess_objective(self, *_):
        """Ours less SLSQP's, which is charged for lying outside at the rate of our multipliers."""
        ours, theirs = self.solve(), slsqp(self.problem, self.start, self.weight)
        outside = np.maximum(-slacks(self.problem, theirs.x), 0)
        return ours.objective - (theirs.fun / self.weight + ours.multipliers @ outside)


class BurerAnstreicher:
    timeout, number, repeat, rounds, warmup_time = 600, 1, 2, 1, 0

    def setup(self):
        folder = public("ttrs")
        with open(folder / "optima.csv") as file:
            rows = list(csv.DictReader(file))[:: 1 if LARGE else 20]
        self.cases = [(hybridopt.read(folder / f"{row['name']}.npz"), float(row["objective"])) for row in rows]
        hybridopt.solve(random_ttrs("example1"), "ttrs")

    def results(self):
        return [(hybridopt.solve(problem, "ttrs"), optimum) for problem, optimum in self.cases]

    def time_all(self):
        self.results()

    def track_proved(self):
        return sum(r.status == "optimal" and abs(r.objective - optimum) <= 1e-6 for r, optimum in self.results())

    def track_nodes(self):
        return sum(result.details.get("nodes", 0) for result, _ in self.results())
