"""The `nlsdp` method on problems with known answers, and its parts against NumPy."""

import json
import math

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import InputError, NonlinearSDP, solve
from hybridopt import nonlinear as nl
from hybridopt.blocks.schur.sparse import SparseSchurAssembler
from hybridopt.linalg.ldl.changing import SparseFactor
from hybridopt.nonlinear import kkt
from hybridopt.nonlinear.functions import Functions, NonlinearPoint
from hybridopt_plugins.nlsdp import scaling
from hybridopt_plugins.nlsdp.hessian import DampedBFGS
from hybridopt_plugins.nlsdp.iterate import Cone, interior
from tests.support import CASES, EXAMPLE, EXAMPLE_OPTIMUM, assert_solved, planted, random_definite, whole

seeds = st.integers(0, 10_000)
VARIANTS = [
    {},
    {"scaling": "nt"},
    {"hessian": "bfgs"},
    {"factorization": "sparse"},
    {"barrier": "monotone", "shift": "hessian", "mu0": 1, "gamma": 0.9},
]


def hock_schittkowski_71():
    x = nl.vector("x", 4, lower=1, upper=5, start=[1, 5, 5, 1])
    constraints = [nl.function(np.prod, x) >= 25, x @ x == 40]
    return NonlinearSDP(minimize=x[0] * x[3] * x[:3].sum() + x[2], subject_to=constraints), 17.0140173


def hyperbola():
    """The start is outside the cone, where x y >= 2 is a bilinear matrix inequality."""
    x = nl.vector("x", 2, lower=0)
    matrix = nl.block([[x[0] * x[1], 2], [2, 2]])
    return NonlinearSDP(minimize=x[0] + 4 * x[1], subject_to=[matrix >> 0]), 4 * math.sqrt(2)


def rosenbrock():
    derivatives = {"jac": scipy.optimize.rosen_der, "hess": scipy.optimize.rosen_hess}
    x = nl.vector("x", 2, start=[-1.2, 1])
    return NonlinearSDP(minimize=nl.function(scipy.optimize.rosen, x, **derivatives)), 0.0


def dependent_equalities():
    x = nl.vector("x", 2, start=[-1.2, 1])
    constraints = [x @ x == 2, 2 * x @ x == 4, (x @ x) ** 2 == 4, 0 * x[0] == 0]
    return NonlinearSDP(minimize=x.sum(), subject_to=constraints), -2.0


def waechter_biegler():
    """Newton steps alone never reach the equalities from this start."""
    x = nl.vector("x", 3, lower=[-np.inf, 0, 0], start=[-2, 1, 1])
    return NonlinearSDP(minimize=x[0], subject_to=[x[0] ** 2 - x[1] == 1, x[0] - x[2] == 0.5]), 1.0


@pytest.mark.parametrize("options", VARIANTS, ids=str)
@pytest.mark.parametrize(
    "build", [hock_schittkowski_71, hyperbola, rosenbrock, dependent_equalities, waechter_biegler]
)
def test_nonconvex_problems(build, options):
    problem, value = build()
    result = solve(problem, "nlsdp", **options)
    assert result.status == "local_optimum", result.notes
    assert result.objective == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_a_convex_problem_and_its_multipliers(options):
    """The projection of a matrix on the cone keeps its positive part; the multiplier is the other part."""
    target = np.random.default_rng(0).standard_normal((4, 4))
    values, vectors = np.linalg.eigh(target := target + target.T)
    X, t = nl.symmetric("X", 4, start=-1), nl.vector("t", 3, lower=[-np.inf, -np.inf, 3], upper=[9, 9, 3])
    objective = ((X - target) ** 2).sum() / 2 + t @ t
    result = solve(NonlinearSDP(minimize=objective, subject_to=[t[0] >= 1, X >> 0, t[1] == 2]), "nlsdp", **options)
    assert result.status == "optimal"
    np.testing.assert_allclose(result["X"], vectors * values.clip(0) @ vectors.T, atol=1e-4)
    np.testing.assert_allclose(result["t"], [1, 2, 3], atol=1e-5)
    np.testing.assert_allclose(result.multipliers[1], result["X"] - target, atol=1e-5)
    assert result.multipliers[::2] == pytest.approx([2, 4], abs=1e-4)


def test_declared_convexity_and_the_sign_of_a_maximum():
    S, P = np.array([[2, 0.5], [0.5, 1]]), nl.symmetric("P", 2)
    likelihood = nl.function(lambda P: np.log(np.linalg.det(P)), P) - (P * S).sum()
    for convex, status in ((True, "optimal"), (False, "local_optimum")):
        result = solve(NonlinearSDP(maximize=likelihood, subject_to=[P >> 0], convex=convex))
        assert result.status == status
        assert result.objective == pytest.approx(-2 - math.log(1.75)) == result.history[-1].objective
        np.testing.assert_allclose(result["P"], np.linalg.inv(S), atol=1e-5)


def test_a_trial_point_without_a_value_shortens_the_step():
    seen = []

    def cost(t):
        seen.append(t)
        return t - np.log(t)

    result = solve(NonlinearSDP(minimize=nl.function(cost, nl.scalar("t", start=10))))
    assert min(seen) < 0 and result["t"] == pytest.approx(1, abs=1e-6)


def test_a_start_at_a_maximum_is_left():
    t = nl.scalar("t", start=0)
    assert solve(NonlinearSDP(minimize=t**4 - t**2)).objective == pytest.approx(-0.25)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: [x[0] * x[1] >= 1, x @ x <= 1],
        lambda x: [x.sum() == 2, x.sum() == 3],
        lambda x: [x[0] >= 1, x[0] <= 0],
    ],
)
def test_finding_no_feasible_point_proves_nothing(constraints):
    x = nl.vector("x", 2)
    result = solve(NonlinearSDP(minimize=x @ x, subject_to=constraints(x)))
    assert result.status == "inaccurate" and "does not prove" in result.notes[-1]
    assert max(result.errors.equalities, result.errors.cone) > 0.1


