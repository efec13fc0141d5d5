"""CVXPY models with integer variables. Each takes a generator and a size."""

import cvxpy as cp
import numpy as np


def sensor_selection(rng, size):
    """E-optimal choice of 6 of `size` sensors."""
    a = rng.normal(size=(size, 4))
    z, t = cp.Variable(size, boolean=True), cp.Variable()
    return cp.Problem(cp.Maximize(t), [a.T @ cp.diag(z) @ a >> t * np.eye(4), cp.sum(z) == 6, z >= 0, z <= 1])


def sparse_regression(rng, size):
    """The 5 of `size` correlated features that leave the least residual, with big-M rows."""
    X = rng.normal(size=(2 * size, size)) + 0.5 * rng.normal(size=(2 * size, 1))
    y = X[:, :8] @ rng.uniform(0.5, 1.5, 8) + rng.normal(size=2 * size)
    beta, z = cp.Variable(size), cp.Variable(size, boolean=True)
    return cp.Problem(cp.Minimize(cp.norm(X @ beta - y)), [beta <= 4 * z, -beta <= 4 * z, cp.sum(z) <= 5])


def portfolio(rng, size):
    """The best return of at most 8 assets, each with a least share, under a bound on the risk."""
    factors, own, returns = (
        0.1 * rng.normal(size=(5, size)),
        rng.uniform(0.05, 0.2, size),
        rng.uniform(0, 0.2, size),
    )
    x, z = cp.Variable(size), cp.Variable(size, boolean=True)
    risk = cp.norm(cp.hstack([factors @ x, cp.multiply(own, x)]))
    return cp.Problem(
        cp.Maximize(returns @ x), [risk <= 0.06, cp.sum(x) == 1, x <= z, x >= 0.02 * z, cp.sum(z) <= 8]
    )


def facility_location(rng, size):
    """`size` sites and three times as many customers, with quadratic costs in the perspective form."""
    sites, customers = rng.uniform(size=(size, 2)), rng.uniform(size=(3 * size, 2))
    weights = 50 * np.linalg.norm(sites[:, None] - customers, axis=2)
    x, t, z = cp.Variable(weights.shape, nonneg=True), cp.Variable(weights.shape), cp.Variable(size, boolean=True)
    opened, flat = cp.vec(z[:, None] @ np.ones((1, 3 * size)), order="F"), cp.vec(t, order="F")
    cones = cp.SOC(flat + opened, cp.vstack([2 * cp.vec(x, order="F"), flat - opened]))
    cost = rng.uniform(1, 100, size) @ z + cp.sum(cp.multiply(weights, t))
    return cp.Problem(cp.Minimize(cost), [cones, cp.sum(x, axis=0) == 1, cp.vec(x, order="F") <= opened])


def closest_vector(rng, size):
    """The lattice point nearest to a target. The integers have no bounds."""
    basis, k = rng.normal(size=(size, size)) + 2 * np.eye(size), cp.Variable(size, integer=True)
    return cp.Problem(cp.Minimize(cp.norm(basis @ k - basis @ rng.uniform(-20, 20, size))))


def robust_knapsack(rng, size):
    """Five knapsacks with uncertain weights."""
    weights, z = rng.uniform(10, 100, (5, size)), cp.Variable(size, boolean=True)
    values = weights.mean(axis=0) + rng.uniform(0, 20, size)
    fits = [row @ z + cp.norm(cp.multiply(0.1 * row, z)) <= row.sum() / 2 for row in weights]
    return cp.Problem(cp.Maximize(values @ z), fits)


def lot_sizing(rng, size):
    """When to produce over `size` periods, with one bound on the norm of the stock. It is nearly linear."""
    demand, made, on = rng.uniform(20, 100, size), cp.Variable(size, nonneg=True), cp.Variable(size, boolean=True)
    stock = cp.cumsum(made - demand)
    limits = [stock >= 0, made <= 400 * on, cp.norm(stock) <= 150 * np.sqrt(size)]
    return cp.Problem(cp.Minimize(rng.uniform(200, 400, size) @ on + cp.sum(stock)), limits)


SECOND_ORDER = {
    "sparse_regression": (sparse_regression, 30),
    "portfolio": (portfolio, 40),
    "facility_location": (facility_location, 15),
    "closest_vector": (closest_vector, 20),
    "robust_knapsack": (robust_knapsack, 25),
    "lot_sizing": (lot_sizing, 30),
}
