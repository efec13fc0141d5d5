import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

cp = pytest.importorskip("cvxpy")

from hybridopt.cvxpy import HybridOpt  # noqa: E402
from hybridopt_plugins.branch.search import Search  # noqa: E402
from tests.integer_models import MODELS, lattice  # noqa: E402


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=4)
@given(st.integers(0, 2**31), st.integers(-6, 6), st.integers(0, 8))
def test_models_with_units_and_big_m_rows(model, seed, unit, big):
    problem, optimum = model(np.random.default_rng(seed), 10.0**unit, 10.0**big)
    assert problem.solve(solver=HybridOpt()) == pytest.approx(optimum, rel=3e-6, abs=0)
    assert problem.status == "optimal" and problem.solver_stats.extra_stats.gap <= 1e-6


def test_values_are_whole_and_a_parameter_may_change():
    target, k, z = cp.Parameter((2, 2)), cp.Variable((2, 2), integer=True), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Maximize(7 + 3 * z - cp.sum_squares(k - target)), [limit := k <= 5])
    for shift in range(5):
        target.value = np.array([[0.2, -1.6], [2.4, 9.0]]) - shift
        value = problem.solve(solver="HYBRIDOPT", gap=1e-8)
        assert (k.value == np.minimum(target.value.round(), 5)).all() and z.value == 1 and limit.dual_value is None
        assert value == pytest.approx(10 - np.sum((k.value - target.value) ** 2))
        assert problem.solution.opt_val == pytest.approx(value)


def test_statuses():
    k, x = cp.Variable(integer=True), cp.Variable()
    for constraints, status in (([k >= 0.2, k <= 0.8], "infeasible"), ([cp.square(k) <= x], "unbounded")):
        (problem := cp.Problem(cp.Maximize(x), constraints)).solve(method="branch")
        assert problem.status == status
    with pytest.raises(cp.SolverError, match="ipm knows no integer variables; use auto or branch"):
        problem.solve(method="ipm")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_or_ctrl_c_gives_a_feasible_point_or_an_error(monkeypatch):
    problem, optimum = lattice(np.random.default_rng(0), 1.0, 1.0)
    with pytest.raises(cp.SolverError, match=r"no feasible point.*Raise time_limit or max_iter"):
        problem.solve(solver=HybridOpt(), max_iter=1)
    assert problem.solve(solver=HybridOpt(), max_iter=2) >= optimum - 1e-6 and problem.status == "user_limit"
    advance = Search.advance

    def interrupted(search, most):
        advance(search, 1)
        if search.incumbent.x is not None:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Search, "advance", interrupted)
    problem.solve(solver=HybridOpt())
    assert problem.status == "user_limit" and (problem.variables()[0].value % 1 == 0).all()


def test_a_quasiconvex_model():
    k, x = cp.Variable(integer=True), cp.Variable(nonneg=True)
    cp.Problem(cp.Maximize(cp.sqrt(x) / (x + 3.4)), [k >= 1, x == k]).solve(solver=HybridOpt(), qcp=True)
    assert k.value == 3
