"""The passes over groups of rows against dense NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from hybridopt.conic.newton.program import rows_of
from hybridopt.linalg.regrouping import added_rows, cancelling_rows, shares_of_largest

seeds, sizes = st.integers(0, 10**6), st.integers(1, 9)


@given(seeds, sizes, sizes, sizes)
def test_rows_are_added_and_seen_to_cancel(seed, rows, columns, count):
    random = np.random.default_rng(seed)
    A, weights = random.integers(-1, 2, (rows, columns)) * 1.0, random.integers(-1, 2, rows) * 1.0
    target = random.integers(count, size=rows)
    expected, given = np.eye(count)[:, target] * weights @ A, (rows_of(csr_array(A.T)), target, weights, count)
    found = csr_array(added_rows(*given)[::-1], shape=expected.shape)
    assert np.array_equal(found.toarray(), expected) and found.has_canonical_format and found.data.all()
    assert np.array_equal(cancelling_rows(*given, 1e-13), ~expected.any(axis=1))


@given(seeds, sizes, sizes)
def test_shares_of_the_largest_in_a_group(seed, rows, columns):
    random = np.random.default_rng(seed)
    A = random.standard_normal((rows, columns)) * (random.random((rows, columns)) < 0.6)
    group, is_pooled = np.sort(random.integers(3, size=rows)), random.random(columns) < 0.5
    largest = np.array([np.abs(A[group == own]).max(axis=0) for own in group])
    pools = group == 1
    largest[np.ix_(pools, is_pooled)] = largest[np.ix_(pools, is_pooled)].max(initial=0)
    expected = (np.abs(A) / np.where(largest > 0, largest, 1)).max(axis=1)
    np.testing.assert_allclose(shares_of_largest(rows_of(csr_array(A)), group, pools, is_pooled), expected)
