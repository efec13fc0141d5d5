"""Expressions, callbacks and their derivatives, against NumPy and finite differences."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import InputError, NonlinearSDP, solve
from hybridopt import nonlinear as nl

seeds = st.integers(0, 10_000)
M = np.arange(6.0).reshape(3, 2) - 2

# Each works on expressions and on arrays alike.
FORMULAS = [
    lambda t, v, K, P: M @ K @ P + t * P.T - 2,
    lambda t, v, K, P: (v @ P @ v) * t**3 - (K * K).sum() / 4,
    lambda t, v, K, P: K.sum(axis=0) * v - P.diagonal()[::-1] + P.trace(),
    lambda t, v, K, P: (v[:, None, None] * P)[1:, [0, 2]].reshape(-1),
    lambda t, v, K, P: 1 - K.T @ (M.T @ v),
    lambda t, v, K, P: scipy.sparse.csr_array(M) @ K + P @ scipy.sparse.csc_matrix(M @ M.T),
    lambda t, v, K, P: sum(entry**2 for entry in v) - np.float64(2) * t,
]


def variables():
    return nl.scalar("t"), nl.vector("v", 3), nl.matrix("K", 2, 3), nl.symmetric("P", 3)


def central(function, x, step=1e-5):
    return np.array([function(x + step * e) - function(x - step * e) for e in np.eye(len(x))]).T / (2 * step)


@given(seeds, st.sampled_from(FORMULAS))
def test_expressions_agree_with_numpy(seed, formula):
    declared = variables()
    expression = formula(*declared)
    problem = NonlinearSDP(minimize=sum(item.sum() for item in declared), subject_to=[expression == 0])
    x = np.random.default_rng(seed).standard_normal(problem.count)
    expected = formula(*problem.named(x).values())
    assert expression.shape == np.shape(expected)
    np.testing.assert_allclose(problem.functions.values(x).equalities, np.ravel(expected), atol=1e-12)


@pytest.mark.parametrize(("seed", "supplied"), [(0, True), (1, True), (2, False)])
def test_derivatives_agree_with_differences(seed, supplied):
    t, v, K, P = variables()
    first = {"jac": lambda a, b: [np.exp(a) * (b @ b), 2 * np.exp(a) * b]}
    first["hess"] = lambda a, b: [
        [np.exp(a) * (b @ b), 2 * np.exp(a) * b],
        [2 * np.exp(a) * b, 2 * np.exp(a) * np.eye(3)],
    ]
    second = {
        "jac": lambda X: scipy.sparse.diags_array(np.cos(X).ravel()),
        "hess": lambda X, weights: scipy.sparse.diags_array(-(weights * np.sin(X)).ravel()),
    }
    f = nl.function(lambda a, b: np.exp(a) * (b @ b), t / 2, K[0] - v, **(first if supplied else {}))
    sine = nl.function(np.sin, P, shape=(3, 3), **(second if supplied else {}))
    matrix = nl.block([[K @ P @ K.T, K], [K.T, t * sine]])
    problem = NonlinearSDP(minimize=f * f + t**3, subject_to=[matrix >> 0, v * f == P[0], t * v <= 1])
    functions, random = problem.functions, np.random.default_rng(seed)
    x, y, dual = (random.uniform(-1, 1, size) for size in (functions.count, 3, functions.layout.length))

    def lagrangian(x):
        values = functions.values(x)
        return values.objective - y @ values.equalities - dual @ values.matrix

    def gradient(x):
        return functions.derivatives(functions.values(x)).lagrangian(y, dual)

    values = functions.values(x)
    hessian = scipy.sparse.csr_array(functions.hessian(values, functions.derivatives(values), 1.0, y, dual))
    np.testing.assert_allclose(gradient(x), central(lagrangian, x), atol=1e-6, rtol=1e-6)
    np.testing.assert_allclose(hessian.toarray(), central(gradient, x, 1e-4), atol=1e-4, rtol=1e-4)


def test_block_fills_in_zeros():
    t, v, _, P = variables()
    matrix = nl.block([[P, v, None], [v.reshape(1, 3), t, 0], [0, 0, np.eye(2)]])
    problem = NonlinearSDP(subject_to=[matrix >> 0])
    x = problem._start({"t": 5, "v": [1, 2, 3], "P": np.eye(3)})
    expected = np.diag([1.0, 1, 1, 5, 1, 1])
    expected[3, :3] = expected[:3, 3] = [1, 2, 3]
    assert np.array_equal(problem.functions.values(x).matrix.reshape(6, 6), expected)


@pytest.mark.parametrize(
    ("build", "convex"),
    [
        (lambda v, P: {"minimize": (v[0] - v[1]) ** 2 + P.trace(), "subject_to": [P >> v[2], v @ v <= 1]}, True),
        (lambda v, P: {"minimize": v.sum() ** 2}, True),
        (lambda v, P: {"maximize": -(v @ v)}, True),
        (lambda v, P: {"maximize": v @ v}, False),
        (lambda v, P: {"minimize": v @ v + 2.001 * v[0] * v[1]}, False),
        (lambda v, P: {"subject_to": [v @ v >= 1]}, False),
        (lambda v, P: {"subject_to": [v @ v == 1]}, False),
        (lambda v, P: {"subject_to": [P * v[0] >> 1]}, False),
        (lambda v, P: {"minimize": v[0] ** 3}, False),
        (lambda v, P: {"minimize": nl.function(np.sum, v)}, False),
    ],
)
def test_convexity_is_recognised_only_where_it_holds(build, convex):
    assert NonlinearSDP(**build(nl.vector("v", 3), nl.symmetric("P", 3))).is_convex is convex


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda t, v, K, P: K @ K, r"cannot multiply shapes \(2, 3\) and \(2, 3\)"),
        (lambda t, v, K, P: K + P, "do not match"),
        (lambda t, v, K, P: K >> 0, "square"),
        (lambda t, v, K, P: 0 <= t <= 1, "two constraints"),
        (lambda t, v, K, P: t > 0, "strict"),
        (lambda t, v, K, P: t / 0, "zero"),
        (lambda t, v, K, P: t + math.nan, "NaN"),
        (lambda t, v, K, P: nl.block([[P, K]]), r"block \[0\]\[1\]"),
        (lambda t, v, K, P: nl.function(np.sin, t * t), "affine"),
        (lambda t, v, K, P: nl.vector("w", 2, lower=1, upper=0), "above its upper"),
        (lambda t, v, K, P: nl.vector("w", 2, start=[1, 2, 3]), "start of w has shape"),
        (lambda t, v, K, P: NonlinearSDP(minimize=v), "must be a scalar"),
        (lambda t, v, K, P: NonlinearSDP(minimize=1), "no variables"),
        (lambda t, v, K, P: NonlinearSDP(minimize=t + nl.scalar("t")), "2 variables are named 't'"),
        (lambda t, v, K, P: NonlinearSDP(subject_to=[t >= 0, M @ K @ P >> 0]), r"subject_to\[1\] is not symm"),
        (lambda t, v, K, P: NonlinearSDP(subject_to=[t]), "not a constraint"),
        (lambda t, v, K, P: solve(NonlinearSDP(minimize=t), start={"T": 1}), "no variable 'T'"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build(*variables())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fun": lambda x: x}, r"callback 'mine' returned shape \(2,\) where \(2, 2\)"),
        ({"fun": lambda x: None}, "callback 'mine' returned NoneType"),
        ({"fun": lambda x: np.outer(x, [1, 3])}, "from callback 'mine', is not symmetric"),
        ({"fun": lambda x: np.diag(np.log(-x))}, "callback 'mine' returned NaN.* at the start"),
        ({"fun": lambda x: np.eye(2) * math.log(-x[0])}, "callback 'mine' raised ValueError.* at the start"),
        ({"jac": lambda x: np.ones((2, 3))}, "the jac of callback 'mine' returned shape"),
        ({"jac": lambda x: np.ones((2, 2, 2))}, "the jac of callback 'mine' differs from finite differences"),
        ({"hess": lambda x, weights: np.ones(3)}, "the hess of callback 'mine' returned shape"),
    ],
)
def test_a_bad_callback_is_named(settings, message):
    x = nl.vector("x", 2, start=[1, 2])
    settings = {"fun": np.diag, **settings}
    matrix = nl.function(settings.pop("fun"), x, shape=(2, 2), name="mine", **settings)
    with pytest.raises(InputError, match=message):
        solve(NonlinearSDP(minimize=x.sum(), subject_to=[matrix >> 0]))


def test_an_error_in_a_callback_reaches_the_caller():
    def cost(t):
        return {}["typo"] if t < 1 else t * t

    with pytest.raises(KeyError, match="typo"):
        solve(NonlinearSDP(minimize=nl.function(cost, nl.scalar("t", start=5))))


def test_the_checker_tells_right_from_wrong():
    def problem(hess):
        x = nl.vector("x", 3, start=[1, 2, 3])
        return NonlinearSDP(minimize=nl.function(lambda x: x @ np.log(x), x, jac=gradient, hess=hess, name="f"))

    def gradient(x):
        return np.log(x) + 1

    errors = problem(lambda x: np.diag(1 / x)).check_derivatives({"x": [4, 5, 6]})
    assert errors.keys() == {"f.jac", "f.hess"} and max(errors.values()) < 1e-7
    with pytest.raises(InputError, match="the hess of callback 'f' differs"):
        problem(lambda x: np.diag([1, 1, 1.01] / x)).check_derivatives()


def test_a_problem_survives_pickling():
    _, v, _, P = variables()
    problem = pickle.loads(pickle.dumps(NonlinearSDP(minimize=P.trace() + v @ v, subject_to=[P >> 1 - v[0]])))
    assert solve(problem).objective == pytest.approx(0.75, abs=1e-6)
