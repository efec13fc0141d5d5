"""Derivatives against closed forms and central differences."""

import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import Conic, InputError, cones, derivative
from hybridopt.models import random_sdp

from ..conic_support import planted_conic

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CONES = [
    cones.Nonnegative(4),
    cones.SecondOrder(3),
    cones.SecondOrder(9),
    cones.RotatedSecondOrder(4),
    cones.PSD(4),
    cones.HermitianPSD(3),
    cones.Exponential(),
    cones.Power(0.3),
    cones.GeneralisedPower([0.2, 0.3, 0.5], 2),
]


def solved(q, A, b, product, P=None):
    return derivative(hybridopt.solve(Conic(q, A, b, product, P=P)))


def projection(cone, point):
    return solved(-point, -sp.eye_array(len(point)), 0 * point, [cone], sp.eye_array(len(point)))


def regular(seed, product, spread=0):
    """With more variables than rows and a definite P, both x and y are unique."""
    random, data = np.random.default_rng(seed), planted_conic(seed, product)
    m = len(data.b)
    A, factor = random.standard_normal((m, m + 1)), random.standard_normal((m + 1, 2 * m))
    of_x, cost = 10.0 ** random.uniform(-spread, spread, m + 1), 10.0 ** random.uniform(-spread, spread)
    rows = np.concatenate([np.full(cone.length, 10.0 ** random.uniform(-spread, spread)) for cone in product])
    q, b, P = random.standard_normal(m + 1), random.standard_normal(m), factor @ factor.T / m
    units = {"q": cost * of_x, "b": rows, "A": np.outer(rows, of_x), "P": cost * np.outer(of_x, of_x)}
    changes = {name: unit * random.standard_normal(unit.shape) for name, unit in units.items()}
    changes["P"] = changes["P"] + changes["P"].T
    values = {name: units[name] * value for name, value in zip("qbAP", (q, b, A, P), strict=True)}
    return values, changes, (1 / of_x, rows, cost / rows)


def assert_matches_differences(product, values, changes, units, step=1e-6, tol=1e-6):
    def at(length):
        return solved(
            **{name: value + length * changes.get(name, 0) for name, value in values.items()}, product=product
        )

    here, ahead, behind = at(0), at(step), at(-step)
    for name, change, unit in zip("xsy", here.forward(**changes), units, strict=True):
        difference = (getattr(ahead, name) - getattr(behind, name)) / (2 * step)
        assert np.abs((change - difference) / unit).max() <= tol * (1 + np.abs(change / unit).max())


@pytest.mark.parametrize("cone", [cones.PSD(6), cones.HermitianPSD(5)], ids=str)
def test_the_projection_on_matrices(cone):
    """Daleckii and Krein's formula."""
    point, direction = np.random.default_rng(0).standard_normal((2, cone.length))
    values, basis = np.linalg.eigh(cone.unpack(point))
    rises = np.subtract.outer(np.maximum(values, 0), np.maximum(values, 0)) + np.diag(values > 0)
    turned = basis.conj().T @ cone.unpack(direction) @ basis
    slopes = rises / (np.subtract.outer(values, values) + np.eye(cone.size))
    expected, found = cone.pack(basis @ (slopes * turned) @ basis.conj().T), projection(cone, point)
    assert np.abs(found.x - cone.pack(basis * np.maximum(values, 0) @ basis.conj().T)).max() < 1e-12
    assert np.abs(found.forward(q=-direction).x - expected).max() < 1e-9
    assert np.abs(found.backward(x=-direction).q - expected).max() < 1e-9


def test_an_eigenvector():
    """The multiplier of `t I - C` is `v v'`, for the leading eigenvector v."""
    cone, random = cones.PSD(8), np.random.default_rng(1)
    C, change = random.standard_normal((2, cone.length))
    values, basis = np.linalg.eigh(cone.unpack(C))
    v, others = basis[:, -1], basis[:, :-1]
    dv = others @ (others.T @ cone.unpack(change) @ v / (values[-1] - values[:-1]))
    found = solved([1], -cone.pack(np.eye(8))[:, None], -C, [cone]).forward(b=-change)
    assert abs(found.x[0] - v @ cone.unpack(change) @ v) < 1e-9
    assert np.abs(cone.unpack(found.y) - np.outer(v, dv) - np.outer(dv, v)).max() < 1e-9


def test_a_vertex_and_a_ball():
    A, b = np.array([[2.0, 1], [1, 3], [1, 0]]), np.array([3.0, 4, 9])
    gradient = solved([-1, -1], A, b, [cones.Nonnegative(3)]).backward(x=[1, 0])
    assert np.abs(gradient.b - [0.6, -0.2, 0]).max() < 1e-9 and np.abs(gradient.q).max() < 1e-9
    assert gradient.A.nnz == 5 and np.abs(gradient.A.toarray() + np.outer(gradient.b, [1, 1])).max() < 1e-9
    assert gradient.P.nnz == 0
    change = solved([3, 4], -np.eye(3, 2, -1), [1, 0, 0], [cones.SecondOrder(3)]).forward(q=[1, 0])
    assert np.abs(change.x - np.array([-16, 12]) / 125).max() < 1e-9


