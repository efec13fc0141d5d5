"""Problems with no interior point."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, Conic
from hybridopt.conic.faces.face import follow
from hybridopt.conic.faces.steps import ExposingVector, FacialSteps, Side
from hybridopt.conic.transforms.to_conic import conic_data
from tests import degenerate

seeds = st.integers(0, 10**6)


def unit(order, *places):
    matrix = np.zeros((order, order))
    for i, j in places:
        matrix[i, j] = matrix[j, i] = 1
    return matrix


def staircase(order, last):
    """`X00 = 0` and `Xkk + 2 X(k-1)n = 0` empty one row after another, and then `Xnn` must be `last`."""
    n = order - 1
    rules = [unit(order, (0, 0)), *(unit(order, (k, k), (k - 1, n)) for k in range(1, n))]
    return [*rules, unit(order, (n, n), (n - 1, n))], np.r_[np.zeros(n), last]


def mixed(matrices, values, seed):
    """Combine the constraints, so that none is a step by itself."""
    mixing = np.random.default_rng(seed).integers(1, 4, (len(values),) * 2) + 9 * np.eye(len(values))
    return list(np.tensordot(mixing, matrices, 1)), mixing @ values


def as_conic(problem):
    return Conic.of(conic_data(problem.data))


@given(seeds, st.integers(3, 7), st.booleans(), st.sampled_from(["auto", "ipm", "conic", "lowrank"]))
def test_a_staircase_with_no_feasible_point(seed, order, is_mixed, method):
    A, b = mixed(*staircase(order, -1), seed) if is_mixed else staircase(order, -1)
    result = hybridopt.solve(SDP.from_standard(np.eye(order), A, b), method)
    assert result.status == "primal_infeasible"


@given(seeds, st.integers(3, 6), st.booleans())
def test_a_staircase_has_the_value_of_its_last_entry(seed, order, is_mixed):
    A, b = mixed(*staircase(order, 2), seed) if is_mixed else staircase(order, 2)
    result = hybridopt.solve(
        SDP.from_standard(unit(order, (order - 1, order - 1), (order - 2, order - 1)) - np.eye(order) / 4, A, b)
    )
    assert result.details["primal_value"] == pytest.approx(1.5, abs=1e-5)
    assert result.objective == pytest.approx(1.5, abs=1e-5)


@pytest.mark.parametrize("state", [lambda problem: problem, as_conic])
def test_a_duality_gap_gives_both_values(state):
    result = hybridopt.solve(state(degenerate.UNDECIDABLE["duality gap"].problem()))
    assert result.status == "inaccurate" and "duality gap" in result.notes[-1]
    assert [result.objective, result.dual_objective] == pytest.approx([0, -1], abs=1e-6)
    assert [result.details["primal_value"], result.details["dual_value"]] == pytest.approx([0, -1], abs=1e-6)


def test_an_infimum_that_is_not_attained_is_named():
    result = hybridopt.solve(SDP.from_lmi([1, 0], -unit(2, (0, 1)), [unit(2, (0, 0)), unit(2, (1, 1))]))
    assert result.details["dual_value"] == pytest.approx(0, abs=1e-7) and abs(result.objective) < 1e-5
    assert any("ever larger points" in note for note in result.notes)


@pytest.mark.parametrize("name", ["weakly infeasible", "weakly unbounded"])
@pytest.mark.parametrize(
    ("problem", "solution"), [("p.dat-s", "s.sol"), ("p.dat-s", "s.npz"), ("p.cbf", "s.json"), ("p.cbf", "s.npz")]
)
def test_the_steps_are_stored_and_checked(cli, tmp_path, name, problem, solution):
    data, problem, solution = degenerate.UNDECIDABLE[name], tmp_path / problem, tmp_path / solution
    hybridopt.write(data.problem(), problem)
    status = json.loads(cli("solve", problem, "--solution", solution, "--json")[1])["status"]
    assert status == ("primal_infeasible" if name == "weakly infeasible" else "dual_infeasible")
    assert json.loads(cli("verify", problem, solution, "--json")[1])["status"] == status
    hybridopt.write(data._replace(c=np.abs(data.c) + 1, F0=[-np.eye(2)]).problem(), problem)
    assert cli("verify", problem, solution)[0] == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("steps 1", "steps 2", "version"),
        ("dual", "other", "primal or dual"),
        ("* 1 0", "* 1 9", "index beyond"),
        ("* 1 0", "* 1 x", "not a number"),
        ("* 1 0", "* 1 -1", "counted from 0"),
        ("* 1 0", "* 1", "steps"),
    ],
)
def test_damaged_steps_are_refused(cli, tmp_path, old, new, cause):
    hybridopt.write(problem := degenerate.UNDECIDABLE["weakly unbounded"].problem(), tmp_path / "p.dat-s")
    hybridopt.solve(problem).write(solution := tmp_path / "s.sol")
    solution.write_text(solution.read_text().replace(old, new))
    code, _, err = cli("verify", tmp_path / "p.dat-s", solution)
    assert code == 2 and cause in err


@pytest.mark.parametrize(
    ("first", "cost"),
    [(np.diag([1, -1e-9, 0]), 0), (np.diag([1, 0, 0]), 1e-9), (unit(3, (0, 0), (0, 1), (1, 1)), 0)],
)
def test_a_step_that_is_nearly_one_proves_nothing(first, cost):
    data = conic_data(SDP.from_lmi([cost, -1], -np.eye(3), [first, unit(3, (0, 2))]).data)
    face, proof = follow(data, FacialSteps(Side.DUAL, tuple(map(ExposingVector.of, np.eye(2)))), 1e-7)
    assert proof is None and not face.steps


def sum_of_squares_bound(cp, polynomial, degree):
    basis = np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)])
    powers, place = np.unique((basis[:, None] + basis).reshape(-1, 2), axis=0, return_inverse=True)
    gram, bound = cp.Variable((len(basis),) * 2, PSD=True), cp.Variable()
    collected = np.eye(len(powers))[:, place.ravel()] @ cp.vec(gram, order="C")
    wanted = [polynomial.get(tuple(power), 0) for power in powers]
    return cp.Problem(cp.Maximize(bound), [collected + bound * np.eye(len(powers))[0] == wanted])


@pytest.mark.parametrize("method", ["auto", "conic", "ipm"])
def test_models_with_no_interior_point(method):
    cp = pytest.importorskip("cvxpy")
    from hybridopt.cvxpy import HybridOpt

    def solved(problem):
        problem.solve(solver=HybridOpt(method))
        return problem.status, problem.value

    motzkin = {(4, 2): 1, (2, 4): 1, (2, 2): -3, (0, 0): 1}
    assert solved(sum_of_squares_bound(cp, motzkin, 3))[0] == "infeasible"
    # (x y - 1)^2 + x^2 + 2, in a basis with far more monomials than it can use
    assert solved(sum_of_squares_bound(cp, {(2, 2): 1, (1, 1): -2, (2, 0): 1, (0, 0): 3}, 4)) == (
        "optimal",
        pytest.approx(2, abs=1e-5),
    )
    x = cp.Variable(2)
    assert solved(cp.Problem(cp.Minimize(x[1]), [cp.bmat([[x[0], x[1]], [x[1], 0]]) >> 0])) == (
        "optimal",
        pytest.approx(0, abs=1e-7),
    )
    assert solved(cp.Problem(cp.Minimize(x[1]), [cp.bmat([[x[0], x[1]], [x[1], 1]]) >> 0]))[0] == "unbounded"
    A, B, C, P = 1e12 * np.diag([-3, -2]), np.array([[0], [1]]), np.array([[-1, 2]]), cp.Variable((2, 2), PSD=True)
    supply = cp.bmat([[A.T @ P + P @ A, P @ B - C.T], [B.T @ P - C, np.zeros((1, 1))]])
    status, value = solved(cp.Problem(cp.Minimize(cp.trace(P)), [supply << 0]))
    assert value == pytest.approx(2 + 25 / 48)
    assert status == "optimal" or method == "ipm"  # whose start is twelve orders of magnitude away


def test_public_ill_posed_problems(data):
    for row in csv.DictReader((data / "illposed/expected.csv").read_text().splitlines()):
        result = hybridopt.solve(hybridopt.read(data / f"illposed/{row['name']}.dat-s.gz"))
        assert result.dual_objective == pytest.approx(float(row["dual_value"] or "-inf"), abs=1e-6), row
        assert (result.status == "dual_infeasible") == (row["truth"] == "no feasible Y")
        assert result.status != "optimal" or row["truth"] == "solvable"
