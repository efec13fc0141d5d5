"""Chordal patterns: the kernels against dense NumPy, and whole solves against planted optima."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP
from hybridopt.linalg.chordal.completion import completed_factor
from hybridopt.linalg.chordal.matrices import Gram, Pattern
from hybridopt.linalg.chordal.tree import CliqueTree
from tests.support import assert_solved


def scattered(random, size, degree=2.5):
    """Return the places of a random upper triangle, with the diagonal."""
    return np.nonzero(np.triu(random.random((size, size)) < degree / size) | np.eye(size, dtype=bool))


def symmetric(size, row, col, values):
    matrix = np.zeros((size, size), dtype=values.dtype)
    matrix[col, row], matrix[row, col] = values.conj(), values
    return matrix


@given(st.integers(0, 10**6), st.sampled_from([1, 7, 90, 160]))
def test_derivatives_of_the_log_determinant(seed, size):
    random = np.random.default_rng(seed)
    row, col = scattered(random, size, 4)
    values = np.where(row == col, 9.0, random.uniform(-1, 1, len(row)))
    pattern, matrix = Pattern(size, row, col), symmetric(size, row, col, values)
    assert pattern.factor(values - (row == col) * (np.linalg.eigvalsh(matrix)[0] + 1e-9)) is None
    factor, expected = pattern.factor(values), np.linalg.inv(matrix)
    assert factor.log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
    inverse, order = pattern.inverse(factor), pattern.tree.order
    np.testing.assert_allclose(inverse.panels[pattern.places], expected[row, col], atol=1e-13)
    pattern.whole_inverse(inverse, whole := np.empty((size, size)))
    np.testing.assert_allclose(whole, expected[np.ix_(order, order)], atol=1e-13)
    data = random.standard_normal((5, len(row))) * (
        random.random((5, len(row))) < [[1], [0.3], [0.02], [0.02], [0]]
    )
    products = np.array([(expected @ symmetric(size, row, col, F) @ expected)[row, col] for F in data])
    found = pattern.unscaled(inverse, pattern.scaled(inverse, data[0]))
    np.testing.assert_allclose(found[pattern.places], products[0], atol=1e-13)
    Gram(pattern, 5, *np.nonzero(data), data[data != 0]).assemble(inverse, gram := np.empty((5, 5)))
    np.testing.assert_allclose(gram, np.triu(data * (2 - (row == col)) @ products.T), atol=1e-12)
    root = pattern.completed(inverse.panels)
    np.testing.assert_allclose((root @ root.T)[row, col], expected[row, col], atol=1e-11)


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 3, 40]), st.booleans(), st.sampled_from([0, 1e-9]))
def test_completion_keeps_the_known_entries_at_any_rank(seed, rank, is_complex, noise):
    random, size = np.random.default_rng(seed), 40
    row, col = scattered(random, size)
    tree, root = CliqueTree.of(size, row, col), random.standard_normal((size, rank, 2)) @ [1, 1j * is_complex or 0]
    matrix = root @ root.conj().T - noise * np.eye(size)
    rows = np.split(tree.order[tree.members], tree.starts[1:-1])
    factor = completed_factor(tree, [matrix[np.ix_(own, own)] for own in rows])
    assert factor.shape == (size, tree.sizes.max())
    np.testing.assert_allclose((factor @ factor.conj().T)[row, col], matrix[row, col], atol=2 * noise + 1e-10)


def planted_band(seed, size, width, count, is_complex=False):
    """Return c, F_0, the F_i on a band, and the optimum. S has a null vector, and Y is its square."""
    random = np.random.default_rng(seed)
    band = np.abs(np.subtract.outer(*[np.arange(size)] * 2)) <= width

    def banded():
        matrix = (random.standard_normal((size, size, 2)) @ [1, 1j * is_complex or 0]) * band
        return matrix + matrix.conj().T

    F, x, slack = [np.eye(size), *(banded() for _ in range(count))], random.standard_normal(count + 1), banded()
    values, vectors = np.linalg.eigh(slack)
    c = np.array([(vectors[:, 0].conj() @ matrix @ vectors[:, 0]).real for matrix in F])
    return c, np.tensordot(x, F, 1) - slack + values[0] * np.eye(size), F, c @ x


def is_split(result):
    return any("cliques" in note for note in result.notes)


@pytest.mark.parametrize("method", ["conic", "sdpcut"])
@pytest.mark.parametrize("width", [1, 4])
def test_a_banded_block_is_never_dense(method, width, tmp_path):
    c, F0, F, value = planted_band(width, 200, width, 6)
    others = [[matrix, np.array([1.0, -1.0]) * (k == 0), np.eye(2) * (k == 1)] for k, matrix in enumerate(F)]
    problem = SDP.from_lmi(c, [F0, np.full(2, -99.0), -99 * np.eye(2)], others)
    result = hybridopt.solve(problem, method)
    assert_solved(problem, result, value)
    assert result.factors[0].shape[1] < 60 and result.details["psd_check"] == "factorisation"
    result.write(tmp_path / "band.npz")
    assert hybridopt.solve(problem, method, start=tmp_path / "band.npz").status == "optimal"


def test_a_banded_hermitian_block_with_an_equality():
    c, F0, F, value = planted_band(3, 70, 2, 4, is_complex=True)
    result = hybridopt.solve(SDP.from_lmi(np.r_[c, 1], F0, [*F, 0 * F0], E=np.eye(1, 6, 5), f=[2.0]), "conic")
    assert (result.status, result.objective, is_split(result)) == (
        "optimal",
        pytest.approx(value + 2, abs=1e-5),
        True,
    )
    assert np.linalg.eigvalsh(result.Y[0])[0] > -1e-7
    np.testing.assert_allclose([np.vdot(matrix, result.Y[0]).real for matrix in F], c, atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "conic", "sdpcut"])
def test_certificates_of_a_banded_block(method):
    c, F0, F, _ = planted_band(5, 130, 2, 3)
    assert hybridopt.solve(SDP.from_lmi(-np.abs(c), F0, F), method).status == "dual_infeasible"
    traceless = [matrix - np.trace(matrix) / 130 * np.eye(130) for matrix in F[1:]]
    assert hybridopt.solve(SDP.from_lmi(np.zeros(3), np.eye(130), traceless), method).status == "primal_infeasible"


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_matrix_variable_of_which_few_entries_are_used(seed, is_complex):
    cp = pytest.importorskip("cvxpy")
    from hybridopt.cvxpy import HybridOpt

    # On a tree each used entry reaches its own bound, whatever the others do.
    random, size = np.random.default_rng(seed), 45
    child, parent = np.arange(1, size), random.integers(np.arange(1, size))
    weights, diagonal = (
        random.standard_normal((size - 1, 2)) @ [1, 1j * is_complex or 0],
        random.uniform(1, 4, size),
    )
    W = cp.Variable((size, size), **{"hermitian" if is_complex else "symmetric": True})
    gain, rules = weights @ W[child, parent], [W >> 0, cp.diag(W) == diagonal]
    problem = cp.Problem(cp.Maximize(cp.real(gain) if is_complex else gain), rules)
    problem.solve(solver=HybridOpt("conic"))
    assert problem.value == pytest.approx(np.abs(weights) @ np.sqrt(diagonal[child] * diagonal[parent]))
    assert problem.status == "optimal" and is_split(problem.solver_stats.extra_stats)
    assert min(np.linalg.eigvalsh(matrix)[0] for matrix in (W.value, rules[0].dual_value)) > -1e-6
    impossible = cp.Problem(problem.objective, [*rules, W[1, 0] == 9])
    assert impossible.solve(solver=HybridOpt("conic")) == -np.inf