def test_softmax():
    """The greatest `c'p + entropy(p)`, with `(t, p, 1)` in an exponential cone for each entry."""
    c, n = np.array([0.3, -1.0, 2.0, -9.0]), 4
    A, b = np.zeros((1 + 3 * n, 2 * n)), np.r_[1, np.tile([0, 0, 1], n)]
    A[0, :n], A[1::3, n:], A[2::3, :n] = 1, -np.eye(n), -np.eye(n)
    found, p = (
        solved(-np.r_[c, np.ones(n)], A, b, [cones.Zero(1), *[cones.Exponential()] * n]),
        np.exp(c) / np.exp(c).sum(),
    )
    jacobian = [found.forward(q=-unit).x[:n] for unit in np.eye(n, 2 * n)]
    assert np.abs(jacobian - np.diag(p) + np.outer(p, p)).max() < 1e-9


@pytest.mark.parametrize("cone", CONES, ids=str)
def test_each_cone_inside_outside_and_on_its_edges(cone):
    for seed in range(8):
        point, direction = np.random.default_rng(seed).standard_normal((2, cone.length))
        values = {"q": -point, "A": -np.eye(len(point)), "b": 0 * point, "P": np.eye(len(point))}
        assert_matches_differences([cone], values, {"q": direction}, (1, 1, 1))


@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.8])
def test_the_edge_of_a_power_cone(alpha):
    """The projection of `(2, -1, e)` has a last entry of about e, e / 2 or 0."""
    change = projection(cones.Power(alpha), np.array([2.0, -1, 0])).forward(q=[-1, -1, -1])
    assert np.abs(change.x - [1, 0, {0.2: 0, 0.5: 0.5, 0.8: 1}[alpha]]).max() < 1e-9


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0, 6]))
def test_all_cones_and_all_data_in_any_units(seed, spread):
    product = [cones.Zero(2), *CONES]
    values, changes, units = regular(seed, product, spread)
    assert_matches_differences(product, values, changes, units, step=1e-7, tol=1e-4)
    found, random = solved(**values, product=product), np.random.default_rng(seed)
    weights = {name: random.standard_normal(len(unit)) / unit for name, unit in zip("xsy", units, strict=True)}
    forward = sum(weights[name] @ change for name, change in found.forward(**changes)._asdict().items())
    backward = sum((part * changes[name]).sum() for name, part in found.backward(**weights)._asdict().items())
    assert forward == pytest.approx(backward, rel=1e-8)


def test_a_large_matrix_variable_needs_no_matrix_of_its_entries():
    cone, random = cones.PSD(120), np.random.default_rng(0)
    A = sp.vstack([sp.csr_array(cone.pack(np.eye(120))[None]), -sp.eye_array(cone.length)])
    q = random.standard_normal(cone.length)
    result = hybridopt.solve(Conic(q, A, np.eye(1, 1 + cone.length)[0], [cones.Zero(1), cone]))
    derivative(result)
    tracemalloc.start()
    gradient, peak = (
        derivative(result).backward(y=np.eye(1, 1 + cone.length)[0]),
        tracemalloc.get_traced_memory()[1],
    )
    tracemalloc.stop()
    v = np.linalg.eigh(cone.unpack(q))[1][:, 0]
    assert np.abs(gradient.q + cone.pack(np.outer(v, v))).max() < 1e-9 and peak < 8 * cone.length**2 / 20


def test_a_kink_warns():
    with pytest.warns(UserWarning, match="zero multiplier"):
        projection(cones.Nonnegative(2), np.array([1.0, 0]))
    with pytest.warns(UserWarning, match="zero multiplier"):
        projection(cones.PSD(3), cones.PSD(3).pack(np.diag([1.0, 0, -1])))
    with pytest.warns(UserWarning, match="zero multiplier"):
        projection(cones.Exponential(), np.array([0.0, 1, 1]))
    assert projection(cones.Nonnegative(2), np.array([1.0, 1e-6])).forward(q=[0, -1]).x[1] == pytest.approx(1)


def test_a_solution_that_is_not_unique_warns():
    with pytest.warns(UserWarning, match="not unique"):
        found = solved([1, 1], [[-1, -1], [-1, 0], [0, -1]], [-1, 0, 0], [cones.Nonnegative(3)])
    assert found.backward(x=[1, 1]).b == pytest.approx([-1, 0, 0], abs=1e-7)
    assert np.abs(found.backward(x=[1, 0]).q).max() < 1
    with pytest.warns(UserWarning, match="not unique"):
        found = solved([0, 0], [[1, 1], [2, 2]], [1, 2], [cones.Zero(2)], np.eye(2))
    assert found.forward(b=[1, 2]).x == pytest.approx([0.5, 0.5], abs=1e-9)


def test_what_is_refused():
    found = projection(cones.Nonnegative(2), np.array([1.0, -1]))
    with pytest.raises(InputError, match="q has 3 entries"):
        found.forward(q=[1, 2, 3])
    with pytest.raises(InputError, match="A has shape"):
        found.forward(A=np.ones((3, 2)))
    with pytest.raises(InputError, match="NaN"):
        found.backward(y=[1, np.nan])
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="result of a Conic"):
        derivative(hybridopt.solve(random_sdp(3, 2)))
    with pytest.raises(InputError, match="primal_infeasible"):
        solved([1], [[1], [-1]], [0, -1], [cones.Nonnegative(2)])
