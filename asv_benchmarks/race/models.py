"""Models as CVXPY users write them. Each function takes a random generator and a size, and returns a problem."""

import gzip
import io
import itertools

import cvxpy as cp
import numpy as np
import scipy.io
import scipy.sparse as sp

from ..common import public


def _stable(rng, n):
    A = rng.normal(size=(n, n)) / np.sqrt(n)
    return A - (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(n)


def _symmetric(M):
    return (M + M.T) / 2


def _edges(rng, n, degree):
    pairs = {tuple(sorted(pair)) for pair in rng.integers(n, size=(degree * n // 2, 2)) if pair[0] != pair[1]}
    return np.array(sorted(pairs | {(i, i + 1) for i in range(n - 1)})).T


def _complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def _state(rng, n, rank):
    G = _complex(rng, n, rank)
    return G @ G.conj().T / np.linalg.norm(G) ** 2


def _traces(vectors, X):
    """The vector of v_k' X v_k."""
    rows = np.einsum("ki,kj->kij", vectors.conj(), vectors).reshape(len(vectors), -1)
    values = rows @ cp.vec(X, order="C")
    return cp.real(values) if np.iscomplexobj(vectors) else values


# Control


def hinf_feedback(rng, n):
    """State feedback with the least H-infinity norm."""
    A, B, E = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=(n, n // 3)), rng.normal(size=(n, 3))
    C, D = np.eye(n + n // 3, n), np.eye(n + n // 3, n // 3, -n)
    Q, L, gamma = cp.Variable((n, n), symmetric=True), cp.Variable((n // 3, n)), cp.Variable()
    out, none = C @ Q + D @ L, np.zeros((len(C), 3))
    corner = A @ Q + B @ L
    M = cp.bmat(
        [[corner + corner.T, E, out.T], [E.T, -gamma * np.eye(3), none.T], [out, none, -gamma * np.eye(len(C))]]
    )
    return cp.Problem(cp.Minimize(gamma), [_symmetric(M) << 0, Q >> 1e-2 * np.eye(n)])


def common_lyapunov(rng, n):
    """One Lyapunov function for eight vertices of a polytope."""
    A, P = _stable(rng, n) - 0.3 * np.eye(n), cp.Variable((n, n), symmetric=True)
    vertices = [A + 0.1 * rng.normal(size=(n, n)) / np.sqrt(n) for _ in range(8)]
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, *(V.T @ P + P @ V << -np.eye(n) for V in vertices)])


def covariance_steering(rng, steps):
    """A chain of small LMIs tied by equalities."""
    n, p = 6, 3
    A, B = np.eye(n) + 0.1 * _stable(rng, n), 0.3 * rng.normal(size=(n, p))
    Z = [cp.Variable((n + p, n + p), PSD=True) for _ in range(steps)]
    after = [np.hstack([A, B]) @ z @ np.hstack([A, B]).T + 0.01 * np.eye(n) for z in Z]
    chain = [z[:n, :n] == before for z, before in zip(Z, [np.eye(n), *after])]
    return cp.Problem(cp.Minimize(sum(cp.trace(z) for z in Z)), [*chain, after[-1] << 0.5 * np.eye(n)])


def lipschitz(rng, width):
    """A bound on the Lipschitz constant of a network with five hidden layers."""
    sizes = [10, *[width] * 5, 5]
    W = [rng.normal(size=(b, a)) / np.sqrt(a) for a, b in itertools.pairwise(sizes)]
    hidden, total = 5 * width, 5 * width + 10
    A, B = sp.hstack([sp.block_diag(W[:-1]), sp.csr_array((hidden, width))]), sp.eye_array(hidden, total, k=10)
    weights, rho = cp.Variable(hidden, nonneg=True), cp.Variable()
    cross = A.T @ cp.diag(weights) @ B - B.T @ cp.diag(weights) @ B
    first = sp.diags_array(np.r_[np.ones(10), np.zeros(hidden)])
    last = sp.block_diag([sp.csr_array((total - width,) * 2), W[-1].T @ W[-1]])
    return cp.Problem(cp.Minimize(rho), [cross + cross.T - rho * first + last << 0])


# Statistics and learning


def clustering(rng, n):
    """The k-means relaxation: PSD and entrywise nonnegative."""
    points = rng.normal(size=(n, 4)) + 3 * np.eye(4)[rng.integers(4, size=n)]
    distances, Z = ((points[:, None] - points) ** 2).sum(axis=2), cp.Variable((n, n), PSD=True)
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(distances, Z))), [Z >= 0, cp.sum(Z, axis=1) == 1, cp.trace(Z) == 4]
    )


def completion(rng, n):
    M, X = rng.normal(size=(n, 3)) @ rng.normal(size=(3, n)), cp.Variable((n, n))
    seen = np.nonzero(rng.random((n, n)) < 0.3)
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [X[seen] == M[seen]])


def weighted_correlation(rng, n):
    """A quadratic objective over a matrix variable."""
    G, H = _symmetric(rng.uniform(-1, 1, (n, n))), _symmetric(rng.uniform(0.1, 2, (n, n)))
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(H, X - G))), [cp.diag(X) == 1])


