import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import SDP
from hybridopt.blocks import algebra
from hybridopt.blocks.boundary import spectrum, step_to_boundary
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur import plan as schur_plan
from hybridopt.blocks.schur.dense import SchurAssembler, SchurFactor
from hybridopt.conic.sdp.operator import Operator
from hybridopt.runtime import threads
from tests.support import random_block, random_definite, whole

seeds = st.integers(0, 2**32 - 1)
block_sizes = st.lists(st.sampled_from([-5, -1, 1, 2, 3, 7, 20, 45]), min_size=1, max_size=4)


def flat(matrices):
    return np.concatenate([matrix.ravel() for matrix in matrices])


def shaped_block(random, size, shape):
    if size < 0 or isinstance(shape, float):
        return random_block(random, size, shape if isinstance(shape, float) else 0.5)
    vector, unit = random.standard_normal(size), np.eye(size)[random.integers(size)]
    other = {"arrow": unit, "rank one": vector, "rank two": random.standard_normal(size)}[shape]
    return np.outer(vector, other) + np.outer(other, vector)


def mixed_problem(random, sizes, count, shapes=(0.0, 0.002, 0.03, 1.0, "arrow", "rank one", "rank two")):
    F = [
        [shaped_block(random, size, shapes[random.integers(len(shapes))]) for size in sizes] for _ in range(count)
    ]
    return SDP.from_lmi(np.ones(count), [random_block(random, size, 0.01) for size in sizes], F), F


def plain_schur(F, left, right):
    F, left, right = np.array([whole(Fi) for Fi in F]), whole(left), whole(right)
    return F.reshape(len(F), -1) @ (left @ F @ right).reshape(len(F), -1).T


def assert_schur_matches(random, sizes, problem, F):
    left, right = ([random_definite(random, size) for size in sizes] for _ in range(2))
    expected, assembler = plain_schur(F, left, right), SchurAssembler.of(problem.data)
    tolerance = 1e-11 * (1 + np.abs(expected).max())
    np.testing.assert_allclose(assembler.dense(flat(left), flat(right)), expected, atol=tolerance)
    v = random.standard_normal(len(F))
    product = Operator(problem.data).schur_product(flat(left), flat(right), v)
    np.testing.assert_allclose(product, expected @ v, atol=10 * tolerance)
    return assembler


@given(seeds, block_sizes, st.integers(1, 12))
def test_schur_matrix_and_product_match_numpy(seed, sizes, count):
    random = np.random.default_rng(seed)
    assert_schur_matches(random, sizes, *mixed_problem(random, sizes, count))


def test_every_schur_formula_is_chosen_and_right():
    random, sizes = np.random.default_rng(1), [70]
    shapes = [1.0, "rank two", "arrow", "arrow", 0.004] + [0.0003] * 60
    F = [[shaped_block(random, 70, shape)] for shape in shapes]
    assembler = assert_schur_matches(random, sizes, SDP.from_lmi(np.ones(len(F)), None, F), F)
    formulas = {schur_plan.SPARSE, schur_plan.LOW_RANK, schur_plan.OUTER, schur_plan.DENSE}
    assert set(assembler._plan.formula) == formulas


@pytest.mark.parametrize("count", [1, 2])
def test_dense_data_goes_through_blas_on_any_number_of_threads(count):
    random, sizes = np.random.default_rng(2), [30, -3, 25]
    with threads.limit(count):
        assembler = assert_schur_matches(random, sizes, *mixed_problem(random, sizes, 110, (1.0, "rank one")))
    assert len(assembler._full_blocks) == 2


def test_arrow_shaped_data_is_sampled_in_runs():
    random, sizes = np.random.default_rng(4), [-2, 30, 3]
    assembler = assert_schur_matches(random, sizes, *mixed_problem(random, sizes, 60, ("arrow",) * 6 + (0.002,)))
    assert list(assembler._runs.in_block) == [False, True, False]


def test_sparse_pattern_products_match_numpy():
    random = np.random.default_rng(3)
    problem, F = mixed_problem(random, [90, -4], 8, (0.001,))
    assert Operator(problem.data).pattern.sparse[0]
    assert_schur_matches(random, [90, -4], problem, F)


def test_singular_schur_matrix_is_shifted():
    F = [np.eye(3), np.eye(3), np.zeros((3, 3))]
    factor = SchurFactor(SchurAssembler.of(SDP.from_lmi(np.ones(3), None, F).data))
    factor.update(np.eye(3).ravel(), np.eye(3).ravel())
    assert factor.shifted
    assert factor.solve(np.array([3.0, 3.0, 0.0]))[:2].sum() == pytest.approx(1.0)


@given(seeds, block_sizes)
def test_inverse_and_negativity_match_numpy(seed, sizes):
    random, layout = np.random.default_rng(seed), Layout.of(sizes)
    definite, other = [random_definite(random, n) for n in sizes], [random_block(random, n) for n in sizes]
    inverse = algebra.inverse(layout, algebra.cholesky(layout, flat(definite)))
    np.testing.assert_allclose(whole(layout.split(inverse)), np.linalg.inv(whole(definite)), atol=1e-10)
    lowest = np.linalg.eigvalsh(whole(other))[0]
    assert algebra.negativity(layout, flat(other), 1e-9) == pytest.approx(max(0, -lowest))
    assert (algebra.cholesky(layout, flat(other)) is None) == (lowest <= 0)


def test_nan_has_no_cholesky_factor():
    assert algebra.cholesky(Layout.of([2]), np.array([1.0, np.nan, np.nan, 1.0])) is None


@given(seeds, block_sizes)
def test_step_to_boundary_matches_generalised_eigenvalues(seed, sizes):
    random, layout = np.random.default_rng(seed), Layout.of(sizes)
    matrix, direction = [random_definite(random, n) for n in sizes], [random_block(random, n) for n in sizes]
    values = scipy.linalg.eigvalsh(whole(direction), whole(matrix))
    factor = algebra.cholesky(layout, flat(matrix))
    step = step_to_boundary(layout, flat(matrix), factor, flat(direction), 50.0, 1e-6)
    assert step == pytest.approx(1 / max(-values[0], 1 / 50), rel=1e-5)
    np.testing.assert_allclose(np.sort(spectrum(layout, factor, flat(direction))), values, atol=1e-9)
