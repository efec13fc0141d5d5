"""Problems whose status and value are known in integer arithmetic, and changes that keep both exactly.

A block has a kind, a constant and a matrix for each variable, and its slack is `constant + sum x_j matrix_j`.
"""

from typing import NamedTuple

import numpy as np

from hybridopt import SDP, Conic, cones

KINDS = ("equal", "positive", "matrix", "norm")
PYTHAGOREAN = np.array([[5, 3, 4], [1, 1, 0], [1, 0, -1], [13, -5, 12]])


class Block(NamedTuple):
    kind: str
    data: np.ndarray  # the constant, and then the variables' parts


class Exact(NamedTuple):
    costs: np.ndarray
    blocks: list
    status: str
    value: float

    def as_conic(self):
        product, rows = [], []
        for kind, data in self.blocks:
            cone = dict(zip(KINDS, (cones.Zero, cones.Nonnegative, cones.PSD, cones.SecondOrder), strict=True))[
                kind
            ]
            product.append(cone(data.shape[1]))
            rows.append(np.array([*map(product[-1].pack, data)]).T if kind == "matrix" else data.T)
        rows = np.vstack(rows)
        return Conic(self.costs, -rows[:, 1:], rows[:, 0], product)

    def as_sdp(self):
        F0, *F = zip(*(data for kind, data in self.blocks if kind != "equal"), strict=True)
        equalities = np.hstack(
            [np.zeros((len(F) + 1, 0)), *(data for kind, data in self.blocks if kind == "equal")]
        )
        return SDP.from_lmi(
            self.costs, [-1.0 * part for part in F0], map(list, F), E=equalities[1:].T, f=-equalities[0]
        )


def unimodular(random, order):
    """Return an integer matrix and its integer inverse."""
    matrix = np.eye(order, dtype=int)
    for _ in range(2 * order * (order > 1)):
        i, j = random.choice(order, 2, replace=False)
        matrix[i] += random.choice([-1, 1]) * matrix[j]
    return matrix, np.rint(np.linalg.inv(matrix)).astype(int)


def _pair(random, kind, order):
    """Return a slack and a multiplier that are strictly complementary."""
    weights, active = random.integers(1, 4, order), random.random(order) < 0.5
    if kind == "equal":
        return 0 * weights, random.integers(-3, 4, order)
    if kind == "positive":
        return weights * ~active, weights * active
    if kind == "norm":
        point = PYTHAGOREAN[random.integers(len(PYTHAGOREAN))]
        return weights[0] * point, weights[1] * point * [1, -1, -1]
    basis, inverse = unimodular(random, order)
    return basis * (weights * ~active) @ basis.T, inverse.T * (weights * active) @ inverse


def _centre(kind, order):
    return (
        np.eye(order, dtype=int)
        if kind == "matrix"
        else (np.arange(order) < {"positive": order, "norm": 1}.get(kind, 0))
    )


def _drawn(random, kinds):
    """Return blocks with no constants yet. The first holds sign bounds, and the last is one dense inequality."""
    count, density = random.integers(2, 7), random.choice([0.3, 0.6, 1.0])
    blocks = [Block("positive", np.eye(count + 1, dtype=int)[:, 1 : random.integers(2, count + 2)])]
    for kind in random.choice(kinds, random.integers(1, 4)):
        order = {"equal": 1, "norm": 3}.get(kind) or random.integers(2, 5)
        shape = (count + 1, order, order) if kind == "matrix" else (count + 1, order)
        data = random.integers(-4, 5, shape) * (random.random(shape) < density)
        blocks.append(Block(kind, np.triu(data) + np.triu(data, 1).swapaxes(1, 2) if kind == "matrix" else data))
    return [*blocks, Block("positive", random.integers(-3, 4, (count + 1, 1)))]


def _adjoint(blocks, multipliers):
    return sum(np.tensordot(data, y, y.ndim) for (_, data), y in zip(blocks, multipliers, strict=True))


def planted(seed, status, kinds=KINDS, shift=0):
    """With a `shift`, return a neighbour: the same matrices around another optimum."""
    blocks = _drawn(np.random.default_rng([seed, 0]), kinds)
    random, signed = np.random.default_rng([seed, 1 + shift]), blocks[0].data.shape[1]
    slacks, duals = zip(*(_pair(random, kind, data.shape[1]) for kind, data in blocks), strict=True)
    inside = [_centre(kind, data.shape[1]) * (status != "optimal") for kind, data in blocks]
    x = np.r_[slacks[0] + inside[0], random.integers(-3, 4, len(blocks[0].data) - 1 - signed)]
    if status == "dual_infeasible":  # the last variable's parts make `ray` one
        ray = np.r_[random.integers(0, 3, len(x) - 1), 1]
        for (kind, data), centre in zip(blocks[1:], inside[1:], strict=True):
            wanted = _pair(random, kind, data.shape[1])[0] + centre
            data[-1] += wanted - np.tensordot(ray, data[1:], 1)
    for (_, data), slack, centre in zip(blocks, slacks, inside, strict=True):
        data[0] = slack + centre - np.tensordot(x, data[1:], 1)
    if status == "primal_infeasible":  # the last inequality makes these multipliers a ray
        ray = [*(y + centre for y, centre in zip(duals[:-1], inside, strict=False)), np.ones(1, int)]
        blocks[-1].data[:, 0] -= _adjoint(blocks, ray) + np.eye(len(x) + 1, dtype=int)[0] * random.integers(1, 9)
        duals = [
            _pair(random, kind, data.shape[1])[1] + centre
            for (kind, data), centre in zip(blocks, inside, strict=True)
        ]
    costs = _adjoint(blocks, duals)[1:]
    if status == "dual_infeasible":
        costs[-1] -= costs @ ray + random.integers(1, 9)
    value = {"optimal": int(costs @ x), "primal_infeasible": np.inf, "dual_infeasible": -np.inf}[status]
    return Exact(costs, blocks, status, value)


def duality_gap(seed):
    """The optimum is 0, and the dual's is below that. No status is right but `optimal` at 0."""
    a, b, c = np.random.default_rng(seed).integers(1, 5, 3)
    data = np.array([np.diag([0, 0, a]), [[0, b, 0], [b, 0, 0], [0, 0, 1]], np.diag([0, c, 0])])
    return Exact(np.array([1, 0]), [Block("matrix", data)], "optimal", 0)


def in_another_basis(problem, random):
    """Change the variables, and the basis of each matrix, by integer matrices."""
    mixing, blocks = unimodular(random, len(problem.costs))[0], []
    for kind, data in problem.blocks:
        data = np.concatenate([data[:1], np.tensordot(mixing, data[1:], 1)])
        basis = unimodular(random, data.shape[1])[0]
        blocks.append(Block(kind, basis @ data @ basis.T if kind == "matrix" else data))
    return problem._replace(costs=mixing @ problem.costs, blocks=blocks)


def units(random, count):
    """Return numbers from 1e-12 to 1e12 whose products with small integers are exact."""
    return random.choice([1, 3, 5, 7], count) * 2.0 ** random.integers(-40, 38, count)


def in_other_units(problem, random):
    """Give each variable, each row and each row of a matrix a unit of its own."""
    of_variables, blocks = np.r_[1, units(random, len(problem.costs))], []
    for kind, data in problem.blocks:
        own = units(random, 1 if kind == "norm" else data.shape[1])
        blocks.append(Block(kind, (data.T * of_variables).T * (np.outer(own, own) if kind == "matrix" else own)))
    return problem._replace(costs=of_variables[1:] * problem.costs, blocks=blocks)
