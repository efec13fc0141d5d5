"""Optimal power flow on a ring of buses, relaxed to a Hermitian matrix W that stands for V V*."""

import cvxpy as cp
import numpy as np

from hybridopt.cvxpy import HybridOpt

buses, prices = 12, {0: 1.0, 4: 1.2, 8: 1.5}  # the generators, and what their power costs
demand = np.full(buses, 0.2 + 0.05j)
line = 1 / (0.02 + 0.06j)
neighbours = np.roll(np.eye(buses), 1, axis=0) + np.roll(np.eye(buses), -1, axis=0)
admittance = line * (2 * np.eye(buses) - neighbours)

# Write the whole matrix. Where a network is large and sparse, presolve splits it into cliques.
W = cp.Variable((buses, buses), hermitian=True)
generated = cp.sum(cp.multiply(admittance.conj(), W), axis=1) + demand
squared_voltage = cp.real(cp.diag(W))
rules = [W >> 0, squared_voltage >= 0.95**2, squared_voltage <= 1.05**2]
for bus in range(buses):
    active, reactive = cp.real(generated[bus]), cp.imag(generated[bus])
    rules += [active >= 0, active <= 1.2, cp.abs(reactive) <= 1] if bus in prices else [generated[bus] == 0]
problem = cp.Problem(cp.Minimize(sum(price * cp.real(generated[bus]) for bus, price in prices.items())), rules)
problem.solve(solver=HybridOpt())

# If W has rank one, the relaxation is exact and its eigenvector gives the voltages.
values, vectors = np.linalg.eigh(W.value)
voltages = np.sqrt(values[-1]) * vectors[:, -1]
mismatch = np.abs(voltages * (admittance @ voltages).conj() + demand - generated.value).max()
print(f"{problem.status}: cost {problem.value:.5f}, largest power mismatch {mismatch:.0e}")
assert mismatch < 1e-4
