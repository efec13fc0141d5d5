"""The projection by bisection and inverse iteration, against NumPy, on spectra that are hard for it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import cones
from hybridopt.cones.projection import Projector, project_on_dual

SPECTRA = {
    "spread": lambda random, n: random.standard_normal(n),
    "equal": lambda random, n: random.choice([-1.0, 0.0, 1.0], n),
    "clustered": lambda random, n: random.choice([-1, 0, 1], n) + 10 ** random.uniform(-16, -2) * random.random(n),
    "graded": lambda random, n: random.choice([-1, 1], n) * 10 ** random.uniform(-18, 0, n),
    "definite": lambda random, n: np.ones(n),
    "zero": lambda random, n: np.zeros(n),
}


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("kind", [cones.PSD, cones.HermitianPSD])
@given(st.integers(0, 10**6), st.sampled_from([12, 16, 17, 43]), st.booleans())
def test_the_positive_part(kind, spectrum, seed, n, is_diagonal):
    random, cone = np.random.default_rng(seed), kind(n)
    values = SPECTRA[spectrum](random, n) * 10 ** random.uniform(-100, 100)
    mixed = random.standard_normal((n, n, 2)) @ [1, 1j if kind is cones.HermitianPSD else 0]
    basis = np.eye(n) if is_diagonal else np.linalg.qr(mixed)[0]
    whole, part = (cone.pack((basis * own) @ basis.conj().T) for own in (values, np.maximum(values, 0)))
    project_on_dual(Projector.of(cone.product), whole, found := np.empty(cone.length))
    assert np.abs(found - part).max() <= 1e-12 * np.abs(values).max()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_has_no_finite_part(value):
    cone = cones.PSD(20)
    point = np.random.default_rng(0).standard_normal(cone.length)
    point[7] = value
    project_on_dual(Projector.of(cone.product), point, found := np.empty(cone.length))
    assert not np.isfinite(found).all()
