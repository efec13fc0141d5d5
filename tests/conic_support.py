"""The cones in plain NumPy, and conic problems with known answers."""

from typing import NamedTuple

import numpy as np

import hybridopt
from hybridopt import cones


def _logarithms(cone, point, dual):
    """Return numbers that are positive just inside the cone, with their weights in the barrier."""
    if isinstance(cone, cones.PSD):
        return np.linalg.eigvalsh(cone.unpack(point)), 1.0
    if isinstance(cone, cones.RotatedSecondOrder):
        point = np.r_[point[0] + point[1], point[0] - point[1], np.sqrt(2) * point[2:]]
    if isinstance(cone, cones.SecondOrder | cones.RotatedSecondOrder):
        return point[0] + np.array([1, -1]) * np.linalg.norm(point[1:]), 0.5
    if isinstance(cone, cones.Exponential):
        x, y, z = (point[0] - point[1], -point[0], point[2]) if dual else point
        return np.array([y, z, y * np.log(z / y) - x if min(y, z) > 0 else -1]), 1.0
    if isinstance(cone, cones.Power):
        powers = np.array([cone.alpha, 1 - cone.alpha])
        mean = np.prod(np.abs(point[:2] / (powers if dual else 1)) ** powers)
        return np.r_[point[:2], mean + point[2], mean - point[2]], np.r_[powers[::-1], 1, 1]
    if isinstance(cone, cones.GeneralisedPower):
        powers, (u, w) = np.array(cone.alphas), np.split(point, [len(cone.alphas)])
        mean, length = np.prod(np.abs(u / (powers if dual else 1)) ** powers), np.linalg.norm(w)
        return np.r_[u, mean + length, mean - length], np.r_[1 - powers, 1, 1]
    return point, 1.0


def is_in(cone, point, dual=False):
    return bool(_logarithms(cone, point, dual)[0].min() > 0)


def dual_barrier(cone, point):
    values, weights = _logarithms(cone, point, dual=True)
    return -np.sum(weights * np.log(values))


def complementary(random, cone):
    """Return a slack and a dual on the boundaries, which are strictly complementary."""
    a, b, n = *random.uniform(0.5, 2, 2), cone.size
    if isinstance(cone, cones.Zero):
        return np.zeros(n), random.standard_normal(n)
    if isinstance(cone, cones.PSD | cones.Nonnegative):
        weights, active = random.uniform(0.5, 2, n), random.random(n) < 0.5
        if isinstance(cone, cones.Nonnegative):
            return weights * ~active, weights * active
        mixing = random.standard_normal((n, n)) + (
            1j * random.standard_normal((n, n)) if isinstance(cone, cones.HermitianPSD) else 0
        )
        basis = np.linalg.qr(mixing)[0]
        return tuple(cone.pack(basis * (weights * side) @ basis.conj().T) for side in (~active, active))
    if isinstance(cone, cones.Exponential):
        r = random.uniform(-1, 1)
        return a * np.array([r, 1, np.exp(r)]), b * np.array([-1, r - 1, np.exp(-r)])
    if isinstance(cone, cones.Power):
        (x, y), alpha, sign = random.uniform(0.5, 2, 2), cone.alpha, random.choice([-1, 1])
        mean = x**alpha * y ** (1 - alpha)
        return np.array([x, y, sign * mean]), b * np.array([alpha * mean / x, (1 - alpha) * mean / y, -sign])
    if isinstance(cone, cones.GeneralisedPower):
        u, w = random.uniform(0.5, 2, len(cone.alphas)), random.standard_normal(cone.tail)
        mean, w = np.prod(u**cone.alphas), w / np.linalg.norm(w)
        return np.r_[u, mean * w], b * np.r_[mean / u * cone.alphas, -w]
    if n == 1:
        return np.array([a]), np.zeros(1)
    tail = random.standard_normal(n - 1)
    pair = np.array([a * np.r_[1, tail / np.linalg.norm(tail)], b * np.r_[1, -tail / np.linalg.norm(tail)]])
    if isinstance(cone, cones.RotatedSecondOrder):
        pair[:, :2] = pair[:, :2] @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    return tuple(pair)


