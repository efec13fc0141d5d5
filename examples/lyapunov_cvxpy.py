"""Prove through CVXPY that a switched linear system is stable. This needs the extra `cvxpy`."""

import cvxpy as cp
import numpy as np

from hybridopt.cvxpy import HybridOpt

modes = [np.array([[-1.0, 2.0], [0.0, -2.0]]), np.array([[-2.0, 0.0], [1.0, -1.0]])]
P = cp.Variable((2, 2), symmetric=True)
constraints = [P >> np.eye(2)] + [A.T @ P + P @ A << -np.eye(2) for A in modes]
problem = cp.Problem(cp.Minimize(cp.trace(P)), constraints)
problem.solve(solver=HybridOpt())

print(f"{problem.status}: x'Px decreases in both modes, with P =\n{P.value.round(4)}")
assert all(np.linalg.eigvalsh(A.T @ P.value + P.value @ A)[-1] < 0 for A in modes)
