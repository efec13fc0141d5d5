"""Reaching hybridopt by name, as the default and through a bisection; what CVXPY's users are told."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from hybridopt import InputError  # noqa: E402
from hybridopt.cvxpy import HybridOpt, as_default, bisection  # noqa: E402
from hybridopt.engine import pipeline  # noqa: E402
from tests.conic.test_convexity import STORAGE, singular_covariance  # noqa: E402


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def disc():
    return least(cp.sum(x := cp.Variable(2)), cp.norm(x) <= 1)


def assert_solved(problem, value, **keywords):
    problem.solve(solver="HYBRIDOPT", **keywords)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(value, rel=1e-4))


def solver_of(problem, **keywords):
    problem.solve(**keywords)
    return problem.solver_stats.solver_name


def result_of(problem, **keywords):
    problem.solve(**keywords)
    return problem.solver_stats.extra_stats


def test_by_name():
    assert "HYBRIDOPT" in cp.installed_solvers() and solver_of(disc(), solver="hybridopt") == "HYBRIDOPT"
    assert result_of(disc(), solver=HybridOpt("sdpcut")).method == "sdpcut"
    assert result_of(disc(), solver="HYBRIDOPT").method != "sdpcut"
    assert result_of(disc(), solver="HYBRIDOPT", method="ipm").method == "ipm"
    assert disc().solve("HYBRIDOPT") == pytest.approx(-(2**0.5))
    data, chain, inverse = (problem := disc()).get_problem_data("HYBRIDOPT")
    problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
    assert problem.value == pytest.approx(-(2**0.5))


@pytest.mark.parametrize("solver", ["HYBRIDOPT", HybridOpt()])
def test_perspective(solver):
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    assert least(cp.perspective(cp.square(x), s) + s, x == 2).solve(solver=solver) == pytest.approx(4)


def test_the_import_changes_no_other_solve():
    code = """
import cvxpy as cp
def outcomes():
    x, k, X = cp.Variable(), cp.Variable(integer=True), cp.Variable((2, 2), PSD=True)
    for objective in (cp.abs(x), x**2, cp.exp(x) - x, cp.trace(X), cp.abs(k - 0.2), cp.trace(X) + cp.abs(k)):
        try:
            (problem := cp.Problem(cp.Minimize(objective))).solve()
            yield problem.solver_stats.solver_name, problem.value
        except cp.SolverError as error:
            yield str(error)
before = list(outcomes())
import hybridopt.cvxpy
assert list(outcomes()) == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_as_default():
    usual, whole = solver_of(problem := disc()), cp.Variable(integer=True)
    with pytest.raises(KeyError), as_default(method="ipm"):
        assert result_of(problem).method == "ipm" and result_of(problem, method="conic").method == "conic"
        assert solver_of(disc(), solver="SCS") == "SCS"
        assert solver_of(least(whole, whole >= 0.5)) != "HYBRIDOPT"
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(solver_of, disc()).result() == usual
        with as_default("sdpcut"):
            assert result_of(problem).method == "sdpcut"
        assert result_of(problem).method == "ipm"
        raise KeyError
    assert solver_of(problem) == usual != "HYBRIDOPT"


def quasiconvex():
    u, v, S = cp.Variable(), cp.Variable(pos=True), cp.Variable((3, 3), symmetric=True)
    x, w = cp.Variable(nonneg=True), cp.Variable(2)
    return [
        (least(-cp.sqrt(x) / (x + 4)), -0.25),
        (least(-cp.sqrt(u) / v, cp.exp(u) <= v), -(0.5**0.5) / np.exp(0.5)),
        (least(cp.gen_lambda_max(S, np.diag([1, 2, 3.0])), S[0, 1] == 1, S >> 0), 2**0.5),
        (least(cp.dist_ratio(w, np.ones(2), np.zeros(2)), w <= 0.8), 0.25),
        (least(-(x * v), x + 2 * v <= 4), -2),
        (least((u + 1) / v, u >= 1, v <= 3 + u / 2, u <= 4), 4 / 7),
        (least(cp.ceil(u), u >= 2.5), 3),
    ]


