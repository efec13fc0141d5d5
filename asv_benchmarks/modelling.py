"""Solving through CVXPY, and reading files.

`python -m asv_benchmarks.modelling MODEL...` compares solver time with Clarabel's.
"""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import hybridopt
from hybridopt.models import random_sdp

from .common import _SolveBenchmark, sizes


def _graph(nodes, density):
    upper = np.triu(np.random.default_rng(0).random((nodes, nodes)) < density, 1)
    return 1.0 * (upper | upper.T)


def maxcut(cp, nodes=200):
    weights, X = _graph(nodes, 0.1), cp.Variable((nodes, nodes), PSD=True)
    laplacian = np.diag(weights.sum(axis=0)) - weights
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(laplacian / 4, X))), [cp.diag(X) == 1])


def theta(cp, nodes=100):
    X = cp.Variable((nodes, nodes), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[np.nonzero(np.triu(_graph(nodes, 0.2)))] == 0])


def lyapunov(cp, states=40):
    A = np.random.default_rng(0).standard_normal((states, states)) / states**0.5 - 1.2 * np.eye(states)
    P = cp.Variable((states, states), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(states), A.T @ P + P @ A << -np.eye(states)])


def chain(cp, steps=120):
    """Second moments of a state and an input, which linear dynamics tie from each step to the next."""
    random, states = np.random.default_rng(0), 6
    dynamics = 0.9 * np.eye(states, 9) + 0.1 * random.standard_normal((states, 9))
    moments, rules, state = [cp.Variable((9, 9), PSD=True) for _ in range(steps)], [], np.eye(states)
    for moment in moments:
        rules.append(moment[:states, :states] == state)
        state = dynamics @ moment @ dynamics.T + np.eye(states) / 100
    return cp.Problem(cp.Minimize(sum(map(cp.trace, moments))), rules)


def factor_portfolio(cp, assets=3000):
    random, weights = np.random.default_rng(0), cp.Variable(assets, nonneg=True)
    risk = cp.sum_squares(random.standard_normal((30, assets)) @ weights) + cp.sum_squares(weights)
    return cp.Problem(cp.Maximize(random.random(assets) @ weights - risk), [cp.sum(weights) == 1])


def total_variation(cp, side=96):
    noisy = np.tri(side) + np.random.default_rng(0).standard_normal((side, side)) / 10
    clean = cp.Variable((side, side))
    return cp.Problem(cp.Minimize(cp.tv(clean)), [cp.norm(clean - noisy, "fro") <= side / 10])


def least_squares(cp, rows=200_000):
    data, x = np.random.default_rng(0).standard_normal((rows, 11)), cp.Variable(10)
    return cp.Problem(cp.Minimize(cp.sum_squares(data[:, 1:] @ x - data[:, 0])))


def classifier(cp, samples=2000):
    margins, weights = np.random.default_rng(0).standard_normal((samples, 40)) + 0.1, cp.Variable(40)
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-margins @ weights)) + cp.norm1(weights)))


def design(cp, parameters=20):
    trials, shares = np.random.default_rng(0).standard_normal((100, parameters)), cp.Variable(100, nonneg=True)
    return cp.Problem(cp.Maximize(cp.log_det(trials.T @ cp.diag(shares) @ trials)), [cp.sum(shares) == 1])


def phases(cp, order=30):
    half = np.random.default_rng(0).standard_normal((order, order, 2)) @ [1, 1j]
    X = cp.Variable((order, order), hermitian=True)
    return cp.Problem(cp.Maximize(cp.real(cp.trace(half @ X))), [X >> 0, cp.real(cp.diag(X)) == 1])


_BUILDERS = (
    maxcut,
    theta,
    lyapunov,
    chain,
    factor_portfolio,
    total_variation,
    least_squares,
    classifier,
    design,
    phases,
)
MODELS = {build.__name__: build for build in _BUILDERS}


class ThroughCVXPY(_SolveBenchmark):
    params, param_names = list(MODELS), ["model"]

    def setup(self, model):
        try:
            import cvxpy

            from hybridopt.cvxpy import HybridOpt
        except ImportError:
            raise NotImplementedError("CVXPY is not installed") from None
        problem = MODELS[model](cvxpy)
        self.solve = partial(problem.solve, solver=HybridOpt(), warm_start=False)
        self.solve()
        self.result = problem.solver_stats.extra_stats


class Reading:
    params, param_names = sizes([30], [300]), ["matrices"]

    def setup(self, matrices):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "problem.dat-s")
        hybridopt.write(random_sdp(100, matrices), self.path)
        hybridopt.read(self.path)

    def teardown(self, matrices):
        self.folder.cleanup()

    def time_read(self, matrices):
        hybridopt.read(self.path)

    def peakmem_read(self, matrices):
        hybridopt.read(self.path)


def compare(names):
    import cvxpy

    from hybridopt.cvxpy import HybridOpt

    ratios = []
    for name in names:
        ours, theirs = MODELS[name](cvxpy), MODELS[name](cvxpy)
        for _ in range(2):  # the first solve loads the kernels
            ours.solve(solver=HybridOpt(), warm_start=False)
        print(
            f"{name}: hybridopt {ours.solver_stats.solve_time:.3f} s, {ours.status} {ours.value:.8g}", flush=True
        )
        theirs.solve(solver="CLARABEL")
        print(f"{name}: Clarabel {theirs.solver_stats.solve_time:.3f} s, {theirs.status} {theirs.value:.8g}")
        ratios.append(theirs.solver_stats.solve_time / ours.solver_stats.solve_time)
    print(f"geometric mean of the ratios: {statistics.geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    import sys

    compare(sys.argv[1:] or MODELS)
