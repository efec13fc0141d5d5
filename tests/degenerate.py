"""Changes to LMI data that keep the answer, and problems whose answer no solver can verify."""

import numpy as np

from .support import Planted, planted, random_block, random_definite, whole


def _each_block(data, change):
    """Apply `change(index, block)` to F0 and to every F_i."""
    F0, *F = ([change(k, block) for k, block in enumerate(matrix)] for matrix in (data.F0, *data.F))
    return data._replace(F0=F0, F=F)


def _decades(random, count, span=6):
    return 10.0 ** random.uniform(-span, span, count)


def permuted(data, random):
    rows = [random.permutation(len(block)) for block in data.F0]
    data = _each_block(data, lambda k, B: B[rows[k]] if B.ndim == 1 else B[np.ix_(rows[k], rows[k])])
    order, blocks = random.permutation(len(data.c)), random.permutation(len(data.F0))
    F = [[data.F[i][k] for k in blocks] for i in order]
    return data._replace(c=data.c[order], F0=[data.F0[k] for k in blocks], F=F)


def variables_scaled(data, random, span=6):
    scale = _decades(random, len(data.c), span)
    F = [[s * block for block in Fi] for s, Fi in zip(scale, data.F, strict=True)]
    return data._replace(c=scale * data.c, F=F)


def blocks_scaled(data, random, span=6):
    scale = _decades(random, len(data.F0), span)
    return _each_block(data, lambda k, block: scale[k] * block)


def congruent(data, random, span=3):
    scales = [_decades(random, len(block), span) for block in data.F0]
    return _each_block(data, lambda k, B: B * (scales[k] ** 2 if B.ndim == 1 else np.outer(scales[k], scales[k])))


def objective_scaled(data, random, span=6):
    (scale,) = _decades(random, 1, span)
    return data._replace(c=scale * data.c, value=scale * data.value)


def constant_scaled(data, random, span=6):
    (scale,) = _decades(random, 1, span)
    return data._replace(F0=[scale * block for block in data.F0], value=scale * data.value)


def with_dependent(data, random):
    """Add a copy of a variable, a dense combination of all of them, and an unused one."""
    count = len(data.c)
    weights = np.array([np.eye(count)[0], random.standard_normal(count), np.zeros(count)])
    extra = [[np.tensordot(w, [Fi[k] for Fi in data.F], 1) for k in range(len(data.F0))] for w in weights]
    return data._replace(c=np.r_[data.c, weights @ data.c], F=data.F + extra)


def merged(data, random):
    """Hide the blocks, and two empty rows, in one shuffled block."""
    F0, *F = ([whole([*matrix, np.zeros(2)])] for matrix in (data.F0, *data.F))
    return permuted(data._replace(F0=F0, F=F), random)


SCALINGS = [variables_scaled, blocks_scaled, congruent, objective_scaled, constant_scaled]
CHANGES = [permuted, with_dependent, merged, *SCALINGS]


def infeasible(seed, sizes=(4, -3), variables=4):
    """Return data that a definite Y proves infeasible."""
    random = np.random.default_rng(seed)
    ray = [random_definite(random, size) for size in sizes]

    def with_product(target):
        drawn = [random_block(random, size) for size in sizes]
        share = (np.sum(whole(drawn) * whole(ray)) - target) / np.sum(whole(ray) ** 2)
        return [block - share * part for block, part in zip(drawn, ray, strict=True)]

    F, interior = [with_product(0) for _ in range(variables)], [random_definite(random, size) for size in sizes]
    c = np.array([np.sum(whole(Fi) * whole(interior)) for Fi in F])
    return Planted(c, with_product(1), F, None, np.inf)


def unbounded(seed):
    """Return feasible data with a direction of descent."""
    data, random = planted(seed), np.random.default_rng(seed)
    ray = [random_definite(random, len(block) * (1 if block.ndim == 2 else -1)) for block in data.F0]
    last = [a - b for a, b in zip(ray, data.F[1], strict=True)]
    return data._replace(c=np.r_[data.c, -1 - data.c[1]], F=[*data.F, last], value=-np.inf)


def _lmi(c, F0, *F):
    F0, *F = ([np.array(matrix, dtype=float)] for matrix in (F0, *F))
    return Planted(np.array(c, dtype=float), F0, F, None, np.nan)


# Neither side of these has a ray, and no pair of feasible points closes the gap.
UNDECIDABLE = {
    # The primal optimum is 0 and the dual one is -1.
    "duality gap": _lmi([1, 0], np.diag([0, 0, -1]), [[0, 1, 0], [1, 0, 0], [0, 0, 1]], np.diag([0, 1, 0])),
    # [[x, 1], [1, 0]] is never PSD, but comes arbitrarily close.
    "weakly infeasible": _lmi([1], [[0, -1], [-1, 0]], np.diag([1, 0])),
    "weakly infeasible, no objective": _lmi([0], [[0, -1], [-1, 0]], np.diag([1, 0])),
    # min -x with y >= x^2 is unbounded along a parabola.
    "weakly unbounded": _lmi([-1, 0], np.diag([-1, 0]), [[0, 1], [1, 0]], np.diag([0, 1])),
}


def _squares(count):
    """x_1 >= 10 and x_k+1 >= x_k^2, so every feasible point is huge."""
    F = [
        [np.array([1.0 * (i == 0)])] + [np.array([[0.0, i == k], [i == k, i == k + 1]]) for k in range(count - 1)]
        for i in range(count)
    ]
    F0 = [np.array([10.0])] + [np.diag([-1.0, 0])] * (count - 1)
    return Planted(np.eye(count)[-1], F0, F, None, 10.0**2 ** (count - 1))


# Feasible on both sides, with iterates that grow as if they were rays.
DECEPTIVE = {
    "optimum not attained": _lmi([1, 0], [[0, -1], [-1, 0]], np.diag([1, 0]), np.diag([0, 1])),
    "solution of 1e8": _squares(4),
    "solution of 1e16": _squares(5),
}
