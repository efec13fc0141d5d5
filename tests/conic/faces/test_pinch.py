"""Cones of vectors whose heads the constraints force to zero."""

import numpy as np
import pytest
from scipy.io import savemat

import hybridopt
from hybridopt import cones
from hybridopt.conic.faces import review

cp = pytest.importorskip("cvxpy")

from tests.atoms import weakly_infeasible  # noqa: E402
from tests.builders import least, solve  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("size", [1.0, 1e-5, 3e6])
@pytest.mark.parametrize("number", range(len(weakly_infeasible(1.0)[1])))
def test_a_weakly_infeasible_model_is_neither_optimal_nor_unbounded(number, size):
    x, empty = weakly_infeasible(size)
    for objective in (x, 0):
        assert solve(least(objective, *empty[number])) not in ("optimal", "unbounded")


def test_the_user_is_told_that_it_seems_infeasible():
    assert solve(least(0, cp.exp(cp.Variable()) <= 0)) == "infeasible_inaccurate"


def perspective(room):
    """max y with `y exp(x / y) <= room` and `y <= 1`, which is 1 if there is room, and else 0."""
    A = np.array([[-1.0, 0], [0, -1], [0, 0], [0, 1]])
    A = np.c_[np.r_[A, [[0, 0]]], [0, 0, -1, 0, 1]]
    return hybridopt.Conic([0, -1, 0], A, [0, 0, 0, 1, room], [cones.Exponential(), cones.Nonnegative(2)])


def test_a_gap_in_an_exponential_cone_gets_no_verdict():
    result = hybridopt.solve(perspective(0.0))
    assert result.status == "inaccurate"
    assert "no interior" in result.notes[-1]


def test_a_workspace_sees_the_same_gap():
    many = hybridopt.Workspace(perspective(1.0)).solve_many(b=[[0, 0, 0, 1, room] for room in (1.0, 0.0, 1e-3)])
    assert list(many.status) == ["optimal", "inaccurate", "optimal"]


def test_a_tower_in_standard_form_gets_no_wrong_value(tmp_path):
    """Rotated cones `(u_k, w_k, w_k+1)` with `w_0 = 0`, every u at 1, and the last w maximised. The truth is 0."""
    count = 5
    A = np.zeros((2 * count, 3 * count))
    for k in range(count):
        A[2 * k, 3 * k], A[2 * k + 1, 3 * k + 1] = 1, 1
        A[2 * k + 1, 3 * k - 1] -= k > 0
    c = np.zeros(3 * count)
    c[-1] = -1
    savemat(tmp_path / "tower.mat", {"A": A, "b": np.tile([1.0, 0], count), "c": c, "K": {"r": [3] * count}})
    problem = hybridopt.read(tmp_path / "tower.mat")
    for method, tol in (("auto", 1e-5), ("conic", 1e-3), ("conic", 1e-7), ("sdpcut", 1e-3)):
        result = hybridopt.solve(problem, method, tol=tol, max_iter=1000)
        assert result.status != "optimal" or abs(result.objective) < 1e-2


@pytest.mark.parametrize(
    "rules",
    [
        lambda x, z: [cp.power(x, 8) <= 0],
        lambda x, z: [cp.sqrt(x) >= 0, x <= 0],
        lambda x, z: [cp.geo_mean(cp.hstack([z] * 3 + [x])) >= 0, x <= 0],
        lambda x, z: [cp.log_sum_exp(cp.hstack([x, z])) <= 0, x <= -40, z >= -1e-3],
        lambda x, z: [cp.exp(x) <= 1e-12],
    ],
)
def test_a_harmless_pinch_keeps_its_verdict(rules):
    y = cp.Variable()
    assert solve(problem := least(y, y >= 1, *rules(cp.Variable(), cp.Variable()))) == "optimal"
    assert problem.value == pytest.approx(1, abs=1e-6)


def test_signs_alone_clear_a_logistic_regression_with_wide_margins(monkeypatch):
    monkeypatch.setattr(review, "_greatest_lift", lambda *_: pytest.fail("a further solve"))
    random, w = np.random.default_rng(0), cp.Variable(3)
    margins = np.r_[random.normal(size=(30, 3)) + 0.5, [[200.0, 200, 200]]]
    assert solve(least(cp.sum(cp.logistic(-margins @ w)), cp.abs(w) <= 5)) == "optimal"
    assert (margins @ w.value).max() > 50
