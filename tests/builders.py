"""CVXPY models with an independent truth, and what the tests ask of their solves."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg as la
import scipy.optimize as opt
import scipy.sparse as sp

from hybridopt.cvxpy import HybridOpt


def solve(problem, **options):
    try:
        problem.solve(solver=HybridOpt(time_limit=60), **options)
    except cp.SolverError:
        return "error"
    return problem.status


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def right(problem, value, rel=1e-4, **options):
    assert (solve(problem, **options), problem.value) == (
        "optimal",
        pytest.approx(value, rel=rel, abs=1e-5 * (value == 0)),
    )


def no_false(problem, truth):
    """No verdict is acceptable here; a wrong one is not."""
    if (status := solve(problem)) in ("optimal", "infeasible", "unbounded"):
        if isinstance(truth, str):
            assert status == truth
        else:
            assert (status, problem.value) == ("optimal", pytest.approx(truth, rel=1e-4, abs=1e-5))


def gap_in_another_basis(Q):
    """The primal value is 0 and the dual's is -1. With an integer Q the data is exact."""
    Q, x = np.array(Q), cp.Variable(2)
    F0, F1, F2 = (
        Q @ F @ Q.T for F in (np.diag([0, 0, 1]), np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]]), np.diag([0, 1, 0]))
    )
    return least(x[0], F0 + x[0] * F1 + x[1] * F2 >> 0), 0


def water_filling(seed, watts):
    noise, x = np.random.default_rng(seed).uniform(0.5, 2, 4), cp.Variable(4, nonneg=True)
    problem = least(-cp.sum(cp.log(1 + cp.multiply(1 / (watts * noise), x))), cp.sum(x) <= 10 * watts)
    return problem, -np.log((noise.sum() + 10) / 4 / noise).sum()


# Polynomials in two variables are dictionaries from exponents to coefficients.


def powers(low, high):
    return [(i, k - i) for k in range(low, high + 1) for i in range(k + 1)]


def times(*factors):
    product = {(0, 0): 1.0}
    for factor in factors:
        terms = {}
        for ((a, b), u), ((c, d), v) in itertools.product(product.items(), factor.items()):
            terms[a + c, b + d] = terms.get((a + c, b + d), 0.0) + u * v
        product = terms
    return product


def multiples(polynomial, shifts, degree):
    """Column j has the coefficients of the polynomial times the monomial shifts[j]."""
    row = {power: k for k, power in enumerate(powers(0, degree))}
    entries = [
        (v, row[a + c, b + d], j) for j, (a, b) in enumerate(shifts) for (c, d), v in polynomial.items() if v
    ]
    values, rows, columns = zip(*entries, strict=False)
    return sp.csr_array((values, (rows, columns)), shape=(len(row), len(shifts)))


def pairs(basis):
    return [(a + c, b + d) for a, b in basis for c, d in basis]


