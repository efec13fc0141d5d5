import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import block_diag, eigvalsh
from scipy.optimize import minimize_scalar

import hybridopt
from hybridopt import InputError, TwoTrustRegion, solve, solve_trust_region
from hybridopt.models import random_ttrs
from hybridopt.trust_region.point import Leaf, Split, TTRSPoint
from hybridopt.trust_region.verify import verify

KINDS = ["local", "local-ellipsoid", "multiple", "orthogonal", "homogeneous"]
SECOND_OPTIMUM = (-22 - 2 * np.sqrt(15)) / 8 + (np.sqrt(3) - np.sqrt(5)) / np.sqrt(8)
EXAMPLE = {"A": [[-8, 2], [2, -4]], "a": [1, 1], "B": [[3, 0], [0, 1]], "c": [0, 0], "delta1": 1, "delta2": 2**0.5}


def rotated(problem, seed, size=None):
    """The same problem in other coordinates, with convex directions added up to `size`."""
    random, size = np.random.default_rng(seed), size or len(problem.a)
    Q, more = np.linalg.qr(random.standard_normal((size, size)))[0], size - len(problem.a)
    A, B = (Q @ block_diag(M, np.diag(random.uniform(0.5, 2, more))) @ Q.T for M in (problem.A, problem.B))
    a, c = (Q @ np.r_[vector, np.zeros(more)] for vector in (problem.a, problem.c))
    return TwoTrustRegion(A, a, B, c, problem.delta1, problem.delta2)


def violation(problem, x):
    step = x - problem.c
    return max(np.linalg.norm(x) / problem.delta1, np.sqrt(step @ (problem.B @ step)) / problem.delta2) - 1


def assert_kkt(problem, result):
    x, (gamma, mu) = result.x, result.multipliers
    gradient = problem.A @ x + problem.a
    assert min(gamma, mu) >= 0 and violation(problem, x) < 1e-10 and result.kkt_residual < 1e-10
    assert np.allclose(gradient + gamma * x + mu * (problem.B @ (x - problem.c)), 0, atol=1e-8)


def brute_force(problem):
    """The least value among many feasible points of both boundaries and the stationary point."""
    units = np.random.default_rng(0).standard_normal((100_000, len(problem.a)))
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    shell = problem.c + problem.delta2 * units @ np.linalg.inv(np.linalg.cholesky(problem.B))
    X = np.vstack([problem.delta1 * units, shell, np.linalg.solve(problem.A, -problem.a)])
    steps, slack = X - problem.c, 1 + 1e-14
    X = X[
        (np.sum(X * X, 1) <= slack * problem.delta1**2)
        & (np.sum(steps @ problem.B * steps, 1) <= slack * problem.delta2**2)
    ]
    return np.sum(X * (X @ problem.A / 2 + problem.a), axis=1).min(initial=np.inf)


@pytest.mark.parametrize(("kind", "optimum"), [("example1", -4.0), ("example2", SECOND_OPTIMUM)])
def test_examples(kind, optimum):
    result = solve(problem := random_ttrs(kind))
    assert (result.status, result.method) == ("optimal", "ttrs")
    assert result.objective == pytest.approx(optimum, abs=1e-12) and optimum - 1e-6 < result.lower_bound
    assert_kkt(problem, result)
    listed = result.details["candidates"]
    assert {"global minimiser of the ball", "start (33)", "ADMM"} <= {item["label"] for item in listed}
    assert all(item["feasible"] == (violation(problem, np.array(item["x"])) < 1e-9) for item in listed)
    assert any(line.phase == "admm" and line.position.shape == (2,) for line in result.history)


def test_without_branching_the_bound_is_the_sdp_relaxations():
    result = solve(random_ttrs("example1"), "ttrs", branch=False)
    assert result.status == "local_optimum" and "nodes" not in result.details
    assert (result.objective, result.lower_bound) == pytest.approx((-4, -4.25))


