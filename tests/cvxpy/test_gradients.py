import numpy as np
import pytest

from hybridopt import InputError

cp = pytest.importorskip("cvxpy")

from hybridopt.cvxpy import backward, derivative  # noqa: E402
from hybridopt.cvxpy.solved import REDUCTIONS_MAP_CHANGES  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error:the solution may not")
recent = pytest.mark.skipif(not REDUCTIONS_MAP_CHANGES, reason="needs CVXPY 1.9")


def drawn(random, *shape):
    return cp.Parameter(shape, value=random.standard_normal(shape))


def lasso(random):
    x, weight = cp.Variable(4), cp.Parameter(nonneg=True, value=1.5)
    return cp.Problem(
        cp.Minimize(cp.sum_squares(drawn(random, 6, 4) @ x - drawn(random, 6)) + weight * cp.norm1(x))
    )


def ridge(random):
    x, weight = cp.Variable(3), cp.Parameter(nonneg=True, value=2.0)
    return cp.Problem(cp.Maximize(drawn(random, 3) @ x - weight * cp.sum_squares(x)), [x >= -0.1, x <= np.inf])


def lyapunov(random):
    """Its equality states each entry twice."""
    P, A = cp.Variable((3, 3), symmetric=True), cp.Parameter((3, 3), value=random.random((3, 3)) - 3 * np.eye(3))
    return cp.Problem(cp.Minimize(cp.trace(P)), [-np.eye(3) == A.T @ P + P @ A, P >> 0])


def correlation(random):
    X = cp.Variable((4, 4), PSD=True)
    return cp.Problem(cp.Minimize(cp.norm(X - 2 * drawn(random, 4, 4), "fro")), [cp.diag(X) == 1])


def design(random):
    w = cp.Variable(3)
    vectors = random.standard_normal((3, 3))
    gain = cp.log_det(vectors.T @ cp.diag(w) @ vectors) + cp.geo_mean(w) + drawn(random, 3) @ w
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, cp.abs(w) <= 5])


def large_square(random):
    x = cp.Variable(2)
    return cp.Problem(cp.Maximize(drawn(random, 2) @ x), [cp.sum_squares(x / 1e3 - drawn(random, 2)) <= 1e6])


def state(random):
    X, C = cp.Variable((3, 3), hermitian=True), cp.Parameter((3, 3), complex=True)
    C.value = random.standard_normal((3, 3)) + 1j * random.standard_normal((3, 3))
    return cp.Problem(cp.Maximize(cp.real(cp.trace(C @ X))), [X >> 0, cp.trace(X) == 1])


def geometric(random):
    x, area = cp.Variable(2, pos=True), cp.Parameter(pos=True, value=3.0)
    return cp.Problem(cp.Minimize(cp.Parameter(pos=True, value=2.0) * x[0] + x[1]), [x[0] * x[1] >= area])


def stack(random):
    t, M = cp.Variable(2), drawn(random, 2, 3, 3)
    bound = cp.multiply(cp.reshape(t, (2, 1, 1), order="C"), np.eye(3)[None])
    return cp.Problem(cp.Minimize(cp.sum(t)), [bound - M >> 0])


def like(random, leaf):
    return random.standard_normal(leaf.shape) + (
        1j * random.standard_normal(leaf.shape) if leaf.is_complex() else 0
    )


@pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
@pytest.mark.parametrize(
    "build",
    [lasso, ridge, lyapunov, correlation, design, large_square]
    + [pytest.param(build, marks=recent) for build in (state, geometric, stack)],
)
def test_against_differences(build):
    random = np.random.default_rng(0)
    problem, step = build(random), 1e-3
    parameters, variables, gp = problem.parameters(), problem.variables(), build is geometric
    centres, deltas = [item.value for item in parameters], [like(random, item) for item in parameters]

    def values_at(length, **options):
        for item, centre, delta in zip(parameters, centres, deltas, strict=True):
            item.value, item.delta = centre + length * delta, delta
        problem.solve(gp=gp, **options)
        return [item.value.copy() for item in variables]

    # SCS takes no infinite bound, and cannot solve for so large a square.
    other = (
        {"method": "conic", "tol": 1e-11} if build in (ridge, large_square) else {"solver": "SCS", "eps": 1e-10}
    )
    ahead, behind = (values_at(length, **other) for length in (step, -step))
    values_at(0, solver="HYBRIDOPT")
    derivative(problem)
    for item, first, second in zip(variables, ahead, behind, strict=True):
        assert np.abs(item.delta - (first - second) / (2 * step)).max() <= 1e-3 * np.abs(item.delta).max()
        item.gradient = like(random, item)
    backward(problem)
    forward = sum(np.vdot(item.gradient, item.delta).real for item in variables)
    assert sum(np.vdot(item.gradient, item.delta).real for item in parameters) == pytest.approx(forward, rel=1e-7)


def test_the_defaults_are_cvxpys():
    x, p, unused = cp.Variable(2), cp.Parameter(value=3.0), cp.Parameter(2, value=np.ones(2))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2 * p)), [x >= unused])
    problem.solve(solver="HYBRIDOPT")
    backward(problem)
    assert p.gradient == pytest.approx(4, abs=1e-9) and unused.gradient == pytest.approx([0, 0], abs=1e-9)
    derivative(problem)
    assert not x.delta.any()
    p.delta, x.gradient = 1e-3, np.ones(3)
    derivative(problem)
    assert x.delta == pytest.approx([2e-3, 2e-3], abs=1e-12)
    with pytest.raises(InputError, match="has shape"):
        backward(problem)


@pytest.mark.parametrize("function", [backward, derivative])
def test_it_warns_only_of_what_the_user_can_see(function):
    x, p = cp.Variable(2), cp.Parameter(2, value=np.ones(2))
    p.delta = np.array([1.0, 0])
    for objective, constraints in [
        (p @ x, [x >= 0, cp.sum(x) == 1]),
        (
            cp.sum_squares(x),
            [x[0] >= p[0], x[0] >= p[1]] if function is backward else [x[0] == p[0], x[0] == p[1]],
        ),
        (cp.sum_squares(x - p), [x <= 1]),
    ]:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver="HYBRIDOPT")
        with pytest.warns(UserWarning, match="not be differentiable"):
            function(problem)


def test_a_matrix_that_is_hermitian_by_chance_warns():
    t, C = cp.Variable(), cp.Parameter((4, 4), value=np.diag([1.0, 2, 1, 2]))
    problem = cp.Problem(cp.Minimize(t), [t * np.eye(4) >> C])
    problem.solve(solver="HYBRIDOPT")
    with pytest.warns(UserWarning, match="each eigenvalue twice"):
        backward(problem)
    half = cp.Parameter((2, 2), value=np.diag([1.0, 2]))
    problem = cp.Problem(cp.Minimize(t), [t * np.eye(4) >> cp.bmat([[half, 0 * half], [0 * half, half]])])
    problem.solve(solver="HYBRIDOPT")
    backward(problem)
    assert half.gradient == pytest.approx(np.diag([0, 1]), abs=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_is_refused():
    x, p = cp.Variable(), cp.Parameter(value=2.0)
    for problem, reason in [
        (cp.Problem(cp.Minimize(x), [x >= p * p]), "DPP"),
        (cp.Problem(cp.Minimize(x), [x >= p, x <= 0]), "infeasible"),
    ]:
        problem.solve(solver="HYBRIDOPT")
        with pytest.raises(InputError, match=reason):
            backward(problem)
    problem.solve(solver="SCS")
    with pytest.raises(InputError, match="last solved"):
        derivative(problem)
