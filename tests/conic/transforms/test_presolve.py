"""Each reduction: what it makes of a problem, and that undoing it gives a solution of the original."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import hybridopt
from hybridopt import SDP
from hybridopt.conic.transforms.elimination import Elimination
from hybridopt.conic.transforms.routes import Route
from hybridopt.models import random_maxcut
from tests import degenerate
from tests.support import assert_solved, planted, sdplib

seeds = st.integers(0, 2**32 - 1)


def presolved(data, level, tol):
    route = Route(data, level, tol)
    route.to_blocks()
    return route


def shape(problem, level="full"):
    working = SDP.of(presolved(problem.data, level, 1e-7).after)
    return len(working.c), sorted(working.block_sizes)


def solved(problem, value):
    """Solve, and then resume from the answer, which takes a point through presolve the other way."""
    result = hybridopt.solve(problem, "ipm")
    assert_solved(problem, result, value)
    assert hybridopt.solve(problem, "ipm", start=result).iterations <= result.iterations // 2
    return result


def test_problem_that_needs_nothing_is_left_alone():
    assert presolved(random_maxcut(30, 12).data, "sparse", 1e-7).steps == []


@given(seeds)
def test_hidden_blocks_and_empty_rows(seed):
    data = degenerate.merged(planted(seed), np.random.default_rng(seed))
    assert shape(data.problem()) == shape(data.problem(), "sparse") == (6, [-4, 3, 5])
    solved(data.problem(), data.value)


@given(seeds)
def test_dependent_and_empty_matrices(seed):
    data = degenerate.with_dependent(planted(seed), np.random.default_rng(seed))
    assert [shape(data.problem(), level)[0] for level in ("full", "sparse", "none")] == [6, 8, 9]
    solved(data.problem(), data.value)


@pytest.mark.parametrize("variable", [6, 7, 8])
def test_cost_on_a_dependent_matrix_is_unbounded(variable):
    data = degenerate.with_dependent(planted(0), np.random.default_rng(0))
    data.c[variable] += 1e-3
    result = hybridopt.solve(data.problem())
    assert (result.status, result.iterations) == ("dual_infeasible", 0)


def test_nearly_dependent_matrix_is_kept():
    assert shape(SDP.from_lmi([1, 1], None, [np.array([1, 1, 1]), np.array([1, 1, 1 + 1e-8])]))[0] == 2


@given(seeds)
def test_scaling_undoes_the_inputs_scaling(seed):
    random = np.random.default_rng(seed)
    problem = degenerate.congruent(degenerate.variables_scaled(planted(seed), random), random).problem()
    working = SDP.of(presolved(problem.data, "full", 1e-7).after)
    matrices = [np.concatenate([block.ravel() for block in working.matrix(k)]) for k in range(1, 7)]
    assert all(0.5 < np.linalg.norm(matrix) < 2 for matrix in matrices)
    assert np.abs(matrices).max(axis=0)[working.data.layout.diagonal()].min() > 1e-3


@pytest.mark.parametrize(
    ("F0", "status"), [([[-2, 1], [1, -2]], "optimal"), ([[-1, 2], [2, -1]], "primal_infeasible")]
)
def test_no_variables_and_constant_blocks(F0, status):
    assert hybridopt.solve(SDP.from_lmi([], F0, [])).status == status
    assert hybridopt.solve(SDP.from_lmi([1], [np.array(F0), None], [[None, np.ones(1)]])).status == status


@given(seeds)
def test_opposite_inequalities_with_multiples_and_copies(seed):
    data, random = planted(seed), np.random.default_rng(seed)
    rows = random.standard_normal((2, 6))
    rows = np.array([rows[0], -3 * rows[0], 7 * rows[1], -rows[1], rows.sum(axis=0), -rows.sum(axis=0), rows[0]])
    F = [[*Fi, column] for Fi, column in zip(data.F, rows.T, strict=True)]
    problem = SDP.from_lmi(data.c, [*data.F0, rows @ data.x], F)
    assert shape(problem) == (4, [-4, 3, 5])
    solved(problem, data.value)


def test_narrow_interval_is_not_an_equality():
    assert shape(SDP.from_lmi([1], np.array([1, -1 - 1e-9]), [np.array([1, -1])])) == (1, [-2])


def chain(count):
    return sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(count - 1, count))


SYSTEMS = {
    "chain": lambda random: chain(400),
    "fixed values and their sum": lambda random: sparse.vstack([sparse.eye_array(300, 310), np.ones((1, 310))]),
    "flows on a grid": lambda random: (
        sparse.vstack([sparse.kron(chain(12), np.eye(12)), sparse.kron(np.eye(12), chain(12))]).T
    ),
    "dense of low rank": lambda random: random.standard_normal((90, 40)) @ random.standard_normal((40, 120)),
    "sparse": lambda random: np.eye(150, 200) + random.random((150, 200)) * (random.random((150, 200)) < 0.02),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_elimination_matches_numpy(name):
    random = np.random.default_rng(0)
    E = sparse.csr_array(SYSTEMS[name](random)).toarray()
    E = np.vstack([E, E[0] + 2 * E[1] - E[-1]])
    E /= np.abs(E).max(axis=1, keepdims=True)
    f, w = E @ random.standard_normal(E.shape[1]), random.standard_normal(len(E))
    elimination = Elimination(sparse.csr_array(E), f)
    kept, origin, null = elimination.solutions()
    assert elimination.contradiction() is None and len(kept) == E.shape[1] - np.linalg.matrix_rank(E)
    np.testing.assert_allclose(E @ (origin + null @ random.standard_normal(len(kept))), f, atol=1e-10)
    np.testing.assert_allclose(elimination.multipliers(w @ E) @ E, w @ E, atol=1e-10)
    f[-1] += 1e-4
    proof = Elimination(sparse.csr_array(E), f).contradiction()
    assert proof @ f > 1e6 * np.abs(proof @ E).max()


def test_contradicting_equalities_are_infeasible():
    data = planted(0)
    result = hybridopt.solve(SDP.from_lmi(data.c, data.F0, data.F, E=np.ones((2, 6)), f=[1, 2]))
    assert (result.status, result.iterations) == ("primal_infeasible", 0)
    np.testing.assert_allclose(result.w, [-1, 1])


def test_equalities_that_fix_every_variable():
    result = hybridopt.solve(SDP.from_lmi([2, 3], None, [np.eye(2), np.ones((2, 2))], E=np.eye(2), f=[1, 1]))
    assert (result.status, result.objective, result.iterations) == ("optimal", 5, 0)


@pytest.mark.parametrize("rank", [1, 3])
def test_face_that_one_constraint_exposes(rank):
    random = np.random.default_rng(rank)
    exposed, cost = random.standard_normal((7, rank)), random.standard_normal((7, 7))
    problem = SDP.from_lmi([0, 1], cost + cost.T, [exposed @ exposed.T, np.eye(7)])
    assert shape(problem) == (1, [7 - rank])
    null = np.linalg.svd(exposed)[0][:, rank:]
    solved(problem, np.linalg.eigvalsh(null.T @ (cost + cost.T) @ null)[-1])


def test_indefinite_matrix_with_good_minors_exposes_nothing():
    F1 = np.array([[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]])
    assert shape(SDP.from_lmi([0, 1], np.diag([1, 2, 3]), [F1, np.eye(3)])) == (2, [3])


def test_weak_infeasibility_is_named():
    turn, data = np.array([[1, 1], [1, -1]]), degenerate.UNDECIDABLE["weakly unbounded"]
    F0, *F = (turn @ blocks[0] @ turn for blocks in (data.F0, *data.F))  # which hides it from the diagonal steps
    result = hybridopt.solve(SDP.from_lmi(data.c, F0, F), "ipm")
    assert result.status == "inaccurate" and "weakly infeasible" in result.notes[0]


@pytest.mark.parametrize(("name", "expected"), [("qpG11", (800, [-800, 800])), ("gpp100", (100, [99]))])
def test_sdplib_reductions(data, name, expected):
    assert shape(sdplib(data, name)[0]) == expected


def test_a_tolerance_below_what_a_face_allows_gives_the_best_that_can_be_had():
    size, random = 30, np.random.default_rng(0)
    weights = np.triu(random.random((size, size)) < 0.2, 1) * 1.0
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    constraints = [np.ones((size, size)), *map(np.diag, np.eye(size))]
    bisection = hybridopt.SDP.from_standard(laplacian, constraints, np.r_[0.0, np.ones(size)])
    assert max(map(abs, hybridopt.solve(bisection, "ipm", tol=1e-13).errors)) < 1e-7


@pytest.mark.parametrize("tol", [1e-7, 1e-9])
def test_a_face_that_cannot_be_undone_accurately_is_given_up(tol):
    """The moment relaxation of Rosenbrock's function, less its constant 1, is exact."""
    terms = {(4, 0): 100, (2, 1): -200, (0, 2): 100, (1, 0): -2, (2, 0): 1}
    powers = [(i, degree - i) for degree in range(5) for i in range(degree + 1)]
    products = np.array(powers[:6])[:, None] + powers[:6]
    first, *rest = (1.0 * (products == power).all(axis=2) for power in powers)
    moments = SDP.from_lmi([terms.get(power, 0) for power in powers[1:]], -first, rest)
    result = hybridopt.solve(moments, "ipm", tol=tol, extended=False)  # whose points may survive by luck
    assert_solved(moments, result, -1.0)
    assert any("no interior point" in note for note in result.notes)


def test_equalities_that_fix_every_variable_a_rounding_error_outside_the_cone():
    problem = SDP.from_lmi([1.0], np.eye(2)[::-1], [np.eye(2)], E=[[1.0]], f=[1 - 1e-11])
    result = hybridopt.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1.0)
    assert not any("infeasible" in note for note in result.notes)


@pytest.mark.parametrize("dependent", [False, True])
def test_dense_matrices_are_screened_on_a_sample(dependent):
    random = np.random.default_rng(0)
    F = [block + block.T for block in random.standard_normal((5, 30, 30))]
    F[4] = F[0] - 2 * F[1] if dependent else F[4]
    problem = SDP.from_lmi([np.trace(Fi) for Fi in F], -np.eye(30), F)
    assert len(presolved(problem.data, "full", 1e-7).after.c) == 5 - dependent