@pytest.mark.parametrize("subspace", [False, True])
@pytest.mark.parametrize(("kind", "rho", "lambda0"), [("local", 4, 2), ("multiple", 2, 4), ("homogeneous", 4, 4)])
def test_the_printed_settings(kind, rho, lambda0, subspace):
    problem = random_ttrs(kind, 8)
    settings = {"beta": 1, "rho": rho, "lambda0": lambda0, "newton": False, "branch": False, "restarts": 0}
    result = solve(problem, "ttrs", subspace=subspace, admm_steps=20_000, **settings)
    assert result.status in ("optimal", "local_optimum") and result.details["admm_steps"] > 0
    assert result.objective == pytest.approx(solve(problem).objective, abs=1e-6)


@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([0.0, 0.1, 1.0]))
def test_against_brute_force(seed, size, offset):
    random = np.random.default_rng(seed)
    G, H = random.standard_normal((2, size, size))
    a, c = random.standard_normal((2, size))
    problem = TwoTrustRegion(G + G.T, a / 3, H @ H.T / size + 0.2 * np.eye(size), offset * c, 1, 1)
    result, sampled = solve(problem), brute_force(problem)
    if result.status == "primal_infeasible":
        assert sampled == np.inf
    else:
        assert result.status == "optimal" and result.lower_bound <= sampled + 1e-12
        assert result.objective <= sampled + 1e-7 and (sampled == np.inf or sampled - result.objective < 0.1)
        assert_kkt(problem, result)


@given(st.data(), st.integers(1, 5))
def test_degenerate_problems_are_solved_alike_in_any_coordinates(data, size):
    def vector(*values):
        return np.array(data.draw(st.lists(st.sampled_from(values), min_size=size, max_size=size)), float)

    A, B = np.diag(vector(-1, -2, 0, 1)), np.diag(vector(4, 0.25, 1))
    problem = TwoTrustRegion(A, vector(0, 0, 0, 1), B, vector(0, 0, 0, 0.5), 1, 1)
    first, second = solve(problem), solve(rotated(problem, 0))
    assert first.status == second.status != "local_optimum" and first.objective == pytest.approx(
        second.objective, abs=1e-6
    )


@pytest.mark.parametrize(("length", "unit"), [(1e-6, 1e-8), (1e5, 1e9), (1e5, 1e-8)])
def test_units_do_not_matter(length, unit):
    p = random_ttrs("example1")
    result = solve(
        TwoTrustRegion(
            p.A * unit / length**2, p.a * unit / length, p.B * 1e6, p.c, length, p.delta2 * length * 1e3
        )
    )
    assert result.status == "optimal" and result.lower_bound / unit == pytest.approx(-4, abs=1e-4)


def test_the_hard_cases_whole_solution_set_is_searched():
    """Every unit vector in the first two coordinates solves (1), but only those near (0, 1, 0) are feasible."""
    result = solve(TwoTrustRegion(np.diag([-2.0, -2, 1]), np.zeros(3), np.eye(3), [0, 1.2, 0], 1, 0.3))
    assert (result.status, result.details["found_by"]) == ("optimal", "global minimiser of the ball")
    assert result.objective == pytest.approx(-1) and "admm_steps" not in result.details


@pytest.mark.parametrize("size", [3, 150])
def test_disjoint_and_touching_ellipsoids(size):
    base = random_ttrs("local", size)
    touch = np.ones(size) / np.sqrt(size)
    step = np.linalg.solve(base.B, touch)

    def solved(share):
        return solve(TwoTrustRegion(base.A, base.a, base.B, touch + step, 1, share * np.sqrt(step @ touch)))

    result = solved(1.0)
    assert result.status == "optimal" and np.allclose(result.x, touch, atol=1e-6)
    assert solved(1 + 1e-9).status == "optimal"
    for share in (0.5, 1 - 1e-9):
        gamma, mu = (result := solved(share)).multipliers
        x = np.linalg.solve(gamma * np.eye(size) + mu * base.B, mu * base.B @ (touch + step))
        away = x - touch - step
        assert result.status == "primal_infeasible"
        assert gamma * (x @ x - 1) + mu * (away @ base.B @ away - share**2 * step @ touch) > 0


