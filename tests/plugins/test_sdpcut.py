import itertools

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, models
from hybridopt.linalg import repair
from hybridopt.solver import Point
from hybridopt_plugins.sdpcut import SDPCutOptions, hessian, linesearch
from hybridopt_plugins.sdpcut.barrier import Barrier
from hybridopt_plugins.sdpcut.dense import Dense
from hybridopt_plugins.sdpcut.sparse import ByFactor
from hybridopt_plugins.sdpcut.subspace import Subspace
from tests.support import EXAMPLE, EXAMPLE_OPTIMUM, assert_solved, planted, random_block, sdplib, whole

VARIANTS = list(itertools.product(["exact", "matrices", "bisection", "damped"], ["shift", "replace", "none"]))
VARIANTS.append(("moments", "diagonal"))
PRINTED = {
    "line_search": "exact",
    "weight": 7,
    "epsilon": 1e-7,
    "stol": 1e-3,
    "wtol": 1e-6,
    "smax": 100,
    "wmax": 100,
    "back_off": False,
    "bend": False,
}


@pytest.mark.parametrize(("line_search", "hessian_repair"), VARIANTS)
def test_every_variant_solves_the_example(line_search, hessian_repair):
    problem = hybridopt.read(EXAMPLE)
    result = hybridopt.solve(problem, "sdpcut", line_search=line_search, hessian_repair=hessian_repair)
    assert_solved(problem, result, EXAMPLE_OPTIMUM)


@pytest.mark.parametrize("name", ["truss1", "truss4"])
@pytest.mark.parametrize(("line_search", "hessian_repair"), VARIANTS)
def test_every_variant_solves_the_trusses(data, name, line_search, hessian_repair):
    problem, value = sdplib(data, name)
    result = hybridopt.solve(problem, "sdpcut", line_search=line_search, hessian_repair=hessian_repair)
    assert_solved(problem, result, float(value))


@pytest.mark.parametrize("derivatives", ["cheapest", "factor", "inverse", "sqrt"])
def test_derivatives_match_finite_differences(derivatives):
    problem = models.random_lmi(4, 2, 3, seed=1)
    F0, *F = ([*problem.matrix(k), np.array([-1.0, -2.0]) if k == 0 else np.array([k, -1.0])] for k in range(5))
    barrier = Barrier(SDP.from_lmi(problem.c, F0, F).data, SDPCutOptions(derivatives=derivatives))
    barrier.radius = 0.7

    def value(x):
        slack = sum(xi * whole(Fi) for xi, Fi in zip(x, F, strict=True)) - whole(F0)
        return x @ x / (2 * 0.7**2) - np.linalg.slogdet(slack)[1]

    def gradient(x):
        return np.array([value(x + h) - value(x - h) for h in 1e-5 * np.eye(4)]) / 2e-5

    x = np.array([0.01, -0.02, 0.01, 0.005])
    system = barrier.newton_system(barrier.interior(x))
    np.testing.assert_allclose(-system.g, gradient(x), rtol=1e-5)
    along = 1e-4 * system.descent / np.linalg.norm(system.descent)
    curvature = (gradient(x + along) - gradient(x - along)) / 2e-4 * np.linalg.norm(system.descent)
    np.testing.assert_allclose(curvature, problem.c, rtol=1e-3)


@given(st.integers(0, 10**6), st.sampled_from(["cheapest", "factor", "inverse", "sqrt"]))
def test_planted_optimum_without_a_start(seed, derivatives):
    case = planted(seed)
    problem = case.problem()
    assert_solved(problem, hybridopt.solve(problem, "sdpcut", derivatives=derivatives), case.value)


@pytest.mark.parametrize("weight", [1, 7, 100])
def test_fixed_weight_converges_with_the_adaptive_epsilon(weight):
    problem = hybridopt.read(EXAMPLE)
    assert_solved(problem, hybridopt.solve(problem, "sdpcut", weight=weight), EXAMPLE_OPTIMUM)


def test_printed_settings_reach_three_digits_and_claim_no_more():
    result = hybridopt.solve(hybridopt.read(EXAMPLE), "sdpcut", **PRINTED)
    assert result.status == "inaccurate"
    assert 1e-6 < result.objective - EXAMPLE_OPTIMUM < 1e-3


def test_centre_has_the_gap_that_the_weight_predicts():
    result = hybridopt.solve(hybridopt.read(EXAMPLE), "sdpcut", **{**PRINTED, "smax": 2})
    centre = result.history[-1]
    assert centre.values["cut"] == 2
    slack = centre.values["level"] - centre.objective
    x1, x2 = centre.position
    inverse = np.linalg.inv([[2 - x1, x2, 0], [x2, 1, 0], [0, 0, 2 + x1 - x2]])
    dual = slack / 7 * inverse
    np.testing.assert_allclose([dual[2, 2] - dual[0, 0], 2 * dual[0, 1] - dual[2, 2]], [1, 2], rtol=1e-4)


