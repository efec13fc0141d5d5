"""Rays that a method only comes near, and what is said when there is none."""

import cvxpy as cp
import numpy as np
import pytest

from hybridopt import cones
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.problem import Conic
from hybridopt.conic.rays.factors import by_factors
from hybridopt.conic.rays.project import projected
from hybridopt.conic.verify.ray import proved
from tests.builders import least, solve


@pytest.mark.parametrize("seed", range(5))
def test_a_ray_with_noise_is_projected_onto_its_equations(seed):
    random = np.random.default_rng(seed)
    y = np.r_[1.0, 2.0, 3.0, 1.0, -1.0, 2.0, 0.5, 1.0]
    A, b = random.standard_normal((8, 3)), -y
    A -= np.outer(y, y @ A) / (y @ y)
    data = Conic(np.ones(3), A, b, [cones.Nonnegative(2), cones.SecondOrder(3), cones.PSD(2)]).conic
    noisy = ConicPoint(np.zeros(3), y + 1e-7 * random.standard_normal(8), is_ray=True)
    assert proved(data, noisy, 1e-7) is None
    found = projected(data, noisy)
    assert np.abs(A.T @ found.y).max() < 1e-13 * np.abs(found.y).max()
    assert proved(data, found, 1e-7).status == "primal_infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_a_portfolio_with_too_low_a_cap_on_its_risk_is_infeasible(seed):
    random = np.random.default_rng(seed)
    factors, x = random.standard_normal((40, 30)) / 100, cp.Variable(30, nonneg=True)
    risk, budget = cp.sum_squares(factors @ x), cp.sum(x) == 1
    assert solve(safest := least(risk, budget)) == "optimal"
    assert solve(least(-random.uniform(0, 0.1, 30) @ x, budget, risk <= 0.99 * safest.value)) == "infeasible"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_problem_that_is_only_weakly_infeasible_is_reported_as_all_but_infeasible():
    x = cp.Variable(3)
    assert solve(least(x[2], cp.SOC(x[0], x[1:]), x[0] == x[1], x[2] >= 1)) == "infeasible_inaccurate"


@pytest.mark.parametrize("kind", [cones.PSD, cones.HermitianPSD])
@pytest.mark.parametrize("seed", range(3))
def test_a_ray_of_low_rank_is_sharpened_by_its_factors(kind, seed):
    random, cone = np.random.default_rng(seed), kind(5)
    V = random.normal(size=(5, 2)) + (1j * random.normal(size=(5, 2)) if kind is cones.HermitianPSD else 0)
    y = np.r_[-1.5, 2.0, 0.0, cone.pack(V @ V.conj().T)]
    A = random.normal(size=(len(y), 6))
    problem = Conic(np.zeros(6), A - np.outer(y, y @ A) / (y @ y), -y, [cones.Zero(1), cones.Nonnegative(2), cone])
    found = by_factors(problem.conic, ConicPoint(np.zeros(6), y + 1e-9 * random.normal(size=len(y)), True)).y
    assert np.abs(problem.A.T @ found).max() < 1e-13
    assert np.abs(found - y).max() < 1e-7
    assert found[2] == 0 and np.abs(np.linalg.eigvalsh(cone.unpack(found[3:]))[:3]).max() < 1e-14
