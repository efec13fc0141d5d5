"""Inputs that invite a false verdict: rounding in the data, large solutions, and one number beside small ones."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, Conic, cones
from hybridopt.solver import ConicPoint, Point
from tests import hunt

cp = pytest.importorskip("cvxpy")

from hybridopt.cvxpy import HybridOpt  # noqa: E402

seeds, scales = st.integers(0, 10**6), st.sampled_from([1e-9, 1.0, 1e9])


def assert_value(objective, rules, wanted, **settings):
    problem = cp.Problem(objective, rules)
    problem.solve(solver=HybridOpt(), **settings)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(wanted, rel=1e-5))
    return problem.solver_stats.extra_stats


def complex_normal(random, order):
    return random.standard_normal((order, order, 2)) @ [1, 1j]


def test_imaginary_rounding_is_neither_a_constraint_nor_silent():
    X = cp.Variable((2, 2), hermitian=True)
    least = cp.Minimize(cp.real(cp.trace(X)))
    assert "rounding" in assert_value(least, [X >> 0, np.diag([1 + 1e-18j, 1]) == X], 2).notes[0]
    assert_value(least, [X >> 0, cp.trace(np.diag([1 + 1e-17j, 3 - 1e-17j]) @ X) == 1], 1 / 3)


@settings(max_examples=12)
@given(seeds, scales, st.sampled_from(["auto", "ipm"]))
def test_a_state_with_a_given_marginal(seed, scale, method):
    G, R = complex_normal(np.random.default_rng(seed), 3), cp.Variable((6, 6), hermitian=True)
    marginal = scale * G @ G.conj().T
    rules = [R >> 0, cp.partial_trace(R, (3, 2), 1) == marginal]
    assert_value(cp.Minimize(cp.real(cp.trace(R))), rules, marginal.trace().real, method=method)


@settings(max_examples=12)
@given(seeds, scales)
def test_an_observable_that_is_hermitian_up_to_rounding(seed, scale):
    U, X = np.linalg.qr(complex_normal(np.random.default_rng(seed), 3))[0], cp.Variable((3, 3), hermitian=True)
    H = scale * U @ np.diag([1, 2, 4]) @ U.conj().T
    assert_value(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, cp.trace(H @ X) == scale], 1 / 4)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_asymmetric_rounding(scale):
    X = cp.Variable((2, 2), PSD=True)
    assert_value(cp.Minimize(cp.trace(X) / scale), [scale * np.array([[1, 1e-17], [0, 1]]) == X], 2)


@pytest.mark.parametrize("method", ["auto", "ipm", "sdpcut"])
def test_a_contradiction_within_the_tolerance_is_none(method):
    x = cp.Variable(2)
    assert_value(cp.Minimize(cp.sum(x)), [x[0] == 0, x[0] == 0.1 + 0.2 - 0.3, x[1] >= 1], 1, method=method)
    result = hybridopt.solve(SDP.from_lmi([1], [1 + 1e-10, -1], [[1, -1]]), method)
    assert result.status != "primal_infeasible" and (method == "sdpcut" or result.objective == pytest.approx(1))


def test_a_constraint_that_is_small_throughout_is_meant():
    x, z = cp.Variable(2), cp.Variable(complex=True)
    assert_value(cp.Maximize(cp.sum(x)), [1e-17 * x[0] <= 3e-17, x[1] <= 1], 4)
    assert_value(cp.Minimize(cp.sum_squares(x)), [z == 1 + 1j, 1e-17 * x[0] == 3e-17], 9)


@pytest.mark.parametrize("a", [1e-6, 1e-8, 1e-10])
def test_flat_parabola(a):
    x = cp.Variable()
    assert_value(cp.Maximize(x - a * cp.square(x)), [], 1 / (4 * a))
    assert_value(cp.Minimize(cp.square(x)), [x >= 0.1 / a], 0.01 / a**2)


@pytest.mark.parametrize("method", ["auto", "conic", "ipm", "sdpcut"])
@given(seed=seeds, a=st.sampled_from([1e-6, 1e-8, 1e-10]), turned=st.booleans(), dual=st.booleans())
def test_flat_parabola_as_an_lmi(method, seed, a, turned, dual):
    """`t >= x^2`, with `a t - x` as the objective, or with `x >= 1 / sqrt(a)`."""
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0] if turned else np.eye(3)
    arrows = (
        [[-1, -1, 0], [-1, -1, 0], [0, 0, -1]],
        [[0, 0, 2], [0, 0, 0], [2, 0, 0]],
        [[1, -1, 0], [-1, 1, 0], [0, 0, 1]],
    )
    F0, *F = (
        [Q @ block @ Q.T, np.array([bound])] for block, bound in zip(arrows, (dual / a**0.5, 1, 0), strict=True)
    )
    result = hybridopt.solve(SDP.from_lmi([0, 1] if dual else [-1, a], F0, F), method, max_iter=200)
    assert "infeasible" not in result.status
    assert result.status != "optimal" or result.objective == pytest.approx((1 if dual else -0.25) / a, rel=1e-2)


@pytest.mark.parametrize("store", [np.asarray, np.diag])
def test_a_large_bound_does_not_hide_a_violated_one(cli, tmp_path, store):
    def box(top):
        return SDP.from_lmi([1, 1], store([1, -top, 0, -1e9]), [store([1, -1, 0, 0]), store([0, 0, 1, -1])])

    other = hybridopt.solve(box(2.0))
    assert hybridopt.solve(box(0.0), start=other).status == "primal_infeasible"
    hybridopt.write(box(0.0), tmp_path / "box.dat-s")
    other.write(tmp_path / "other.sol")
    assert cli("verify", tmp_path / "box.dat-s", tmp_path / "other.sol")[0] == 1


@pytest.mark.parametrize("method", ["conic", "ipm"])
def test_a_large_cost_does_not_hide_a_ray(method):
    def costs(second):
        return Conic([1e9, second], -np.eye(2), [0, 0], [cones.Nonnegative(2)])

    assert hybridopt.solve(costs(-1), method, start=hybridopt.solve(costs(1))).status == "dual_infeasible"


def test_a_problem_with_no_feasible_point_is_not_called_unbounded():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(1e3 * x[0]), [x[1] >= 1, x[1] <= 0.9]).solve(solver=HybridOpt()) == np.inf


@given(seeds, st.sampled_from([1e6, 1e12]))
def test_a_proved_bound_is_below_every_feasible_value(seed, stiffness):
    random = np.random.default_rng(seed)
    Q, a = np.linalg.qr(random.standard_normal((3, 3)))[0], random.standard_normal(3) / 10
    A = Q @ np.diag([stiffness, -1, 0.5]) @ Q.T
    A = (A + A.T) / 2
    result = hybridopt.solve(hybridopt.TwoTrustRegion(A, a, np.eye(3), np.zeros(3), 1, 2), "ttrs", branch=False)
    exact = np.vectorize(Fraction)
    x = exact(result.x / max(1, np.linalg.norm(result.x)) * (1 - 1e-14))
    assert -1 < result.lower_bound <= x @ (exact(A) @ x / 2 + exact(a)) + 1e-12


@pytest.mark.parametrize("method", ["conic", "ipm"])
def test_a_tiny_optimum_gets_digits_or_a_note(method):
    def least_eigenvalue(value):
        return hybridopt.solve(SDP.from_standard(np.diag([value, 1, 2]), [np.eye(3)], [1]), method)

    assert least_eigenvalue(2e-8).objective == pytest.approx(2e-8, rel=1e-3)
    assert "0 digits" in least_eigenvalue(1e-30).notes[-1]


# The least number of verdicts in 30 cases.
FLOORS = {"auto": 30, "conic": 29, "nlsdp": 27, "sdpcut": 26, "inexact": 25, "hybrid": 25, "ipm": 25}
FLOORS |= {"blockdecomp": 20, "lowrank": 11}


@pytest.mark.parametrize("first", range(len(hunt.METHODS)), ids=hunt.METHODS)
def test_planted_problems_in_disguise(first):
    outcomes = [hunt.planted_outcome(seed) for seed in range(first, 300, len(hunt.METHODS))]
    assert [case for kind, _, case in outcomes if kind == "false"] == []
    assert sum(kind == "right" for kind, _, _ in outcomes) >= FLOORS[hunt.METHODS[first]]


@pytest.mark.parametrize("method", ["auto", "ipm"])
@pytest.mark.parametrize("seed", range(8))
def test_an_unstable_mode_makes_lyapunovs_inequality_infeasible(seed, method):
    """Every certificate has rank one, so none lies inside the cones."""
    random, P = np.random.default_rng(seed), cp.Variable((4, 4), symmetric=True)
    basis = random.standard_normal((4, 4))
    A = basis @ np.diag([0.3, -1, -2, -3]) @ np.linalg.inv(basis)
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(4), A.T @ P + P @ A << 0])
    problem.solve(solver=HybridOpt(method))
    assert problem.status == "infeasible"
    problem = cp.Problem(cp.Maximize(cp.trace(P)), [P >> 0, A @ P + P @ A.T + np.eye(4) >> 0])
    problem.solve(solver=HybridOpt(method))
    assert problem.status == "unbounded"


def test_costs_that_are_only_rounding_prove_no_unboundedness():
    """The two matrices are parallel but for rounding, and `Y = I` meets both equations."""
    F = [
        np.diag([-0.12338314199309414, 0.12338314199309414]),
        np.diag([-0.07306817910250174, 0.07306817910250168]),
    ]
    assert hybridopt.solve(SDP.from_lmi([-2.8e-18, -3.6e-17], np.eye(2), F)).status == "primal_infeasible"


def test_a_tiny_multiplier_of_a_huge_constraint_must_have_its_sign():
    """Minimise x on [0, 1]. At x = 1, the bound `1e9 x <= 1e9` is stationary with a multiplier of -1e-9."""
    problem = Conic([1.0, 1], [[1e9, 0], [-1, 0], [0, -1]], [1e9, 0, 0], [cones.Nonnegative(3)])
    assert (
        hybridopt.verify(problem, ConicPoint(np.array([1.0, 0]), np.array([-1e-9, 0, 1]))).status == "inaccurate"
    )
    lmi = SDP.from_lmi([1.0, 1], [-1e9, 0, 0], [[-1e9, 1, 0], [0, 0, 1]])
    point = Point.from_blocks(np.array([1.0, 0]), [np.array([-1e-9, 0, 1])])
    assert hybridopt.verify(lmi, point).status == "inaccurate"
    assert [hybridopt.solve(stated).objective for stated in (problem, lmi)] == pytest.approx([0, 0], abs=1e-6)
