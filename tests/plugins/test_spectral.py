"""Log-determinants and nuclear norms as terms of the first-order method, against closed forms."""

import numpy as np
import pytest

import hybridopt
from hybridopt import Conic
from hybridopt_plugins.blockdecomp.spectral import spectral_terms

cp = pytest.importorskip("cvxpy")


def solved(objective, *constraints, terms=1):
    from hybridopt.cvxpy import HybridOpt

    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    problem.solve(solver=HybridOpt("blockdecomp", tol=1e-8))
    result = problem.solver_stats.extra_stats
    assert len(spectral_terms(result.problem.conic)) == terms
    return problem


def covariance(n, seed=0):
    return np.cov(np.random.default_rng(seed).standard_normal((n, 4 * n)))


@pytest.mark.parametrize(("n", "weight", "spread"), [(4, 1.0, 0), (9, 3.0, 0), (15, 0.01, 0), (6, 1.0, 3)])
def test_a_likelihood_is_greatest_at_the_inverse(n, weight, spread):
    units, K = np.logspace(0, spread, n), cp.Variable((n, n), symmetric=True)
    S = covariance(n) * np.outer(units, units)
    problem = solved(cp.trace(S @ K) - weight * cp.log_det(K))
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(weight * (n + np.linalg.slogdet(S / weight)[1]), rel=1e-6)
    np.testing.assert_allclose(np.linalg.eigvals(S @ K.value), weight, rtol=1e-4)


@pytest.mark.parametrize("shape", [(4, 4), (3, 14), (15, 13)])
def test_a_nuclear_norm_shrinks_the_singular_values(shape):
    M, X = np.random.default_rng(1).standard_normal(shape), cp.Variable(shape)
    assert solved(cp.sum_squares(X - M) / 2 + 2 * cp.normNuc(X)).status == "optimal"
    left, values, right = np.linalg.svd(M, full_matrices=False)
    np.testing.assert_allclose(X.value, (left * np.maximum(values - 2, 0)) @ right, atol=1e-5)


def test_several_terms_beside_other_cones_agree_with_the_interior_point_method():
    K, L = cp.Variable((6, 6), symmetric=True), cp.Variable((6, 6), PSD=True)
    cost = cp.trace(covariance(6) @ K) - cp.log_det(K - L) - 2 * cp.log_det(L + np.eye(6)) + cp.normNuc(K[:4])
    problem = solved(cost + cp.sum(cp.abs(K)) / 10, cp.trace(L) <= 1, terms=3)
    result = problem.solver_stats.extra_stats
    assert result.objective == pytest.approx(hybridopt.solve(result.problem, "conic").objective, abs=1e-5)
    again = hybridopt.solve(result.problem, "blockdecomp", start=result, tol=1e-9)
    assert again.status == "optimal" and again.iterations < result.iterations


def test_a_bound_on_either_is_left_in_its_cone():
    K = cp.Variable((5, 5), symmetric=True)
    assert solved(cp.trace(K), cp.log_det(K) >= 0, terms=0).value == pytest.approx(5)
    assert solved(-cp.trace(K), cp.normNuc(K) <= 2, terms=0).value == pytest.approx(-2)


def test_no_change_of_one_number_is_mistaken_for_a_term():
    K = cp.Variable((4, 4), symmetric=True)
    for cost in (cp.trace(K) - cp.log_det(K), cp.sum_squares(K - 3) + cp.normNuc(K)):
        data = solved(cost).solver_stats.extra_stats.problem
        random = np.random.default_rng(0)
        for _ in range(25):
            q, A, b = data.q.copy(), data.A.copy(), data.b.copy()
            changed = (q, A.data, b)[random.integers(3)]
            changed[random.integers(len(changed))] += 0.1
            problem = Conic(q, A, b, data.cones, P=data.P)
            if spectral_terms(problem.conic):
                found = hybridopt.solve(problem, "blockdecomp", max_iter=3000)
                assert found.status == hybridopt.solve(problem, "conic").status


def test_certificates_pass_through_the_terms():
    K, X = cp.Variable((5, 5), symmetric=True), cp.Variable((4, 5))
    assert solved(-cp.log_det(K), cp.trace(K) <= -1).status == "infeasible"
    assert solved(cp.normNuc(X), cp.sum(X) >= 1, X <= 0).status == "infeasible"
    assert solved(cp.normNuc(X) - cp.sum(X)).status == "unbounded"
