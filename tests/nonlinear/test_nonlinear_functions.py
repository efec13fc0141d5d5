"""The built-in functions and NumPy's own on expressions, against NumPy and finite differences."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import InputError, NonlinearSDP, solve
from hybridopt import nonlinear as nl
from tests.nonlinear.test_nonlinear_modelling import M, central, variables

seeds = st.integers(0, 10_000)


def on_arrays(built_in, plain):
    return lambda matrix: plain(matrix) if isinstance(matrix, np.ndarray) else built_in(matrix)


log_det = on_arrays(nl.log_det, lambda P: np.log(np.linalg.det(P)))
entropy = on_arrays(nl.entropy, lambda P: -np.trace(P @ scipy.linalg.logm(P)).real)
trace_exp = on_arrays(lambda P: nl.trace_function(np.exp, P), lambda P: np.trace(scipy.linalg.expm(P)))
trace_root = on_arrays(lambda P: nl.trace_function(np.sqrt, P), lambda P: np.trace(scipy.linalg.sqrtm(P)).real)

# t and v are positive, and P is positive definite.
FUNCTIONS = {
    "exp": lambda t, v, K, P: np.exp(K * t),
    "log": lambda t, v, K, P: np.log(v) + np.log2(t) - np.log10(v @ v),
    "sqrt": lambda t, v, K, P: np.sqrt(v) + np.hypot(t, K),
    "powers": lambda t, v, K, P: v**1.7 + v ** np.array([-2, 0, 0.5]) + 2**t + v**t + np.power(t, -3),
    "waves": lambda t, v, K, P: np.sin(K) * np.cos(v) + np.tan(t / 3),
    "division": lambda t, v, K, P: K / v + 1 / t + np.reciprocal(v) + M.T / t,
    "norms": lambda t, v, K, P: np.linalg.norm(K) + np.linalg.norm(K, axis=0) + np.linalg.norm(v, 3),
    "inv": lambda t, v, K, P: np.linalg.inv(P + 0.1 * M @ K / 9),
    "solve": lambda t, v, K, P: np.linalg.solve(P, v) + np.linalg.solve(np.eye(3) + M @ M.T, v),
    "det": lambda t, v, K, P: np.linalg.det(K @ K.T) + np.linalg.det(P + M @ K) + np.linalg.det(M @ K),
    "slogdet": lambda t, v, K, P: np.linalg.slogdet(-P)[1] * np.linalg.slogdet(-P)[0],
    "log_det": lambda t, v, K, P: log_det(P + K.T @ K),
    "entropy": lambda t, v, K, P: entropy(P) + entropy(t * np.eye(3)) + scipy.special.entr(v),
    "traces": lambda t, v, K, P: trace_exp(P / 3) + trace_root(P),
    "composed": lambda t, v, K, P: np.log(np.exp(v).sum()) * np.sin(log_det(np.linalg.inv(P) * t) / np.sqrt(t)),
}
ALGEBRA = {
    "dot": lambda t, v, K, P: np.dot(v, v) + np.dot(K, P) + np.dot(t, K) + np.dot(M.T, v)[:, None],
    "inner": lambda t, v, K, P: np.inner(K, P) + np.vdot(K, M.T) + np.tensordot(P, P),
    "outer": lambda t, v, K, P: np.outer(v, K) + np.multiply.outer(v, K).reshape(3, 6),
    "kron": lambda t, v, K, P: np.kron(K, P) + np.kron(np.eye(2, 3), P),
    "block": lambda t, v, K, P: np.block([[P, K.T], [K, np.eye(2)]]),
    "stacks": lambda t, v, K, P: np.vstack([K, v]) + np.column_stack([v, v, [1, 2, t]]) + np.stack([v, v, v], 1),
    "joined": lambda t, v, K, P: np.concatenate([v, np.append(t, 2.5), np.hstack([K[0], 1]), np.ravel(K)]),
    "parts": lambda t, v, K, P: np.diag(v) + np.triu(P, 1) + np.diag(P) + np.roll(np.flip(P, 0), 1),
    "sums": lambda t, v, K, P: np.cumsum(K, 1) + np.mean(K, 0) + np.prod(v) + np.trace(P) + np.diff(K, 2),
    "matrices": lambda t, v, K, P: np.linalg.multi_dot([M, K, P]) + np.linalg.matrix_power(P, -2),
    "arrays": lambda t, v, K, P: np.array([[t, 1], [v[0], t * t]]) @ K + np.transpose(K.T),
}


def problem_at(formula, seed):
    declared, random = variables(), np.random.default_rng(seed)
    expression = formula(*declared)
    problem = NonlinearSDP(minimize=sum(item.sum() for item in declared), subject_to=[expression == 0])
    root = random.uniform(-0.6, 0.6, (3, 3))
    point = {
        "t": random.uniform(0.5, 2),
        "v": random.uniform(0.5, 2, 3),
        "K": random.uniform(-1, 1, (2, 3)),
        "P": np.eye(3) + root @ root.T,
    }
    return problem, expression, point


@pytest.mark.parametrize("name", FUNCTIONS | ALGEBRA)
@settings(max_examples=4)
@given(seeds)
def test_values_agree_with_numpy_and_derivatives_with_differences(name, seed):
    formula = (FUNCTIONS | ALGEBRA)[name]
    problem, expression, point = problem_at(formula, seed)
    functions, x, expected = problem.functions, problem.flat(point), formula(*point.values())
    assert expression.shape == np.shape(expected)
    np.testing.assert_allclose(functions.values(x).equalities, np.ravel(expected), atol=1e-10)
    y, nothing = np.random.default_rng(seed).uniform(-1, 1, expression.size), np.zeros(functions.layout.length)

    def lagrangian(x):
        return (values := functions.values(x)).objective - y @ values.equalities

    def gradient(x):
        return functions.derivatives(functions.values(x)).lagrangian(y, nothing)

    values = functions.values(x)
    hessian = functions.hessian(values, functions.derivatives(values), 1.0, y, nothing)
    hessian = np.zeros((len(x), len(x))) if hessian is None else scipy.sparse.csr_array(hessian).toarray()
    np.testing.assert_allclose(gradient(x), central(lagrangian, x), atol=1e-6, rtol=1e-6)
    np.testing.assert_allclose(hessian, central(gradient, x), atol=1e-5, rtol=1e-5)


def test_derivatives_stay_sparse():
    x = nl.vector("x", 3000)
    functions = NonlinearSDP(minimize=np.exp(np.sin(x[1:] - x[:-1])).sum()).functions
    values = functions.values(np.linspace(0, 1, 3000))
    hessian = functions.hessian(values, functions.derivatives(values), 1.0, np.zeros(0), np.zeros(0))
    assert scipy.sparse.issparse(hessian) and hessian.nnz <= 3 * 3000


@pytest.mark.parametrize(
    "function",
    [
        np.abs,
        abs,
        np.max,
        np.sort,
        np.tanh,
        np.linalg.eigvalsh,
        np.linalg.cholesky,
        np.add.reduce,
        float,
        scipy.linalg.expm,
        lambda P: np.maximum(P, 0),
        lambda P: np.linalg.norm(P, 2),
        lambda P: np.einsum("ii", P),
        lambda P: np.sum(P, where=np.eye(3) > 0),
        lambda P: np.exp(P, out=np.zeros((3, 3))),
    ],
)
def test_any_other_numpy_function_names_the_way_out(function):
    with pytest.raises(InputError, match=r"nl\.function"):
        function(nl.symmetric("P", 3))


def test_numpy_dot_is_an_inner_product():
    x = nl.vector("x", 2, lower=0)
    result = solve(NonlinearSDP(maximize=x.sum(), subject_to=[np.dot(x, x) <= 1]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(2**0.5))


@pytest.mark.parametrize(
    "volume", [nl.log_det, lambda P: nl.function(lambda P: np.log(np.linalg.det(P)), P, jac=np.linalg.inv)]
)
def test_log_det_from_an_infeasible_start(volume):
    points = np.random.default_rng(1).normal(size=(30, 3)) * [1, 2.5, 4]
    P, t = nl.symmetric("P", 3), nl.scalar("t")
    rules = [((points @ P) * points).sum(1) <= 1, P >> t, P << 4 * t]
    result = solve(NonlinearSDP(maximize=volume(P), subject_to=rules, convex=True))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-9.941373))


@pytest.mark.parametrize("states_the_domain", [True, False])
def test_a_start_is_found_inside_the_domain(states_the_domain):
    p = nl.vector("p", 4)
    result = solve(
        NonlinearSDP(maximize=np.sum(np.log(p)), subject_to=[p.sum() == 1, *[p >= 0] * states_the_domain])
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(4 * np.log(0.25)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("states_the_domain", [True, False])
def test_the_gibbs_state(seed, states_the_domain):
    drawn = np.random.default_rng(seed).standard_normal((4, 4))
    H, R = 5 * (drawn + drawn.T), nl.symmetric("R", 4)
    rules = [R.trace() == 1, *[R >> 0] * states_the_domain]
    result = solve(NonlinearSDP(minimize=(H * R).sum() - nl.entropy(R), subject_to=rules))
    free_energy = -scipy.special.logsumexp(-np.linalg.eigvalsh(H))
    assert (result.status, result.objective) == ("optimal", pytest.approx(free_energy))


def test_an_unbounded_problem_gets_one_diagnosis():
    x = nl.vector("x", 2)
    result = solve(NonlinearSDP(minimize=x[0] - x[1] ** 3, subject_to=[x[0] + x[1] == 1, x[1] >= 0]))
    assert [note for note in result.notes if "unbounded" in note] and "no feasible" not in " ".join(result.notes)


@pytest.mark.parametrize(
    ("build", "convex"),
    [
        (lambda v, P: {"minimize": np.exp(v).sum() - nl.log_det(P), "subject_to": [np.sqrt(v) >= 1]}, True),
        (lambda v, P: {"maximize": nl.entropy(P) - v @ v}, True),
        (lambda v, P: {"minimize": nl.log_det(P)}, False),
        (lambda v, P: {"minimize": np.exp(-v @ v)}, False),
        (lambda v, P: {"minimize": v[0] * np.exp(v[1])}, False),
        (lambda v, P: {"minimize": (1 / v).sum()}, False),
        (lambda v, P: {"subject_to": [np.exp(v) >= 2]}, False),
        (lambda v, P: {"subject_to": [np.exp(v[0]) == v[1]]}, False),
        (lambda v, P: {"subject_to": [np.log(P) >> 0]}, False),
    ],
)
def test_convexity_is_recognised_only_where_it_holds(build, convex):
    assert NonlinearSDP(**build(nl.vector("v", 3), nl.symmetric("P", 3))).is_convex is convex


def test_a_result_is_verified_with_its_multipliers(tmp_path):
    P, x = nl.symmetric("P", 2), nl.vector("x", 2, lower=0.5)
    problem = NonlinearSDP(maximize=nl.log_det(P) - x.sum(), subject_to=[P << np.diag([2, 3]), x[0] == P[0, 0]])
    (result := solve(problem)).write(tmp_path / "solution.json")
    assert result.status == hybridopt.verify(problem, result).status == "optimal"
    assert hybridopt.verify(problem, tmp_path / "solution.json").status == "optimal"
    assert hybridopt.verify(problem, {"P": np.eye(2), "x": [1, 1]}).status != "optimal"