def sparse_pca(rng, n):
    spike = np.r_[np.ones(8), np.zeros(n - 8)]
    data, X = rng.normal(size=(2 * n, n)) + rng.normal(size=(2 * n, 1)) * spike, cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(np.cov(data.T) @ X) - 0.2 * cp.sum(cp.abs(X))), [cp.trace(X) == 1])


def graphical_lasso(rng, n):
    data, K = (
        rng.normal(size=(3 * n, n)).cumsum(axis=1) / np.sqrt(np.arange(1, n + 1)),
        cp.Variable((n, n), symmetric=True),
    )
    return cp.Problem(cp.Minimize(cp.trace(np.cov(data.T) @ K) - cp.log_det(K) + 0.05 * cp.sum(cp.abs(K))))


def experiment_design(rng, n):
    """D-optimal design."""
    V, weights = rng.normal(size=(n, 10 * n)), cp.Variable(10 * n, nonneg=True)
    return cp.Problem(cp.Maximize(cp.log_det(V @ cp.diag(weights) @ V.T)), [cp.sum(weights) == 1])


def inscribed_ellipsoid(rng, n):
    A, b = rng.normal(size=(6 * n, n)), rng.uniform(1, 2, 6 * n)
    B, centre = cp.Variable((n, n), PSD=True), cp.Variable(n)
    return cp.Problem(cp.Maximize(cp.log_det(B)), [cp.norm(A @ B, axis=1) + A @ centre <= b])


# Graphs and geometry


def fastest_mixing(rng, n):
    i, j = _edges(rng, n, 4)
    incidence = (sp.eye_array(n).tocsc()[:, i] - sp.eye_array(n).tocsc()[:, j]).tocsr()
    weights = cp.Variable(len(i), nonneg=True)
    P = np.eye(n) - incidence @ cp.diag(weights) @ incidence.T
    return cp.Problem(cp.Minimize(cp.sigma_max(P - 1 / n)), [abs(incidence) @ weights <= 1])


def localisation(rng, n):
    """Sensor positions from noisy distances to neighbours and to eight anchors."""
    points, anchors = rng.random((n, 2)), rng.random((8, 2))
    near = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, 1:7]
    i, j = np.array(sorted({(min(a, b), max(a, b)) for a, row in enumerate(near) for b in row})).T
    k, a = np.nonzero(np.linalg.norm(points[:, None] - anchors, axis=2) < 0.25)
    Z = cp.Variable((n + 2, n + 2), PSD=True)
    G, X = Z[2:, 2:], Z[2:, :2]
    between = cp.diag(G)[i] + cp.diag(G)[j] - 2 * G[i, j]
    to_anchor = cp.diag(G)[k] - 2 * cp.sum(cp.multiply(X[k], anchors[a]), axis=1) + (anchors[a] ** 2).sum(axis=1)
    true = np.r_[((points[i] - points[j]) ** 2).sum(axis=1), ((points[k] - anchors[a]) ** 2).sum(axis=1)]
    misfit = cp.hstack([between, to_anchor]) - true * (1 + 0.1 * rng.normal(size=len(true)))
    return cp.Problem(cp.Minimize(100 * cp.norm1(misfit)), [Z[:2, :2] == np.eye(2)])


# Polynomials and the analysis of algorithms


def sum_of_squares(rng, n):
    """The best sum-of-squares lower bound on a random quartic in n variables."""
    basis = list(itertools.combinations_with_replacement(range(n + 1), 2))
    products = [tuple(sorted(a + b)) for a in basis for b in basis]
    place = {monomial: k for k, monomial in enumerate(sorted(set(products)))}
    collect = sp.csr_array((np.ones(len(products)), ([place[p] for p in products], range(len(products)))))
    wanted = np.array([rng.normal() if m[0] == 0 else 2.0 * (m[0] == m[3]) for m in place])
    Q, bound = cp.Variable((len(basis),) * 2, PSD=True), cp.Variable()
    return cp.Problem(
        cp.Maximize(bound), [collect @ cp.vec(Q, order="C") == wanted - bound * np.eye(len(place))[0]]
    )