def test_zero_radii():
    assert solve(TwoTrustRegion(**EXAMPLE | {"delta1": 0})).objective == 0
    result = solve(TwoTrustRegion(**EXAMPLE | {"delta2": 0, "c": [0.5, 0]}))
    assert (result.status, result.objective, result.lower_bound) == ("optimal", -0.5, -0.5)
    assert solve(TwoTrustRegion(**EXAMPLE | {"delta2": 0, "c": [2, 0]})).status == "primal_infeasible"


@pytest.mark.parametrize(
    "shape", [{"size": 12}, {"size": 150}, {"size": 200, "density": 0.02}, {"size": 200, "bandwidth": 2}]
)
@pytest.mark.parametrize("kind", KINDS)
def test_classes(kind, shape):
    p = random_ttrs(kind, **shape)
    singles = solve_trust_region(p.A, p.a, p.delta1), solve_trust_region(p.A, p.a, p.delta2, B=p.B, c=p.c)
    if kind.startswith("local"):
        single = singles[kind != "local"]
        assert violation(p, single.local.x) < 1e-9 < violation(p, single.x)
    else:
        assert all(violation(p, point.x) > 1e-4 for single in singles for point in (single, single.local) if point)
    result, whole = solve(p), solve(p, "ttrs", subspace=False)
    assert_kkt(p, result)
    assert result.status == whole.status and result.objective == pytest.approx(whole.objective, abs=1e-8)
    assert whole.objective - result.lower_bound <= 1.1 * (whole.objective - whole.lower_bound) + 1e-6


def test_homogeneous_optimum_is_an_eigenvalue_maximum():
    p = random_ttrs("homogeneous", 300, density=0.01)
    A, B = p.A.toarray(), p.B.toarray()
    dual = minimize_scalar(
        lambda mu: (mu * p.delta2**2 - min(eigvalsh(A + mu * B)[0], 0)) / 2,
        bounds=(0, 20),
        options={"xatol": 1e-9},
    )
    result = solve(p)
    assert result.status == "optimal" and result.objective == pytest.approx(-dual.fun, abs=1e-7)


def test_a_gap_hidden_in_a_large_problem():
    result = solve(rotated(random_ttrs("example2"), 0, size=160))
    assert result.status == "local_optimum" and result.objective == pytest.approx(SECOND_OPTIMUM, abs=1e-9)


def test_an_isolated_eigenvalue_that_nothing_points_to():
    size = 5000
    values, a = np.r_[-1.001, np.linspace(-1, 50, size - 1)], np.r_[0, np.full(size - 1, 1e-4)]
    result = solve(TwoTrustRegion(sparse.diags_array(values), a, sparse.eye_array(size), np.zeros(size), 1, 2))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-1.001 / 2 - np.sum(a[1:] ** 2 / (values[1:] + 1.001)) / 2, abs=1e-9)


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 3}, {"time_limit": 1e-9}, {"max_nodes": 1}])
@pytest.mark.parametrize("size", [2, 130])
def test_limits_leave_a_feasible_point_and_a_valid_bound(limit, size):
    result = solve(problem := rotated(random_ttrs("example1"), 0, size), "ttrs", **limit)
    assert result.status != "failed" and violation(problem, result.x) < 1e-9
    assert -np.inf < result.lower_bound <= -4 + 1e-12 and result.iterations <= limit.get("max_iter", np.inf)


def test_the_verifier_refuses_what_is_not_proved():
    problem = random_ttrs("example2")
    result, quadratic = solve(problem), problem.quadratic
    x = np.array([-np.sqrt(3), np.sqrt(5)]) / np.sqrt(8)
    multipliers = np.linalg.solve(np.c_[x, problem.B @ x], -(problem.A @ x + problem.a))
    assert verify(quadratic, TTRSPoint(x, multipliers, result.point.proof), 1e-7).status == "local_optimum"
    assert (
        verify(quadratic, TTRSPoint(1.01 * result.x, result.multipliers, result.point.proof), 1e-7).status is None
    )
    assert verify(quadratic, TTRSPoint(np.zeros(2), multipliers), 1e-7).status is None
    incomplete = (Split(np.array([-5.0, 1, 0])), Leaf(multipliers))
    assert verify(quadratic, TTRSPoint(x, multipliers, incomplete), 1e-7).lower_bound == -np.inf


