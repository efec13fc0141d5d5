"""Natural units, and verdicts in any units, in any basis and from any start."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import cones
from hybridopt.conic.natural import natural_units
from tests import exact, hunt

seeds = st.integers(0, 2**32 - 1)


def dense_programme(random, rows, variables, cost):
    q, A, b = (random.choice([-1, 1], shape) * random.uniform(0.2, 5, shape) for shape in ((4,), (6, 4), (6,)))
    return hybridopt.Conic(cost * q * variables, rows[:, None] * A * variables, rows * b, [cones.Nonnegative(6)])


def in_natural_units(problem):
    data, units = problem.conic, natural_units(problem.conic)
    rows = np.c_[data.A.toarray() * units.variables, data.b] / units.rows[:, None]
    return np.r_[rows.ravel(), data.q * units.variables / units.objective]


@given(seeds)
def test_a_problem_in_natural_units_is_the_same_whatever_units_it_came_in(seed):
    units = 10 ** np.random.default_rng([seed, 1]).uniform(-5, 5, 11)
    plain = dense_programme(np.random.default_rng(seed), np.ones(6), np.ones(4), 1)
    scaled = dense_programme(np.random.default_rng(seed), units[:6], units[6:10], units[10])
    assert in_natural_units(scaled) == pytest.approx(in_natural_units(plain), rel=0.15)


def test_natural_units_solve_the_least_squares_problem_on_logarithms():
    problem = dense_programme(np.random.default_rng(0), 10.0 ** np.arange(6), np.ones(4), 1e-3)
    data = problem.conic
    logs = np.log(np.abs(np.block([[data.A.toarray(), data.b[:, None]], [data.q, np.ones(1)]]))).ravel()[:-1]
    design = np.c_[np.repeat(np.eye(7), 5, axis=0), np.tile(np.eye(5), (7, 1))][:-1]
    misfit = logs - design @ np.linalg.lstsq(design, logs, rcond=None)[0]
    assert np.log(np.abs(in_natural_units(problem))) == pytest.approx(misfit, abs=0.1)


@given(seeds)
def test_a_wrong_point_fails_in_any_units(seed):
    """The optimum of a neighbour with the same matrices must not pass because some of its misses are tiny."""

    def stated(problem):
        return exact.in_other_units(problem, np.random.default_rng(seed)).as_conic()

    own, other = exact.planted(seed, "optimal"), exact.planted(seed, "optimal", shift=1)
    checked = hybridopt.verify(stated(own), hybridopt.solve(stated(other)))
    assert checked.status != "optimal" or checked.objective == pytest.approx(own.value, abs=1e-4)


@pytest.mark.parametrize("first", [0, 200, 400])
def test_exact_problems_in_other_units_bases_and_starts(first):
    outcomes = [hunt.exact_outcome(seed) for seed in range(first, first + 200)]
    assert [case for kind, _, case in outcomes if kind == "false"] == []
    of_auto = Counter(kind for kind, method, _ in outcomes if method == "auto")
    assert of_auto["right"] > 70
    assert of_auto["no verdict"] <= 1


@pytest.mark.parametrize("seed", range(20))
def test_a_duality_gap_in_an_integer_basis_gets_no_wrong_value(seed):
    problem = exact.in_another_basis(exact.duality_gap(seed), np.random.default_rng(seed))
    result = hybridopt.solve(problem.as_conic())
    assert result.status == "inaccurate" or (result.status, round(result.objective, 4)) == ("optimal", 0)


@pytest.mark.parametrize("seed", [3962, 5864, 9789, 25357])
def test_huge_terms_that_cancel_hide_no_miss(seed):
    assert hunt.exact_outcome(seed)[0] != "false"
