"""State feedback that limits the effect of a disturbance, by the bounded-real inequality."""

import cvxpy as cp
import numpy as np

from hybridopt.cvxpy import HybridOpt

# Two masses joined by a spring. The force u pushes the first, and the disturbance w the second.
A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]], dtype=float)
force, disturbance = np.eye(4)[:, [2]], np.eye(4)[:, [3]]
# The output z is the second mass's position, and the force.
C, D = np.array([[0.0, 1, 0, 0], [0, 0, 0, 0]]), np.array([[0.0], [1]])

# With u = K x and W = K Q, the condition on the closed loop is linear in Q and W.
Q, W, gamma = cp.Variable((4, 4), symmetric=True), cp.Variable((1, 4)), cp.Variable()
motion, output = A @ Q + force @ W, C @ Q + D @ W
bounded_real = cp.bmat(
    [
        [motion + motion.T, disturbance, output.T],
        [disturbance.T, -gamma * np.eye(1), np.zeros((1, 2))],
        [output, np.zeros((2, 1)), -gamma * np.eye(2)],
    ]
)
problem = cp.Problem(cp.Minimize(gamma), [Q >> 0.01 * np.eye(4), bounded_real << 0])
problem.solve(solver=HybridOpt())
K = W.value @ np.linalg.inv(Q.value)

closed = A + force @ K
responses = (
    (C + D @ K) @ np.linalg.solve(1j * w * np.eye(4) - closed, disturbance) for w in np.logspace(-2, 2, 400)
)
peak = max(np.linalg.norm(response) for response in responses)
print(f"{problem.status}: K = {K.round(2)}, bound {gamma.value:.4f}, measured peak gain {peak:.4f}")
assert np.linalg.eigvals(closed).real.max() < 0 and peak <= gamma.value * (1 + 1e-6)
