"""The PICOS interface, against CVXOPT and against closed forms."""

import subprocess
import sys

import numpy as np
import pytest

picos = pytest.importorskip("picos")

import hybridopt.picos  # noqa: E402

RANDOM = np.random.default_rng(0)
A, B = RANDOM.standard_normal((2, 4, 4))
C, H, c = A.T @ A, A + A.T + 1j * (B - B.T), RANDOM.random(4)


def model(direction, objective, *constraints):
    problem = picos.Problem()
    problem.set_objective(direction, objective)
    problem.add_list_of_constraints(list(constraints))
    return problem


def linear():
    x = picos.RealVariable("x", 4, lower=-1, upper=[1, 2, 3, 4])
    return model("max", (c | x) + 3, picos.sum(x) == 2, x[1] <= x[0] + 0.5, x[3] >= -0.5)


def matrix_of_equalities():
    X = picos.RealVariable("X", (2, 3))
    return model("min", abs(X - A[:2, :3]), X[:, :2] == B[:2, :2], X[:, 2].T >= 1)


def second_order():
    x = picos.RealVariable("x", 4)
    return model("max", c | x, abs(A * x - c) <= 2 + x[0], picos.sum(x) == 1)


def rotated():
    x = picos.RealVariable("x", 4)
    return model("min", c | x, (x + c) << picos.rsoc(), x[2] == 1, x[3] >= 2)


def quadratic():
    x, z = picos.RealVariable("x", 4), picos.RealVariable("z")
    return model("min", x.T * C * x + (x[0] - z) ** 2 + 3 * z + 1, picos.sum(x) == 1, x >= 0)


def concave():
    x = picos.RealVariable("x", 4)
    return model("max", (c | x) - abs(A * x) ** 2, picos.sum(x) == 1, x >= 0)


def quadratic_constraint():
    x = picos.RealVariable("x", 4)
    return model("min", c | x, x.T * C * x <= 1, x[0] == 0.1)


def semidefinite():
    X = picos.SymmetricVariable("X", 4)
    return model("max", (A + A.T) | X, picos.maindiag(X) == 1, X >> 0)


def inequality():
    x, t = picos.RealVariable("x", 4), picos.RealVariable("t")
    return model("min", t, C + picos.diag(x) << t * picos.I(4), picos.sum(x) == 0)


def hermitian():
    X = picos.HermitianVariable("X", 4)
    return model("max", (H | X).real, picos.maindiag(X).real == 1, X[0, 1] == 0.1 + 0.2j, X >> 0)


def complex_vector():
    z = picos.ComplexVariable("z", 4)
    return model("min", abs(z - H[:, 0]), H[:2] * z == [1j, 2])


def geometric_mean():
    x = picos.RealVariable("x", 4)
    return model("max", picos.geomean(x), (c | x) <= 1)


def power():
    x, t = picos.RealVariable("x"), picos.RealVariable("t")
    return model("min", t - 2 * x, x**1.5 <= t)


def geometric_programme():
    x = picos.RealVariable("x", 4)
    return model("min", c | x, picos.lse(-x) <= 0)


MODELS = [linear, matrix_of_equalities, second_order, rotated, quadratic, concave, quadratic_constraint]
MODELS += [semidefinite, inequality, hermitian, complex_vector, geometric_mean, power]


def outcome(problem, **options):
    solution = problem.solve(**options)
    assert solution.claimedStatus == "optimal"
    values = [item.value for item in problem.variables.values()]
    duals = [item.dual for item in problem.constraints.values()]
    return problem.value, [np.array(item) for item in values + duals if item is not None]


@pytest.mark.parametrize("build", MODELS)
def test_values_and_duals_match_cvxopt(build):
    value, arrays = outcome(problem := build(), solver="hybridopt", rel_ipm_opt_tol=1e-9)
    expected, expected_arrays = outcome(build(), solver="cvxopt")
    assert value == pytest.approx(expected, rel=1e-6)
    for ours, theirs in zip(arrays, expected_arrays, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)
    assert problem.solve(solver="hybridopt").reportedValue == pytest.approx(expected, rel=1e-6)


def test_a_complex_matrix_stays_complex_and_a_quadratic_objective_quadratic():
    sent = [build().solve(solver="hybridopt").info["result"].problem for build in (hermitian, quadratic)]
    assert hybridopt.cones.HermitianPSD(4) in sent[0].cones and sent[1].P.nnz


