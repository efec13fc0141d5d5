"""Learn the weights of a graph from what its max-cut relaxation should return, by descending through the SDP."""

import cvxpy as cp
import numpy as np

import hybridopt.cvxpy

n, random = 6, np.random.default_rng(0)
W, bias = cp.Parameter((n, n)), cp.Parameter((n, n))
X = cp.Variable((n, n), PSD=True)
# The square makes the solution unique, and lets it follow the weights smoothly.
layer = cp.Problem(cp.Minimize(cp.sum(cp.multiply(W + bias, X)) + cp.sum_squares(X) / 2), [cp.diag(X) == 1])


def predict(weights: np.ndarray, given: np.ndarray) -> np.ndarray:
    W.value, bias.value = weights, given
    layer.solve(solver="HYBRIDOPT")
    return X.value


hidden, inputs = random.standard_normal((n, n)), random.standard_normal((4, n, n))
examples = [(given, predict(hidden, given)) for given in inputs]

weights, velocity, losses = np.zeros((n, n)), 0.0, []
for _ in range(25):
    loss, gradient = 0.0, 0.0
    for given, wanted in examples:
        X.gradient = predict(weights, given) - wanted  # of the loss, by the solution
        hybridopt.cvxpy.backward(layer)
        loss, gradient = loss + np.sum(X.gradient**2) / 2, gradient + W.gradient
    velocity = 0.6 * velocity + gradient / len(examples)
    weights, losses = weights - 1.5 * velocity, [*losses, loss]

print(f"the loss fell from {losses[0]:.3g} to {losses[-1]:.3g}")
assert losses[-1] < 1e-3 * losses[0]
