"""`nlsdp` on the six applications of its paper.

`python -m asv_benchmarks.nonlinear PART...` prints the figures of docs/methods/nlsdp.md.
"""

import argparse
import csv
import time
from functools import partial

import numpy as np
import scipy.sparse

import hybridopt
from hybridopt import models

from .common import _SolveBenchmark, public, sdplib, sizes

TABLE_6 = {"arch8": 51, "control3": 33, "maxG11": 27, "mcp500-1": 39}
TABLE_6 |= {"qap10": 35, "ss30": 47, "theta6": 68, "truss8": 31}
PRINTED = {"barrier": "monotone", "shift": "hessian", "mu0": 1.0, "time_limit": 15}
SETTINGS = {"ours": {}, "printed": PRINTED}
LIMITS = {"cond": 10.0, "min_eig": 1e-3}


def _symmetric(random, size, bound):
    upper = np.triu(random.uniform(-bound, bound, (size, size)))
    return upper + np.triu(upper, 1).T


def channels(size):
    return models.channel_capacity(*np.random.default_rng(0).random((2, size)))


def pencil(size):
    random = np.random.default_rng(0)
    return [_symmetric(random, size, 5) for _ in range(3)]


def companies(features):
    """6,084 cases of which 31 fail, as in the paper's private data."""
    random = np.random.default_rng(0)
    rows = random.standard_normal((6084, features))
    risk = rows @ random.standard_normal(features) / 2 + np.sum(rows[:, :2] ** 2, axis=1) / 4
    risk += random.logistic(size=len(rows))
    return models.semidefinite_logit(rows, risk >= np.sort(risk)[-31])


def invalid_correlations(size):
    matrix = _symmetric(np.random.default_rng(0), size, 1)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def quadratic(name):
    linear = sdplib(name)
    upper = np.triu(np.random.default_rng(0).random((len(linear.c),) * 2), 1)
    upper = scipy.sparse.csr_array(np.where(upper > 0.03, 0.0, upper))
    return models.with_quadratic_objective(linear, upper + upper.T + scipy.sparse.eye_array(len(linear.c)))


def best_known():
    with open(public("compleib", "best_known.csv")) as file:
        return {row["name"]: row for row in csv.DictReader(file)}


class _NonlinearBenchmark(_SolveBenchmark):
    def track_error(self, *_):
        return max(self.result.errors)

    track_error.unit = "worst KKT error"


class ChannelCapacity(_NonlinearBenchmark):
    params, param_names = sizes([1024], [10240]), ["channels"]

    def setup(self, size):
        self.prepare(channels(size), "nlsdp")


class SmallestEigenvalue(_NonlinearBenchmark):
    params, param_names = sizes([20], [10, 40, 80]), ["size"]
    timeout = 300

    def setup(self, size):
        self.prepare(models.smallest_eigenvalue(*pencil(size)), "nlsdp")


class Logit(_NonlinearBenchmark):
    params, param_names = (sizes([6], [8]), sizes(["exact"], ["bfgs"])), ["features", "hessian"]

    def setup(self, features, hessian):
        self.prepare(companies(features), "nlsdp", hessian=hessian)


class QuadraticSDPLIB(_NonlinearBenchmark):
    params, param_names = sizes(["truss8"], sorted(TABLE_6.keys() - {"truss8"})), ["problem"]
    timeout = 300

    def setup(self, name):
        self.prepare(quadratic(name), "nlsdp")


class NearestCorrelation(_SolveBenchmark):
    params, param_names = sizes([30], [80, 1000]), ["size"]

    def setup(self, size):
        self.solve = partial(models.repair_correlation, invalid_correlations(size), **LIMITS)
        self.result = self.solve()

    def track_error(self, *_):
        return 1 - self.result.lower_bound / self.result.distance

    track_error.unit = "relative gap"


