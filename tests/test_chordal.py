"""Chordal patterns: the kernels against dense NumPy, and whole solves against planted optima."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt.linalg.chordal.completion import completed_factor
from hybridopt.linalg.chordal.matrices import Gram, Pattern
from hybridopt.linalg.chordal.tree import CliqueTree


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