@pytest.mark.parametrize("number", range(7))
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # of steps next to the optimum
def test_a_bisection_ends_optimal(number):
    assert_solved(*quasiconvex()[number], qcp=True)


def test_a_bisection_takes_our_options_beside_its_own(monkeypatch):
    runs, execute = [], pipeline.execute
    monkeypatch.setattr(pipeline, "execute", lambda run, *rest: runs.append(run) or execute(run, *rest))
    assert_solved(*quasiconvex()[0], qcp=True, tol=1e-8, max_iter=200, time_limit=1000, low=-1, high=0, eps=1e-5)
    limits = [run.time_limit for run in runs]
    assert {(run.tol, run.max_iter) for run in runs} == {(1e-8, 200)} and limits == sorted(limits, reverse=True)
    with as_default(max_iter=150):
        quasiconvex()[0][0].solve(qcp=True)
    assert runs[-1].max_iter == 150
    with pytest.raises(cp.SolverError, match="no option 'abstol'"):
        assert_solved(*quasiconvex()[0], qcp=True, abstol=1)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": bisection._NO_TIME}])
def test_a_bisection_takes_no_limit_for_a_feasible_point(limit):
    rng, x = np.random.default_rng(0), cp.Variable(5)
    A, b = rng.standard_normal((12, 5)), rng.standard_normal(12)
    problem = least(cp.length(x), cp.norm(A @ x - b) <= 1.001 * np.linalg.lstsq(A, b, rcond=None)[1][0] ** 0.5)
    with pytest.raises(cp.SolverError, match=r"a limit left a step of the bisection undecided.*Raise"):
        problem.solve(solver=HybridOpt(**limit), qcp=True)


@pytest.mark.parametrize("storage", STORAGE)
def test_a_covariance_with_rounding(storage):
    (exact, variance), w = singular_covariance(), cp.Variable(200)
    assert_solved(
        problem := least(cp.quad_form(w, STORAGE[storage](exact), assume_PSD=True), w >= 0, cp.sum(w) == 1),
        variance,
    )
    assert any("up to the rounding" in note for note in problem.solver_stats.extra_stats.notes)


def test_a_refusal_is_cvxpys_error_and_ours():
    w = cp.Variable(2)
    with pytest.raises(cp.SolverError, match="not convex; if it should be") as caught:
        least(cp.quad_form(w, np.array([[1, 2], [2, 1.0]]), assume_PSD=True), cp.abs(w) <= 1).solve("HYBRIDOPT")
    assert isinstance(caught.value, InputError)


def test_a_failure_says_why_and_what_to_try():
    rng, X = np.random.default_rng(0), cp.Variable((5, 5), PSD=True)
    problem = least(cp.trace(rng.standard_normal((5, 5)) @ X), cp.diag(X) == np.pi)
    with pytest.raises(
        cp.SolverError, match=r"ended 'inaccurate' after \d+ iterations, with an error.*larger tol"
    ):
        problem.solve(solver="HYBRIDOPT", method="conic", tol=1e-100)


@pytest.mark.parametrize("bound", [1e20, 1e30])
def test_a_huge_bound_stands_for_none(bound):
    x = cp.Variable(4)
    assert_solved(problem := least(-cp.sum(cp.entr(x)), cp.sum(x) == 1, x <= bound, 2 * x >= -bound), -np.log(4))
    assert "8 bounds of 1e+20 or more stand for none" in problem.solver_stats.extra_stats.notes
    assert abs(problem.constraints[1].dual_value).max() < 1e-7
    assert least(-x[0], x <= bound).solve(solver="HYBRIDOPT") == -np.inf
    assert_solved(least(-x[0], bound * x <= 2 * bound), -2)
