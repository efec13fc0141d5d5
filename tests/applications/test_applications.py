"""The nonlinear applications, each against an answer found another way."""

import itertools

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from hybridopt import SDP, InputError, models, solve
from tests.support import planted, sdplib, whole


@pytest.mark.parametrize("size", [10, 640])
def test_channel_capacity_is_that_of_water_filling(size):
    r, a = np.random.default_rng(size).random((2, size))

    def powers(level):
        """Each channel that is used has the marginal rate `r / ((r + (a + 1) x) (r + a x)) = level`."""
        square, linear = a * (a + 1), r * (2 * a + 1)
        return np.maximum(0, (np.sqrt(linear**2 - 4 * square * (r * r - r / level)) - linear) / (2 * square))

    x = powers(scipy.optimize.brentq(lambda level: powers(level).mean() - 1, 1e-6, 1e3, xtol=1e-14))
    result = solve(models.channel_capacity(r, a))
    assert result.status == "optimal" and result.iterations <= 50
    assert result.objective == pytest.approx(np.log1p(x / (r + a * x)).sum() / 2, rel=1e-6)


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize("size", [10, 20])
def test_the_smallest_eigenvalue_is_a_corner(size, hessian):
    A, B, C = (np.triu(M) + np.triu(M, 1).T for M in np.random.default_rng(size).uniform(-5, 5, (3, size, size)))
    grid = itertools.product(np.linspace(-1, 1, 21), repeat=2)
    least = min(np.linalg.eigvalsh(x * y * A + x * B + y * C)[0] for x, y in grid)
    corners = np.array(list(itertools.product((-1, 1), repeat=2)))
    results = [
        solve(models.smallest_eigenvalue(A, B, C, q), "nlsdp", hessian=hessian) for q in [(0, 0), *(0.9 * corners)]
    ]
    values = np.array([np.linalg.eigvalsh(x * y * A + x * B + y * C)[0] for x, y in corners])
    for result in results:
        assert result.status == "local_optimum" and np.abs(values / result.objective - 1).min() < 1e-6
    assert values.min() == pytest.approx(least)


def test_the_logit_model_agrees_with_a_factored_fit():
    random = np.random.default_rng(0)
    rows = random.standard_normal((400, 3))
    labels = rows[:, 0] + rows[:, 1] ** 2 - rows[:, 2] ** 2 + random.logistic(size=400) > 1

    def loss(v):
        z = v[0] + rows @ v[1:4] + np.sum((rows @ v[4:].reshape(3, 3)) ** 2, axis=1) / 2
        return np.logaddexp(0, z).sum() - z[labels].sum()

    best = -scipy.optimize.minimize(loss, np.r_[np.zeros(4), np.eye(3).ravel()]).fun
    for hessian in ("exact", "bfgs"):
        result = solve(models.semidefinite_logit(rows, labels), "nlsdp", hessian=hessian)
        assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-6)
        assert 0 <= np.linalg.eigvalsh(result["Q"])[0] < 1e-5


def test_a_quadratic_objective_with_a_planted_optimum():
    """Taking Q x out of the cost keeps the planted point optimal."""
    known, Q = planted(0), np.eye(6) + 0.2
    row = np.arange(6.0)[None]
    linear = SDP.from_lmi(known.c - Q @ known.x, known.F0, known.F, E=row, f=row @ known.x)
    result = solve(models.with_quadratic_objective(linear, Q))
    assert result.status == "optimal"
    np.testing.assert_allclose(result["x"], known.x, atol=1e-4)


def test_a_quadratic_objective_on_sdplib_closes_the_duality_gap(data):
    linear, _ = sdplib(data, "control3")
    drawn = np.triu(np.random.default_rng(0).random((136, 136)), 1)
    Q = np.eye(136) + np.where(drawn + drawn.T > 0.03, 0, drawn + drawn.T)
    result = solve(models.with_quadratic_objective(linear, scipy.sparse.csr_array(Q)))
    Z, (F0, *F) = whole(result.multipliers), (whole(linear.matrix(k)) for k in range(137))
    rest = linear.c - [np.sum(Fi * Z) for Fi in F]
    assert result.status == "optimal" and np.linalg.eigvalsh(Z)[0] > -1e-9
    assert np.linalg.eigvalsh(np.tensordot(result["x"], F, 1) - F0)[0] > -1e-7
    assert np.sum(F0 * Z) - rest @ np.linalg.solve(Q, rest) / 2 == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: models.channel_capacity([1, 0], [1, 1]), "positive"),
        (lambda: models.smallest_eigenvalue(np.eye(2), np.eye(2), np.eye(3)), "one shape"),
        (lambda: models.semidefinite_logit(np.eye(2), [1, -1]), "0 or 1"),
        (lambda: models.with_quadratic_objective(planted(0).problem(), np.eye(2)), "Q has shape"),
    ],
)
def test_bad_data_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