def test_given_interior_start_skips_the_search_for_one():
    case = planted(3)
    problem = case.problem()
    start = Point.from_blocks(case.x + 0.1 * np.eye(6)[0], [0 * block for block in case.F0])
    for given_start, searched in ((None, True), (start, False)):
        result = hybridopt.solve(problem, "sdpcut", start=given_start)
        assert_solved(problem, result, case.value)
        assert any(line.phase == "sdpcut: start" for line in result.history) == searched


@pytest.mark.parametrize("distance", [1e2, 1e5, 1e8])
def test_optimum_far_out_in_an_unbounded_region(distance):
    # min x1 + x2 / distance^2 with x1 x2 >= 1 has x2 = distance.
    F = [np.diag([1.0, 0.0]), np.diag([0.0, 1.0])]
    problem = SDP.from_lmi([distance, 1 / distance], np.array([[0.0, -1.0], [-1.0, 0.0]]), F)
    result = hybridopt.solve(problem, "sdpcut")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2.0, rel=1e-6)


def test_bent_steps_end_the_crawl():
    # The theta number of an even cycle, in a form whose last row is linked to all the others.
    size, unit = 60, np.eye(61)
    vectors = [*unit, *(unit[i] + unit[(i + 1) % size] + unit[size] for i in range(size))]
    F0 = np.diag(np.r_[np.full(size, 0.5), 0.0])
    F0[:size, size] = F0[size, :size] = 0.25
    problem = SDP.from_lmi(np.ones(len(vectors)), F0, [np.outer(vector, vector) for vector in vectors])
    bent, straight = (hybridopt.solve(problem, "sdpcut", bend=bend) for bend in (True, False))
    assert_solved(problem, bent, size / 2)
    assert bent.iterations < 0.7 * straight.iterations


def test_region_without_an_interior():
    # The zero in the corner forces x1 = 0.
    F = [np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]]), np.diag([0.0, 1, -1])]
    problem = SDP.from_lmi([0.0, 1.0], -np.diag([0.0, 1, 1]), F)
    assert_solved(problem, hybridopt.solve(problem, "sdpcut"), -1.0)


@given(st.integers(0, 10**6))
def test_line_searches_find_the_minimum(seed):
    random = np.random.default_rng(seed)
    spectrum = np.r_[random.standard_normal(6), 20.0]
    line = linesearch.BarrierLine(spectrum, np.ones(7), 3.0, -random.random(), 0.1, random.random())

    def g(t):
        return -np.log1p(t * spectrum).sum() - 3 * np.log1p(t * line.cut) + 0.1 * t + line.quadratic * t * t / 2

    boundary = -1 / min(spectrum.min(), line.cut)
    best = scipy.optimize.minimize_scalar(g, bounds=(0, boundary), options={"xatol": 1e-10}).x
    assert linesearch.exact_step(line, 1e-9) == pytest.approx(best, abs=1e-6)
    assert linesearch.bisection_step(line, 1e-9) == pytest.approx(best, abs=1e-6)


@given(st.integers(0, 10**6), st.floats(0, 2))
def test_two_eigenvalues_bound_the_barrier_on_a_line(seed, caution):
    random = np.random.default_rng(seed)
    spectrum = np.r_[random.standard_normal(8) ** 3, -0.1]
    lowest = spectrum.min() - caution
    values, counts = linesearch.two_eigenvalues(9, spectrum.sum(), spectrum @ spectrum, lowest)
    assert [counts @ values**k for k in range(3)] == pytest.approx([np.sum(spectrum**k) for k in range(3)])
    for t in np.array([0.1, 0.5, 0.99]) / -lowest:
        assert -counts @ np.log1p(t * values) >= -np.log1p(t * spectrum).sum() - 1e-10


@given(st.integers(0, 10**6))
def test_a_subspace_needs_one_direction_for_each_cluster(seed):
    random = np.random.default_rng(seed)
    half, rhs = random.standard_normal((30, 30)) + 12 * np.eye(30), random.standard_normal(30)
    old, new = half @ half.T, half * np.tile([1.0, 4.0, 16.0], 10) @ half.T
    space, short = (Subspace(new.dot, np.linalg.inv(old).dot, 30, most) for most in (10, 2))
    assert space.grow_for(rhs, 1e-6)
    assert space.size == 4  # the last one shows that nothing is left
    assert space.solution(rhs) == pytest.approx(np.linalg.solve(new, rhs), abs=1e-9)
    assert not short.grow_for(rhs, 1e-6)