def worst_case(rng, steps):
    """Gradient descent on smooth convex functions. The value, 1 / (4 steps + 2), is scaled to 1."""
    gradients = np.vstack([np.zeros(steps + 2), np.eye(steps + 2)[1:]])
    points = np.vstack([np.zeros(steps + 2), np.eye(steps + 2)[0] - np.cumsum(gradients, axis=0)[:-1]])
    i, j = np.nonzero(~np.eye(steps + 2, dtype=bool))
    change = gradients[i] - gradients[j]
    forms = (
        np.einsum("ka,kb->kab", gradients[j], points[i] - points[j]) + np.einsum("ka,kb->kab", change, change) / 2
    )
    G, f = cp.Variable((steps + 2,) * 2, PSD=True), cp.Variable(steps + 2)
    convex = f[i] - f[j] >= sp.csr_array(forms.reshape(len(i), -1)) @ cp.vec(G, order="C")
    return cp.Problem(cp.Maximize((4 * steps + 2) * f[-1]), [convex, f[0] == 0, G[0, 0] <= 1])


# Quantum information and signals


def diamond_norm(rng, d):
    """Half the diamond distance of two random channels."""

    def choi():
        kraus = np.linalg.qr(_complex(rng, 3 * d, d))[0].reshape(3, d * d)
        return kraus.T @ kraus.conj()

    J, Z = choi() - choi(), cp.Variable((d * d, d * d), hermitian=True)
    J = 0.05 * (J + J.conj().T)
    return cp.Problem(cp.Minimize(cp.lambda_max(cp.partial_trace(Z, (d, d), 0))), [Z >> 0, Z >> J])


def ppt_bound(rng, d):
    """The largest expectation of an observable over states with a positive partial transpose."""
    H, rho = _complex(rng, d * d, d * d), cp.Variable((d * d, d * d), hermitian=True)
    rules = [rho >> 0, cp.partial_transpose(rho, (d, d), 1) >> 0, cp.real(cp.trace(rho)) == 1]
    return cp.Problem(cp.Maximize(cp.real(cp.trace((H + H.conj().T) @ rho))), rules)


def discrimination(rng, d):
    """The best measurement for telling ten states apart."""
    M = [cp.Variable((d, d), hermitian=True) for _ in range(10)]
    success = sum(cp.real(cp.trace(_state(rng, d, 4) @ m)) for m in M)
    return cp.Problem(cp.Maximize(success), [sum(M) == np.eye(d), *(m >> 0 for m in M)])


def tomography(rng, d):
    """Least squares over density matrices."""
    vectors, rho = _complex(rng, 2 * d * d, d) / np.sqrt(2), cp.Variable((d, d), hermitian=True)
    seen = np.einsum("ki,ij,kj->k", vectors.conj(), _state(rng, d, 2), vectors).real + 0.1 * rng.normal(
        size=len(vectors)
    )
    return cp.Problem(
        cp.Minimize(cp.sum_squares(_traces(vectors, rho) - seen)), [rho >> 0, cp.real(cp.trace(rho)) == 1]
    )


def phase_retrieval(rng, n):
    vectors, x, X = _complex(rng, 5 * n, n), _complex(rng, n) / np.sqrt(n), cp.Variable((n, n), hermitian=True)
    return cp.Problem(
        cp.Minimize(cp.real(cp.trace(X))), [X >> 0, _traces(vectors, X) == abs(vectors.conj() @ x) ** 2]
    )


# Power systems


