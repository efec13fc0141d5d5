"""Problems with known answers, and plain NumPy versions of what the kernels compute."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg

import hybridopt
from hybridopt import SDP

# The tests that every SDP method must pass run over those of these that are installed.
SDP_METHODS = [name for name in ("ipm", "sdpcut", "inexact") if name in hybridopt.methods()]

CASES = Path(__file__).parent / "cases"
EXAMPLE = CASES / "plain.dat-s"
EXAMPLE_OPTIMUM = -(7 + 3 * 17**0.5) / 2


def sdplib(data, name):
    """Return an SDPLIB problem and its published value as text."""
    with open(data / "sdplib" / "optima.csv") as file:
        value = next(row["objective"] for row in csv.DictReader(file) if row["name"] == name)
    return hybridopt.read(data / "sdplib" / f"{name}.dat-s.gz"), value


def whole(blocks):
    """Return a list of blocks as one dense matrix."""
    return scipy.linalg.block_diag(*(np.diag(block) if block.ndim == 1 else block for block in blocks))


def random_block(random, size, density=1.0):
    shape = (size, size) if size > 0 else (-size,)
    block = random.standard_normal(shape) * (random.random(shape) < density)
    return block + block.T


def random_definite(random, size):
    if size < 0:
        return random.random(-size) + 0.1
    factor = random.standard_normal((size, size))
    return factor @ factor.T / size + 0.1 * np.eye(size)


class Planted(NamedTuple):
    c: np.ndarray
    F0: list
    F: list
    x: np.ndarray
    value: float

    def problem(self):
        return SDP.from_lmi(self.c, self.F0, self.F)


def planted(seed, sizes=(5, 3, -4), variables=6):
    """Return LMI data built around a strictly complementary optimum, with an interior on both sides."""
    random = np.random.default_rng(seed)
    slack, dual = [], []
    for size in sizes:
        order = abs(size)
        weights, active = random.random(order) + 0.5, np.arange(order) < (order + 1) // 2
        basis = np.linalg.qr(random.standard_normal((order, order)))[0]
        for side, values in ((slack, weights * ~active), (dual, weights * active)):
            side.append(values if size < 0 else basis * values @ basis.T)
    # F_1 = Y makes x + t e_1 interior, and F_i.S = 0 for every i makes Y + S interior.
    F = [dual]
    for _ in range(variables - 1):
        drawn = [random_block(random, size) for size in sizes]
        share = np.sum(whole(drawn) * whole(slack)) / np.sum(whole(slack) ** 2)
        F.append([block - share * part for block, part in zip(drawn, slack, strict=True)])
    x = random.standard_normal(variables)
    c = np.array([np.sum(whole(Fi) * whole(dual)) for Fi in F])
    F0 = [sum(xi * Fi[k] for xi, Fi in zip(x, F, strict=True)) - slack[k] for k in range(len(sizes))]
    return Planted(c, F0, F, x, float(c @ x))


def dimacs_errors(problem, x, slack, dual):
    """Return the six DIMACS errors from dense matrices."""
    F0, *F = (whole(problem.matrix(k)) for k in range(len(problem.c) + 1))
    S, Y = whole(slack), whole(dual)
    upper, lower = problem.c @ x, np.sum(F0 * Y)
    b, f, g = 1 + np.abs(problem.c).max(initial=0), 1 + np.abs(F0).max(), 1 + abs(upper) + abs(lower)
    return np.array(
        [
            np.linalg.norm([np.sum(Fi * Y) - ci for Fi, ci in zip(F, problem.c, strict=True)]) / b,
            max(0, -np.linalg.eigvalsh(Y)[0]) / b,
            np.linalg.norm(sum(xi * Fi for xi, Fi in zip(x, F, strict=True)) - F0 - S) / f,
            max(0, -np.linalg.eigvalsh(S)[0]) / f,
            (upper - lower) / g,
            np.sum(S * Y) / g,
        ]
    )


def assert_solved(problem, result, value=None, tol=1e-7):
    """Check an LMI-form result without the product's verifier."""
    assert result.status == "optimal", (result.status, result.errors, result.notes)
    assert np.abs(dimacs_errors(problem, result.x, result.S, result.Y)).max() <= 1.05 * tol
    if value is not None:
        assert abs(result.objective - value) <= 20 * tol * (1 + abs(value))
