"""Every SDP method on rescaled, redundant, infeasible and ill-posed problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP
from tests import degenerate
from tests.support import SDP_METHODS, assert_solved, planted, sdplib, whole

pytestmark = pytest.mark.parametrize("method", SDP_METHODS)
seeds, few = st.integers(0, 2**32 - 1), settings(max_examples=5)


def rescaled(data, seed, changes=degenerate.SCALINGS):
    random = np.random.default_rng(seed)
    for change in changes:
        data = change(data, random)
    return data


@pytest.mark.parametrize("change", degenerate.CHANGES)
@few
@given(seed=seeds)
def test_planted_optimum_survives(method, change, seed):
    data = rescaled(planted(seed), seed, [change])
    assert_solved(problem := data.problem(), hybridopt.solve(problem, method), data.value)


@few
@given(seed=seeds)
def test_planted_optimum_survives_several_changes_at_once(method, seed):
    changes = [degenerate.with_dependent, degenerate.merged, degenerate.variables_scaled, degenerate.congruent]
    data = rescaled(planted(seed), seed, changes)
    assert_solved(problem := data.problem(), hybridopt.solve(problem, method), data.value)


def assert_proves_infeasible(problem, result):
    F0, *F = (whole(problem.matrix(k)) for k in range(len(problem.c) + 1))
    Y = whole(result.Y)
    assert (result.status, result.objective) == ("primal_infeasible", np.inf)
    assert np.sum(F0 * Y) == pytest.approx(1)
    assert all(abs(np.sum(Fi * Y)) <= 1e-7 * np.abs(Fi * Y).sum() for Fi in F)
    assert_semidefinite(Y)


def assert_proves_unbounded(problem, result):
    assert (result.status, result.objective) == ("dual_infeasible", -np.inf)
    assert problem.c @ result.x == pytest.approx(-1)
    assert_semidefinite(sum(value * whole(problem.matrix(k + 1)) for k, value in enumerate(result.x)))


def assert_semidefinite(matrix):
    scale = np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    assert np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] > -1e-7


@few
@given(seed=seeds)
def test_certificates_survive_scaling(method, seed):
    problem = rescaled(degenerate.infeasible(seed), seed).problem()
    assert_proves_infeasible(problem, hybridopt.solve(problem, method))
    problem = rescaled(degenerate.unbounded(seed), seed).problem()
    assert_proves_unbounded(problem, hybridopt.solve(problem, method))


@pytest.mark.parametrize(
    ("name", "check"), [("infp1", assert_proves_infeasible), ("infd1", assert_proves_unbounded)]
)
def test_sdplib_certificates(data, method, name, check):
    problem, _ = sdplib(data, name)
    check(problem, hybridopt.solve(problem, method))


@pytest.mark.parametrize("name", degenerate.UNDECIDABLE)
@few
@given(seed=seeds)
def test_no_false_verdict_where_no_ray_or_optimal_pair_exists(method, name, seed):
    changes = [degenerate.variables_scaled, degenerate.congruent] if seed else []
    result = hybridopt.solve(rescaled(degenerate.UNDECIDABLE[name], seed, changes).problem(), method)
    truth = {"duality gap": None, "weakly unbounded": "dual_infeasible"}.get(name, "primal_infeasible")
    assert result.status in ("inaccurate", "iteration_limit", truth)


@pytest.mark.parametrize("name", degenerate.DECEPTIVE)
@few
@given(seed=seeds)
def test_feasible_problem_is_never_called_infeasible(method, name, seed):
    problem = rescaled(degenerate.DECEPTIVE[name], seed).problem()
    assert "infeasible" not in hybridopt.solve(problem, method, tol=1e-3 if seed % 2 else 1e-9).status


def test_zero_diagonal_that_only_forces_an_equality_is_solved(method):
    # [[0, x - 1], [x - 1, y]] PSD forces x = 1, and y >= x.
    F = [[np.array([[0, 1], [1, 0]]), np.array([-1])], [np.diag([0, 1]), np.array([1])]]
    result = hybridopt.solve(SDP.from_lmi([0, 1], [np.array([[0, 1], [1, 0]]), None], F), method, tol=1e-6)
    assert result.status != "optimal" or result.objective == pytest.approx(1, abs=5e-3)
    assert result.status == "optimal" or method != "ipm"