class OutputFeedback(_SolveBenchmark):
    params, param_names = sizes(["HE1 h2"], ["AC18 h2", "HE4 h2", "AC4 hinf", "PSM hinf"]), ["case"]

    def setup(self, case):
        name, norm = case.split()
        self.best = float(best_known()[name][norm])
        self.solve = partial(models.design_feedback, public("compleib", f"{name}.mat"), norm)
        self.result = self.solve()

    def track_error(self, *_):
        return self.result.objective / self.best

    track_error.unit = "norm over the best known"


def _show(label, solve, repeats=1, remark=lambda result: ""):
    result = min((solve() for _ in range(repeats)), key=lambda result: result.seconds)
    figures = f"{result.objective:.9g}, {result.iterations} iterations, {result.seconds:.3f} s"
    print(f"{label}: {result.status}, {figures} {remark(result)}", flush=True)
    return result


def _show_both(label, problem, repeats=1, **options):
    return [
        _show(
            (label, *options.values(), name),
            partial(hybridopt.solve, problem, "nlsdp", **options, **settings),
            repeats,
        )
        for name, settings in SETTINGS.items()
    ]


def channel():
    for size in (10, 160):
        _show_both(size, channels(size), 2)
    for size in (1024, 10240):  # the printed shift needs a dense Hessian
        _show(size, partial(hybridopt.solve, channels(size)), 2)


def eigenvalue():
    for size in (10, 20, 40):
        A, B, C = pencil(size)
        print(
            "corners:",
            sorted(float(np.linalg.eigvalsh(x * y * A + x * B + y * C)[0]) for x in (-1, 1) for y in (-1, 1)),
        )
        for hessian in ("exact", "bfgs"):
            _show_both(size, models.smallest_eigenvalue(A, B, C), hessian=hessian)


def logit():
    for features in (6, 8):
        for hessian in ("exact", "bfgs"):
            _show_both(features, companies(features), 2, hessian=hessian)


def correlation():
    usgs = np.loadtxt(public("correlation", "usgs13.csv"), delimiter=",")
    for method in ("nlsdp", "spectral"):
        repair = partial(models.repair_correlation, method=method)
        _show((80, method), partial(repair, invalid_correlations(80), **LIMITS))
        _show(("usgs13", method), partial(repair, usgs))
        _show(("usgs13, bounded", method), partial(repair, usgs, cond=100, min_eig=1e-3))
    for limits in ({}, LIMITS):
        _show((1000, limits), partial(models.repair_correlation, invalid_correlations(1000), **limits))


def clarabel():
    import cvxpy

    X, z, y, identity = cvxpy.Variable((80, 80), symmetric=True), cvxpy.Variable(), cvxpy.Variable(), np.eye(80)
    constraints = [cvxpy.diag(X) == 1, X >> z * identity, X << y * identity, y <= 10 * z, z >= 1e-3]
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(X - invalid_correlations(80))), constraints)
    began = time.perf_counter()
    problem.solve(solver="CLARABEL")
    print(
        f"80, CVXPY with Clarabel: {problem.status}, {problem.value**0.5:.9g}, {time.perf_counter() - began:.1f} s"
    )


def _feedback(**settings):
    for name, row in best_known().items():
        for norm in ("h2", "hinf"):
            design = partial(models.design_feedback, public("compleib", f"{name}.mat"), norm, **settings)
            _show((name, norm, row[norm]), design, remark=lambda result: (result.method, result.notes[:1]))


def feedback():
    _feedback()


def bounded():
    for bound in (1, 10, 100):
        print(f"max_gain {bound}")
        _feedback(max_gain=bound)


def inequalities():
    _feedback(method="nlsdp")


def table6():
    totals = np.sum(
        [[result.iterations for result in _show_both(name, quadratic(name))] for name in TABLE_6], axis=0
    )
    print(f"{totals} iterations; the paper has {sum(TABLE_6.values())}")


def main():
    every = (channel, eigenvalue, logit, correlation, clarabel, feedback, bounded, inequalities, table6)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    names = parser.parse_args().parts
    for problem in (channels(10), channels(200), models.smallest_eigenvalue(*pencil(5))):  # loads the kernels
        hybridopt.solve(problem)
    for name in names:
        parts[name]()


if __name__ == "__main__":
    main()