@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1e-2, 1.0, 1e20]))
def test_a_damaged_proof_still_gives_a_valid_bound(seed, noise):
    problem, random = random_ttrs("example1"), np.random.default_rng(seed)
    point = solve(problem).point

    def damaged(array):
        return None if array is None else array + noise * random.standard_normal(array.shape)

    proof = tuple(type(node)(*map(damaged, node)) for node in point.proof)
    with np.errstate(all="ignore"):
        verdict = verify(problem.quadratic, TTRSPoint(np.zeros(2), point.multipliers, proof), 1e-7)
    assert verdict.lower_bound <= -4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"B": [[1, 2], [2, 1]]}, "B is not positive definite"),
        ({"A": sparse.eye_array(2), "B": sparse.csr_array(np.ones((2, 2)))}, "B is not positive definite"),
        ({"B": np.eye(3)}, r"B has shape \(3, 3\)"),
        ({"A": [[1, 2], [0, 1]]}, "A is not symmetric"),
        ({"a": [1, 2, 3]}, "a has 3 entries where 2"),
        ({"c": [np.nan, 0]}, "c has an entry that is NaN"),
        ({"c": [None, 0]}, "c has an entry that is NaN"),
        ({"delta2": -1}, "delta2 is a radius and must not be negative"),
        ({"delta1": [1, 2]}, "delta1 must be one number"),
        ({"delta1": 1e200}, "rescale"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(InputError, match=cause):
        TwoTrustRegion(**EXAMPLE | change)


@pytest.mark.parametrize("ending", ["npz", "mat", "json", "json.gz"])
@pytest.mark.parametrize("density", [1, 0.3])
def test_files_keep_every_digit(tmp_path, ending, density):
    hybridopt.write(problem := random_ttrs("local", 9, density), path := tmp_path / f"problem.{ending}")
    again = hybridopt.read(path)
    assert again.facts() == problem.facts()
    assert all(abs(getattr(again, key) - getattr(problem, key)).max() == 0 for key in "AaBc")


def test_command_line(cli, tmp_path):
    problem, solution = tmp_path / "problem.npz", tmp_path / "solution.json"
    assert cli("generate", "ttrs", "--kind", "example1", "--output", problem)[0] == 0
    assert "TwoTrustRegion" in cli("info", problem)[1]
    code, out, _ = cli("solve", problem, "--method", "ttrs", "--solution", solution, "--json")
    answer = json.loads(out)
    assert code == 0 and np.abs(answer["x"]) == pytest.approx([0.5**0.5] * 2) and answer["lower_bound"] > -4.000001
    assert json.loads(cli("verify", problem, solution, "--json")[1])["status"] == "optimal"
    assert cli("solve", problem, "--start", solution)[0] == 0
    solution.write_text(json.dumps({"x": answer["x"], "multipliers": answer["multipliers"]}))
    assert json.loads(cli("verify", problem, solution, "--json")[1])["status"] == "local_optimum"
    solution.write_text('{"x": [1, 2, 3]}')
    assert "x has 3 entries" in cli("verify", problem, solution)[2]
    problem.write_text(json.dumps({key: value for key, value in EXAMPLE.items() if key != "c"}))
    assert cli("solve", problem)[0] == 2 and "c is missing" in cli("solve", problem)[2]


def test_infeasibility_can_be_verified_later(cli, tmp_path):
    (problem := tmp_path / "apart.json").write_text(json.dumps(EXAMPLE | {"c": [5, 5]}))
    assert cli("solve", problem, "--solution", tmp_path / "proof")[0] == 0
    assert "primal_infeasible" in cli("verify", problem, tmp_path / "proof")[1]


def test_burer_and_anstreichers_instances(data):
    with open(data / "ttrs" / "optima.csv") as file:
        rows = list(csv.DictReader(file))
    rows = rows[::10] + [row for row in rows if row["name"] == "ba-10-747"]  # its last slabs are very thin
    for seed, row in enumerate(rows):
        result = solve(rotated(hybridopt.read(data / "ttrs" / f"{row['name']}.npz"), seed))
        assert result.status == "optimal" and result.objective == pytest.approx(float(row["objective"]), abs=1e-6)
