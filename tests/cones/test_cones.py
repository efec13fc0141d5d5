"""Every cone's oracles, against its barrier written plainly and differenced."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import InputError, cones
from hybridopt.cones import catalogue, scalings
from hybridopt.cones.base import DENSE, ELIMINATED
from hybridopt.cones.catalogue import outside
from hybridopt.cones.product import Product
from hybridopt.cones.projection import Projector, project_on_dual
from hybridopt.runtime.jit import from_python
from tests.conic_support import complementary, dual_barrier, interior, is_in

SCALED = [
    cones.Nonnegative(3),
    *map(cones.SecondOrder, (1, 2, 4, 9)),
    *map(cones.PSD, (1, 3)),
    *map(cones.HermitianPSD, (1, 3)),
    cones.Exponential(),
    *map(cones.Power, (0.05, 0.5, 0.7)),
    cones.GeneralisedPower([1.0], 2),
    cones.GeneralisedPower([0.3, 0.7], 1),
    cones.GeneralisedPower([0.1, 0.2, 0.3, 0.4], 1),
    cones.GeneralisedPower([0.05, 0.25, 0.7], 6),
]
seeds = st.integers(0, 10**6)
called = cache(from_python)


class scaling_at:
    def __init__(self, cone, s, z):
        self.cones, self._point = cone.product, (s, z)
        self._own = scalings.Scalings.of(cone.product, np.array([False]))
        assert called(scalings.update)(self._own, s, z)

    def centre(self):
        called(scalings.centre)(self._own, out := np.empty(self.cones.length))
        return out

    def times(self, dz):
        called(scalings.times)(self._own, np.array([0]), dz, False, out := np.empty(len(dz)))
        return out

    def correction(self, target, ds, dz):
        called(scalings.correction)(self._own, *self._point, target, ds, dz, out := np.empty(len(dz)))
        return out

    def step(self, ds, dz, most):
        return called(scalings.step)(self._own, *self._point, ds, dz, most)

    def in_the_system(self):
        """Return H as the Newton system has it, and the part of it that must be definite."""
        (form, added, subtracted), n = self._own.needs[catalogue.FORM :, 0], self.cones.length
        if form == ELIMINATED:
            return matrix_of(self), matrix_of(self)
        called(scalings.values)(self._own, values := np.empty(n * (n + 1 + added + subtracted)))
        if form == DENSE:
            H, lower = np.empty((n, n)), np.tril_indices(n)
            H[lower] = H.T[lower] = -values[: len(lower[0])]
            return H, H
        (diagonal,), plus, minus, _ = np.split(values.reshape(-1, n), np.cumsum([1, added, subtracted]))
        return (rest := -np.diag(diagonal) - minus.T @ minus) + plus.T @ plus, rest


def differenced(function, point, step):
    return np.array([function(point + step * e) - function(point - step * e) for e in np.eye(len(point))]) / (
        2 * step
    )


def matrix_of(scaling):
    return np.array([scaling.times(unit) for unit in np.eye(scaling.cones.length)])


@pytest.mark.parametrize("cone", SCALED, ids=repr)
@given(seeds)
def test_derivatives_on_the_central_path(cone, seed):
    random = np.random.default_rng(seed)
    z, mu, zero = interior(random, cone, dual=True), 0.3, np.zeros(cone.length)

    def gradient(point):
        return scaling_at(cone, interior(random, cone), point).correction(1.0, zero, zero)

    def hessian(point):
        return matrix_of(scaling_at(cone, -gradient(point), point))

    def assert_close(found, wanted):
        np.testing.assert_allclose(found, wanted, atol=1e-5 * np.abs(wanted).max())

    assert_close(gradient(z), differenced(lambda point: dual_barrier(cone, point), z, 1e-6))
    assert -gradient(z) @ z == pytest.approx(cone.degree)
    assert_close(hessian(z), differenced(gradient, z, 1e-6))
    ds, dz = random.standard_normal((2, cone.length))
    third = differenced(hessian, z, 1e-6) @ dz @ np.linalg.solve(hessian(z), ds)
    assert_close(scaling_at(cone, -mu * gradient(z), z).correction(0.0, ds, dz), -third / 2)


@pytest.mark.parametrize("cone", SCALED, ids=repr)
@given(seeds)
def test_scaling_and_step_at_any_point(cone, seed):
    random, zero = np.random.default_rng(seed), np.zeros(cone.length)
    s, other, z = interior(random, cone), interior(random, cone, dual=True), interior(random, cone, dual=True)
    shadow = -scaling_at(cone, s, other).correction(1.0, zero, zero)  # so `other` is the shadow of this slack
    scaling = scaling_at(cone, shadow, z)
    H = matrix_of(scaling)
    np.testing.assert_allclose(H @ z, shadow, atol=1e-9)
    np.testing.assert_allclose(H @ other, -scaling.correction(1.0, zero, zero), atol=1e-6)
    assert np.linalg.eigvalsh(H)[0] > 0
    whole, definite = scaling.in_the_system()
    np.testing.assert_allclose(whole, H, atol=1e-9)
    assert np.linalg.eigvalsh(definite)[0] > 0
    ds, dz = 3 * random.standard_normal((2, cone.length))
    step = scaling.step(ds, dz, 5.0)
    inside = [
        is_in(cone, shadow + t * ds) and is_in(cone, z + t * dz, dual=True) for t in (0.999 * step, 1.001 * step)
    ]
    assert inside[0] and (step == pytest.approx(5.0) or not inside[1])


@pytest.mark.parametrize("cone", SCALED, ids=repr)
def test_centre_is_its_own_shadow(cone):
    random, zero = np.random.default_rng(0), np.zeros(cone.length)
    centre = scaling_at(cone, interior(random, cone), interior(random, cone, dual=True)).centre()
    np.testing.assert_allclose(-scaling_at(cone, centre, centre).correction(1.0, zero, zero), centre, atol=1e-8)


@pytest.mark.parametrize("cone", [*SCALED, cones.RotatedSecondOrder(2), cones.RotatedSecondOrder(4)], ids=repr)
@given(seeds, st.booleans())
def test_distance_is_positive_just_outside(cone, seed, dual):
    random = np.random.default_rng(seed)
    point = interior(random, cone, dual) + random.standard_normal(cone.length)
    distance = outside(cone.product, point, 10 ** random.uniform(-2, 2, cone.length), dual).max()
    assert (distance <= 0) == is_in(cone, point, dual)


@pytest.mark.parametrize("cone", [cones.Zero(2), *SCALED], ids=repr)
@given(seeds)
def test_projection_splits_a_complementary_pair(cone, seed):
    random, projector, out = np.random.default_rng(seed), Projector.of(cone.product), np.empty(cone.length)
    s, z = complementary(random, cone)
    inner_s, inner_z = (interior(random, cone, dual) for dual in (False, True))
    for point, nearest in ((z - s, z), (inner_z, inner_z), (-inner_s, 0 * z)):
        project_on_dual(projector, point, out)
        np.testing.assert_allclose(out, nearest, atol=1e-10)


def test_what_a_cone_leaves_unsaid_is_an_error():
    class Heir(cones.SecondOrder):
        kind = cones.SecondOrder.kind

    class Lopsided(Heir):
        kind, traits = Heir.kind, Heir.traits._replace(is_symmetric=False)

    with pytest.raises(TypeError, match="Heir does not declare traits"):
        catalogue.by_kind(Heir)
    with pytest.raises(TypeError, match="Lopsided does not declare is_central"):
        catalogue.by_kind(Lopsided)
    with pytest.raises(TypeError, match="no class for ZERO"):
        catalogue.by_kind(*list(catalogue.CLASSES.values())[1:])
    with pytest.raises(NotImplementedError, match="no oracle project"):
        project_on_dual(Projector.of(cones.RotatedSecondOrder(3).product), np.ones(3), np.empty(3))


def test_exponents_follow_their_cones():
    first, second = SCALED[-1], SCALED[-2]
    joined = Product.joined(first.product, catalogue.product([cones.Power(0.2), second]))
    assert list(catalogue.listed(joined.take(np.array([2, 1, 0])))) == [second, cones.Power(0.2), first]
    assert (first.length, first.degree) == (9, 4)


@pytest.mark.parametrize("cone", [cones.PSD(3), cones.HermitianPSD(3)], ids=repr)
def test_coordinates_keep_the_inner_product(cone):
    first, second = np.random.default_rng(0).standard_normal((2, cone.length))
    assert np.trace(cone.unpack(first) @ cone.unpack(second)) == pytest.approx(first @ second)
    np.testing.assert_allclose(cone.pack(cone.unpack(first)), first)


def test_order_of_the_coordinates():
    root = np.sqrt(2)
    np.testing.assert_allclose(
        cones.PSD(3).pack([[1, 2, 4], [2, 3, 5], [4, 5, 6]]), [1, 2 * root, 3, 4 * root, 5 * root, 6]
    )
    np.testing.assert_allclose(cones.HermitianPSD(2).pack([[1, 2 - 3j], [2 + 3j, 4]]), [1, 2 * root, 3 * root, 4])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: cones.Zero(-1), "size of a Zero cone"),
        (lambda: cones.PSD(2.5), "an integer"),
        (lambda: cones.SecondOrder(0), "SecondOrder"),
        (lambda: cones.RotatedSecondOrder(1), "> 1"),
        (lambda: cones.Power(1), "alpha"),
        (lambda: cones.GeneralisedPower([], 1), "one or more positive"),
        (lambda: cones.GeneralisedPower([0, 1], 1), "positive"),
        (lambda: cones.GeneralisedPower([0.5, np.nan], 1), "NaN"),
        (lambda: cones.GeneralisedPower([1, 2], 1), "add up to 1"),
        (lambda: cones.GeneralisedPower([0.5, 0.5], 0), "tail"),
        (lambda: cones.PSD(2).pack([[1, 2], [3, 4]]), "not symmetric"),
        (lambda: cones.HermitianPSD(2).pack([[1, 1j], [1j, 1]]), "not Hermitian"),
        (lambda: cones.PSD(2).pack(np.eye(3)), "order 2"),
    ],
)
def test_bad_cone(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
