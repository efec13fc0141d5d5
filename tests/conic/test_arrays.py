"""Problems built from arrays, and the model builders."""

import copy
import pickle

import numpy as np
import pytest
from scipy import sparse

import hybridopt
from hybridopt import SDP, InputError, models
from tests.support import assert_solved, planted, whole

EYE = np.eye(2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"c": [[1, 2], [3, 4]]}, "c must be a vector"),
        ({"c": [np.nan]}, "c has an entry that is NaN or infinite"),
        ({"c": ["1"]}, "c must hold numbers"),
        ({"c": [10**400]}, "c is not a rectangular array of numbers"),
        ({"c": np.ma.masked_all(1)}, "masked"),
        ({"c": None}, "c "),
        ({"F": [EYE, EYE]}, "F has 2 matrices where 1 are needed"),
        ({"F": sparse.eye_array(2)}, "F must be a list"),
        ({"F": [np.eye(3)]}, r"F\[0\] is a 3 x 3 matrix but F0 is a 2 x 2"),
        ({"F": [np.ones(2)]}, "a vector of length 2"),
        ({"F": [[EYE, EYE]]}, "2 blocks"),
        ({"F0": [[1, 2], [3]]}, "rectangular"),
        ({"F0": np.ones((2, 3))}, "square"),
        ({"F0": np.ones((2, 2, 2))}, "must be a matrix"),
        ({"F0": np.zeros((0, 0))}, "empty"),
        ({"F0": np.triu(EYE + 1)}, r"F0 is not symmetric: \[0, 1\] is 1.0 but \[1, 0\] is 0.0"),
        ({"F0": sparse.csr_array(np.triu(EYE + 1))}, "not symmetric"),
        ({"F0": sparse.coo_array(([1.0, 2.0], ([0, 1], [1, 0])))}, "not symmetric"),
        ({"F0": sparse.coo_array((2, 3))}, "square"),
        ({"F0": np.array([[1e12, 1], [0, 1]])}, "not symmetric"),
        ({"F0": 1j * EYE}, "not Hermitian"),
        ({"F0": sparse.csr_array(np.diag([np.inf, 1]))}, "infinite"),
        ({"F0": None, "F": [None]}, "no constraints"),
        ({"F0": [EYE, None], "F": [[EYE, None]]}, "block 1 is None in every matrix"),
        ({"E": [[1]]}, "together"),
        ({"E": [[1, 1]], "f": [1]}, "E has shape"),
    ],
)
def test_refusal(change, cause):
    with pytest.raises(InputError, match=cause):
        SDP.from_lmi(**{"c": [1], "F0": EYE, "F": [EYE]} | change)


@pytest.mark.parametrize(
    "store",
    [np.asfortranarray, np.ndarray.tolist, sparse.coo_matrix, sparse.csc_array, sparse.lil_array, sparse.dia_array]
    + [lambda a, kind=kind: a.astype(kind) for kind in (np.uint8, np.float32, complex, object, ">f8")],
)
def test_any_storage_gives_the_same_problem(store):
    matrix = np.array([[200, 130], [130, 0]])
    assert SDP.from_lmi([1], store(matrix), [store(matrix)]).matrix(1)[0].tolist() == matrix.tolist()


def test_repeated_sparse_entries_add_up():
    matrix = sparse.coo_array(([1, 2, 1, 2, 4, 4], ([0, 0, 1, 1, 1, 1], [1, 1, 0, 0, 1, 1])))
    assert SDP.from_lmi([], matrix, []).matrix(0)[0].tolist() == [[0, 3], [3, 8]]


def test_rounding_asymmetry_is_averaged():
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.standard_normal((9, 9)))[0] * 10.0 ** random.uniform(-4, 4, (9, 1))
    for weights in (np.ones(9), random.standard_normal(9)):
        matrix = basis * weights @ basis.T
        assert SDP.from_lmi([], matrix, []).matrix(0)[0].tolist() == (matrix / 2 + matrix.T / 2).tolist()


