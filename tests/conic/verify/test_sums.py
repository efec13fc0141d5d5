"""The verifier's sums against exact rational arithmetic."""

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hybridopt.conic.nonzeros import Triplets
from hybridopt.conic.verify.sums import exact_dot, exact_product


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_terms_that_cancel_to_their_rounding_leave_the_true_sum(seed, count):
    random = np.random.default_rng(seed)
    a, b = random.standard_normal((2, count)) * 10.0 ** random.integers(-6, 7, (2, count))
    rounded = a @ b
    true = float(
        sum(Fraction(left) * Fraction(right) for left, right in zip(a, b, strict=True)) - Fraction(rounded)
    )
    row = Triplets(np.zeros(count, np.int64), np.arange(count), a)
    for found in (exact_dot(np.r_[a, rounded], np.r_[b, -1.0]), exact_product(np.array([-rounded]), row, b)[0]):
        assert abs(found - true) <= 1e-28 * (np.abs(a) @ np.abs(b))
