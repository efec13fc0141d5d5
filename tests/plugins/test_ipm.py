from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, models
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.linalg import double_double as wide
from hybridopt_plugins.ipm.direct import DirectSolver
from hybridopt_plugins.ipm.iterate import Residuals
from hybridopt_plugins.ipm.newton import newton_direction
from hybridopt_plugins.ipm.start import first_iterate
from tests.support import assert_solved, planted, sdplib, whole

THESIS = {"switch": "thesis", "predictor_tol": 1e-4, "corrector_tol": 1e-8, "preconditioner": "none"}


def matrix_completion(size, rank, samples):
    """Return the nuclear-norm problem of a low-rank matrix, whose value is twice that norm if it is recovered."""
    random = np.random.default_rng(0)
    matrix = random.standard_normal((size, rank)) @ random.standard_normal((rank, size))
    row, col = np.divmod(random.choice(size * size, samples, replace=False), size)
    shape = (2 * size, 2 * size)
    A = [sp.coo_array(([0.5, 0.5], ([i, size + j], [size + j, i])), shape) for i, j in zip(row, col, strict=True)]
    return SDP.from_standard(sp.eye(2 * size), A, matrix[row, col]), 2 * np.linalg.norm(matrix, "nuc")


def test_direction_solves_the_hkm_equations():
    case = planted(0)
    problem = case.problem()
    operator, layout = Operator(problem.data), problem.data.layout
    schur = DirectSolver(problem.data, operator, SchurAssembler.of(problem.data))
    point = first_iterate(problem.data, operator, None)
    for _ in range(2):  # the second point is no multiple of the identity
        residuals = Residuals(point, problem.data.units)
        schur.update(point, residuals)
        direction = newton_direction(schur, point, residuals, 0.3 * point.mu)
        S, dS = (whole(layout.split(operator.unpack(packed))) for packed in (point.slack, direction.slack))
        Y, dY = (whole(layout.split(full)) for full in (point.dual, direction.dual))
        x, F = point.x + direction.x, np.array([whole(Fi) for Fi in case.F])
        np.testing.assert_allclose(S + dS, np.tensordot(x, F, 1) - whole(case.F0), atol=1e-8)
        np.testing.assert_allclose(np.tensordot(F, Y + dY), case.c, atol=1e-8)
        mixed = Y @ dS @ np.linalg.inv(S)
        np.testing.assert_allclose(Y + dY + (mixed + mixed.T) / 2, 0.3 * point.mu * np.linalg.inv(S), atol=1e-8)
        point, _ = point.advance(direction, *point.step_lengths(direction, 0.5, 0.01))


@given(st.integers(0, 10**6), st.sampled_from([{}, {"sigma": 0.1}, {"correctors": 3}]))
def test_planted_optimum(seed, options):
    case = planted(seed)
    problem = case.problem()
    assert_solved(problem, hybridopt.solve(problem, "ipm", **options), case.value)


def test_fixed_sigma_sets_the_rate():
    result = hybridopt.solve(planted(1).problem(), "ipm", sigma=0.5)
    gaps = [line.objective - line.dual_objective for line in result.history[-3:]]
    assert gaps[2] / gaps[1] == pytest.approx(0.5, rel=0.01)


def chain(count):
    """Return `min sum(x)` with `x_i x_(i+1) >= 1` round a ring, whose value is `count`."""
    ring, each = np.arange(count), np.ones(count, dtype=int)
    parts = [(0 * each, ring, 0, 1, -1.0), (ring + 1, ring, 0, 0, 1.0), (np.roll(ring, 1) + 1, ring, 1, 1, 1.0)]
    entries = Entries.joined([Entries.of(*np.broadcast_arrays(*part)) for part in parts])
    return SDP.of(SDPData.of(np.ones(count), Layout.of([2] * count), entries.tidied()))


