import numpy as np
import pytest

from hybridopt import InputError

from ..analysis.test_conflict import planted

cp = pytest.importorskip("cvxpy")

from hybridopt.cvxpy import conflict  # noqa: E402


def places(constraints, objective=0, **options):
    found = conflict(cp.Problem(cp.Minimize(objective), constraints), **options)
    assert found.is_minimal and found.solves <= 30
    return [next(k for k, item in enumerate(constraints) if item is member) for member in found]


def test_two_clashing_vertices_among_twenty():
    """The mean of the two is unstable. The others are so stable that they agree with either."""
    random, P = np.random.default_rng(0), cp.Variable((2, 2), symmetric=True)
    vertices = [-np.eye(2) + 0.01 * random.standard_normal((2, 2)) for _ in range(20)]
    vertices[4], vertices[11] = np.array([[-1.0, 3], [0, -1]]), np.array([[-1.0, 0], [3, -1]])
    constraints = [A.T @ P + P @ A << 0 for A in vertices] + [P >> np.eye(2)]
    problem = cp.Problem(cp.Minimize(cp.trace(P)), constraints)
    problem.solve(solver="HYBRIDOPT")
    assert places(constraints) == [4, 11, 20] and len(conflict(problem)) == 3
    assert problem.status == "infeasible" and P.value is None


def test_three_among_three_hundred():
    (A, b, rows), x = planted(0, 300, 10, 3), cp.Variable(10)
    assert places([row @ x <= bound for row, bound in zip(A, b, strict=True)]) == rows


def test_a_constraint_takes_its_domain_along():
    x = cp.Variable(12)
    spare = [cp.norm(x[k : k + 2]) <= 9 for k in range(10)]
    assert places([*spare, cp.sqrt(x[0]) >= -1, cp.exp(x[1]) <= 2, x[0] <= -1]) == [10, 12]


def test_attributes_always_hold_and_parameters_have_their_values():
    x, level = cp.Variable(2, nonneg=True), cp.Parameter(value=-1.0)
    twice = cp.sum(x) <= level * level * level
    assert places([x <= 5, twice, twice]) == [1]
    assert places([x <= 5, level >= 0]) == [1]


def test_complex_and_geometric_models():
    X, y = cp.Variable((2, 2), hermitian=True), cp.Variable(2, pos=True)
    spare = [cp.abs(X[0, 1]) <= k for k in range(2, 12)]
    assert places([X >> 0, *spare, X[0, 1] == 1j, cp.real(cp.trace(X)) <= 1]) == [0, 11, 12]
    assert places([y[0] * y[1] >= 4, y[0] <= 9, y[0] + y[1] <= 3]) == [0, 2]


def test_what_has_no_conflict():
    x = cp.Variable()
    with pytest.raises(InputError, match="objective's domain"):
        places([x <= -1], -cp.sqrt(x))
    with pytest.raises(InputError, match="no conflict"):
        places([])
    with pytest.raises(InputError, match="within the time limit"):
        places([x <= -1, x >= 0], time_limit=1e-9)
    with pytest.raises(InputError, match="all DCP"):
        places([cp.square(x) == -1])
    with pytest.raises(InputError, match="integer"):
        places([2 * cp.Variable(integer=True) == 1])
