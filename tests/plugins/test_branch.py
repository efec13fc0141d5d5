import csv
import math
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import hybridopt
from hybridopt import Conic, InputError, cones
from hybridopt.conic.integer.nodes import UNKNOWN
from hybridopt_plugins.branch import relax, search
from tests.integer_support import CONES, KINDS, assert_agrees, drawn

seeds = st.integers(0, 2**31)


def lattice(seed=0, size=10):
    """The nearest lattice point, which takes some hundred nodes."""
    random = np.random.default_rng(seed)
    basis = random.standard_normal((size, size))
    A = np.block([[np.zeros((1, size)), -np.ones((1, 1))], [basis, np.zeros((size, 1))]])
    b = np.r_[0, basis @ random.uniform(-5, 5, size)]
    return Conic(np.eye(size + 1)[-1], A, b, [cones.SecondOrder(size + 1)], integers=range(size))


def linear(q, A, b, equalities=0, integers=None):
    listed = [cones.Zero(equalities), cones.Nonnegative(len(b) - equalities)]
    return Conic(q, A, b, listed, integers=range(len(q)) if integers is None else integers)


def assert_is_an_incumbent(problem, result, optimum):
    assert (result.x[:-1] % 1 == 0).all() and result.bound <= optimum <= result.objective + 1e-6
    assert result.x[-1] >= np.linalg.norm((problem.b - problem.A @ result.x)[1:]) - 1e-6
    assert result.gap == pytest.approx((result.objective - result.bound) / result.objective)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cone", CONES, ids=lambda cone: type(cone).__name__)
@settings(max_examples=3)
@given(seed=seeds)
def test_agrees_with_enumeration_in_any_units(cone, kind, seed):
    case, optimum = drawn(random := np.random.default_rng([seed, cone.kind]), cone, kind)
    for problem, unit in (case.problem(), case.problem(random)):
        assert_agrees(hybridopt.solve(problem), optimum, unit)


@pytest.mark.parametrize("cone", CONES, ids=lambda cone: type(cone).__name__)
def test_every_cone_has_infeasible_and_unbounded_cases(cone):
    """Here the relaxation is unbounded, so that only the integers decide."""
    missing = {math.inf, -math.inf}
    for seed in range(200):
        case, optimum = drawn(np.random.default_rng(seed), cone, "unbounded")
        if optimum in missing:
            assert_agrees(hybridopt.solve(case.problem()[0]), optimum)
            missing.remove(optimum)
        if not missing:
            return
    pytest.fail(f"no case has the value {missing}")


@settings(max_examples=15)
@given(seeds)
def test_linear_problems_agree_with_highs(seed):
    random = np.random.default_rng(seed)
    A, x = random.integers(-6, 7, (6, 10)) * (random.random((6, 10)) < 0.6), random.uniform(0, 3, 10)
    q, b = random.integers(-9, 9, 10), np.round(A @ x + np.r_[0, 0, random.uniform(0, 2, 4)])
    count = random.choice([7, 10])
    rows = optimize.LinearConstraint(A, np.r_[b[:2], [-np.inf] * 4], b)
    peer = optimize.milp(
        q, constraints=rows, integrality=np.arange(10) < count, bounds=(0, 4), options={"mip_rel_gap": 0}
    )
    problem = linear(q, np.r_[A, np.eye(10), -np.eye(10)], np.r_[b, [4] * 10, [0] * 10], 2, range(count))
    assert_agrees(hybridopt.solve(problem), peer.fun if peer.success else math.inf)


