import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import eigvalsh

from hybridopt import InputError, solve_trust_region
from hybridopt.linalg.factor import definite


def assert_global(A, a, delta, B, c, found):
    """The conditions of theorem 9 are necessary and sufficient."""
    hessian, step = A + found.multiplier * B, found.x - c
    assert found.multiplier >= 0 and eigvalsh(hessian)[0] > -1e-9
    assert np.allclose(hessian @ step, -(A @ c + a), atol=1e-8)
    distance = np.sqrt(step @ B @ step)
    assert distance <= delta * (1 + 1e-10) and found.multiplier * (delta - distance) < 1e-9
    assert found.objective == pytest.approx(found.x @ A @ found.x / 2 + a @ found.x)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 5, 20, 150]), st.sampled_from([-3.0, 0.0, 60.0]))
def test_random_problems(seed, size, shift):
    random = np.random.default_rng(seed)
    G, H = random.standard_normal((2, size, size))
    A, B = G + G.T + shift * np.eye(size), H @ H.T / size + 0.2 * np.eye(size)
    a, c = random.standard_normal((2, size)) / size
    assert_global(A, a, 1.5, B, c, solve_trust_region(A, a, 1.5, B=B, c=c))


@pytest.mark.parametrize("size", [4, 200])
@pytest.mark.parametrize("multiplicity", [1, 3])
@pytest.mark.parametrize("closeness", [0, 1e-300, 1e-16, 1e-12, 1e-8, 1e-4])
def test_hard_and_nearly_hard_cases(size, multiplicity, closeness):
    values = np.r_[[-2.0] * multiplicity, np.linspace(-1, 3, size - multiplicity)]
    a = np.r_[[closeness] * multiplicity, np.full(size - multiplicity, 0.5 / size)]
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    for Q in (np.eye(size), rotation):
        A = Q @ np.diag(values) @ Q.T
        found = solve_trust_region(A, Q @ a, 1.0)
        assert_global(A, Q @ a, 1.0, np.eye(size), np.zeros(size), found)
        if closeness == 0:
            assert found.hard_case and found.local is None and found.multiplier == pytest.approx(2)


@pytest.mark.parametrize("size", [1, 6, 300])
def test_planted_local_minimiser(size):
    """Lemma 2: the lowest eigenvector is the local minimiser, and its opposite the global one."""
    A = sparse.diags_array(np.r_[-3.0, np.linspace(-1, 2, size - 1)])
    v = np.eye(size)[0]
    found = solve_trust_region(A, -(A @ v + 2 * v), 1.0)
    assert np.allclose(found.x, -v) and found.multiplier == pytest.approx(4) and not found.hard_case
    assert np.allclose(found.local.x, v) and found.local.multiplier == pytest.approx(2)


@given(st.integers(0, 10**6))
def test_local_minimiser_on_the_circle(seed):
    random = np.random.default_rng(seed)
    A, a = np.diag(random.uniform(-4, 1, 2)), random.standard_normal(2)
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    points = np.c_[np.cos(angles), np.sin(angles)]
    values = np.sum(points * (points @ A / 2 + a), axis=1)
    pushes_out = np.sum(points * (points @ A + a), axis=1) < 0
    minima = np.sort(values[(values < np.roll(values, 1)) & (values < np.roll(values, -1)) & pushes_out])
    local = solve_trust_region(A, a, 1.0).local
    assert (local is None) if len(minima) < 2 else local.objective == pytest.approx(minima[1], abs=1e-6)


def test_clustered_eigenvalues():
    size = 3000
    A = sparse.diags_array([-1.0, 1.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    found = solve_trust_region(A, np.zeros(size), 1.0)
    assert found.objective == pytest.approx(0.5 - np.cos(np.pi / (size + 1)), abs=1e-12)


def test_bad_input():
    with pytest.raises(InputError, match="delta must be positive"):
        solve_trust_region(np.eye(2), [1, 1], 0)
    with pytest.raises(InputError, match="B is not positive definite"):
        solve_trust_region(np.eye(2), [1, 1], 1, B=[[1, 2], [2, 1]])


@pytest.mark.parametrize("form", ["dense", "banded", "scattered", "filled"])
def test_factorisations_tell_definiteness(form):
    size, random = 1000, np.random.default_rng(1)
    matrix = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tocsr()
    lowest = 2 - 2 * np.cos(np.pi / (size + 1))
    if form == "filled":
        matrix, lowest = matrix @ matrix + matrix, lowest**2 + lowest
    if form != "banded":
        order = random.permutation(size)
        matrix = matrix[order][:, order]
    below, above = (matrix - share * lowest * sparse.eye_array(size) for share in (0.99, 1.01))
    convert = (lambda m: m.toarray()) if form == "dense" else sparse.csr_array
    assert definite(convert(above)) is None
    x = random.standard_normal(size)
    assert np.allclose(definite(convert(below))(below @ x), x, atol=1e-6)
