"""`lowrank`, `hybrid` and `blockdecomp`."""

import tracemalloc

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, models
from hybridopt.models import lovasz_theta, maxcut, random_maxcut, random_sdp
from hybridopt_plugins.blockdecomp.extragradient import longest_stretch
from hybridopt_plugins.hybrid import finish as hybrid
from hybridopt_plugins.hybrid import sqp
from hybridopt_plugins.lowrank import trust
from hybridopt_plugins.lowrank.lagrangian import Lagrangian
from hybridopt_plugins.lowrank.model import Model
from tests.support import CASES, EXAMPLE, EXAMPLE_OPTIMUM, assert_solved, planted, random_block, sdplib, whole

METHODS = ["lowrank", "hybrid", "blockdecomp"]
seeds = st.integers(0, 10**6)


def cycle(nodes):
    return np.roll(np.eye(nodes), 1, axis=0) + np.roll(np.eye(nodes), -1, axis=0)


@numba.njit
def hessian_product(hessian, rows, direction, image):
    return trust._apply(hessian, rows, direction, image)


def worst(result):
    return max(map(abs, result.errors))


def mixed(seed, order=9):
    """Weighted spheres, rows on none, dense matrices of rank one, a vanishing constraint and general ones."""
    random = np.random.default_rng(seed)
    a, b, weights = random.standard_normal(order), random.standard_normal(order), random.random(order) + 0.5
    index = np.arange(order)
    F = [np.diag(weights * (index < 3)), np.diag(-weights * (index == 3)), np.outer(a, a), -np.outer(b, b)]
    F += [random_block(random, order, 0.4) + 0.1 for _ in range(2)]
    return SDP.from_lmi([2.0, -0.5, 0.0, -1.0, 0.3, 0.0], random_block(random, order), F)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_planted_blocks(method, seed):
    plant = planted(seed)
    assert_solved(plant.problem(), hybridopt.solve(plant.problem(), method), plant.value)


@pytest.mark.parametrize("method", METHODS)
def test_closed_forms(method):
    cosine = np.cos(np.pi / 9)
    known = [(maxcut(cycle(9)), 4.5 * (1 + cosine)), (lovasz_theta(cycle(9)), 9 * cosine / (1 + cosine))]
    for problem, value in [*known, (hybridopt.read(EXAMPLE), EXAMPLE_OPTIMUM)]:
        assert_solved(problem, hybridopt.solve(problem, method), value)


@pytest.mark.parametrize("method", METHODS)
def test_equalities_and_unused_variables(method):
    plant = planted(4)
    E = np.random.default_rng(0).standard_normal((2, 6))
    problem = SDP.from_lmi([*plant.c, 0], plant.F0, [*plant.F, None], E=np.c_[E, [0, 0]], f=E @ plant.x)
    result = hybridopt.solve(problem, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(plant.value, abs=1e-5))
    products = [np.sum(whole(Fi) * whole(result.Y)) for Fi in plant.F]
    assert products + E.T @ result.w == pytest.approx(plant.c, abs=1e-5)
    assert hybridopt.solve(problem, method, start=result).iterations < result.iterations


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "status"), [("infeasible", "primal_infeasible"), ("unbounded", "dual_infeasible")]
)
def test_certificates(method, name, status):
    assert hybridopt.solve(hybridopt.read(CASES / f"{name}.dat-s"), method).status == status


@pytest.mark.parametrize("method", METHODS)
def test_iteration_limit(method):
    result = hybridopt.solve(random_maxcut(40), method, max_iter=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)


@settings(max_examples=10)
@given(seeds)
def test_lagrangian_derivatives(seed):
    random, problem = np.random.default_rng(seed), mixed(seed)
    model = Model(problem.data)
    assert (model.spheres.tolist(), model.vanishing.tolist(), model.extended) == ([0, 1], [2], 11)
    point = Lagrangian(model, model.retract(random.standard_normal((9, 3))), random.standard_normal(6), 0.7)

    def value(at):
        R = at.snapshot()().factor
        products = np.array([np.sum(problem.matrix(k)[0] * (R @ R.T)) for k in range(7)])
        residual = (products[1:] - problem.c) / model.norms
        assert residual[:2] == pytest.approx(0, abs=1e-12)
        assert at.dual_objective() == pytest.approx(products[0])
        return -products[0] + point.x[2:] @ residual[2:] + 0.35 * residual[3:] @ residual[3:]

    direction = model.extend(random.standard_normal((9, 3)))
    normal = model.along_spheres(direction, point.factor) * model.curvature
    direction[:9] -= normal[model.group, None] * point.factor[:9]
    ahead, behind = (point.moved(point.factor + t * direction) for t in (1e-4, -1e-4))
    pieces = model.pieces.starts, model.pieces.row, model.pieces.shape, model.pieces.scale
    hessian = trust._Hessian(point.slack, model.links, point.gradients, *pieces, point.penalty)
    curvature = hessian_product(hessian, 9, direction, np.empty_like(direction))
    assert (value(ahead) - value(behind)) / 2e-4 == pytest.approx(2 * np.vdot(point.gradient, direction), 1e-4)
    assert (value(ahead) + value(behind) - 2 * value(point)) / 1e-8 == pytest.approx(2 * curvature, 1e-3)
    assert point.change_to(ahead) == pytest.approx(value(ahead) - value(point), 1e-6)


def test_the_rank_grows_and_can_be_capped():
    problem = random_maxcut(80, seed=2)
    result = hybridopt.solve(problem, "lowrank", rank=1)
    assert_solved(problem, result)
    (factor,) = result.factors
    assert 1 < factor.shape[1] < 16
    assert factor @ factor.T == pytest.approx(result.Y[0])
    capped = hybridopt.solve(problem, "lowrank", max_rank=2, patience=10)
    assert (capped.status, capped.factors[0].shape) == ("inaccurate", (80, 2))
    assert capped.errors[3] > 1e-4
    assert capped.iterations < 60


