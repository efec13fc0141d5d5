import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import polynomial

from hybridopt import InputError

from ..analysis.rationals import assert_encloses, complementary_matrices, exact

cp = pytest.importorskip("cvxpy")

from hybridopt.cvxpy import certify  # noqa: E402


def certified(objective, constraints=(), **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(solver="HYBRIDOPT")
    return certify(problem, **options)


def test_the_kissing_number_in_dimension_24():
    """Delsarte's bound, with polynomials of integers. It is exactly 196560."""
    degree, previous, own = 10, np.array([1.0]), np.array([0.0, 22.0])
    basis = [own]
    for k in range(1, degree):  # Gegenbauer's recurrence, without its divisions
        previous, own = own, polynomial.polysub((2 * k + 22) * polynomial.polymulx(own), k * (k + 21) * previous)
        basis.append(own)
    f = cp.Variable(degree, nonneg=True)
    units = [2.0 ** -round(math.log2(p.sum())) for p in basis]
    coefficients = np.array(
        [np.r_[p, np.zeros(degree + 1 - len(p))] * u for p, u in zip(basis, units, strict=True)]
    )
    # `-1 - sum f_k p_k` is a sum of squares, plus one times `(1 + t) (1 / 2 - t)`.
    Q, R = cp.Variable((6, 6), PSD=True), cp.Variable((5, 5), PSD=True)

    def part(X, k):
        return sum(X[i, k - i] for i in range(X.shape[0]) if 0 <= k - i < X.shape[0])

    squares = [part(Q, k) + part(R, k) / 2 - part(R, k - 1) / 2 - part(R, k - 2) for k in range(degree + 1)]
    equal = [squares[k] + f @ coefficients[:, k] + (k == 0) == 0 for k in range(degree + 1)]
    bounds = certified(cp.Minimize(1 + f @ coefficients.sum(axis=1)), equal)
    assert_encloses(bounds, 196560, 2.0)
    assert math.floor(bounds.upper) == 196560


@pytest.mark.parametrize("kind", ["symmetric", "hermitian", "plain"])
@pytest.mark.parametrize("sign", [1, -1])
def test_sign_offset_and_points(kind, sign):
    """The least eigenvalue of C is exactly 3."""
    C = complementary_matrices(np.random.default_rng(0), 4, kind == "hermitian")[0] + 3 * np.eye(4)
    X = cp.Variable((4, 4), **({} if kind == "plain" else {kind: True}))
    cost = cp.real(cp.trace(C @ X)) if kind == "hermitian" else cp.trace(C @ X)
    problem = cp.Problem((cp.Minimize if sign > 0 else cp.Maximize)(sign * cost + 0.1), [X >> 0, cp.trace(X) == 1])
    problem.solve(solver="HYBRIDOPT")
    before, bounds = X.value.copy(), certify(problem)
    assert_encloses(bounds, 3 * sign + Fraction(0.1), 3e-5)
    assert np.array_equal(X.value, before) and np.allclose(bounds.x[X], before, atol=1e-3)
    np.linalg.cholesky(bounds.x[X] + bounds.x[X].conj().T)
    np.linalg.cholesky(bounds.y[problem.constraints[0]])


def test_a_symmetric_equality_states_its_entries_twice():
    A, P = np.array([[-1.0, 2], [0, -2]]), cp.Variable((2, 2), symmetric=True)
    bounds = certified(cp.Minimize(cp.trace(P)), [-np.eye(2) == A.T @ P + P @ A, P >> 0])
    assert_encloses(bounds, Fraction(13, 12), 1e-5)


def test_mirror_entries_whose_sum_is_rounded():
    t, M = cp.Variable(), np.array([[0, 0.1], [0.7, 0]])
    bounds = certified(cp.Minimize(t), [t * np.eye(2) >> M])
    assert_encloses(bounds, exact(M).sum() / 2, 1e-5)


def test_squares_norms_and_absent_bounds():
    x = cp.Variable(2)
    assert_encloses(certified(cp.Minimize(cp.sum_squares(x - 3) + 1), [x <= [1, np.inf], x <= 1e20]), 5, 1e-4)
    assert_encloses(certified(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.sum_squares(x) <= 1e8]), 5 * 10**4, 1.0)
    assert_encloses(certified(cp.Minimize(cp.quad_form(x, np.eye(2) + 1)), [cp.norm1(x - 1) <= 1]), 1.5, 1e-4)


def test_what_the_solve_took_for_rounding_still_counts():
    """Literally, the second row says that x[0] is 0."""
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0]), [np.array([[1, 1], [1e-18, 0]]) @ x == [1, 0], x >= -1])
    with pytest.warns(match="rounding"):
        assert problem.solve(solver="HYBRIDOPT") == pytest.approx(2)
    assert_encloses(certify(problem), 0)


def test_a_size_is_of_the_models_own_variables():
    x = cp.Variable(2)
    bounds = certified(cp.Minimize(cp.norm1(1000 * x - 3000)), [x <= 1], size=1, time_limit=1e-9)
    assert_encloses(bounds, 4000, 0.1)


def test_infeasible_and_unbounded():
    x = cp.Variable(2)
    bounds = certified(cp.Maximize(x[1]), [x[0] >= 1, x[0] <= 0])
    assert bounds.proves_infeasibility and bounds.lower == bounds.upper == -math.inf
    bounds = certified(cp.Maximize(x[1]), [cp.abs(x[0]) <= x[1]])
    assert bounds.proves_infeasibility and bounds.lower == bounds.upper == math.inf
    assert "exponential" in certified(cp.Minimize(cp.sum(cp.exp(x) - x))).notes[0]


def test_only_our_own_present_solve_is_taken():
    x, low = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(x), [x >= low])
    with pytest.raises(InputError, match="last solved"):
        certify(problem)
    problem.solve(solver="HYBRIDOPT")
    low.value = 2.0
    with pytest.raises(InputError, match="parameter has changed"):
        certify(problem)
    problem.solve(solver="HYBRIDOPT")
    assert_encloses(certify(problem), 2, 1e-5)
