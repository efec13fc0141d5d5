"""An entanglement test: how much white noise makes a state's partial transpose positive semidefinite?"""

import cvxpy as cp
import numpy as np

from hybridopt.cvxpy import HybridOpt

pair = np.array([1, 0, 0, 1j]) / np.sqrt(2)  # two qubits, maximally entangled
state = np.outer(pair, pair.conj())

noise, mixed = cp.Variable(nonneg=True), cp.Variable((4, 4), hermitian=True)
rules = [mixed == (1 - noise) * state + noise * np.eye(4) / 4, cp.partial_transpose(mixed, (2, 2), 1) >> 0]
problem = cp.Problem(cp.Minimize(noise), rules)
problem.solve(solver=HybridOpt())

# A separable state needs no noise. For this one the answer is 2/3.
print(f"{problem.status}: the state stays entangled up to a noise share of {noise.value:.6f}")
assert abs(noise.value - 2 / 3) < 1e-6