@pytest.mark.parametrize(
    "problem",
    [models.random_theta(50, 20.0, seed=1), models.random_maxcut(200, 2.0), models.random_sdp(30, 200)],
    ids=str,
)
def test_an_old_factor_saves_factorisations_and_costs_few_steps(problem, monkeypatch):
    monkeypatch.setattr(hessian, "_CALLS", 0)
    monkeypatch.setattr(hessian, "_SOLVE", 0)
    monkeypatch.setattr(Dense, "product_flops", property(lambda form: len(form.order) ** 3 / 90, lambda *_: None))
    monkeypatch.setattr(ByFactor, "product_flops", Dense.product_flops)
    lazy, eager = (hybridopt.solve(problem, "sdpcut", reuse=reuse) for reuse in (True, False))
    assert_solved(problem, lazy, eager.objective)
    assert lazy.details["factorisations"] < 0.7 * eager.details["factorisations"]
    assert lazy.iterations <= 1.3 * eager.iterations


@pytest.mark.parametrize("problem", [models.random_theta(20), models.random_maxcut(150, 2.0)], ids=str)
def test_a_fixed_trace_or_diagonal_needs_no_search_for_a_start(problem):
    result = hybridopt.solve(problem, "sdpcut")
    assert_solved(problem, result)
    assert {line.phase for line in result.history} == {"sdpcut"}


@pytest.mark.parametrize("name", ["hinf5", "hinf7"])
def test_the_orthogonal_factor_gains_digits(data, name):
    problem, _ = sdplib(data, name)
    without, own = (
        max(map(abs, hybridopt.solve(problem, "sdpcut", orthogonal=on).errors)) for on in (False, True)
    )
    assert own < min(3e-6, without / 3)


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_repairs_give_the_stated_eigenvalues(seed, size):
    matrix = random_block(np.random.default_rng(seed), size)
    values = np.linalg.eigvalsh(matrix)
    for mend, expected in (
        (repair.shift_eigenvalues, values + max(0, 0.25 - values[0])),
        (repair.replace_eigenvalues, np.maximum(values, 0.25)),
    ):
        upper = np.triu(matrix)
        mend(upper, 0.25)
        np.testing.assert_allclose(np.linalg.eigvalsh(upper, UPLO="U"), expected, atol=1e-12)


@given(st.integers(0, 10**6))
def test_rounding_in_the_last_dual_points_does_not_lose_the_best_one(seed):
    result = hybridopt.solve(planted(seed).problem(), "sdpcut", tol=1e-30)
    assert max(map(abs, result.errors)) < 1e-7


@pytest.mark.parametrize("name", ["hinf1", "qap7"])
@pytest.mark.parametrize("hessian_repair", ["diagonal", "shift", "replace"])
def test_a_repair_goes_on_where_the_hessian_turns_indefinite(data, name, hessian_repair):
    problem, _ = sdplib(data, name)
    without, repaired = (
        hybridopt.solve(problem, "sdpcut", hessian_repair=kind, orthogonal=False)
        for kind in ("none", hessian_repair)
    )
    assert "sdpcut stopped: the Hessian is not positive definite" in without.notes
    assert repaired.details["hessian_repairs"] > 0
    assert max(map(abs, repaired.errors)) < min(1e-6, max(map(abs, without.errors)))


@pytest.mark.parametrize("seed", range(3))
def test_a_bounded_real_inequality(seed):
    cp = pytest.importorskip("cvxpy")
    from hybridopt.cvxpy import HybridOpt

    random, n = np.random.default_rng(seed), 9
    A, B, E = random.standard_normal((n, n)) / 3, *random.standard_normal((2, n, 3))
    Q, L, gamma, none = (
        cp.Variable((n, n), symmetric=True),
        cp.Variable((3, n)),
        cp.Variable(),
        np.zeros((n + 3, 3)),
    )
    corner, out = A @ Q + B @ L, cp.vstack([Q, L])
    M = cp.bmat(
        [[corner + corner.T, E, out.T], [E.T, -gamma * np.eye(3), none.T], [out, none, -gamma * np.eye(n + 3)]]
    )
    problem = cp.Problem(cp.Minimize(gamma), [M << 0, Q >> 1e-2 * np.eye(n)])
    expected = problem.solve(solver=HybridOpt("conic"))
    assert problem.solve(solver=HybridOpt("sdpcut", tol=1e-6)) == pytest.approx(expected, rel=1e-5)
    assert problem.status == "optimal"
