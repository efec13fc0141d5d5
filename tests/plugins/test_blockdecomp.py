"""The first-order method on conic problems: its projections, its entrywise terms and its finish."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import Conic, cones
from hybridopt.cones.projection import Projector, project_on_dual
from hybridopt.engine.progress import Rate
from hybridopt.linalg import anderson
from hybridopt.runtime.jit import kernel
from hybridopt_plugins.blockdecomp import loop
from hybridopt_plugins.blockdecomp.jacobian import Projection
from hybridopt_plugins.blockdecomp.metric import Metric
from hybridopt_plugins.blockdecomp.newton import newton_steps
from hybridopt_plugins.blockdecomp.terms import Terms
from tests.conic_support import (
    assert_conic_solved,
    assert_in_cones,
    infeasible_conic,
    planted_conic,
    unbounded_conic,
)

PROJECTED = [
    cones.Zero(2),
    cones.Nonnegative(3),
    *map(cones.SecondOrder, (1, 4)),
    *map(cones.PSD, (1, 3, 20)),
    *map(cones.HermitianPSD, (2, 14)),
    cones.Exponential(),
    *map(cones.Power, (0.05, 0.7)),
]
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("cone", PROJECTED, ids=repr)
@given(seeds, st.sampled_from([0, 1, 4]))
def test_a_projection_splits_a_point_as_moreau_says(cone, seed, spread):
    random, projector = np.random.default_rng(seed), Projector.of(cone.product)
    for _ in range(8):  # each leaves a guess of the rank for the next
        point = random.standard_normal(cone.length) * 10 ** (spread * random.uniform(-1, 1, cone.length))
        if isinstance(cone, cones.PSD):
            point += cone.pack(np.eye(cone.size)) * np.abs(point).max() * random.choice([-2, 0, 2, 2])
        point /= np.linalg.norm(point)
        project_on_dual(projector, point, nearest := np.empty(cone.length))
        assert_in_cones([cone], nearest, True, 1e-9)
        assert_in_cones([cone], nearest - point, False, 1e-9)
        assert abs(nearest @ (nearest - point)) < 1e-9


@pytest.mark.parametrize("cone", PROJECTED, ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_the_derivative_of_a_projection(cone, seed):
    point, change = np.random.default_rng(seed).standard_normal((2, cone.length))
    ahead, behind = (Projection(cone.product, point + step * change).value for step in (1e-6, -1e-6))
    np.testing.assert_allclose(
        Projection(cone.product, point).derivative(change), (ahead - behind) / 2e-6, atol=1e-5
    )


@pytest.mark.parametrize("options", [{}, {"memory": 0}, {"sigma": 0.9}], ids=str)
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("cone", [*PROJECTED[1::2], cones.RotatedSecondOrder(4), cones.PSD(5)], ids=repr)
def test_planted_optima(cone, quadratic, options):
    data = planted_conic(4, [cone, cones.Nonnegative(4), cone], quadratic, as_variables=quadratic)
    assert_conic_solved(data, hybridopt.solve(data.problem(), "blockdecomp", **options))


@pytest.mark.parametrize(
    ("build", "status"), [(infeasible_conic, "primal_infeasible"), (unbounded_conic, "dual_infeasible")]
)
@pytest.mark.parametrize("cone", [cones.Nonnegative(9), cones.SecondOrder(6), cones.PSD(4)], ids=repr)
def test_certificates(build, status, cone):
    assert hybridopt.solve(build(2, [cone]).problem(), "blockdecomp").status == status


@given(seeds)
def test_entrywise_terms_leave_the_cones_and_keep_their_multipliers(seed):
    # The minimum of (x - g)^2 / 2 + w |x - c| + h max(0, x - c) between two bounds, entry by entry.
    random, n = np.random.default_rng(seed), 12
    (g, c), (w, h), one = 2 * random.standard_normal((2, n)), random.uniform(0.1, 1, (2, n)), np.eye(n)
    low, high, none = c - random.integers(-1, 3, n), c + random.integers(1, 3, n), 0 * one
    A = np.block(
        [
            [one, -one, none],
            [-one, -one, none],
            [2 * one, none, -2 * one],
            [none, none, -one],
            [-4 * one, none, none],
            [one, none, none],
        ]
    )
    b, P = np.r_[c, -c, 2 * c, 0 * c, -4 * low, high], np.diag(np.arange(3 * n) < n) * 1.0
    problem = Conic(np.r_[-g, w, h], A, b, [cones.Nonnegative(6 * n)], P=P)
    assert Terms(problem.conic).after.A.shape == (0, n)
    result = hybridopt.solve(problem, "blockdecomp", tol=1e-9)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x[:n], np.clip(np.clip(c, g - w - h, g + w), low, high), atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_newton_steps_alone_reach_a_planted_optimum(seed):
    planted = planted_conic(seed, [cones.Zero(3), cones.Nonnegative(8), cones.SecondOrder(5), cones.PSD(14)])
    data = planted.problem().conic
    (metric := Metric(data)).weigh(np.ones(len(data.b)))
    steps = islice(newton_steps(metric, np.zeros(len(data.q)), np.zeros(len(data.b))), 100)
    sample = next(sample for sample, _ in steps if max(map(np.linalg.norm, (sample.miss, sample.residual))) < 1e-8)
    assert data.q @ sample.x == pytest.approx(planted.value, abs=1e-6)


def test_a_stall_brings_newton_steps_and_the_same_answer(monkeypatch):
    monkeypatch.setattr(loop, "_NEWTON_FROM", 300)
    cp = pytest.importorskip("cvxpy")
    from hybridopt.cvxpy import HybridOpt

    points = np.random.default_rng(5).standard_normal((40, 2))
    Z = cp.Variable((40, 40), PSD=True)
    cost = cp.sum(cp.multiply(((points[:, None] - points) ** 2).sum(axis=2), Z))
    problem = cp.Problem(cp.Minimize(cost), [Z >= 0, cp.sum(Z, axis=1) == 1, cp.trace(Z) == 5])
    expected = problem.solve(solver=HybridOpt("conic"))
    for finish in (True, False):
        assert problem.solve(solver=HybridOpt("blockdecomp", finish=finish, memory=0)) == pytest.approx(expected)
        assert ("newton_steps" in problem.solver_stats.extra_stats.details) == finish


def test_a_full_memory_solves_a_linear_iteration_as_a_krylov_method_would():
    @kernel
    def iterate(history, rates, point, steps):
        for _ in range(steps):
            anderson.advance(history, 1.0, point, rates * (1 - point))

    rates, misses = np.geomspace(1e-2, 1, 8).repeat(5), []
    for memory in (0, 20):
        iterate(anderson.History.of(40, memory), rates, point := np.zeros(40), 40)
        misses.append(np.abs(point - 1).max())
    assert misses[0] == pytest.approx(0.99**40) and misses[1] < 1e-5


def test_the_rate_predicts_a_geometric_sequence():
    rate = Rate()
    for step in range(0, 101, 10):
        rate.observe(step, 0.9**step)
    assert rate.steps_to(0.9**250) == pytest.approx(150)


@pytest.mark.parametrize("limit", [0, 1, 7, 33])
def test_batches_keep_to_the_iteration_limit(limit):
    result = hybridopt.solve(planted_conic(1, [cones.PSD(9)]).problem(), "blockdecomp", max_iter=limit, tol=1e-14)
    assert (result.status, result.iterations) == ("iteration_limit", limit)


@pytest.mark.parametrize(
    ("rows", "density"), [(4, 1.0), (6, 0.15), (150, 1.0), (400, 0.05), (25, 0.03), (0, 1.0)], ids=str
)
@given(seeds)
def test_every_plan_of_the_linear_step_solves_the_normal_equations(rows, density, seed):
    random, n = np.random.default_rng(seed), 40
    long = random.standard_normal((rows, n)) * (random.random((rows, n)) < density)
    half = np.eye(n)[:3] + np.eye(n)[3:6]
    A, P = np.r_[long, np.diag(random.uniform(1, 2, n))[3:]], half.T @ half
    metric = Metric(Conic(np.ones(n), A, np.ones(len(A)), [cones.Nonnegative(len(A))], P=P).conic)
    metric.weigh(weights := 10 ** random.uniform(-1, 1, len(A)))
    rhs = random.standard_normal(n)
    np.testing.assert_allclose((P + A.T * weights @ A) @ metric.solve(rhs), rhs, atol=1e-5)


def test_sweeps_of_the_weights_get_past_a_degenerate_optimum(monkeypatch):
    cp = pytest.importorskip("cvxpy")
    from hybridopt.cvxpy import HybridOpt

    def iterations(seed):
        random, X = np.random.default_rng(seed), cp.Variable((40, 40), symmetric=True)
        data = random.standard_normal((40, 80)) + (np.arange(40) < 8)[:, None] * random.standard_normal(80)
        gain = cp.trace(np.cov(data) @ X) - 0.15 * cp.sum(cp.abs(X))
        problem = cp.Problem(cp.Maximize(gain), [X >> 0, np.eye(40) >> X, cp.trace(X) == 3])
        problem.solve(solver=HybridOpt("blockdecomp", finish=False))
        assert problem.status == "optimal"
        return problem.solver_stats.num_iters

    swept = iterations(2)
    monkeypatch.setattr(loop, "_STUCK_FROM", np.inf)
    assert swept < iterations(2)


def test_sweeps_do_not_cycle_just_above_the_tolerance():
    """With spells of one length, this k-means relaxation stays at 7e-7."""
    cp = pytest.importorskip("cvxpy")
    from hybridopt.cvxpy import HybridOpt

    random, Z = np.random.default_rng(29), cp.Variable((75, 75), PSD=True)
    points = random.normal(size=(75, 4)) + 3 * np.eye(4)[random.integers(4, size=75)]
    cost = cp.sum(cp.multiply(((points[:, None] - points) ** 2).sum(axis=2), Z))
    problem = cp.Problem(cp.Minimize(cost), [Z >= 0, cp.sum(Z, axis=1) == 1, cp.trace(Z) == 4])
    problem.solve(solver=HybridOpt("blockdecomp", finish=False), max_iter=6000)
    assert problem.status == "optimal"