def test_a_vanishing_gradient_at_infinity_is_no_optimum():
    t = nl.scalar("t", lower=0)
    result = solve(NonlinearSDP(maximize=nl.function(math.log, t), convex=True))
    assert result.status == "inaccurate" and "unbounded" in result.notes[-1]


@pytest.mark.parametrize(
    ("x", "y", "dual", "failing"),
    [
        ([1, 0], 1, 1, set()),
        ([1, 0], 0.5, 1, {"stationarity", "gap"}),
        ([2, 0], 1, 1, {"equalities", "gap"}),
        ([1, 1], 1, 1, {"gap"}),
        ([1, -1], 1, 1, {"cone", "gap"}),
        ([1, 0], 1, -1, {"stationarity", "dual_cone"}),
        ([math.nan, 0], 1, 1, {"equalities", "gap"}),
    ],
)
def test_the_verifier_sees_each_fault(x, y, dual, failing):
    v = nl.vector("v", 2)
    problem = NonlinearSDP(minimize=v.sum(), subject_to=[v[0] == 1, v[1] >= 0])
    verdict = kkt.verify(problem, NonlinearPoint(*(np.array(part, float, ndmin=1) for part in (x, y, dual))), 1e-7)
    assert {name for name, error in verdict.errors._asdict().items() if error > 1e-7} == failing
    assert verdict.status == (None if failing else "optimal")


def test_limits_starts_and_files(tmp_path):
    problem, value = hock_schittkowski_71()
    early = solve(problem, max_iter=3)
    assert (early.status, early.iterations) == ("iteration_limit", 3)
    early.write(path := tmp_path / "early.json")
    assert json.loads(path.read_text())["variables"]["x"] == early["x"].tolist()
    for start in (early, path, {"x": early["x"]}):
        result = solve(problem, start=start)
        assert result.history[0].objective == early.objective and result.objective == pytest.approx(value)
    assert solve(hyperbola()[0], max_iter=0).status == "iteration_limit"
    with pytest.raises(InputError, match="not the solution of a nonlinear SDP"):
        solve(problem, start=EXAMPLE)


@given(seeds, st.sampled_from(VARIANTS))
def test_planted_linear_problems(seed, options):
    known = planted(seed)
    assert_solved(known.problem(), solve(known.problem(), "nlsdp", **options), known.value)


def test_sdpa_files(cli):
    code, out, _ = cli("solve", EXAMPLE, "--method", "nlsdp", "-o", "scaling=nt", "--json")
    assert code == 0 and json.loads(out)["objective"] == pytest.approx(EXAMPLE_OPTIMUM)
    assert solve(hybridopt.read(CASES / "infeasible.dat-s"), "nlsdp").status == "primal_infeasible"
    assert solve(hybridopt.read(CASES / "unbounded.dat-s"), "nlsdp").status == "dual_infeasible"


def test_a_linear_problem_resumes_from_a_solution():
    problem = planted(1).problem()
    rough, cold = solve(problem, "nlsdp", tol=1e-4), solve(problem, "nlsdp")
    warm = solve(problem, "nlsdp", start=rough)
    assert warm.status == "optimal" and warm.iterations < cold.iterations


@given(seeds)
def test_scalings_and_sparse_assembly(seed):
    random, known = np.random.default_rng(seed), planted(seed)
    problem = known.problem()
    functions, layout = Functions.of_sdp(problem.data), problem.data.layout
    X, Z = (np.concatenate([random_definite(random, n).ravel() for n in layout.block_sizes]) for _ in range(2))
    point = interior(functions, Cone(layout), functions.values(known.x)._replace(matrix=X), None, np.zeros(0), Z)
    W, X, Z = (whole(layout.split(flat)) for flat in (scaling.nt(point)[0], X, Z))
    np.testing.assert_allclose(W @ X @ W, Z, atol=1e-10)
    entries = problem.data.entries.take(problem.data.entries.matrix > 0)
    found = SparseSchurAssembler(layout, entries, len(known.c)).assemble(*scaling.hkm(point))
    expected = [[np.trace(whole(A) @ np.linalg.solve(X, whole(B)) @ Z) for A in known.F] for B in known.F]
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-9)


def test_the_sparse_factor_counts_negative_eigenvalues():
    matrix = np.diag(np.r_[np.full(97, 4.0), -3, -5, -200]) + np.eye(100, k=1) + np.eye(100, k=-1)
    matrix[0, 1:] = matrix[1:, 0] = 0.1
    factor = SparseFactor(scipy.sparse.eye_array(100))
    factor.update(scipy.sparse.csc_array(matrix))
    assert factor.negatives == np.sum(np.linalg.eigvalsh(matrix) < 0)
    np.testing.assert_allclose(matrix @ factor.solve(np.ones(100)), 1)


@given(seeds)
def test_damped_bfgs_stays_definite_and_meets_the_secant_condition(seed):
    random, bfgs = np.random.default_rng(seed), DampedBFGS(4)
    for step, change in random.standard_normal((5, 2, 4)):
        undamped = step @ change >= 0.2 * step @ bfgs._matrix @ step
        bfgs.update(step, change)
        assert scipy.linalg.eigvalsh(bfgs._matrix)[0] > 0
        assert not undamped or np.allclose(bfgs._matrix @ step, change)
