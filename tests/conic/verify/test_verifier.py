"""The verifier against plain NumPy, and against points and rays that only look right."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP
from hybridopt.conic.rays import sharpen as sharpening
from hybridopt.conic.sdp.point import Point
from hybridopt.conic.verify.point import verify_point
from hybridopt.conic.verify.ray import verify_ray
from tests.support import dimacs_errors, planted, random_block


@given(st.integers(0, 10**6), st.lists(st.sampled_from([-4, -1, 2, 6, 30]), min_size=1, max_size=3))
def test_errors_match_numpy(seed, sizes):
    random, problem = np.random.default_rng(seed), planted(seed, [3, *sizes], 3).problem()
    x, slack, dual = random.standard_normal(3), *([random_block(random, n) for n in [3, *sizes]] for _ in range(2))
    verdict = verify_point(problem.data, Point.from_blocks(x, dual, slack), 1e-7)
    assert verdict.status is None
    np.testing.assert_allclose(verdict.errors, dimacs_errors(problem, x, slack, dual), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("part", ["x", "dual", "slack"])
@pytest.mark.parametrize("damage", [1e-4, -1e-4, np.nan, np.inf, 1e200])
def test_damage_to_any_part_loses_the_verdict(part, damage):
    problem = planted(0).problem()
    point = hybridopt.solve(problem).verdict.point
    assert verify_point(problem.data, point, 1e-7).status == "optimal"
    getattr(point, part)[0] += damage
    with np.errstate(all="ignore"):
        assert verify_point(problem.data, point, 1e-7).status is None


@pytest.mark.parametrize(
    ("F0", "F1", "dual", "proves"),
    [
        ([1, 0], [1, -1], [1, 1], True),
        ([1e-9, 0], [1e9, -1e-9], [1e-18, 1], True),
        ([1], [1e-12], [1], False),  # x >= 1e12
        ([1, -1], [1, -1], [1 + 1e-15, 1], False),  # x = 1
        ([1, 0], [1, 1], [1, -1], False),
        ([1, 0], [1, -1], [np.nan, 1], False),
    ],
)
def test_proof_of_infeasibility(F0, F1, dual, proves):
    verdict = verify_ray(
        SDP.from_lmi([0], F0, [F1]).data, Point.ray(np.zeros(1), np.array(dual, dtype=float)), 1e-7
    )
    assert (verdict and verdict.status) == ("primal_infeasible" if proves else None)


@pytest.mark.parametrize(
    ("c", "F1", "proves"),
    [
        (-1, [[1, 1], [1, 1]], True),
        (-1e-20, [[1e20, 0], [0, 0]], True),
        (1, [[1, 0], [0, 1]], False),
        (-1, [[1, 0], [0, -1e-12]], False),  # x <= 1e12
        (-1, [[1, 1e-9], [1e-9, 0]], False),
    ],
)
def test_proof_of_unboundedness(c, F1, proves):
    verdict = verify_ray(SDP.from_lmi([c], -np.eye(2), [F1]).data, Point.ray(np.ones(1), np.zeros(4)), 1e-7)
    assert (verdict and verdict.status) == ("dual_infeasible" if proves else None)


@pytest.mark.parametrize("seed", range(5))
def test_schur_matrices_sharpen_a_ray_of_low_rank(seed, monkeypatch):
    monkeypatch.setattr(sharpening, "_by_congruences", lambda problem, dual, terms: (np.inf, dual))
    order, count, random = 30, 100, np.random.default_rng(seed)
    factor = random.standard_normal((order, 5)) * np.logspace(0, -2, 5)
    ray, F = factor @ factor.T, random.standard_normal((count, order, order))
    F = F + F.swapaxes(1, 2)
    F -= np.tensordot(F, ray)[:, None, None] * ray / np.sum(ray * ray)
    problem = hybridopt.SDP.from_lmi(np.ones(count), F0=np.eye(order), F=list(F))
    factor += 1e-8 * random.standard_normal(factor.shape)
    sharp = sharpening.sharpened(
        problem.data, Point.ray(np.zeros(count), (factor @ factor.T).ravel())
    ).dual.reshape(order, order)
    assert np.abs(np.tensordot(F, sharp)).max() < 1e-13 * np.tensordot(np.abs(F), np.abs(sharp)).min()
    assert np.linalg.eigvalsh(sharp)[0] > -1e-13 and np.allclose(sharp, ray, atol=1e-4)
