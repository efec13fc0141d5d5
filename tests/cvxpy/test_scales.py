"""Atoms far from 1, and constraints whose small entries may be rounding."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

from hybridopt.cvxpy import HybridOpt
from hybridopt.errors import InputWarning
from tests.atoms import models
from tests.builders import least, solve


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("size", [1e-9, 1e-6, 1e6, 1e9])
def test_atoms_far_from_one(size):
    for objective, rules, value in models(size):
        solve(problem := cp.Problem(objective, rules))
        assert problem.status in ("optimal", "infeasible", "unbounded", "infeasible_inaccurate")
        assert problem.solution.opt_val == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("size", [1e-7, 1e7])
def test_the_multiplier_of_a_square_far_from_one(size):
    x = cp.Variable()
    cone = cp.SOC(cp.Constant(1 + size**2), cp.hstack([1 - size**2, 2 * x]))
    bound = cp.square(x) <= size**2
    assert solve(least(-x / size, bound)) == "optimal"
    assert bound.dual_value == pytest.approx(0.5 / size**2, rel=1e-4)
    assert solve(least(-x / size, cone)) == "optimal"
    assert cone.dual_value[1].ravel()[1] == pytest.approx(-0.5 / size, rel=1e-4)


def test_a_row_that_counts_as_rounding_is_named_if_the_answer_violates_it():
    x = cp.Variable(2)
    rule = np.array([[1, 1], [1e-17, 1e-17]]) @ x <= np.array([4, 1e-17])
    with pytest.warns(InputWarning, match=f"id {rule.id}.*rounding"):
        least(-cp.sum(x), rule).solve(solver=HybridOpt())
    assert x.value.sum() == pytest.approx(4)
    with warnings.catch_warnings(action="error"):
        assert least(cp.sum(x), rule, x >= 0).solve(solver=HybridOpt()) == pytest.approx(0, abs=1e-7)
