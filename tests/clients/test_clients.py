"""A job in each library that `docs/clients.md` lists, against a known value. `tox -m clients` installs them."""

import numpy as np
import pytest

from hybridopt.engine import pipeline

pytest.importorskip("cvxpy")

from hybridopt.cvxpy import as_default

RETURNS = 0.01 * np.random.default_rng(0).standard_normal((250, 5)) * [1, 1.5, 2, 2.5, 3]
# Without bounds, the weights of least variance are proportional to `inverse(covariance) 1`. These are positive.
LEAST_VARIANCE = np.linalg.solve(np.cov(RETURNS.T), np.ones(5))
LEAST_VARIANCE /= LEAST_VARIANCE.sum()


@pytest.fixture(autouse=True)
def statuses(monkeypatch):
    """A library may fall back on another solver without a word."""
    found, execute = [], pipeline.execute

    def recorded(*arguments):
        found.append((result := execute(*arguments)).status)
        return result

    monkeypatch.setattr(pipeline, "execute", recorded)
    return found


def test_pepit(statuses):
    """Drori and Teboulle: after n steps of gradient descent, the worst gap is 1 / (4 n + 2)."""
    pepit, functions = pytest.importorskip("PEPit"), pytest.importorskip("PEPit.functions")
    problem = pepit.PEP()
    f = problem.declare_function(functions.SmoothConvexFunction, L=1)
    best, x = f.stationary_point(), problem.set_initial_point()
    problem.set_initial_condition((x - best) ** 2 <= 1)
    for _ in range(4):
        x = x - f.gradient(x)
    problem.set_performance_metric(f(x) - f(best))
    assert problem.solve(wrapper="cvxpy", solver="HYBRIDOPT", verbose=0) == pytest.approx(1 / 18, rel=1e-5)
    assert statuses == ["optimal"]


def test_sum_of_squares(statuses):
    """The least value of the six-hump camel function."""
    sos, sympy = pytest.importorskip("SumOfSquares"), pytest.importorskip("sympy")
    import hybridopt.picos  # noqa: F401

    x, y = sympy.symbols("x y")
    problem = sos.poly_opt_prob([x, y], 4 * x**2 - 21 * x**4 / 10 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4)
    problem.solve(solver="hybridopt")
    assert (problem.value, statuses) == (pytest.approx(-1.0316285, rel=1e-5), ["optimal"])


def test_ncpol2sdpa(statuses):
    """Tsirelson's bound on the CHSH inequality."""
    ncpol = pytest.importorskip("ncpol2sdpa")
    A, B = (ncpol.generate_operators(name, 2, hermitian=True) for name in "AB")
    rules = {item**2: 1 for item in A + B} | {b * a: a * b for a in A for b in B}
    relaxation = ncpol.SdpRelaxation(A + B)
    relaxation.get_relaxation(1, objective=-A[0] * (B[0] + B[1]) - A[1] * (B[0] - B[1]), substitutions=rules)
    relaxation.solve(solver="cvxpy", solverparameters={"solver": "HYBRIDOPT"})
    assert (relaxation.primal, statuses) == (pytest.approx(-(8**0.5), rel=1e-6), ["optimal"])


def test_pyportfolioopt(statuses):
    frontier = pytest.importorskip("pypfopt").EfficientFrontier(None, np.cov(RETURNS.T), solver="HYBRIDOPT")
    np.testing.assert_allclose(list(frontier.min_volatility().values()), LEAST_VARIANCE, atol=1e-4)
    assert statuses == ["optimal"]


def test_skfolio(statuses):
    model = pytest.importorskip("skfolio.optimization").MeanRisk(solver="HYBRIDOPT").fit(RETURNS)
    np.testing.assert_allclose(model.weights_, LEAST_VARIANCE, atol=1e-4)
    assert statuses == ["optimal"]


def test_toqito_through_cvxpy(statuses):
    """The quantum value of the CHSH game."""
    games = pytest.importorskip("toqito.nonlocal_games.xor_game")
    with as_default():
        value = games.XORGame(np.full((2, 2), 0.25), np.array([[0, 0], [0, 1]])).quantum_value()
    assert (value, statuses) == (pytest.approx(np.cos(np.pi / 8) ** 2, rel=1e-6), ["optimal"])


def test_toqito_through_picos(statuses):
    """Helstrom's bound for two pure states."""
    optimisation = pytest.importorskip("toqito.state_opt")
    import hybridopt.picos  # noqa: F401

    value, _ = optimisation.state_distinguishability([np.array([1, 0]), np.array([0.6, 0.8j])], solver="hybridopt")
    assert (value, statuses) == (pytest.approx((1 + 0.8) / 2, rel=1e-6), ["optimal"])