def two_quartics(order, form):
    """Lasserre's fifth example, whose relaxations are exact from order 4. Truth: where the two curves cross."""
    first, second = [2, 0, 8, -8, 2], [36, -96, 88, -32, 4]
    curve = np.polynomial.Polynomial
    x = opt.brentq(curve(first) - curve(second), 2.2, 2.5)
    sides = [{(k, 0): v for k, v in enumerate(c)} | {(0, 1): -1} for c in (first, second)]
    sides += [{(0, 0): 1}, {(1, 0): 1}, {(0, 1): 1}, {(0, 0): 3, (1, 0): -1}, {(0, 0): 4, (0, 1): -1}]
    bases = [powers(0, order - (max(map(sum, side)) + 1) // 2) for side in sides]
    maps = [
        (multiples(side, pairs(basis), 2 * order), (len(basis),) * 2)
        for side, basis in zip(sides, bases, strict=False)
    ]
    cost = multiples({(1, 0): -1, (0, 1): -1}, [(0, 0)], 2 * order).toarray().ravel()
    if form == "moments":
        y = cp.Variable(len(cost))
        problem = cp.Problem(
            cp.Minimize(cost @ y), [y[0] == 1] + [cp.reshape(M.T @ y, shape, order="C") >> 0 for M, shape in maps]
        )
    else:
        bound = cp.Variable()
        squares = sum(M @ cp.vec(cp.Variable(shape, PSD=True), order="C") for M, shape in maps)
        problem = cp.Problem(cp.Maximize(bound), [cost - bound * np.eye(len(cost))[0] == squares])
    return problem, -x - curve(first)(x)


def weighted_satellite(pole, gain):
    """A spinning satellite with weights on error, effort and output. Inputs: reference, disturbance, control."""
    eye, zeros = np.eye(2), np.zeros((2, 2))
    A, C = np.array([[-0.1, 10], [-10, -0.1]]), np.array([[1.0, 10], [-10, 1]])
    zero, b = pole * np.sqrt(0.1 / gain), np.sqrt(2 * gain * pole)
    c2 = gain * 2 * (zero - pole) / b
    c1 = gain * (zero**2 - 2 * pole**2) / (b * pole) - c2
    top = np.sqrt(gain)
    t = np.sqrt((top - 0.5) * pole / 2)
    big = np.block(
        [
            [A, zeros, zeros, zeros, zeros],
            [-2 * C, -0.01 * eye, zeros, zeros, zeros],
            [zeros, zeros, -pole * eye, pole * eye, zeros],
            [zeros, zeros, -pole * eye, -pole * eye, zeros],
            [t * C, zeros, zeros, zeros, -pole / 2 * eye],
        ]
    )
    B1, B2 = (
        np.block([[zeros, 0.1 * eye], [2 * eye, zeros], [zeros, zeros], [zeros, zeros], [zeros, zeros]]),
        np.vstack([eye, zeros, zeros, b * eye, zeros]),
    )
    C1 = np.block(
        [
            [zeros, 2 * eye, zeros, zeros, zeros],
            [zeros, zeros, c1 * eye, c2 * eye, zeros],
            [top * C, zeros, zeros, zeros, -t * eye],
        ]
    )
    return (
        big,
        B1,
        B2,
        C1,
        np.hstack([-C, zeros, zeros, zeros, zeros]),
        np.vstack([zeros, gain * eye, zeros]),
        np.hstack([eye, zeros]),
    )


def riccati_level(A, B1, B2, C1, C2, D12, D21):
    """The least H-infinity level, by bisection on the two Riccati equations."""

    def solution(A, B1, B2, C, D, level):
        n, R = len(A), la.inv(D.T @ D)
        F, E = A - B2 @ R @ D.T @ C, C - D @ R @ D.T @ C
        H = np.block([[F, B1 @ B1.T / level**2 - B2 @ R @ B2.T], [-E.T @ E, -F.T]])
        values, vectors = la.eig(H)
        if abs(values.real).min() < 1e-6:
            return None
        stable = vectors[:, values.real < 0]
        X = (stable[n:] @ la.inv(stable[:n])).real
        return X if la.eigvalsh(X + X.T)[0] > -1e-7 * (1 + la.norm(X)) else None

    low, high = 1e-2, 1e3
    for _ in range(50):
        level = np.sqrt(low * high)
        X, Y = solution(A, B1, B2, C1, D12, level), solution(A.T, C1.T, C2.T, B1.T, D21.T, level)
        works = X is not None and Y is not None and abs(la.eigvals(X @ Y)).max() < level**2
        low, high = (low, level) if works else (level, high)
    return high


def region_of_attraction(divisor, multiplier):
    """The largest disc in {U < 1}. Above the truth, the point (0, sqrt(truth)) refutes the certificate."""
    U = {(4, 0): 100 / divisor, (2, 2): -384 / divisor, (0, 4): 400 / divisor}
    decay, square = times(U, U | {(0, 0): -1.0}, {(0, 0): 8.0}), {(2, 0): 1.0, (0, 2): 1.0}
    degree = multiplier + 8
    weight, basis = times(*[square] * (degree // 2 - 1)), powers(2, degree // 2)

    def column(polynomial):
        return multiples(polynomial, [(0, 0)], degree).toarray().ravel()

    radius, free, Q = (
        cp.Variable(),
        cp.Variable(len(powers(0, multiplier))),
        cp.Variable((len(basis),) * 2, PSD=True),
    )
    left = (
        column(times(weight, square))
        - radius * column(weight)
        + multiples(decay, powers(0, multiplier), degree) @ free
    )
    right = multiples({(0, 0): 1.0}, pairs(basis), degree) @ cp.vec(Q, order="C")
    return cp.Problem(cp.Maximize(radius), [left == right]), np.sqrt(divisor) / 20


def mixed_sensitivity(pole, gain):
    """H-infinity synthesis with poles from 0.01 to thousands. Truth: Riccati equations."""
    plant = A, B1, B2, C1, C2, D12, D21 = weighted_satellite(pole, gain)
    X, Y = cp.Variable((10, 10), symmetric=True), cp.Variable((10, 10), symmetric=True)
    K, L, M, N, level = (
        cp.Variable((10, 10)),
        cp.Variable((10, 2)),
        cp.Variable((2, 10)),
        cp.Variable((2, 2)),
        cp.Variable(),
    )
    a = cp.bmat([[A @ X + B2 @ M, A + B2 @ N @ C2], [K, Y @ A + L @ C2]])
    b, c = cp.vstack([B1 + B2 @ N @ D21, Y @ B1 + L @ D21]), cp.hstack([C1 @ X + D12 @ M, C1 + D12 @ N @ C2])
    d = D12 @ N @ D21
    constraints = [
        cp.bmat([[a + a.T, b, c.T], [b.T, -level * np.eye(4), d.T], [c, d, -level * np.eye(6)]]) << 0,
        cp.bmat([[X, np.eye(10)], [np.eye(10), Y]]) >> 0,
    ]
    return cp.Problem(cp.Minimize(level), constraints), riccati_level(*plant)
