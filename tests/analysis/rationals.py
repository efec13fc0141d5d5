"""Checks in exact arithmetic, and problems in small integers whose optimum is known exactly."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

import hybridopt
from hybridopt import cones

exact = np.vectorize(Fraction, otypes=[object])


def is_definite(matrix):
    """For a real symmetric matrix of fractions."""
    rest = matrix.copy()
    for k in range(len(rest)):
        if rest[k, k] <= 0:
            return False
        rest[k + 1 :, k + 1 :] -= np.outer(rest[k + 1 :, k], rest[k, k + 1 :]) / rest[k, k]
    return True


def assert_encloses(bounds, value, width=None):
    """Python compares a float with a fraction exactly. The decimals that are printed must be bounds too."""
    assert bounds.lower <= value <= bounds.upper, (bounds, float(value))
    if width is not None:
        assert bounds.upper - bounds.lower <= width, (bounds, float(value))
        assert Fraction(repr(bounds.lower)) <= value <= Fraction(repr(bounds.upper))


def integers(random, *shape):
    return random.integers(-3, 4, shape).astype(float)


def complementary_matrices(random, order, is_complex=False):
    """Return PSD matrices of integers whose product is zero, and whose sum is definite."""

    def drawn(*shape):
        return integers(random, *shape) + (1j * integers(random, *shape) if is_complex else 0)

    rank = order // 2
    link = drawn(order - rank, rank)
    left, right = np.vstack([np.eye(rank), link]), np.vstack([-link.conj().T, np.eye(order - rank)])
    return left @ left.conj().T, right @ right.conj().T


class ExactSDP(NamedTuple):
    """`min c'x` with `sum x_i F_i - F0` PSD and `E x = f`. A matrix is a square block and a diagonal one."""

    c: np.ndarray
    F0: list
    F: list
    E: np.ndarray
    f: np.ndarray
    value: Fraction

    def lmi(self):
        equalities = {"E": self.E, "f": self.f} if len(self.f) else {}
        return hybridopt.SDP.from_lmi(self.c, self.F0, self.F, **equalities)

    def standard(self):
        """Its optimum is minus the value."""
        free = {"B": self.E.T, "d": -self.f} if len(self.f) else {}
        return hybridopt.SDP.from_standard([-block for block in self.F0], self.F, self.c, **free)


def exact_sdp(seed, order=4, variables=5, equalities=0, is_complex=False, spread=0):
    """Both sides have an interior. Units of up to `2^spread` either way change no digit."""
    random = np.random.default_rng(seed)
    S, Y = complementary_matrices(random, order, is_complex)
    s, y = np.array([0.0, 2.0, 1.0]), np.array([1.0, 0.0, 0.0])
    F = [[Y, y]]  # so x may move inside along the first variable, and Y along S, to which all are orthogonal
    for _ in range(variables - 1):
        drawn = integers(random, order, order) + (1j * integers(random, order, order) if is_complex else 0)
        square, diagonal = drawn + drawn.conj().T, integers(random, 3)
        diagonal[2] = -np.vdot(S, square).real - 2 * diagonal[1]
        F.append([square, diagonal])
    x, w, E = integers(random, variables), integers(random, equalities), integers(random, equalities, variables)
    E[:, 0] = 0
    c = np.array([np.vdot(square, Y).real + diagonal @ y for square, diagonal in F]) + E.T @ w
    F0 = [sum(xi * Fi[k] for xi, Fi in zip(x, F, strict=True)) - own for k, own in enumerate((S, s))]
    of_x, lines, rows, (cost,) = (2.0 ** random.integers(-spread, spread + 1, n) for n in (variables, order, 3, 1))

    def scaled(matrix, unit):
        return [unit * np.outer(lines, lines) * matrix[0], unit * rows * matrix[1]]

    F = [scaled(matrix, unit) for matrix, unit in zip(F, of_x, strict=True)]
    return ExactSDP(cost * c * of_x, scaled(F0, 1.0), F, E * of_x, E @ x, Fraction(cost * (c @ x)))


def _complementary(random, cone):
    if isinstance(cone, cones.Zero):
        return np.zeros(cone.size), integers(random, cone.size)
    if isinstance(cone, cones.Nonnegative):
        is_active = np.arange(cone.size) % 2 == 0
        return random.integers(1, 4, cone.size) * ~is_active, random.integers(1, 4, cone.size) * is_active
    if isinstance(cone, cones.PSD):  # diagonal, since no other coordinate is both exact and rational
        is_active = np.arange(cone.size) % 2 == 0
        return cone.pack(np.diag(1.0 * ~is_active)), cone.pack(np.diag(2.0 * is_active))
    s, y = ([5, 3, 4], [10, -6, -8]) if isinstance(cone, cones.SecondOrder) else ([1, 2, 2], [2, 1, -2])
    return np.r_[s, np.zeros(cone.size - 3)], np.r_[y, np.zeros(cone.size - 3)]


class ExactConic(NamedTuple):
    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: list
    P: np.ndarray | None
    value: Fraction

    def problem(self):
        return hybridopt.Conic(self.q, self.A, self.b, self.cones, P=self.P)


def exact_conic(seed, product, variables=5, rank=0, spread=0):
    """Both sides have an interior, as in `exact_sdp`. P has this rank."""
    random = np.random.default_rng(seed)
    product = [*product, cones.Nonnegative(1)]
    s, y = map(np.concatenate, zip(*(_complementary(random, cone) for cone in product[:-1]), strict=True))
    is_equality = np.concatenate([[isinstance(cone, cones.Zero)] * cone.length for cone in product[:-1]])
    A = np.c_[-y * ~is_equality, integers(random, len(s), variables - 1)]
    A, s, y = np.vstack([A, -s @ A]), np.r_[s, 1], np.r_[y, 0]
    x, factor = integers(random, variables), integers(random, variables, rank)
    P, of_x = factor @ factor.T, 2.0 ** random.integers(-spread, spread + 1, variables)
    q, cost = -P @ x - A.T @ y, 2.0 ** random.integers(-spread, spread + 1)
    rows = np.concatenate([np.full(cone.length, 2.0 ** random.integers(-spread, spread + 1)) for cone in product])
    scaled = cost * P * np.outer(of_x, of_x) if rank else None
    value = Fraction(cost * (x @ P @ x / 2 + q @ x))
    return ExactConic(cost * q * of_x, rows[:, None] * A * of_x, rows * (A @ x + s), product, scaled, value)
