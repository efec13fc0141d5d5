"""Verdicts that must not depend on units, start or route."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.stats import ortho_group

import hybridopt
from hybridopt import cones
from hybridopt import nonlinear as nl
from hybridopt.conic.faces import programme
from hybridopt.conic.faces.search import search_both_sides
from hybridopt.engine.monitor import Run
from tests import builders
from tests.builders import least, no_false, right, solve

ROUNDING = 0.1 + 0.2 - 0.3


# Feasible, but called infeasible


def test_inv_pos_small_bound():
    x = cp.Variable()
    no_false(least(cp.inv_pos(x), x <= 2e-7), 5e6)


def test_inv_pos_conic():
    A, b = [[1, 0], [-1, -1], [1, -1], [0, 0]], [1e-7, 0, 0, 2]  # x = (1e-7, 1e7) is optimal
    result = hybridopt.solve(hybridopt.Conic([0, 1], A, b, [cones.Nonnegative(1), cones.SecondOrder(3)]))
    assert result.status != "primal_infeasible"


# A variable in large units: optimal at a wrong value


def test_large_unit_lp():
    x, R = cp.Variable(), cp.Variable()
    right(least(x, x >= 3 - 1e-8 * R, x >= 1, R >= 0), 1)


def test_large_unit_conic():
    A = [[-1, -1e-9], [-1, 0], [0, -1]]
    result = hybridopt.solve(hybridopt.Conic([1, 0], A, [-3, -1, 0], [cones.Nonnegative(3)]))
    assert result.status != "optimal" or abs(result.objective - 1) < 1e-4


def test_large_unit_sdpa_file(tmp_path):
    lines = ["3", "2", "2 -1", "1 0 0", "0 1 1 1 3", "0 1 2 2 1", "1 1 1 1 1", "1 1 2 2 1"]
    lines += ["2 1 1 1 1e-12", "2 1 2 2 -1e-12", "2 2 1 1 1", "3 1 1 2 1"]  # x = (2, 1e12, 0) is optimal
    (path := tmp_path / "p.dat-s").write_text("\n".join(lines) + "\n")
    result = hybridopt.solve(hybridopt.read(path))
    assert result.status != "optimal" or abs(result.objective - 2) < 1e-4


def test_large_unit_nonlinear():
    x = nl.scalar("x")
    result = hybridopt.solve(hybridopt.NonlinearSDP(minimize=(1e-8 * x - 2) ** 2 + 1))
    assert result.status != "optimal" or abs(result.objective - 1) < 1e-4


def test_power_in_watts():
    right(*builders.water_filling(0, 1e-9))


# A warm start returns the last answer


def test_warm_cost_changes_sign():
    x, R, cost = cp.Variable(), cp.Variable(), cp.Parameter(value=1e-9)
    problem = least(x + cost * R, x >= 1, R >= 0, R <= 1e9)
    right(problem, 1)
    cost.value = -3e-9
    right(problem, -2)


def test_warm_turns_infeasible():
    x, C, top = cp.Variable(), cp.Variable(), cp.Parameter(value=5e-9)
    problem = least(x + 1e9 * C, x >= 1, C >= 2e-9, top >= C)
    right(problem, 3)
    top.value = 1e-9
    no_false(problem, "infeasible")


def test_warm_differences_are_as_good_as_cold_ones():
    C0, D = (M + M.T for M in np.random.default_rng(0).normal(size=(2, 5, 5)))

    def slope(**options):
        C, X, values = cp.Parameter((5, 5)), cp.Variable((5, 5), PSD=True), []
        problem = least(cp.trace(C @ X), cp.diag(X) == 1)
        for step in (0, 1e-5, -1e-5):
            C.value = C0 + step * D
            assert solve(problem, **options) == "optimal"
            values.append(X.value)
        return (values[1] - values[2]) / 2e-5

    assert la.norm(slope() - (cold := slope(warm_start=False))) <= 0.02 * la.norm(cold)


# A square far from 1


def test_square_large_infeasible():
    x = cp.Variable()
    no_false(least(0, cp.square(x) <= 1e12, x >= 2e6), "infeasible")


def test_square_inaccurate_answer_is_near():
    z = cp.Variable(3)
    problem = least(cp.sum(z), cp.sum_squares(z) <= 1e14)
    if solve(problem).startswith("optimal"):
        assert problem.value == pytest.approx(-(3**0.5) * 1e7, rel=0.01)


# Rounding that is taken as meant, and the reverse


def test_psd_rounding_constant():
    x = cp.Variable()
    right(least(x, x * np.diag([1, 0]) >> np.diag([2, ROUNDING])), 2)


def test_psd_rounding_after_a_change_of_basis_and_back():
    for seed in range(10):
        g = np.random.default_rng(seed)
        Q, (a, b), t = ortho_group.rvs(3, random_state=g), g.normal(size=(2, 2, 2)), cp.Variable()
        a, b = a @ a.T, b @ b.T + np.eye(2)
        A, B = (Q.T @ (Q @ la.block_diag(M, 0) @ Q.T) @ Q for M in (a, b))
        right(least(t, t * (B + B.T) >> A + A.T), la.eigh(a, b)[0][-1])


def test_meant_row_ohms_and_farads():
    z = cp.Variable(2)
    right(least(-cp.sum(z), cp.multiply([1e9, 1e-9], z) <= np.array([2e9, 3e-9])), -5)


def test_meant_row_contradiction_beside_a_large_constant():
    x, y = cp.Variable(), cp.Variable()
    no_false(least(x, cp.hstack([y, x, x]) == np.array([1e15, 1, 2])), "infeasible")


# No interior point


def test_gap_in_another_basis():
    no_false(*builders.gap_in_another_basis([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))


@pytest.mark.parametrize("pole, gain", [(35, 10), (150, 20)])
def test_a_face_does_not_displace_the_right_answer(pole, gain):
    right(*builders.mixed_sensitivity(pole, gain), rel=1e-3)


def test_region_of_attraction_in_other_units():
    right(*builders.region_of_attraction(0.01, 8), rel=1e-3)


def test_a_limit_gives_the_best_point():
    problem, truth = builders.two_quartics(4, "moments")
    solve(problem, max_iter=15)
    assert problem.value == pytest.approx(truth, rel=0.1)


def test_a_dear_search_for_faces_waits_for_the_solve_and_has_its_limit(monkeypatch):
    random, n, limits = np.random.default_rng(2), 700, []
    G = sp.random_array(
        (2 * n, n), density=3 / n, random_state=random, data_sampler=lambda size: random.normal(size=size)
    )
    A, b = sp.block_diag([G, -np.array([[1.0], [0], [0]])]), np.r_[np.zeros(2 * n), 0, 1, 0]
    problem = hybridopt.Conic(np.r_[random.normal(size=n), 1], A, b, [cones.Nonnegative(2 * n), cones.PSD(2)])
    monkeypatch.setattr(programme, "_rows_cancel", lambda *_: False)
    monkeypatch.setattr(programme, "_by_linear_programme", lambda *arguments: limits.append(arguments[-1]))
    hybridopt.solve(problem, max_iter=3)
    assert limits == []
    search_both_sides(problem, Run(1e-7, time_limit=0.5), is_thorough=True)
    assert 0 < max(limits) <= 0.5
