"""A P that is semidefinite up to the digits with which it was stored."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import hybridopt
from hybridopt import Conic, InputError, cones

STORAGE = {"single": lambda C: C.astype("f").astype("d"), "eight decimals": lambda C: C.round(8)}


def singular_covariance(volatility=0.2):
    """Fewer days than assets. Return it with the least variance of a portfolio, by nonnegative least squares."""
    rng = np.random.default_rng(0)
    returns = rng.standard_normal((60, 1)) * rng.uniform(0.7, 1.3, 200) + 0.7 * rng.standard_normal((60, 200))
    R = (returns - returns.mean(0)) / np.sqrt(59)
    weights = scipy.optimize.nnls(np.vstack([R, np.ones(200)]), np.append(np.zeros(60), 1))[0]
    return volatility**2 * R.T @ R, volatility**2 * np.sum((R @ weights / weights.sum()) ** 2)


def on_simplex(P):
    n = len(P)
    A = np.vstack([np.ones(n), -np.eye(n)])
    return Conic(np.zeros(n), A, np.eye(n + 1)[0], [cones.Zero(1), cones.Nonnegative(n)], P=2 * P)


@pytest.mark.parametrize("volatility", [0.2, 0.02])
@pytest.mark.parametrize("storage", STORAGE)
def test_a_rounded_covariance_is_solved_with_a_note(storage, volatility):
    exact, least = singular_covariance(volatility)
    result = hybridopt.solve(on_simplex(STORAGE[storage](exact)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-4))
    assert sum("up to the rounding" in note for note in result.notes) == 1


def test_an_exact_one_has_no_note():
    assert not any("rounding" in note for note in hybridopt.solve(on_simplex(singular_covariance()[0])).notes)


def test_negative_curvature_is_refused_in_any_units():
    exact = singular_covariance()[0]
    null = scipy.linalg.null_space(exact)[:, :1]
    slight, linked = np.array([[1, 1.001], [1.001, 1]]), np.array([[1, 2, 1e-3], [2, 1, 0], [1e-3, 0, 1]])
    for P in (
        exact - 0.01 * exact.max() * null @ null.T,
        slight,
        scipy.linalg.block_diag(1e-8 * slight, 1),
        linked * np.outer([1e-4, 1e-4, 1], [1e-4, 1e-4, 1]),
    ):
        with pytest.raises(InputError, match="not convex"):
            on_simplex(P)
