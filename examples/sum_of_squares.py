"""A lower bound on a polynomial: the greatest t for which p - t is a sum of squares."""

from collections import defaultdict
from itertools import product

import cvxpy as cp

from hybridopt.cvxpy import HybridOpt

# The six-hump camel function, as {(power of x, power of y): coefficient}. Its least value is -1.0316285.
camel = {(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4}

# p - t = m' G m, where m lists the monomials up to degree 3 and G is positive semidefinite.
monomials = [(i, j) for i in range(4) for j in range(4 - i)]
G, t = cp.Variable((len(monomials), len(monomials)), PSD=True), cp.Variable()
coefficients = defaultdict(int, {(0, 0): t})
for (row, (a, b)), (column, (c, d)) in product(enumerate(monomials), repeat=2):
    coefficients[a + c, b + d] += G[row, column]

problem = cp.Problem(cp.Maximize(t), [total == camel.get(powers, 0) for powers, total in coefficients.items()])
problem.solve(solver=HybridOpt())
print(f"{problem.status}: the polynomial is at least {t.value:.7f}")
assert abs(t.value + 1.0316285) < 1e-5