def test_bisection_which_has_no_interior():
    laplacian = 2 * np.eye(20) - cycle(20)
    problem = SDP.from_lmi(np.r_[0, np.ones(20)], -laplacian, [np.ones((20, 20)), *map(np.diag, np.eye(20))])
    assert_solved(problem, hybridopt.solve(problem, "lowrank"), -40 * (1 - np.cos(np.pi / 10)))


def test_a_linear_programme_leaves_its_saddle():
    plant = planted(3, (-6,), 3)
    assert_solved(plant.problem(), hybridopt.solve(plant.problem(), "lowrank"), plant.value)


def test_lowrank_allocates_nothing_square():
    hybridopt.solve(random_maxcut(50), "lowrank")
    problem = random_maxcut(12_000, 1.5)
    tracemalloc.start()
    try:
        result = hybridopt.solve(problem, "lowrank", tol=1e-4, rank=8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.status == "optimal"
    assert peak < 12_000**2 / 4  # bytes


@pytest.mark.parametrize("options", [{}, {"first": "blockdecomp"}, {"shift": "printed"}])
@pytest.mark.parametrize("problem", [random_sdp(40, 6), planted(1).problem(), random_maxcut(30)], ids=str)
def test_twelve_digits(problem, options):
    result = hybridopt.solve(problem, "hybrid", tol=1e-12, **options)
    assert_solved(problem, result, tol=1e-12)
    assert result.history[-1].phase == "sqp"


def test_hybrid_polishes_a_solution_file(tmp_path):
    problem = random_sdp(20, 8)
    hybridopt.solve(problem, "ipm", tol=1e-6).write(tmp_path / "sol")
    result = hybridopt.solve(problem, "hybrid", tol=1e-12, start=tmp_path / "sol")
    assert_solved(problem, result, tol=1e-12)
    assert {line.phase for line in result.history} == {"sqp"}


def test_the_first_phase_goes_on_when_sqp_fails(monkeypatch):
    monkeypatch.setattr(hybrid, "detect_rank", lambda layout, *_: (np.ones((layout.order, 1)), np.inf))
    problem = random_maxcut(30)
    result = hybridopt.solve(problem, "hybrid")
    assert result.details["sqp_attempts"] > 0
    assert result.errors == hybridopt.solve(problem, "ipm").errors


@pytest.mark.parametrize("by_columns", [True, False])
def test_the_subproblem_solves_the_full_kkt_system(monkeypatch, by_columns):
    monkeypatch.setattr(sqp, "columns_pay", lambda *_: by_columns)
    random, problem = np.random.default_rng(0), random_sdp(7, 4, blocks=2)
    R, x = random.standard_normal((7, 2)), random.standard_normal(4)
    at = sqp.Iterate(sqp.Workspace(problem.data), R, x)
    F0, *F = (whole(problem.matrix(k)) for k in range(5))
    S, h = np.tensordot(x, F, 1) - F0, np.array([np.sum(Fi * (R @ R.T)) for Fi in F]) - problem.c
    error = np.abs(h).sum() / (1 + np.linalg.norm(problem.c)) + abs(problem.c @ x - np.sum(F0 * (R @ R.T)))
    shift = sqp.hessian_shift(at, printed=True)
    assert shift == pytest.approx(max(0, -np.linalg.eigvalsh(S)[0]) + error)
    N, M = np.array([(Fi @ R).ravel() for Fi in F]), np.kron(S + shift * np.eye(7), np.eye(2))
    expected = np.linalg.solve(np.block([[M, N.T], [2 * N, np.zeros((4, 4))]]), -np.r_[(S @ R).ravel(), h])
    step, change = sqp.Subproblem(at, shift).solve(at.gradient, at.residual)
    assert np.r_[step.ravel(), change] == pytest.approx(expected)


@given(seeds)
def test_the_adaptive_step_is_the_largest_allowed(seed):
    random = np.random.default_rng(seed)
    moved, old, change = random.random() + 0.01, random.standard_normal(3), random.standard_normal(3)
    new = old + change / np.linalg.norm(change) * 0.9 * np.sqrt(moved) * random.random()
    s = longest_stretch(moved, old @ old, old @ new, new @ new, 0.9)
    assert s >= 1
    assert (s - 1) ** 2 * moved + np.sum((s * new - old) ** 2) == pytest.approx(0.81 * (moved + old @ old))


@pytest.mark.parametrize("options", [{"norm": "plain"}, {"adaptive": False}, {"dynamic": False, "theta": 1e2}])
def test_each_part_of_blockdecomp_saves_iterations(options):
    problem = models.random_theta(20)
    default, without = (hybridopt.solve(problem, "blockdecomp", tol=1e-4, **chosen) for chosen in ({}, options))
    assert default.status == "optimal"
    assert default.iterations < without.iterations
    assert worst(without) < 1e-2


@pytest.mark.parametrize(
    ("method", "name", "tol"),
    [
        ("lowrank", "gpp124-1", 1e-7),
        ("lowrank", "qpG11", 1e-7),
        ("lowrank", "thetaG11", 1e-7),
        ("hybrid", "truss5", 1e-11),
        ("hybrid", "arch4", 1e-11),
        ("blockdecomp", "theta1", 1e-6),
    ],
)
def test_public_problems(data, method, name, tol):
    problem, value = sdplib(data, name)
    result = hybridopt.solve(problem, method, tol=tol)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(value), rel=1e-5))
