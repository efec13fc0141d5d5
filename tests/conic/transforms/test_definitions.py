"""Equalities that only define a variable."""

import numpy as np
import pytest

import hybridopt
from hybridopt import Conic, cones
from hybridopt.conic.transforms.definitions import drop_definitions


def defined(cone_sign, cost):
    """`t = D x + d` for 60 variables t, with x a matrix of trace 1."""
    random, cone = np.random.default_rng(0), cones.PSD(4)
    D, d, pivots = random.standard_normal((60, 10)), random.standard_normal(60), 10 ** random.uniform(-3, 3, 60)
    A = np.block([[D * pivots[:, None], -np.diag(pivots)], [cone.pack(np.eye(4)), 0 * d], [-np.eye(10), 0 * D.T]])
    b = np.r_[-d * pivots, cone_sign, np.zeros(10)]
    least = np.linalg.eigvalsh(cone.unpack(cost @ D))[0] + cost @ d
    return Conic(np.r_[np.zeros(10), cost], A, b, [cones.Zero(61), cone]), least


@pytest.mark.parametrize("method", ["conic", "blockdecomp"])
def test_the_defined_variables_and_their_multipliers_come_back(method):
    problem, least = defined(1.0, np.random.default_rng(1).standard_normal(60))
    assert drop_definitions(problem.conic).after.A.shape == (11, 10)
    result = hybridopt.solve(problem, method)
    assert result.status == "optimal" and result.objective == pytest.approx(least, rel=1e-6)


def test_a_certificate_has_no_part_in_them():
    assert hybridopt.solve(defined(-1.0, np.ones(60))[0], "conic").status == "primal_infeasible"
