"""Every bound is compared with an optimum that is known exactly."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, Conic, InputError, certify, cones
from hybridopt.analysis.bounds.definite import is_semidefinite
from hybridopt.analysis.bounds.equations import Equations
from hybridopt.analysis.bounds.intervals import Box, Linear, Unproved
from hybridopt.conic.point import ConicPoint
from hybridopt.models import maxcut, random_ttrs

from ..conic_support import infeasible_conic, unbounded_conic
from ..support import CASES, EXAMPLE, sdplib
from .rationals import assert_encloses, exact, exact_conic, exact_sdp, is_definite

SEEDS = st.integers(0, 10**6)
MIXED = [
    cones.Zero(2),
    cones.Nonnegative(3),
    cones.SecondOrder(4),
    cones.RotatedSecondOrder(4),
    cones.PSD(3),
    cones.HermitianPSD(2),
]


def close(value):
    return 2e-5 * abs(value) or 1e-4


def with_point(result, x, y):
    """Return the result with another point, of which it still claims all that it did."""
    point = ConicPoint(np.array(x, dtype=float), np.array(y, dtype=float), result.verdict.point.is_ray)
    return replace(result, verdict=replace(result.verdict, point=point))


@given(SEEDS, st.sampled_from([0, 30, 530]))
def test_a_product_is_enclosed_through_cancellation_and_underflow(seed, spread):
    random = np.random.default_rng(seed)
    A, z = (random.standard_normal(n) * 2.0 ** random.integers(-spread, 1, n) for n in ((3, 6), 6))
    A[:, -1] = -(A[:, :-1] @ z[:-1]) / z[-1]
    A, z = (A * 2.0**-spread, z * 2.0**-spread) if seed % 2 else (A, z)
    radius, error = np.abs(z) * 1e-17 * (seed % 3), np.abs(A) * 1e-17 * (seed % 5 == 0)
    found = Linear(*np.indices(A.shape).reshape(2, -1), A.ravel(), error.ravel(), 3).times(Box(z, radius))
    reach = exact(np.abs(A)) @ exact(radius) + exact(error) @ exact(np.abs(z))
    assert np.all(abs(exact(A) @ exact(z) - exact(found.middle)) + reach <= exact(found.radius))


def test_no_matrix_passes_that_only_rounding_makes_definite():
    passed = fooled = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        factor = random.standard_normal((4, 3)) * 2.0 ** random.integers(-200, 200, (4, 1))
        matrix = factor @ factor.T * (1 + np.eye(4) * 1e-13 * (seed % 10 == 0))
        row, col = np.triu_indices(4)
        is_true = is_definite(exact(np.triu(matrix) + np.triu(matrix, 1).T))
        is_proved = is_semidefinite(np.array([4]), row, col, Box.of(matrix[row, col]))
        assert is_true or not is_proved
        passed, fooled = passed + is_proved, fooled + (not is_true and has_factor(matrix))
    assert passed == 30 and fooled > 5


def has_factor(matrix):
    try:
        return np.isfinite(np.linalg.cholesky(matrix)).all()
    except np.linalg.LinAlgError:
        return False


def test_a_radius_counts_in_the_test_of_a_matrix():
    row, col, middle = np.array([0, 0, 1]), np.array([0, 1, 1]), np.array([1.0, 0.9, 1.0])
    assert is_semidefinite(np.array([2]), row, col, Box(middle, np.array([0, 0.09, 0])))
    assert not is_semidefinite(np.array([2]), row, col, Box(middle, np.array([0, 0.11, 0])))


@given(SEEDS, st.sampled_from([1.0, 1e-3, 1e-6]))
def test_the_exact_solution_of_equations_is_within_reach(seed, angle):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((2, 3))
    matrix[1] = matrix[0] + angle * matrix[1]
    try:
        equations = Equations(Linear.exact(*np.indices((2, 3)).reshape(2, -1), matrix.ravel(), 2), np.ones(2))
    except Unproved:
        assert angle < 1
        return
    (a, b, e), (c, d, f) = exact(matrix)
    solution = np.array([b * f - d * e, c * e - a * f]) / (a * d - b * c)
    for z in (np.zeros(2), equations.polished(np.zeros(2))):
        assert np.all(abs(solution - exact(z)) <= exact(equations.reach(Box.of(z))))


def test_an_unknown_that_is_in_every_equation():
    """`z[k] + z[n] = k` and `3 z[n] = 1`."""
    n, each = 600, np.arange(600)
    row, col = np.r_[each, each, each, n, n], np.r_[each, [n] * n, [n + 1] * n, n, n + 1]
    equations = Equations(Linear.exact(row, col, np.r_[np.ones(2 * n), -each, 3, -1], n + 1), np.ones(n + 1))
    solution = np.append(exact(1.0 * each) - Fraction(1, 3), Fraction(1, 3))
    for z in (np.zeros(n + 1), equations.polished(np.zeros(n + 1))):
        assert np.all(abs(solution - exact(z)) <= exact(reach := equations.reach(Box.of(z))))
    assert reach.max() < 1e-8 and equations._gram.nnz == n + 1


@given(SEEDS, st.booleans(), st.booleans(), st.sampled_from([0, 2]), st.sampled_from([0, 20]))
def test_an_sdp_in_either_form(seed, is_standard, is_complex, equalities, spread):
    data = exact_sdp(seed, equalities=equalities, is_complex=is_complex, spread=spread)
    bounds = certify(hybridopt.solve(data.standard() if is_standard else data.lmi()))
    width = close(data.value) if data.value else math.inf
    assert_encloses(bounds, -data.value if is_standard else data.value, width)
    for block in (bounds.S[0], (bounds.X if is_standard else bounds.Y)[0]):
        assert has_factor(block)


@given(SEEDS, st.sampled_from([0, 2, 5]), st.sampled_from([0, 30]))
def test_every_cone_with_a_quadratic_objective(seed, rank, spread):
    data = exact_conic(seed, MIXED, rank=rank, spread=spread)
    bounds = certify(hybridopt.solve(data.problem()))
    assert_encloses(bounds, data.value, close(data.value) if data.value else math.inf)


@pytest.mark.parametrize("seed", range(3))
def test_the_point_is_feasible_in_exact_arithmetic(seed):
    data = exact_sdp(seed, spread=10)
    bounds = certify(hybridopt.solve(data.lmi()))
    x = exact(bounds.x)
    square, diagonal = (
        sum(xi * exact(F[k]) for xi, F in zip(x, data.F, strict=True)) - exact(data.F0[k]) for k in (0, 1)
    )
    assert is_definite(square) and min(diagonal) > 0 and exact(data.c) @ x <= bounds.upper
    assert is_definite(exact(bounds.Y[0])) and bounds.w.shape == (0,)


@pytest.mark.parametrize(("method", "steps"), [("ipm", 0), ("ipm", 3), ("conic", 4), ("blockdecomp", 20)])
def test_an_unfinished_solve(method, steps):
    data = exact_sdp(steps, equalities=1)
    result = hybridopt.solve(data.lmi(), method, max_iter=steps)
    assert result.status != "optimal"
    assert_encloses(certify(result), data.value, 1e9)


@given(SEEDS, st.sampled_from([1e-15, 1e-11, 1e-7, 1e-3, 10.0]), st.sampled_from([None, 4.0]))
def test_a_point_that_is_wrong_proves_nothing_false(seed, noise, size):
    """With no time for a solve, only this point is at hand. The planted x has no entry above 3."""
    data, random = exact_conic(seed % 4, MIXED, rank=seed % 2), np.random.default_rng(seed)
    result = hybridopt.solve(data.problem(), tol=1e-12)
    wrong = with_point(
        result, *(part + noise * random.standard_normal(len(part)) for part in (result.x, result.y))
    )
    bounds = certify(wrong, size=size, time_limit=1e-9)
    assert_encloses(bounds, data.value)
    assert size is None or bounds.lower > -math.inf


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e300])
def test_a_point_that_is_not_finite(value):
    data = exact_conic(0, MIXED)
    result = hybridopt.solve(data.problem())
    assert_encloses(certify(with_point(result, result.x * value, result.y * value), time_limit=1e-9), data.value)


@pytest.mark.parametrize("steps", range(-3, 4))
def test_the_root_of_two_is_not_rounded_either_way(steps):
    """The matrix with the coordinates (t, 1, t) is PSD just if `2 t^2 >= 1`."""
    result = hybridopt.solve(Conic([1], [[-1], [0], [-1]], [0, 1, 0], [cones.PSD(2)]))
    root = math.sqrt(0.5) + steps * 2.0**-53
    bounds = certify(with_point(result, [root], [0.5, -root, 0.5]))
    assert 2 * Fraction(bounds.lower) ** 2 < 1 < 2 * Fraction(bounds.upper) ** 2 < 1 + 1e-4


@pytest.mark.parametrize("unit", [1e-160, 1e-300, 5e-324, 1e150])
def test_data_at_the_ends_of_the_range(unit):
    problem = Conic([unit, unit], -np.eye(2), [-unit, -3 * unit], [cones.Nonnegative(2)])
    result = hybridopt.solve(Conic([1, 1], -np.eye(2), [-1, -3], [cones.Nonnegative(2)]))
    result = replace(with_point(result, [unit, 3 * unit], [unit, unit]), problem=problem)
    assert_encloses(certify(result, time_limit=1e-9), 4 * Fraction(unit) ** 2)


def test_a_coefficient_that_underflows_when_it_is_squared():
    bounds = certify(hybridopt.solve(Conic([1, 1], [[-1, -1e-200], [0, -1]], [-1, -1], [cones.Nonnegative(2)])))
    assert_encloses(bounds, 2 - Fraction(1e-200), 1e-4)


def with_rows(data, rows, constants):
    return data._replace(
        A=np.vstack([rows, data.A]), b=np.r_[constants, data.b], cones=[cones.Zero(len(rows)), *data.cones]
    )


@pytest.mark.parametrize("seed", range(3))
def test_dependent_equalities_and_variables(seed):
    data, mixing = exact_conic(seed, MIXED), np.array([[1, 0], [-1, 0], [3, 5], [0, 0]])
    data = with_rows(data, mixing @ data.A[:2], mixing @ data.b[:2])
    weights = np.array([1, 0, 3, 0, -7])
    data = data._replace(A=np.c_[data.A, data.A @ weights, 0 * data.b], q=np.r_[data.q, data.q @ weights, 0])
    assert_encloses(certify(hybridopt.solve(data.problem())), data.value, close(data.value))


def test_equalities_that_contradict_each_other_by_rounding_have_no_upper_bound():
    A = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, -1]]
    result = hybridopt.solve(Conic([1, 1, 1], A, [0.1, 0.2, 0.3, 0], [cones.Zero(3), cones.Nonnegative(1)]))
    bounds = certify(result)
    assert result.status == "optimal" and bounds.upper == math.inf and bounds.x is None and bounds.s is None
    assert bounds.lower == pytest.approx(0.3, abs=1e-5) and "not exactly" in bounds.notes[0]


@pytest.mark.parametrize("is_standard", [False, True])
def test_a_file_has_its_equalities_as_opposite_inequalities(is_standard, tmp_path):
    data = exact_sdp(1, equalities=2)
    hybridopt.write(data.standard() if is_standard else data.lmi(), tmp_path / "a.dat-s")
    bounds = certify(hybridopt.solve(hybridopt.read(tmp_path / "a.dat-s")))
    assert_encloses(bounds, data.value, close(data.value))


def test_a_linear_programme_without_an_interior():
    problem = Conic(
        [1, 2, 1], [[-1, 0, 0], [0, -1, 0], [3, 5, 0], [0, 0, -1]], [0, 0, 0, -1], [cones.Nonnegative(4)]
    )
    bounds = certify(hybridopt.solve(problem))
    assert_encloses(bounds, 1, 1e-4)
    assert "boundary" in bounds.notes[0]


def test_no_objective():
    data = exact_conic(0, MIXED)
    bounds = certify(hybridopt.solve(data._replace(q=0 * data.q).problem()))
    assert_encloses(bounds, 0, 1e-6)
    assert bounds.upper == 0


def test_a_P_that_is_indefinite_by_rounding_has_no_lower_bound():
    P = np.array([[1, 1], [1, 1 - 2.0**-53]])
    bounds = certify(hybridopt.solve(Conic([1, 1], [[-1, -1]], [0], [cones.Nonnegative(1)], P=P)))
    assert bounds.lower == -math.inf and "P is not provably" in bounds.notes[0] and bounds.upper < 1e-4


@pytest.mark.parametrize("nodes", [12, 600])
def test_a_factored_solution(nodes):
    """Every edge of an even cycle is cut."""
    ring = sp.csr_array((np.ones(nodes), (np.arange(nodes), np.roll(np.arange(nodes), 1))))
    result = hybridopt.solve(maxcut(ring + ring.T), "lowrank")
    bounds = certify(result)
    assert result.factors is not None
    assert_encloses(bounds, nodes * round(result.objective / nodes), 1e-5 * nodes)
    assert abs(result.objective) == pytest.approx(nodes)
    dual = (bounds.X if hasattr(bounds, "X") else bounds.Y)[0]
    assert has_factor(dual) and has_factor(bounds.S[0]) and np.allclose(dual.diagonal(), 1, rtol=0, atol=1e-14)


def test_a_size_stands_in_for_a_side_without_an_interior():
    """The entries of Y add up to zero, so it is singular. Every x with `x[0] >= 0` and `x[1] = -2` is optimal."""
    result = hybridopt.solve(SDP.from_lmi([0, 2], -2 * np.eye(2), [np.ones((2, 2)), np.eye(2)]))
    plain, sized = certify(result), certify(result, size=2)
    assert plain.lower == -math.inf and "no lower bound" in plain.notes[0] and plain.Y is None
    assert_encloses(sized, -4, 1e-4)
    assert "size" in sized.notes[0] and sized.Y is None


def test_a_size_in_standard_form():
    """Every S is singular, and `diag(2, 0, 0)` is optimal."""
    first, second = (np.outer(v, v) for v in ([1.0, -1, 0], [0, 1.0, -1]))
    result = hybridopt.solve(SDP.from_standard(first + second, [first], [2]))
    assert certify(result).lower == -math.inf
    assert_encloses(certify(result, size=2), 2, 1e-4)


def test_a_size_that_is_disproved_is_refused():
    result = hybridopt.solve(Conic([1], [[-1]], [-5], [cones.Nonnegative(1)]))
    with pytest.raises(InputError, match="size is too small"):
        certify(with_point(result, [5.1], [2]), size=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("build", [infeasible_conic, unbounded_conic])
def test_an_infeasibility_is_proved(build, seed):
    data = build(seed, MIXED)
    bounds = certify(hybridopt.solve(data.problem()))
    assert bounds.proves_infeasibility is True and bounds.lower == bounds.upper == data.value
    assert (bounds.x is None, bounds.y is None) == (data.value > 0, data.value < 0)


def test_rays_with_zeros():
    A = np.array([[-1.0, 0], [1, 0], [0, -1]])
    assert certify(hybridopt.solve(Conic([0, 1], A, [-1, 0, 0], [cones.Nonnegative(3)]))).lower == math.inf
    assert certify(hybridopt.solve(Conic([0, -1], A, [0, 1, 0], [cones.Nonnegative(3)]))).upper == -math.inf
    bounds = certify(hybridopt.solve(SDP.from_standard(np.eye(2), [np.eye(2)], [-1])))
    assert bounds.lower == math.inf and bounds.X is None and bounds.y[0] < 0


def test_copies_of_an_equation_that_contradict_each_other():
    A = np.array([[1.0, 2], [2, 5]])
    assert certify(hybridopt.solve(SDP.from_standard(np.eye(2), [A, 3 * A], [1, 2]))).lower == math.inf


def test_a_matrix_with_a_row_that_must_be_zero():
    A = np.vstack([np.eye(1, 3), -np.eye(3)])
    result = hybridopt.solve(Conic([1, 0, 1], A, [0, 0, 0, -2], [cones.Zero(1), cones.PSD(2)]))
    assert_encloses(certify(result), 2, 1e-4)


def test_a_ray_that_holds_only_up_to_rounding_is_not_rigorous():
    """The two half-planes meet, far away."""
    parallel = hybridopt.solve(Conic([0, 0], [[-1, -1], [1, 1]], [-1, 0], [cones.Nonnegative(2)]))
    meeting = Conic([0, 0], [[-1, -1], [1, 1 + 2.0**-52]], [-1, 0], [cones.Nonnegative(2)])
    assert certify(parallel).proves_infeasibility is True
    bounds = certify(replace(parallel, problem=meeting))
    assert (bounds.proves_infeasibility, bounds.lower, bounds.upper) == (False, -math.inf, math.inf)


def test_what_is_not_covered():
    result = hybridopt.solve(Conic([1], [[0], [0], [-1]], [1, 1, 0], [cones.Exponential()]))
    bounds = certify(result)
    assert (bounds.lower, bounds.upper, bounds.x) == (-math.inf, math.inf, None) and "exponential" in bounds.notes[
        0
    ]
    with pytest.raises(InputError, match="size must be"):
        certify(result, size=-1)
    with pytest.raises(InputError, match="not Conic"):
        certify(result.problem)
    with pytest.raises(InputError, match="an SDP or a Conic"):
        certify(hybridopt.solve(random_ttrs("local", 3)))


@pytest.mark.parametrize("name", ["control3", "truss7", "theta1", "mcp100"])
def test_public_problems(data, name):
    problem, published = sdplib(data, name)
    bounds, value = certify(hybridopt.solve(problem)), float(published)
    assert bounds.upper - bounds.lower <= 1e-5 * abs(value)
    assert bounds.lower - 1e-6 * abs(value) <= value <= bounds.upper + 1e-6 * abs(value)


def test_the_command(cli):
    """The optimum is the lesser root of `v^2 + 7 v - 26`."""
    code, out, _ = cli("solve", EXAMPLE, "--certify", "--json")
    bounds = json.loads(out)["bounds"]
    lower, upper = Fraction(bounds["lower"]), Fraction(bounds["upper"])
    assert code == 0 and lower**2 + 7 * lower > 26 > upper**2 + 7 * upper and upper - lower < 1e-4
    assert f"upper bound  {bounds['upper']!r}" in cli("solve", EXAMPLE, "--certify", "--quiet")[1]
    assert "certificate  rigorous" in cli("solve", CASES / "infeasible.dat-s", "--certify", "--quiet")[1]
