"""CVXPY models as users write them, with big-M rows, units and unbounded integers. Each has its optimum."""

import itertools

import cvxpy as cp
import numpy as np


def _subsets(count, most):
    return (list(chosen) for size in range(most + 1) for chosen in itertools.combinations(range(count), size))


def _regression(random, unit):
    X = random.standard_normal((12, 6)) * 10 ** random.uniform(-1, 1, 6)
    return X, unit * (X[:, :3] @ random.standard_normal(3) + random.standard_normal(12))


def _residual(X, y, ridge=0.0):
    weights = np.linalg.solve(X.T @ X + ridge * np.eye(X.shape[1]), X.T @ y)
    return np.sum((X @ weights - y) ** 2) + ridge * weights @ weights


def best_subset(random, unit, big):
    (X, y), beta, z = _regression(random, unit), cp.Variable(6), cp.Variable(6, boolean=True)
    constraints = [cp.abs(beta) <= 100 * big * unit * z, cp.sum(z) <= 2]
    value = min(_residual(X[:, chosen], y) for chosen in _subsets(6, 2))
    if random.random() < 0.5:
        return cp.Problem(cp.Minimize(cp.norm(X @ beta - y)), constraints), np.sqrt(value)
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ beta - y)), constraints), value


def perspective(random, unit, big):
    """A variable that is switched off leaves its cone with no interior."""
    (X, y), beta, z = _regression(random, unit), cp.Variable(6), cp.Variable(6, boolean=True)
    t, value = cp.Variable(6), min(_residual(X[:, chosen], y, 1.0) for chosen in _subsets(6, 2))
    if random.random() < 0.5:
        bounds = [cp.quad_over_lin(beta[j], z[j]) <= t[j] for j in range(6)]
    else:
        bounds = [cp.bmat([[t[j], beta[j]], [beta[j], z[j]]]) >> 0 for j in range(6)]
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ beta - y) + cp.sum(t)), [*bounds, cp.sum(z) <= 2]), value


def nearest_disc(random, unit, big):
    """A disjunction: the point lies in one of five discs."""
    centres, radii = unit * random.uniform(2, 9, (5, 2)), unit * random.uniform(0.1, 1, 5)
    x, z = cp.Variable(2), cp.Variable(5, boolean=True)
    inside = [cp.norm(x - centres[k]) <= radii[k] + 20 * big * unit * (1 - z[k]) for k in range(5)]
    value = (np.linalg.norm(centres, axis=1) - radii).min()
    return cp.Problem(cp.Minimize(cp.norm(x)), [*inside, cp.sum(z) == 1]), value


def unit_commitment(random, unit, big):
    """Fixed and quadratic costs; the running plants share the demand in proportion to their efficiency."""
    fixed, steep, demand = random.uniform(1, 9, 5) * 1e4, random.uniform(1, 9, 5) * 1e3 / unit**2, 5 * unit
    power, on = cp.Variable(5, nonneg=True), cp.Variable(5, boolean=True)
    value = min(fixed[c].sum() + demand**2 / np.sum(1 / steep[c]) for c in _subsets(5, 5) if c)
    cost = fixed @ on + steep @ cp.square(power)
    return cp.Problem(cp.Minimize(cost), [power <= big * demand * on, cp.sum(power) == demand]), value


def channels(random, unit, big):
    """Equal channels with exponential cones, of which two may get power."""
    gains, power, on = random.uniform(2, 3, 4) / unit, cp.Variable(4, nonneg=True), cp.Variable(4, boolean=True)
    best = np.sort(gains)[2:]
    value = np.log(best * (4 * unit + np.sum(1 / best)) / 2).sum()
    constraints = [power <= 4 * big * unit * on, cp.sum(on) <= 2, cp.sum(power) <= 4 * unit]
    return cp.Problem(cp.Maximize(cp.sum(cp.log1p(cp.multiply(gains, power)))), constraints), value


def lattice(random, unit, big):
    """The integers have no bounds, and their optimum lies far from zero."""
    basis, k = unit * (np.eye(3) + random.uniform(-0.25, 0.25, (3, 3))), cp.Variable(3, integer=True)
    centre = np.sqrt(big) * random.uniform(-9, 9, 3)
    near = np.round(centre) + np.array(list(itertools.product(range(-2, 3), repeat=3)))
    value = np.linalg.norm((near - centre) @ basis.T, axis=1).min()
    return cp.Problem(cp.Minimize(cp.norm(basis @ k - basis @ centre))), value


def switched_matrix(random, unit, big):
    """The largest eigenvalue of a principal submatrix of order 2, with a matrix variable."""
    C, X, z = (
        unit * np.cov(random.standard_normal((5, 9))),
        cp.Variable((5, 5), PSD=True),
        cp.Variable(5, boolean=True),
    )
    value = max(np.linalg.eigvalsh(C[np.ix_(c, c)])[-1] for c in _subsets(5, 2) if c)
    constraints = [cp.trace(X) == 1, cp.diag(X) <= big * z, cp.sum(z) <= 2]
    return cp.Problem(cp.Maximize(cp.trace(C @ X)), constraints), value


def dampers(random, unit, big):
    """A whole number of each of three parts, at the least cost that makes a stiffness matrix large enough."""
    parts = [unit * (np.outer(a, a) + 0.2 * np.eye(3)) for a in random.standard_normal((3, 3))]
    costs, count = random.uniform(1, 2, 3), cp.Variable(3, integer=True)
    counts = np.array(list(itertools.product(range(12), repeat=3)))
    is_stiff = np.linalg.eigvalsh(np.tensordot(counts, parts, 1))[:, 0] >= 1.01 * unit
    stiffness = sum(count[k] * parts[k] for k in range(3))
    constraints = [stiffness >> 1.01 * unit * np.eye(3), count >= 0]
    return cp.Problem(cp.Minimize(costs @ count), constraints), (counts[is_stiff] @ costs).min()


MODELS = [best_subset, perspective, nearest_disc, unit_commitment, channels, lattice, switched_matrix, dampers]
