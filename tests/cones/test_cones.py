"""Every cone's oracles, against its barrier written plainly and differenced."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import InputError, cones
from hybridopt.cones.catalogue import SPARSE_SCALINGS, outside
from hybridopt.cones.semidefinite import SemidefiniteScaling
from tests.conic_support import dual_barrier, interior, is_in

SCALED = [
    cones.Nonnegative(3),
    *map(cones.SecondOrder, (1, 2, 4, 9)),
    *map(cones.PSD, (1, 3)),
    *map(cones.HermitianPSD, (1, 3)),
    cones.Exponential(),
    *map(cones.Power, (0.05, 0.5, 0.7)),
]
seeds = st.integers(0, 10**6)


def scaling_at(cone, s, z):
    kind = next((value for kinds, value in SPARSE_SCALINGS.items() if cone.kind in kinds), SemidefiniteScaling)
    scaling = kind(cone.product)
    assert scaling.update(s, z)
    return scaling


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
    if hasattr(scaling, "pattern"):
        row, col, signs = scaling.pattern()
        n, whole = cone.length, np.zeros((cone.length + len(signs),) * 2)
        whole[row, col] = whole[col, row] = scaling.values()
        np.testing.assert_allclose(whole[:n, :n] - whole[:n, n:] * signs @ whole[n:, :n], -H, atol=1e-9)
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
        (lambda: cones.PSD(2).pack([[1, 2], [3, 4]]), "not symmetric"),
        (lambda: cones.HermitianPSD(2).pack([[1, 1j], [1j, 1]]), "not Hermitian"),
        (lambda: cones.PSD(2).pack(np.eye(3)), "order 2"),
    ],
)
def test_bad_cone(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
