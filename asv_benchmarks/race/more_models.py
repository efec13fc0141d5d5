"""More models as users write them, in the form of models.py."""

import itertools

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .models import _complex, _state


def beamforming(rng, n):
    h, W = _complex(rng, 8, n), [cp.Variable((n, n), hermitian=True) for _ in range(8)]
    gains = [[cp.real(g.conj() @ w @ g) for w in W] for g in h]
    rules = [1.5 * row[k] - sum(row) >= 1 for k, row in enumerate(gains)]
    return cp.Problem(cp.Minimize(sum(cp.real(cp.trace(w)) for w in W)), rules + [w >> 0 for w in W])


def robust_pca(rng, n):
    M = rng.normal(size=(n, 3)) @ rng.normal(size=(3, n)) + 5 * rng.normal(size=(n, n)) * (
        rng.random((n, n)) < 0.1
    )
    L = cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(L) + cp.sum(cp.abs(M - L)) / np.sqrt(n)))


def enclosing_ellipsoid(rng, n):
    points, A, b = rng.normal(size=(10 * n, n)), cp.Variable((n, n), PSD=True), cp.Variable((1, n))
    return cp.Problem(cp.Maximize(cp.log_det(A)), [cp.norm(points @ A + np.ones((10 * n, 1)) @ b, axis=1) <= 1])


def fidelity(rng, n):
    X = cp.Variable((n, n), complex=True)
    block = cp.bmat([[_state(rng, n, 2 * n), X], [X.H, _state(rng, n, 2 * n)]])
    return cp.Problem(cp.Maximize(cp.real(cp.trace(X))), [block >> 0])


def line_spectrum(rng, n):
    signal = np.exp(2j * np.pi * np.outer(np.arange(n), rng.random(4))) @ _complex(rng, 4) + 0.2 * _complex(rng, n)
    Z = cp.Variable((n + 1, n + 1), hermitian=True)
    cost = cp.sum_squares(Z[:n, n] - signal) + cp.real(Z[0, 0] + Z[n, n])
    return cp.Problem(cp.Minimize(cost), [Z >> 0, Z[: n - 1, : n - 1] == Z[1:n, 1:n]])


def ree(rng, size, complex_=False):
    """PPT relative entropy of entanglement of a 2 x size state. With seed 1 and size 3, QICS gives 0.10307397."""
    n = 2 * size
    G = rng.normal(size=(n, n)) + (1j * rng.normal(size=(n, n)) if complex_ else 0)
    v, r = G[:, 0] / np.linalg.norm(G[:, 0]), G @ G.conj().T
    rho = 0.3 * r / np.trace(r).real + 0.7 * np.outer(v, v.conj())
    s = cp.Variable((n, n), **{"hermitian" if complex_ else "symmetric": True})
    trace = cp.real(cp.trace(s)) if complex_ else cp.trace(s)
    return cp.Problem(
        cp.Minimize(cp.quantum_rel_entr(rho, s)), [trace == 1, cp.partial_transpose(s, (2, size), 1) >> 0]
    )


def ree_complex(rng, size):
    """With seed 1 and size 2 (two qubits), QICS gives 0.12349031."""
    return ree(rng, size, True)


def gibbs(rng, size):
    """Least free energy; the value is -log trace exp(-H)."""
    H = rng.normal(size=(size, size))
    r = cp.Variable((size, size), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace((H + H.T) / 2 @ r) - cp.von_neumann_entr(r)), [cp.trace(r) == 1])


def npa_i3322(rng, size):
    """NPA level `size` for I3322. Level 3: 0.25087556."""

    def reduce(w):
        return tuple(k for k, _ in itertools.groupby(w))

    def words(n):
        return [w for w in itertools.product(range(3), repeat=n) if reduce(w) == w]

    basis = [(a, b) for d in range(size + 1) for i in range(d + 1) for a in words(i) for b in words(d - i)]
    keys, columns = {}, []
    for (a, b), (c, d) in itertools.product(basis, basis):
        u, v = reduce(a[::-1] + c), reduce(b[::-1] + d)
        columns.append(keys.setdefault(min((u, v), (u[::-1], v[::-1])), len(keys)))
    y, n = cp.Variable(len(keys)), len(basis)
    M = cp.reshape(sp.csr_matrix((np.ones(n * n), (np.arange(n * n), columns))) @ y, (n, n), order="C")
    J = [[1, 1, 1], [1, 1, -1], [1, -1, 0]]
    bell = sum(J[i][j] * y[keys[(i,), (j,)]] for i in range(3) for j in range(3))
    bell += -2 * y[keys[(0,), ()]] - y[keys[(1,), ()]] - y[keys[(), (0,)]]
    return cp.Problem(cp.Maximize(bell), [y[0] == 1, M >> 0])


def pose_graph_data(rng, size, translations):
    """The cost and the fixed entries of rotation averaging, or of SE(3) synchronisation with translations last."""
    from scipy.spatial.transform import Rotation

    n, w = size, round(size ** (1 / 3))
    R = Rotation.random(n, rng=rng).as_matrix()
    T = np.array([(i % w, i // w % w, i // w**2) for i in range(n)], float)
    E = [(i, i + 1) for i in range(n - 1)] + [
        (i, i + d) for i in range(n) for d in (w, w * w) if i + d < n and rng.random() < 0.5
    ]
    i, j = np.array(E).T
    m, N = len(E), 3 * n + (n - 1) * translations
    Rij = R[i].transpose(0, 2, 1) @ R[j] @ Rotation.from_rotvec(0.1 * rng.normal(size=(m, 3))).as_matrix()
    e, p, q = np.indices((m, 3, 3)).reshape(3, -1)
    B = sp.csr_matrix((Rij.ravel(), (3 * e + q, 3 * i[e] + p)), shape=(3 * m, 4 * n))
    B -= sp.csr_matrix(
        (np.ones(3 * m), (np.arange(3 * m), (3 * j[:, None] + np.arange(3)).ravel())), shape=B.shape
    )
    if translations:
        tij = np.einsum("eab,ea->eb", R[i], T[j] - T[i]) + 0.1 * rng.normal(size=(m, 3))
        columns = np.c_[3 * i[:, None] + np.arange(3), 3 * n + i, 3 * n + j]
        values = np.c_[tij, np.ones(m), -np.ones(m)]
        B = sp.vstack(
            [B, sp.csr_matrix((values.ravel(), (np.repeat(np.arange(m), 5), columns.ravel())), shape=(m, 4 * n))]
        )
    B = B.tocsc()[:, :N]  # the last translation is anchored
    rows, columns = np.array([(k + p, k + q) for k in range(0, 3 * n, 3) for p in range(3) for q in range(p, 3)]).T
    return (B.T @ B).tocoo(), rows, columns


def pose_graph(rng, size, translations=True):
    C, rows, columns = pose_graph_data(rng, size, translations)
    X = cp.Variable(C.shape, PSD=True)
    return cp.Problem(cp.Minimize(C.data @ X[C.row, C.col]), [X[rows, columns] == (rows == columns) * 1.0])