def _dispatch(grid, squares, products):
    """Optimal power flow, given |V_i|^2 for each bus and V_from conj(V_to) for each line."""
    base, bus, gen, cost, line = (grid[key] for key in ("base", "bus", "gen", "cost", "line"))
    start, end, n = line[:, 0].astype(int), line[:, 1].astype(int), len(bus)
    y, ratio = 1 / (line[:, 2] + 1j * line[:, 3]), np.where(line[:, 8] == 0, 1, line[:, 8])
    own, tap = np.conj(y + 0.5j * line[:, 4]), ratio * np.exp(1j * np.radians(line[:, 9]))
    out = cp.multiply(own / ratio**2, squares[start]) - cp.multiply(y.conj() / tap, products)
    back = cp.multiply(own, squares[end]) - cp.multiply(np.conj(y / tap), cp.conj(products))
    p, q, at = cp.Variable(len(gen)), cp.Variable(len(gen)), sp.eye_array(n).tocsc()
    used = (bus[:, 2] + 1j * bus[:, 3]) / base + cp.multiply((bus[:, 4] - 1j * bus[:, 5]) / base, squares)
    used += at[:, start] @ out + at[:, end] @ back
    made = at[:, gen[:, 0].astype(int)]
    rules = [
        made @ p == cp.real(used),
        made @ q == cp.imag(used),
        squares <= bus[:, 11] ** 2,
        squares >= bus[:, 12] ** 2,
    ]
    rules += [p <= gen[:, 8] / base, p >= gen[:, 9] / base, q <= gen[:, 3] / base, q >= gen[:, 4] / base]
    rules += [cp.norm(cp.vstack([cp.real(s), cp.imag(s)]), axis=0) <= line[:, 5] / base for s in (out, back)]
    money = (cost[:, 4] * base**2) @ cp.square(p) + (cost[:, 5] * base) @ p + cost[:, 6].sum()
    return cp.Minimize(money / (base * cost[:, 5].max())), rules


def _grid(buses):
    return np.load(public("grids", f"case{buses}.npz"))


def power_flow(rng, buses):
    """The semidefinite relaxation, with one Hermitian matrix for the whole grid."""
    grid = _grid(buses)
    W = cp.Variable((len(grid["bus"]),) * 2, hermitian=True)
    goal, rules = _dispatch(grid, cp.real(cp.diag(W)), W[tuple(grid["line"][:, :2].astype(int).T)])
    return cp.Problem(goal, [*rules, W >> 0])


def power_flow_soc(rng, buses):
    """The second-order relaxation."""
    grid = _grid(buses)
    pairs, which = np.unique(grid["line"][:, :2].astype(int), axis=0, return_inverse=True)
    w, re, im = cp.Variable(len(grid["bus"])), cp.Variable(len(pairs)), cp.Variable(len(pairs))
    goal, rules = _dispatch(grid, w, (re + 1j * im)[which.ravel()])
    a, b = w[pairs[:, 0]], w[pairs[:, 1]]
    return cp.Problem(goal, [*rules, cp.norm(cp.vstack([2 * re, 2 * im, a - b]), axis=0) <= a + b])


# No PSD constraint: the other cones alone


def portfolio(rng, n):
    factors, own = sp.random_array((50, n), density=0.3, rng=rng), rng.uniform(0.1, 1, n)
    x = cp.Variable(n, nonneg=True)
    risk = cp.sum_squares(factors @ x) + cp.sum_squares(cp.multiply(own, x))
    return cp.Problem(cp.Maximize(rng.normal(size=n) @ x - 10 * risk), [cp.sum(x) == 1])


def denoising(rng, n):
    picture, U = np.kron(rng.random((4, 4)), np.ones((n // 4, n // 4))), cp.Variable((n, n))
    return cp.Problem(
        cp.Minimize(cp.tv(U)), [cp.norm(U - picture - 0.1 * rng.normal(size=(n, n)), "fro") <= 0.09 * n]
    )


def logistic(rng, n):
    X, w = rng.normal(size=(n, 40)), cp.Variable(40)
    labels = np.sign(X @ rng.normal(size=40) + 3 * rng.normal(size=n))
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, X @ w))) + cp.norm1(w)))


def dimacs(rng, name):
    """A SeDuMi file with linear and second-order cones."""
    packed = gzip.decompress(public("socp", f"{name}.mat.gz").read_bytes())
    data = scipy.io.loadmat(io.BytesIO(packed), simplify_cells=True)
    b, c = (
        np.ravel(v.astype(float).toarray() if sp.issparse(v) else v.astype(float)) for v in (data["b"], data["c"])
    )
    A, sizes = sp.csr_array(data.get("A", data.get("At")).astype(float)), np.atleast_1d(data["K"]["q"]).astype(int)
    x, heads = cp.Variable(len(c)), len(c) - sizes.sum() + np.cumsum(sizes) - sizes
    places = (heads[sizes == n] + np.arange(n)[:, None] for n in np.unique(sizes))
    cones = [cp.SOC(x[place[0]], x[place[1:]]) for place in places]
    return cp.Problem(
        cp.Minimize(c @ x), [(A if A.shape[0] == len(b) else A.T) @ x == b, x[: heads[0]] >= 0, *cones]
    )
