"""Bound the maximum cut of a graph by its relaxation, and round the solution to a cut."""

import numpy as np

import hybridopt
from hybridopt.models import maxcut

random = np.random.default_rng(0)
upper = np.triu(random.random((60, 60)) < 0.2, 1)
weights = 1.0 * (upper | upper.T)

result = hybridopt.solve(maxcut(weights))
values, vectors = np.linalg.eigh(result.Y[0])
sides = np.sign(vectors * np.sqrt(np.maximum(values, 0)) @ random.standard_normal((60, 200)))
best = max((weights.sum() - side @ weights @ side) / 4 for side in sides.T)

print(f"{result.status}: a cut of {best:.0f} edges, and none has more than {result.objective:.2f}")
assert 0.878 * result.objective <= best <= result.objective