def test_the_exponential_cone_and_its_dual():
    """The least x with `x >= y exp(z / y)` at (y, z) = (1, 2) has the multiplier (1, e^2, -e^2), by calculus."""
    v = picos.RealVariable("v", 3)
    problem = model("min", v[0], cone := v << picos.expcone(), v[1] == 1, v[2] == 2)
    problem.solve(solver="hybridopt")
    assert problem.value == pytest.approx(np.e**2)
    np.testing.assert_allclose(np.ravel(cone.dual), [1, np.e**2, -(np.e**2)], rtol=1e-4)


def test_a_geometric_programme():
    """CVXOPT gives no dual value here. At the optimum, `exp(-x)` is proportional to c."""
    (problem := geometric_programme()).solve(solver="hybridopt")
    np.testing.assert_allclose(problem.variables["x"].np, -np.log(c / c.sum()), atol=1e-4)
    assert problem.get_constraint(0).dual == pytest.approx(c.sum(), rel=1e-5)
    assert problem.value == pytest.approx(outcome(geometric_programme(), solver="cvxopt")[0], rel=1e-6)


def test_relative_entropy():
    x = picos.RealVariable("x", 4)
    problem = model("min", picos.kldiv(x, picos.Constant(c)), picos.sum(x) == 1)
    problem.solve(solver="hybridopt")
    np.testing.assert_allclose(x.np, c / c.sum(), atol=1e-4)


def test_no_objective_and_no_constraint():
    x = picos.RealVariable("x", 2)
    model("find", None, x == [1, 2]).solve(solver="hybridopt")
    np.testing.assert_allclose(x.np, [1, 2])
    model("min", abs(x - 3) ** 2).solve(solver="hybridopt")
    np.testing.assert_allclose(x.np, [3, 3], atol=1e-5)


def test_infeasible_and_unbounded():
    x = picos.RealVariable("x", 2)
    for problem, truth in (
        (model("min", x[0], abs(x) <= 1, x[1] >= 2), "infeasible"),
        (model("min", x[0], x[1] >= 2), "unbounded"),
        (model("min", x[0], x[1] >= 2, x[1] <= 1), "infeasible"),
    ):
        assert problem.solve(solver="hybridopt", primals=None).problemStatus == truth and x.value is None
        with pytest.raises(picos.SolutionFailure):
            problem.solve(solver="hybridopt")


def test_options_and_changes(capsys):
    problem = semidefinite()
    result = problem.solve(solver="hybridopt", hybridopt_params={"method": "sdpcut"}, verbosity=1).info["result"]
    assert result.method == "sdpcut" and "[sdpcut]" in capsys.readouterr().out
    assert problem.solve(solver="hybridopt", max_iterations=2, primals=None).claimedStatus == "premature"
    assert "Raise time_limit or max_iter" in capsys.readouterr().out
    with pytest.raises(hybridopt.InputError, match="no option 'eps'"):
        problem.solve(solver="hybridopt", hybridopt_params={"eps": 1})
    assert problem.solve(solver="hybridopt", duals=True).dualStatus == "optimal"
    problem.add_constraint(problem.variables["X"][0, 1] == 0)
    assert outcome(problem, solver="hybridopt")[0] == pytest.approx(outcome(problem, solver="cvxopt")[0])


def test_what_is_not_convex_is_refused():
    x, whole = picos.RealVariable("x"), picos.IntegerVariable("whole")
    for problem in (model("max", x**2, abs(x) <= 1), model("min", whole, whole >= 0.5)):
        with pytest.raises(picos.SolutionFailure, match="No solution strategy"):
            problem.solve(solver="hybridopt")


def test_the_import_changes_no_other_solve_and_serves_an_older_problem():
    code = """
import picos
x, problem = picos.RealVariable("x"), picos.Problem()
problem.set_objective("min", x), problem.add_constraint(x >= 1)
first = problem.copy().solve().solver
import hybridopt.picos
assert problem.solve().solver == problem.copy().solve().solver == first
assert "hybridopt" in picos.available_solvers()
assert problem.solve(solver="hybridopt").solver == "hybridopt"
"""
    subprocess.run([sys.executable, "-c", code], check=True)