def test_callers_arrays_are_neither_changed_nor_kept():
    data = planted(0)
    repeated = sparse.coo_array(([1.0, 1.0], ([0, 0], [1, 1])), shape=(1, 6))
    before = pickle.dumps((data, repeated))
    problem = SDP.from_standard(data.F0, data.F, data.c, B=repeated.T, d=[1])
    hybridopt.solve(problem)
    assert pickle.dumps((data, repeated)) == before
    kept = copy.deepcopy((problem.c, problem.matrix(1)))
    data.c[:] = data.F[0][0][:] = 0
    np.testing.assert_equal((problem.c, problem.matrix(1)), kept)
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 1


def test_standard_form_comes_back_in_its_own_signs():
    # min C.X + 3u with trace(X) = 1 and u = 2.
    C = np.array([[2.0, 1], [1, 2]])
    result = hybridopt.solve(SDP.from_standard(C, [EYE, None], [1, 2], B=[[0], [1]], d=[3]))
    assert [result.objective, result.dual_objective, *result.y, *result.u] == pytest.approx([7, 7, 1, 3, 2])
    np.testing.assert_allclose([*result.X, *result.S], [EYE - 0.5, np.ones((2, 2))], atol=1e-6)
    assert hybridopt.solve(SDP.from_standard(C, [EYE], [-1])).status == "primal_infeasible"


def test_multipliers_of_equalities():
    data, E = planted(1), np.arange(12.0).reshape(2, 6)
    result = hybridopt.solve(SDP.from_lmi(data.c + E.T @ [1, -2], data.F0, data.F, E=E, f=E @ data.x))
    np.testing.assert_allclose(E @ result.x, E @ data.x)
    products = [np.sum(whole(Fi) * whole(result.Y)) for Fi in data.F]
    np.testing.assert_allclose(products + E.T @ result.w, data.c + E.T @ [1, -2], atol=1e-6)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_five_cycle(store):
    cycle = store(np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0))
    for problem, value in ((models.lovasz_theta(cycle), 5**0.5), (models.maxcut(cycle), (25 + 5 * 5**0.5) / 8)):
        assert_solved(problem, hybridopt.solve(problem), value)


@pytest.mark.parametrize(
    ("builder", "arguments", "variables", "sizes"),
    [
        (models.random_maxcut, (12, 3), 12, (12,)),
        (models.random_theta, (12, 3), 19, (12,)),
        (models.random_theta, (4, 99), 7, (4,)),
        (models.random_sdp, (7, 4), 4, (7,)),
        (models.random_lmi, (3, 2, 4), 3, (4, 4)),
    ],
)
def test_random_families_are_seeded_and_solvable(builder, arguments, variables, sizes):
    problem = builder(*arguments, seed=1)
    assert (len(problem.c), problem.block_sizes) == (variables, sizes)
    np.testing.assert_equal(problem.data.entries, builder(*arguments, seed=1).data.entries)
    assert_solved(problem, hybridopt.solve(problem))
    with pytest.raises(InputError, match="must be an integer > 0"):
        builder(0, *arguments[1:])
    with pytest.raises(InputError, match="of memory"):
        builder(10**9, *(10**6 for _ in arguments[1:]))


@pytest.mark.parametrize("method", ["auto", "conic", "ipm", "sdpcut"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_complex_data_give_extreme_eigenvalues(method, store):
    H = np.array([[2, 1 + 2j, 0], [1 - 2j, 0, 3j], [0, -3j, -1]])
    spectrum, basis = np.linalg.eigh(H)
    largest = hybridopt.solve(SDP.from_lmi([1], store(H), [store(np.eye(3))]), method)
    assert (largest.status, largest.objective) == ("optimal", pytest.approx(spectrum[-1]))
    np.testing.assert_allclose(largest.S[0], spectrum[-1] * np.eye(3) - H, atol=1e-5)
    np.testing.assert_allclose(largest.Y[0], np.outer(basis[:, -1], basis[:, -1].conj()), atol=1e-4)
    least = hybridopt.solve(SDP.from_standard(store(H), [store(np.eye(3))], [1]), method)
    assert (least.status, least.objective) == ("optimal", pytest.approx(spectrum[0]))
    np.testing.assert_allclose(least.X[0], np.outer(basis[:, 0], basis[:, 0].conj()), atol=1e-4)