@pytest.mark.parametrize("method", ["auto", "ipm", "inexact"])
def test_sparse_schur_matrix_needs_no_dense_one(monkeypatch, method):
    monkeypatch.setenv("HYBRIDOPT_MEMORY_GB", "0.05")
    result = hybridopt.solve(chain(5001), method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(5001, rel=1e-6)


def test_theta_of_the_pentagon_is_the_root_of_five():
    cycle = np.roll(np.eye(5), 1, axis=0)
    problem = models.lovasz_theta(cycle + cycle.T)
    assert_solved(problem, hybridopt.solve(problem, "ipm"), 5**0.5)


@pytest.mark.parametrize("method", ["ipm", "sdpcut"])
@pytest.mark.parametrize("name", ["arch0", "control2", "gpp100", "mcp124-1", "qap5", "theta1", "truss7"])
def test_sdplib(data, method, name):
    problem, value = sdplib(data, name)
    result = hybridopt.solve(problem, method)
    assert_solved(problem, result)
    assert result.objective == pytest.approx(float(value), rel=1e-5)


def test_double_double_solves_what_double_cannot(data):
    problem, value = sdplib(data, "hinf7")
    assert hybridopt.solve(problem, "ipm", extended=False).status == "inaccurate"
    result = hybridopt.solve(problem, "ipm")
    assert result.status == "optimal"
    assert result.history[-1].phase == "double-double"
    assert result.objective == pytest.approx(float(value), rel=1e-2)


def test_double_double_solves_a_hilbert_system():
    # Its condition number is 1e19; the multiple makes the entries exact.
    size, multiple = 14, 80313433200
    matrix = multiple / (np.arange(size) + np.arange(size)[:, None] + 1)
    factor = wide.inverse_factor(np.array([size]), matrix.ravel() + 0j)
    np.testing.assert_allclose(wide.solve(factor, matrix.sum(axis=1) + 0j).real, 1.0, rtol=1e-10)
    assert len(wide.inverse_factor(np.array([2]), np.array([1, 2, 2, 1]) + 0j)) == 0


@given(st.integers(0, 10**6))
def test_double_double_product_matches_fractions(seed):
    left, right = np.random.default_rng(seed).standard_normal((2, 3, 3))
    product = wide.multiply(np.array([3]), left.ravel() + 0j, right.ravel() + 0j)
    exact = np.vectorize(Fraction)
    miss = exact(product.real) + exact(product.imag) - (exact(left).T @ exact(right)).ravel()
    assert np.abs(miss).max() < 1e-30


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("preconditioner", ["none", "diagonal", "auto"])
def test_cg_alone_finds_a_planted_optimum(scheme, preconditioner):
    case = planted(2)
    problem = case.problem()
    result = hybridopt.solve(problem, "inexact", scheme=scheme, switch="never", preconditioner=preconditioner)
    assert_solved(problem, result, case.value)
    assert result.details["switched_at"] is None
    logged = sum(line.values["cg_predictor"] + line.values["cg_corrector"] for line in result.history)
    assert logged == result.details["cg_steps"] > 0


@pytest.mark.parametrize("problem", [models.random_sdp(20, 30), models.random_theta(40, 8.0)])
def test_only_scheme_2_keeps_feasibility(problem):
    loose = {"switch": "never", "predictor_tol": 1e-2, "corrector_tol": 1e-3, "preconditioner": "none"}
    runs = [hybridopt.solve(problem, "inexact", scheme=scheme, max_iter=8, **loose) for scheme in (1, 2)]
    first, second = (run.history[-1].values["dual_error"] for run in runs)
    assert second < 1e-11 < 1e-6 < first


def test_thesis_rule_switches_midway():
    problem = models.random_sdp(40, 120, blocks=2)
    result = hybridopt.solve(problem, "inexact", **THESIS)
    assert_solved(problem, result)
    assert 1 < result.details["switched_at"] < result.iterations
    assert any("switched to direct" in note for note in result.notes)


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("name", ["mcp100", "theta1", "truss2", "truss5"])
def test_thesis_settings_on_sdplib(data, name, scheme):
    problem, value = sdplib(data, name)
    assert_solved(problem, hybridopt.solve(problem, "inexact", scheme=scheme, **THESIS), float(value))


def test_low_rank_preconditioner_saves_steps():
    problem, value = matrix_completion(30, 1, 500)
    runs = [hybridopt.solve(problem, "inexact", switch="never", preconditioner=p) for p in ("lowrank", "diagonal")]
    assert runs[0].status == "optimal"
    assert runs[0].objective == pytest.approx(value, rel=1e-6)
    assert 2 * runs[0].details["cg_steps"] < runs[1].details["cg_steps"]


def test_default_rule_passes_through_single_precision_and_repeats():
    problem = models.random_theta(120, 25.0)
    first, second = (hybridopt.solve(problem, "inexact") for _ in range(2))
    assert first.status == "optimal"
    assert first.details["single_precision_at"] > 0
    assert first.details == second.details
    assert np.array_equal(first.x, second.x)


def test_schur_matrix_that_does_not_fit_is_never_formed(monkeypatch):
    problem, value = matrix_completion(40, 1, 1200)
    monkeypatch.setenv("HYBRIDOPT_MEMORY_GB", "0.005")
    monkeypatch.delattr(SchurAssembler, "assemble")
    with pytest.raises(hybridopt.InputError, match="inexact"):
        hybridopt.solve(problem, "ipm")
    result = hybridopt.solve(problem, "inexact")
    assert (result.status, result.details["switched_at"]) == ("optimal", None)
    assert result.objective == pytest.approx(value, rel=1e-6)
    result = hybridopt.solve(problem, "inexact", tol=1e-16)
    assert any("does not fit in memory" in note for note in result.notes)