def test_public_files(data):
    with open(data / "integer" / "optima.csv") as table:
        for name, value in list(csv.reader(table))[1:]:
            result = hybridopt.solve(hybridopt.read(data / "integer" / name))
            assert result.status == ("primal_infeasible" if value == "infeasible" else "optimal")
            assert value == "infeasible" or result.objective == pytest.approx(float(value), rel=1e-5)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (linear([1, 1], [[2, -2]], [1], 1), math.inf),  # parity, with no bounds
        (linear([0, 0], [[3, -3], [-3, 3]], [2, -1]), math.inf),  # a strip between the integers
        (linear([-1], [[0.1]], [0.3]), -3),  # 0.1 * 3 exceeds 0.3 in binary
        (linear([1, 1], [[0.333333333, 0.5], [-1, 0], [0, -1]], [1.5, -1, 0], 1), 4),
        (
            linear([1, 0], [[10**8 + 1, 10**8], [-1, 0], [0, -1]], [3 * 10**8 + 2, 0, 0], 1),
            2,
        ),  # a miss of 1 is one
        (linear([1], [[-1]], [-1e9 - 0.5]), 1e9 + 1),
        (linear([-1, 0], [[3, -7]], [1], 1), -math.inf),  # the ray is (7, 3)
        (linear([-1, 0], [[1, -np.sqrt(2)]], [0], 1, [0]), -math.inf),
        (linear([0, 0], np.zeros((0, 2)), []), 0),
        (Conic([-2.6], np.zeros((0, 1)), [], [], P=[[1]], integers=[0]), -3.3),
    ],
)
def test_awkward_problems(problem, optimum):
    result = hybridopt.solve(problem, gap=0)
    assert_agrees(result, optimum)
    if optimum == -math.inf:
        assert result.ray[0] % 1 == 0 and result.ray[0] > 0 and abs(problem.A @ result.ray) < 1e-12


def test_an_unbounded_relaxation_with_no_whole_ray_gets_no_verdict():
    """Only (0, 0) lies on the line."""
    result = hybridopt.solve(linear([-1, 0], [[1, -np.sqrt(2)]], [0], 1))
    assert (result.status, result.bound, list(result.x)) == ("inaccurate", -math.inf, [0, 0])


def test_a_leaf_with_no_interior_is_not_trusted_at_a_wrong_value():
    """With z = 0, `exp(x) <= z` has no solution, though it has points that miss by 1e-9."""
    A, b = [[-1, 0], [0, 0], [0, -1], [0, 1], [0, -1]], [0, 1, 0, 1, 0]
    result = hybridopt.solve(Conic([0, 1], A, b, [cones.Exponential(), cones.Nonnegative(2)], integers=[1]))
    assert result.objective == 1 and result.bound <= 1


def test_gap_and_the_number_of_threads():
    exact, alone, rough = (hybridopt.solve(lattice(), **more) for more in ({}, {"threads": 1}, {"gap": 0.5}))
    assert (exact.status, exact.method, rough.status) == ("optimal", "branch", "optimal")
    assert exact.gap <= 1e-6 and 1e-6 < rough.gap <= 0.5 and rough.nodes < exact.nodes == exact.iterations
    assert_is_an_incumbent(lattice(), rough, exact.objective)
    assert (alone.nodes, alone.objective) == (exact.nodes, exact.objective)
    assert (exact.history[-1].number, exact.history[-1].objective) == (exact.nodes, exact.objective)
    for method in ("auto", "branch"):
        with pytest.raises(InputError, match="gap must be a number >= 0"):
            hybridopt.solve(lattice(), method, gap=-1)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 9}, "iteration_limit"),
        ({"callback": lambda line: line.number > 8}, "interrupted"),
        ({"callback": lambda line: line.number > 8 and signal.raise_signal(signal.SIGINT)}, "interrupted"),
    ],
)
def test_a_limit_returns_the_incumbent(limit, status):
    result = hybridopt.solve(lattice(), **limit)
    assert result.status == status and 9 <= result.nodes <= limit.get("max_iter", 20)
    assert_is_an_incumbent(lattice(), result, hybridopt.solve(lattice()).objective)


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 1}, {"time_limit": 1e-9}])
def test_a_limit_never_returns_a_fractional_point(limit):
    result = hybridopt.solve(lattice(), **limit)
    assert (result.status.endswith("limit"), result.x, result.objective, result.gap) == (
        True,
        None,
        np.inf,
        np.inf,
    )


