"""The plain loops for small matrices, against NumPy, on both sides of the orders at which LAPACK takes over."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt.linalg import hermitian, vectors
from hybridopt.linalg.lapack import ADJOINT, PLAIN


@numba.njit
def _all_of(n, parts, matrix, other):
    vectors, factor, product, values = matrix.copy(), matrix.copy(), matrix.copy(), np.empty(n)
    hermitian.multiply(n, parts, ADJOINT, other, PLAIN, matrix, product)
    works, exists = hermitian.eigenvectors(n, parts, vectors, values), hermitian.cholesky(n, parts, factor)
    return hermitian.least_eigenvalue(n, parts, matrix.copy()), works, values, exists, (vectors, factor, product)


def all_of(matrix, other):
    flat = (np.ascontiguousarray(item.T).view(float).ravel() for item in (matrix, other))
    *found, matrices = _all_of(len(matrix), matrix.itemsize // 8, *flat)
    return *found, *(item.view(matrix.dtype).reshape(matrix.shape).T for item in matrices)


SPECTRA = {
    "any": lambda random, n: random.standard_normal(n),
    "graded": lambda random, n: 10 ** random.uniform(-10, 0, n),
    "multiple": lambda random, n: random.choice([-1.0, 0.0, 2.0], n),
    "zero": lambda random, n: np.zeros(n),
}


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 14, 15, 48, 49])
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from([1e-150, 1.0, 1e150]))
def test_against_numpy(spectrum, n, seed, is_complex, is_diagonal, scale):
    random = np.random.default_rng(seed)
    other = random.standard_normal((n, n)) + (1j * random.standard_normal((n, n)) if is_complex else 0)
    basis, wanted = np.linalg.qr(other * np.eye(n) if is_diagonal else other)[0], SPECTRA[spectrum](random, n)
    matrix = basis * wanted @ basis.conj().T
    least, works, values, exists, vectors, factor, product = all_of(scale * (matrix + matrix.conj().T) / 2, other)
    assert works and least / scale == pytest.approx(wanted.min(), abs=1e-13)
    np.testing.assert_allclose(values / scale, np.sort(wanted), atol=1e-13)
    np.testing.assert_allclose(vectors * (values / scale) @ vectors.conj().T, matrix, atol=1e-13)
    np.testing.assert_allclose(vectors @ vectors.conj().T, np.eye(n), atol=1e-13)
    np.testing.assert_allclose(product / scale, other.conj().T @ matrix, atol=1e-12)
    assert exists == (wanted.min() > 0) or wanted.min() == 0
    if exists:
        np.testing.assert_allclose(factor @ factor.conj().T / scale, matrix, atol=1e-13)


@pytest.mark.parametrize("damage", [np.nan, np.inf])
def test_what_is_not_finite_has_no_spectrum(damage):
    least, works, _, exists, *_ = all_of(np.diag([1.0, 2.0, damage]), np.eye(3))
    assert np.isnan(least) and not works and not exists


_quantile = numba.njit(lambda values, share: vectors.quantile(values, share))


@given(st.lists(st.integers(0, 9), min_size=1), st.floats(0, 1))
def test_quantile(values, share):
    assert _quantile(np.array(values, dtype=float), share) == pytest.approx(np.quantile(values, share))
