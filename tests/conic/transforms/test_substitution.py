"""Equalities of one or two variables, on graphs with chains, cycles and fixed variables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import Conic, cones
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.transforms.substitution import RowSubstitution


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_the_substitution_keeps_objective_slack_and_gradient(seed, count):
    random, n = np.random.default_rng(seed), 25
    E = np.zeros((count, n))
    for row in E:
        row[random.integers(n, size=random.choice([1, 2, 2, 2]))] = 1
    E *= random.choice([-1, 1], E.shape) * 2.0 ** random.uniform(-2, 2, E.shape)
    A, half, q = np.r_[E, random.standard_normal((6, n))], random.standard_normal((3, n)), random.random(n)
    b, P = A @ random.standard_normal(n), half.T @ half
    step = RowSubstitution(Conic(q, A, b, [cones.Zero(count), cones.PSD(3)], P=P).conic, np.arange(count))
    after, solved = step.after, n - len(step.after.q)
    assert len(after.b) == len(b) - solved and solved >= np.linalg.matrix_rank(E) / 2
    inner = ConicPoint(random.standard_normal(len(after.q)), random.standard_normal(len(after.b)))
    outer = step.restore(inner)
    value = after.units.objective(inner.x @ (after.P @ inner.x / 2 + after.q))
    assert outer.x @ (P @ outer.x / 2 + q) == pytest.approx(value)
    slack, gradient = after.b - after.A @ inner.x, after.P @ inner.x + after.q + after.A.T @ inner.y
    for whole, part in ((b - A @ outer.x, slack), (P @ outer.x + q + A.T @ outer.y, gradient)):
        np.testing.assert_allclose(np.sort(whole), np.sort(np.r_[part, np.zeros(solved)]), atol=1e-8)


def test_a_chain_that_grows_is_stated_by_its_greatest_variable():
    n = 1500
    E = np.eye(n - 1, n, 1) - 2 * np.eye(n - 1, n)
    step = RowSubstitution(Conic(np.ones(n), E, np.zeros(n - 1), [cones.Zero(n - 1)]).conic, np.arange(n - 1))
    assert step.after.q == pytest.approx([2.0])