def middle(cone, dual=False):
    """Return a point well inside the cone, or inside its dual."""
    if isinstance(cone, cones.PSD):
        return cone.pack(np.eye(cone.size))
    if isinstance(cone, cones.Exponential):
        return np.array([-1.0, 0.5, 1.25])
    if isinstance(cone, cones.Zero | cones.Nonnegative):
        return np.full(cone.length, float(dual or isinstance(cone, cones.Nonnegative)))
    if isinstance(cone, cones.GeneralisedPower):
        return np.r_[np.ones(len(cone.alphas)), np.zeros(cone.tail)]
    return 1.0 * (np.arange(cone.length) < (1 if isinstance(cone, cones.SecondOrder) else 2))


def interior(random, cone, dual=False):
    return complementary(random, cone)[dual] + random.uniform(0.2, 1) * middle(cone, dual)


class PlantedConic(NamedTuple):
    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: list
    P: np.ndarray | None
    value: float

    def problem(self):
        return hybridopt.Conic(self.q, self.A, self.b, self.cones, P=self.P)


def _stacked(product, point_of):
    return np.concatenate([point_of(cone) for cone in product])


def planted_conic(seed, product, quadratic=False, as_variables=False):
    """Return data around a known optimum. With `as_variables`, the cones hold variables of their own."""
    random = np.random.default_rng(seed)
    if as_variables:
        held = [cone for cone in product if not isinstance(cone, cones.Zero)]
        n = sum(cone.length for cone in held) + 1
        product = [cones.Zero(n // 3 + 1), *held]
        A = np.vstack([random.standard_normal((product[0].length, n)), -np.eye(n - 1, n)])
    else:
        m = sum(cone.length for cone in product)
        A = random.standard_normal((m, m // 2 + 1))
        A *= random.random(A.shape) < 0.7
    s, y = map(np.concatenate, zip(*(complementary(random, cone) for cone in product), strict=True))
    x, factor = random.standard_normal(A.shape[1]), random.standard_normal((A.shape[1], 2 * quadratic))
    P = factor @ factor.T
    q = -P @ x - A.T @ y
    return PlantedConic(q, A, A @ x + s, product, P if quadratic else None, x @ P @ x / 2 + q @ x)


def _apart_from_the_data(seed):
    """With the data's own stream, a ray can be one of the rows of A, which is then cancelled to rounding."""
    return np.random.default_rng([seed, 1])


def infeasible_conic(seed, product):
    """Some y inside the dual cone has `A'y = 0` and `b'y = -1`, and the dual problem is feasible."""
    random, data = _apart_from_the_data(seed), planted_conic(seed, product)
    y, other = (_stacked(product, lambda cone: interior(random, cone, dual=True)) for _ in range(2))
    A = data.A - np.outer(y, y @ data.A) / (y @ y)
    return data._replace(q=-A.T @ other, A=A, b=data.b - y * (1 + data.b @ y) / (y @ y), value=np.inf)


def unbounded_conic(seed, product):
    """Some x has `-A x` inside the cone and `q'x = -1`, and the problem is feasible."""
    random, data = _apart_from_the_data(seed), planted_conic(seed, product)
    s, other = (_stacked(product, lambda cone: interior(random, cone)) for _ in range(2))
    x = random.standard_normal(len(data.q))
    A = data.A - np.outer(s + data.A @ x, x) / (x @ x)
    q = data.q - x * (1 + data.q @ x) / (x @ x)
    return data._replace(q=q, A=A, b=A @ random.standard_normal(len(q)) + other, value=-np.inf)


def assert_in_cones(product, point, dual, slack):
    starts = np.cumsum([cone.length for cone in product])[:-1]
    for cone, part in zip(product, np.split(point, starts), strict=True):
        if isinstance(cone, cones.Zero):
            assert dual or np.abs(part).max() <= slack
        else:
            assert is_in(cone, part + slack * middle(cone, dual), dual), (cone, part)


def assert_conic_solved(data, result, tol=1e-6):
    """Check a result without the product's verifier."""
    assert result.status == "optimal", (result.status, result.errors, result.notes)
    pull = np.zeros_like(data.q) if data.P is None else data.P @ result.x
    assert_in_cones(data.cones, data.b - data.A @ result.x, False, tol * (1 + np.abs(data.b).max()))
    assert_in_cones(data.cones, result.y, True, tol * (1 + np.abs(data.q).max()))
    assert np.abs(pull + data.q + data.A.T @ result.y).max() <= tol * (1 + np.abs(np.r_[data.q, pull]).max())
    assert abs(result.objective - data.value) <= 10 * tol * (1 + abs(data.value))
