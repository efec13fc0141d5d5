"""Factored points: their kernels, their verifier and their files."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse

import hybridopt
from hybridopt import SDP, InputError
from hybridopt.blocks import spectral
from hybridopt.blocks.elimination import SparseElimination, plan_elimination
from hybridopt.blocks.layout import Layout
from hybridopt.conic.faces import interior
from hybridopt.conic.faces.steps import Side
from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.sdp.structure.spheres import find_spheres
from hybridopt.conic.verify import factored
from hybridopt.conic.verify.point import verify_point
from hybridopt.linalg import lanes
from hybridopt.linalg.lanczos import Lanczos
from hybridopt.linalg.sparse import Rows
from hybridopt.models import random_maxcut, random_theta
from tests.support import assert_solved, dimacs_errors, planted, random_block, whole

seeds = st.integers(0, 10**6)


def sparse_symmetric(random, order, degree=3):
    row, col = random.integers(order, size=(2, degree * order // 2))
    half = sparse.coo_array((random.standard_normal(len(row)), (row, col)), shape=(order, order))
    return (half + half.T).tocoo()


@given(seeds, st.integers(1, 40))
def test_sparse_product(seed, width):
    random = np.random.default_rng(seed)
    matrix, factor = sparse_symmetric(random, 20), random.standard_normal((20, width))
    product = Rows.of(20, matrix.row, matrix.col, matrix.data) @ lanes.padded(factor)
    assert product[:, :width] == pytest.approx(matrix @ factor)
    assert not product[:, width:].any()


@given(seeds, st.integers(1, 150))
def test_lanczos_finds_the_lowest_eigenpair(seed, order):
    random = np.random.default_rng(seed)
    matrix = sparse_symmetric(random, order)
    run = Lanczos(Rows.of(order, matrix.row, matrix.col, matrix.data), random.standard_normal(order), order)
    lowest, vector = np.linalg.eigvalsh(matrix.toarray())[0], run.vectors(1, np.inf)[:, 0]
    assert run.lowest() == pytest.approx(lowest, abs=1e-7)
    assert vector @ matrix.toarray() @ vector / (vector @ vector) == pytest.approx(lowest, abs=1e-6)


@pytest.mark.parametrize("sizes", [[1200], [900, 40, -5, 700], [-3]])
def test_elimination_is_a_cholesky_factorisation(sizes):
    random = np.random.default_rng(1)
    parts = [sparse_symmetric(random, n) if n > 0 else sparse.diags_array(random.normal(size=-n)) for n in sizes]
    matrix = sparse.block_diag(parts).toarray()
    row, col = np.nonzero(np.triu(matrix))
    halves = np.tile(row, 2), np.tile(col, 2), np.tile(matrix[row, col] / 2, 2)
    plan, lowest = plan_elimination(Layout.of(sizes), *halves, room=1e9), np.linalg.eigvalsh(matrix)[0]
    assert isinstance(plan, SparseElimination) == (max(sizes) > 0)
    assert not plan.factor(-lowest - 1e-9)
    assert plan.factor(-lowest + 1e-9)
    assert plan.factor(1 - lowest)
    solution = plan.solve(rhs := random.standard_normal(len(matrix)))
    assert matrix @ solution + (1 - lowest) * solution == pytest.approx(rhs)


def test_a_factor_that_fills_up_is_refused():
    upper = sparse.triu(sparse_symmetric(np.random.default_rng(0), 2000, degree=12), format="coo")
    matrix = Layout.of([2000]), upper.row, upper.col, upper.data
    assert plan_elimination(*matrix, room=1e6) is None
    assert 1e6 < 8 * plan_elimination(*matrix, room=2e7).entries <= 2e7


@given(seeds, st.integers(2, 60))
def test_lanczos_goes_on_where_it_stopped(seed, order):
    random = np.random.default_rng(seed)
    matrix, start = sparse_symmetric(random, order), random.standard_normal(order)
    rows = Rows.of(order, matrix.row, matrix.col, matrix.data)
    (resumed := Lanczos(rows, start, 3)).go_on(7)
    assert resumed.lowest() == Lanczos(rows, start, 7).lowest()


@given(seeds, st.integers(2, 60))
def test_the_bound_on_the_spectrum_holds(seed, order):
    matrix = sparse_symmetric(np.random.default_rng(seed), order)
    assume(matrix.count_nonzero())
    bound = factored._spectral_radius(Rows.of(order, matrix.row, matrix.col, matrix.data))
    assert np.abs(np.linalg.eigvalsh(matrix.toarray())).max() <= bound * (1 + 1e-13)
    assert bound <= abs(matrix).sum(axis=1).max() * (1 + 1e-13)


@given(seeds)
def test_projection_on_the_cone(seed):
    random, layout = np.random.default_rng(seed), Layout.of([4, -3, 1, 6])
    blocks = [random_block(random, size) for size in layout.block_sizes]
    values, vectors = spectral.eigen(layout, flat := np.concatenate([block.ravel() for block in blocks]))
    factor = spectral.factor_of(layout, values, vectors, values > 0)
    true_values, true_vectors = np.linalg.eigh(whole(blocks))
    expected = true_vectors * np.maximum(true_values, 0) @ true_vectors.T
    assert whole(layout.split(spectral.outer(layout, factor, factor))) == pytest.approx(expected)
    assert spectral.times(layout, flat, factor) == pytest.approx(whole(blocks) @ factor)
    assert spectral.quadratic_forms(layout, flat, vectors) == pytest.approx(values)


@given(seeds, st.integers(1, 11))
def test_errors_agree_with_dense_ones(seed, rank):
    random, problem = np.random.default_rng(seed), planted(seed).problem()
    point = FactoredPoint(random.standard_normal(6), random.standard_normal((12, rank)))
    full, split = point.expanded(problem.data), problem.data.layout.split
    expected = dimacs_errors(problem, point.x, split(full.slack), split(full.dual))
    assert verify_point(problem.data, point, 1e-7).errors == pytest.approx(expected, abs=1e-9)


@pytest.fixture(scope="module")
def cut():
    problem = random_maxcut(300, seed=1)
    return problem, hybridopt.solve(problem, "lowrank", tol=1e-10)


@pytest.mark.parametrize("check", ["factorisation", "lanczos"])
@pytest.mark.parametrize("excess", [0.0, 0.5, 1.05, 40.0])
def test_a_slightly_indefinite_slack_is_seen(cut, monkeypatch, check, excess):
    (problem, result), tol = cut, 1e-6
    monkeypatch.setattr(factored, "_MOST_ROOM", 1e9 * (check == "factorisation"))
    point = dataclasses.replace(result.verdict.point, x=result.x - excess * tol * problem.data.scales[1])
    verdict = verify_point(problem.data, point, tol)
    assert verdict.psd_check == check
    assert (verdict.errors[3] <= tol) == (excess < 1)
    assert verdict.errors[3] >= (excess - 0.01) * tol
    assert check == "lanczos" or verdict.errors[3] == pytest.approx(excess * tol, abs=0.01 * tol)


def test_the_result_says_when_it_rests_on_lanczos(cut, monkeypatch):
    problem, exact = cut
    assert exact.details["psd_check"] == "factorisation"
    monkeypatch.setattr(factored, "_MOST_ROOM", 0)
    result = hybridopt.solve(problem, "lowrank", tol=1e-5)
    assert_solved(problem, result, exact.objective, tol=1e-5)
    assert (result.details["psd_check"], result.details["psd_risk"]) == ("lanczos", 1e-4)
    assert "Lanczos estimate" in result.notes[-1]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_a_point_out_of_range_is_not_optimal(cut, bad):
    problem, result = cut
    factor = result.factors[0].copy()
    factor[0, 0] = bad
    with np.errstate(all="ignore"):
        assert verify_point(problem.data, FactoredPoint(result.x, factor), 1e-3).status is None


@pytest.mark.parametrize("side", list(Side))
@pytest.mark.parametrize(("miss", "is_harmless"), [(1e-9, True), (1e-4, False)])
def test_a_huge_factored_point_is_reviewed_as_a_full_one_but_with_no_dense_matrix(
    monkeypatch, side, miss, is_harmless
):
    problem = random_maxcut(30)
    result, data = hybridopt.solve(problem, "lowrank", tol=1e-10), problem.data
    point = FactoredPoint(result.x - miss, result.factors[0] * (1 + miss))
    assert interior.is_nearly_exact(data, side, point.expanded(data), 1e3) == is_harmless
    monkeypatch.delattr(interior, "conic_form")
    assert interior.is_nearly_exact(data, side, point, 1e3) == is_harmless


def test_huge_terms_that_cancel_prove_nothing():
    # The residual is 1e18 + 1 - 1e18, which is 0 in floating point.
    problem = SDP.from_lmi([0.0], [0.0, 0.0, 0.0], [[1.0, 1.0, -1.0]])
    assert (
        verify_point(problem.data, FactoredPoint(np.zeros(1), np.array([[1e9], [1], [1e9]])), 1e-7).status is None
    )


@pytest.mark.parametrize("name", ["sol.npz", "sol.npz.gz", "sol.txt"])
@pytest.mark.parametrize("method", ["lowrank", "ipm"])
def test_files_verify_and_start_any_method(cli, tmp_path, method, name):
    hybridopt.write(random_maxcut(30), problem := tmp_path / "cut.dat-s")
    solved = json.loads(cli("solve", problem, "--method", method, "--solution", tmp_path / name, "--json")[1])
    code, out, _ = cli("verify", problem, tmp_path / name, "--json")
    assert (code, json.loads(out)["errors"]) == (0, pytest.approx(solved["errors"], abs=1e-9))
    for other in ("lowrank", "ipm", "hybrid"):
        again = json.loads(cli("solve", problem, "--method", other, "--start", tmp_path / name, "--json")[1])
        assert (again["status"], again["objective"]) == ("optimal", pytest.approx(solved["objective"]))
        assert again["iterations"] < solved["iterations"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"solution_version": 2}, "version 2"),
        ({"solution_version": None}, "solution_version is missing"),
        ({"factor": None}, "factor is missing"),
        ({"block_sizes": [299, 1]}, "other blocks"),
        ({"x": np.zeros(3)}, "x has the shape"),
        ({"factor": np.zeros(300)}, "factor has the shape"),
        ({"factor": np.full((300, 2), np.nan)}, "finite real"),
        ({"x": np.zeros(300, complex)}, "finite real"),
    ],
)
def test_a_wrong_archive_is_refused(cut, tmp_path, change, cause):
    problem, result = cut
    result.write(path := tmp_path / "sol.npz")
    with np.load(path) as stored:
        arrays = {**stored, **change}
    np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
    with pytest.raises(InputError, match=cause):
        hybridopt.solve(problem, "lowrank", start=path)


def test_a_huge_text_solution_is_refused_before_the_solve(cli, tmp_path):
    hybridopt.write(random_maxcut(10_500, 1.0), problem := tmp_path / "cut.dat-s")
    code, out, err = cli("solve", problem, "--method", "lowrank", "--solution", tmp_path / "sol")
    assert (code, out) == (2, "")
    assert ".npz" in err


def test_spheres():
    assert find_spheres(random_maxcut(9).data).group.tolist() == list(range(9))
    trace = find_spheres(random_theta(9).data)
    assert (trace.cover, trace.constraints.tolist()) == (True, [0])
    # The trace overlaps shorter ones, the signs of the next differ, and the last is not diagonal.
    A = [np.eye(4), np.diag([-2.0, -4, 0, 0]), np.diag([0, 0, 1.0, -1]), np.diag([0, 0, 0, 3.0]), np.ones((4, 4))]
    found = find_spheres(SDP.from_standard(np.eye(4), A, [4, -2, 1, 1, 1]).data)
    assert (found.cover, found.constraints.tolist(), found.group.tolist()) == (False, [1, 3], [0, 0, -1, 1])
    assert found.weight.tolist() == [1, 2, 0, 3]
