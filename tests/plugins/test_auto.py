from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import hybridopt
from hybridopt import SDP, Conic, cones, models
from hybridopt.conic.transforms.to_conic import conic_data
from hybridopt.conic.verify.point import verify_point
from hybridopt.engine import registry
from hybridopt.solver import NumericalError, Point
from hybridopt_plugins.auto import attempts
from hybridopt_plugins.auto.rules import choices
from hybridopt_plugins.auto.survey import Survey
from tests.conic_support import planted_conic
from tests.support import assert_solved, planted


def choose(problem):
    return choices(Survey(problem))


@pytest.mark.parametrize(
    ("build", "methods"),
    [
        (lambda: models.random_maxcut(20), ["ipm"]),
        (lambda: models.random_maxcut(150), ["lowrank", "ipm"]),
        (lambda: models.random_maxcut(900, 2.0), ["lowrank", "sdpcut", "ipm"]),
        (lambda: models.random_theta(100, 4.0), ["ipm"]),
        (lambda: models.random_theta(100, 40.0), ["blockdecomp", "inexact"]),
        (lambda: models.random_theta(500, 4.0), ["ipm"]),
        (lambda: models.random_theta(400, 40.0), ["blockdecomp", "lowrank", "inexact"]),
        (lambda: models.random_sdp(80, 5), ["ipm"]),
    ],
)
def test_choice_follows_the_structure(build, methods):
    assert [choice.method for choice in choose(build())] == methods


def as_conic(problem):
    return Conic.of(conic_data(problem.data))


def entrywise_bounded(order):
    """The least `C.X` with a bound on every entry, whose Schur matrix is huge on either side."""
    cone, random = cones.PSD(order), np.random.default_rng(0)
    A, b = (
        sparse.vstack([sparse.eye_array(cone.length), -sparse.eye_array(cone.length)]),
        np.zeros(2 * cone.length),
    )
    return Conic(random.standard_normal(cone.length), A, b + 1, [cones.Nonnegative(cone.length), cone])


@pytest.mark.parametrize(
    ("build", "methods"),
    [
        (lambda: planted_conic(0, [cones.PSD(3), cones.Zero(1)]).problem(), ["conic"]),
        (lambda: planted_conic(0, [cones.Nonnegative(200), cones.SecondOrder(50)]).problem(), ["conic"]),
        (lambda: planted_conic(0, [cones.PSD(12), cones.Exponential()]).problem(), ["conic"]),
        (lambda: planted_conic(0, [cones.HermitianPSD(10)]).problem(), ["conic"]),
        (lambda: as_conic(models.random_sdp(30, 5)), ["conic"]),
        (lambda: as_conic(models.random_sdp(80, 5)), ["ipm", "conic"]),
        (lambda: as_conic(models.random_maxcut(150, 60.0)), ["lowrank", "ipm", "conic"]),
        (lambda: as_conic(models.random_maxcut(900, 1.5)), ["conic"]),
        (lambda: entrywise_bounded(60), ["blockdecomp", "inexact", "conic"]),
    ],
)
def test_choice_for_a_conic_problem(build, methods):
    assert [choice.method for choice in choose(build())] == methods


def test_choice_follows_the_memory(monkeypatch):
    many_variables, large_block = models.random_theta(70, 30.0), models.random_theta(300, 2.0)
    monkeypatch.setenv("HYBRIDOPT_MEMORY_GB", "0.005")
    assert [choice.method for choice in choose(many_variables)] == ["inexact", "lowrank"]
    assert next(choose(large_block)).method == "lowrank"


def test_says_why_and_names_the_method_that_solved():
    problem = models.random_maxcut(80)
    result = hybridopt.solve(problem)
    assert_solved(problem, result, hybridopt.solve(problem, "ipm").objective)
    assert result.method == "lowrank"
    assert result.notes[0].startswith("auto: lowrank, because")


@pytest.mark.parametrize(
    ("broken", "problem", "rescuer"),
    [("lowrank", models.random_maxcut(80), "ipm"), ("ipm", planted(0).problem(), "conic")],
)
def test_falls_back_when_a_method_fails(monkeypatch, broken, problem, rescuer):
    def fail(*_):
        raise NumericalError("broken on purpose")

    monkeypatch.setattr(type(registry.find(broken)), "solve", fail)
    result = hybridopt.solve(problem)
    assert_solved(problem, result)
    assert result.method == rescuer
    assert f"{broken} failed: broken on purpose" in result.notes


def test_hands_on_the_best_point(monkeypatch):
    problem = planted(1).problem()
    rough = hybridopt.solve(problem, "ipm", tol=1e-5)

    def stop_early(self, working, options, monitor, start):
        return monitor.frame.enter(rough)

    monkeypatch.setattr(type(registry.find("ipm")), "solve", stop_early)
    result = hybridopt.solve(problem)
    assert_solved(problem, result)
    assert result.history[0].objective == pytest.approx(rough.objective)


def test_rounding_cannot_hide_an_error_from_the_verifier():
    # In doubles 1e17 + 3 - 1e17 - 1 is not 2, so the slack as computed is not the slack of this x.
    F = [np.array([1.0]), np.array([3.0]), np.array([-1.0])]
    problem = SDP.from_lmi([0.0, 0.0, 0.0], np.array([1.0]), F)
    verdict = verify_point(problem.data, Point(np.array([1e17, 1.0, 1e17]), np.zeros(1)), 1e-7)
    assert verdict.status is None
    assert verdict.errors[2] == abs(2 - Fraction(verdict.point.slack[0])) / 2 > 0


def band(n, count):
    """An LMI with `count` variables, each of which has the whole band."""
    random, cone = np.random.default_rng(0), cones.PSD(n)
    row, col, _ = cone.product.entries()
    A = sparse.diags_array(1.0 * (row - col <= 3)).tocsc()[:, row - col <= 3]
    A = A @ sparse.csr_array(random.standard_normal((A.shape[1], count)))
    return Conic(-(A.T @ (1.0 * (row == col))), A, 1.0 * (row == col), [cone])


def test_a_banded_inequality_with_many_variables_is_split():
    assert [choice.method for choice in choose(band(300, 60))] == ["conic"]


@pytest.mark.parametrize(
    ("error", "least", "most"),
    [
        (lambda steps: 0.1, 0.05, 0.1),
        (lambda steps: 5e-6, 0.4, 0.6),
        (lambda steps: 10 ** (-steps / 1000), 0.7, 0.71),  # it would reach the tolerance there
        (lambda steps: 10 ** (-steps / 5000), 0.05, 0.1),
    ],
)
def test_a_first_order_try_ends_by_what_it_has_achieved(error, least, most):
    run, budget = SimpleNamespace(iterations=0), 10_000
    survey = SimpleNamespace(first_order_steps=budget, presolved_first_order_steps=budget, is_conic=True)
    is_too_slow = attempts._while_fast_enough(SimpleNamespace(run=run, tol=1e-7), survey)
    while error(run.iterations) > 1e-7 and not is_too_slow(None, error(run.iterations)):
        run.iterations += 10
    assert least <= run.iterations / budget <= most
