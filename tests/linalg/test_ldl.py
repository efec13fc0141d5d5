"""The sparse factorisation against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from hybridopt.arrays import pointers
from hybridopt.linalg.ldl import LDL, Cliques


def grid(side):
    path = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kronsum(path, path)


def factored(matrix, **settings):
    upper = sp.triu(matrix, format="coo")
    factor = LDL(matrix.shape[0], upper.row, upper.col, **settings)
    assert factor.factor(upper.data)
    return factor


@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 2, 9, 60, 400]),
    st.sampled_from([0, 0.003, 0.03, 0.5]),
    st.integers(0, 5),
)
def test_quasi_definite_matrix_with_repeats_and_cliques(seed, size, density, count):
    random = np.random.default_rng(seed)
    row, col = random.integers(size, size=(2, int(density * size**2)))
    row, col, signs = np.r_[row, :size], np.r_[col, :size], random.choice([-1.0, 1.0], size)
    values = np.r_[random.standard_normal(len(row) - size), 3 * size * signs]
    members = [random.permutation(size)[: random.integers(size + 1)] for _ in range(count)]
    blocks = [random.standard_normal((len(own), len(own))) for own in members]
    matrix = sp.coo_array((values, (row, col)), (size, size)).toarray()
    for own, block in zip(members, blocks, strict=True):
        matrix[np.ix_(own, own)] += np.triu(block)
    matrix += matrix.T - np.diag(matrix.diagonal())
    cliques = Cliques(pointers(np.array([len(own) for own in members], int)), np.concatenate([row[:0], *members]))
    factor, rhs = LDL(size, row, col, cliques, weak=random.random(size) < 0.5), random.standard_normal(size)
    for scale in (1.0, -2.0):
        assert factor.factor(scale * values, scale * np.concatenate([[], *(block.ravel() for block in blocks)]))
        np.testing.assert_allclose(scale * matrix @ factor.solve(rhs), rhs, atol=1e-9)
        assert factor.negatives == np.sum(np.linalg.eigvalsh(scale * matrix) < 0)


def test_fill_on_a_grid_is_far_below_a_band():
    matrix = grid(100)
    factor = factored(matrix)
    assert factor.entries < 0.35 * 100**3
    np.testing.assert_allclose(factor.solve(matrix @ np.ones(100**2)), 1.0)


def test_many_rows_on_few_columns_leave_no_fill():
    A = np.random.default_rng(0).standard_normal((3000, 10))
    matrix = sp.block_array([[sp.eye_array(10), A.T], [A, -sp.eye_array(3000)]])
    factor = factored(matrix)
    assert factor.entries < 12 * 3010
    np.testing.assert_allclose(factor.solve(matrix @ np.ones(3010)), 1.0)


def test_dense_columns_do_not_spread_along_the_chains_that_hang_from_their_rows():
    """Each sample has a row with all the features, and a chain of its own variables that ends in a common sum."""
    samples, features, links = 400, 30, 6
    chain = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(links, links))
    heads = sp.kron(np.random.default_rng(0).random((samples, features)), np.eye(links, 1))
    border = sp.hstack([heads, sp.kron(np.ones((samples, 1)), np.eye(links, 1, 1 - links))]) / samples
    matrix = sp.block_array(
        [[sp.kron(sp.eye_array(samples), chain), border], [border.T, sp.eye_array(features + 1)]]
    )
    matrix = sp.csr_array(matrix.toarray())
    factor = factored(matrix)
    assert factor.entries < samples * 2 * features
    np.testing.assert_allclose(factor.solve(matrix @ np.ones(matrix.shape[0])), 1.0)


def test_a_shift_mends_a_pivot_that_cancels_and_replaces_one_of_the_wrong_sign():
    row, col, values = np.array([0, 0, 1]), np.array([0, 1, 1]), np.ones(3)
    assert not LDL(2, row, col).factor(values)
    factor = LDL(2, row, col, signs=np.ones(2))
    assert factor.factor(values, shift=1e-14) and factor.replaced == 0
    assert factor.solve(np.ones(2)).sum() == pytest.approx(1.0)
    assert factor.factor(values - [0, 0, 1e-10], shift=1e-14) and (factor.replaced, factor.negatives) == (1, 0)


def test_no_rows():
    factor = LDL(0, np.zeros(0, int), np.zeros(0, int))
    assert factor.factor(np.zeros(0)) and len(factor.solve(np.zeros(0))) == 0