def test_a_start_is_the_first_incumbent():
    exact = hybridopt.solve(lattice())
    for most in (0, 1):
        again = hybridopt.solve(lattice(), start=exact, max_iter=most)
        assert again.objective == pytest.approx(exact.objective) and again.status == "iteration_limit"
    other = hybridopt.solve(lattice(1), start=exact)
    assert other.objective == pytest.approx(hybridopt.solve(lattice(1)).objective)


def test_too_many_open_nodes_lead_to_a_depth_first_search(monkeypatch):
    exact = hybridopt.solve(lattice())
    monkeypatch.setattr(search.memory, "available", lambda: 2e4)
    monkeypatch.setattr(search.memory, "require", lambda size, task: None)
    result = hybridopt.solve(lattice())
    assert result.status == "optimal" and result.objective == pytest.approx(exact.objective)
    assert "depth first" in result.notes[-1]


def test_nodes_that_are_too_large_for_the_compiled_path(monkeypatch):
    exact = hybridopt.solve(lattice(size=3))
    monkeypatch.setattr(relax, "_MOST_WORK", 0.0)
    result = hybridopt.solve(lattice(size=3))
    assert result.status == "optimal" and result.objective == pytest.approx(exact.objective)
    assert result.details["presolved_nodes"] > 0 == result.details["interior_point_iterations"]


@pytest.mark.parametrize("fails_at_the_optimum", [False, True])
def test_a_node_with_no_verdict_is_split_or_counts_against_the_bound(monkeypatch, fails_at_the_optimum):
    case, optimum = drawn(np.random.default_rng(0), cones.PSD(3), "shifted")
    problem, solve = case.problem()[0], relax.Relaxer.solve
    best = hybridopt.solve(problem).x[:2]

    def failing(self, batch, goals):
        nodes, boxes = solve(self, batch, goals)
        is_lost = ((boxes[:, 0] <= best) & (best <= boxes[:, 1])).all(axis=1)
        is_lost &= fails_at_the_optimum | (boxes[:, 0] < boxes[:, 1]).any(axis=1)
        nodes.state[is_lost], nodes.bound[is_lost] = UNKNOWN, -np.inf
        return nodes, boxes

    monkeypatch.setattr(relax.Relaxer, "solve", failing)
    monkeypatch.setattr(relax.Relaxer, "solve_carefully", lambda self, box: relax.Careful())
    result = hybridopt.solve(problem)
    if fails_at_the_optimum:
        assert result.status == "inaccurate" and result.bound <= optimum < result.objective
        assert "no verdict" in result.notes[-1]
    else:
        assert_agrees(result, optimum)


def test_a_continuous_problem_is_handed_on():
    problem = Conic([1], [[-1]], [-0.5], [cones.Nonnegative(1)], integers=[])
    assert hybridopt.solve(problem, "branch").objective == pytest.approx(0.5)
    assert "no effect" in hybridopt.solve(problem, gap=0.1).notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_an_integer_that_is_alone_in_a_matrix_entry_needs_no_presolved_solves(seed):
    """Each `[t, x; x, z]` is PSD with `z <= 1`, so the least `t + z + c x` is `x^2 + 1 + c x`, or 0 at x = 0."""
    costs = 6 * np.random.default_rng(seed).standard_normal(4)
    A = np.vstack([np.kron(np.eye(4), [0, 0, 1]), -np.diag(np.tile([1, np.sqrt(2), 1], 4))])
    q, b = np.c_[np.ones(4), costs, np.ones(4)].ravel(), np.r_[np.ones(4), np.zeros(12)]
    result = hybridopt.solve(Conic(q, A, b, [cones.Nonnegative(4), *[cones.PSD(2)] * 4], integers=range(1, 12, 3)))
    x = np.arange(-20, 21)[:, None]
    assert result.objective == pytest.approx((x * x + (x != 0) + costs * x).min(axis=0).sum(), abs=1e-4)
    assert result.status == "optimal" and result.details["presolved_nodes"] < result.nodes / 2
