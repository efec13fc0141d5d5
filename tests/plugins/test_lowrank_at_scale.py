"""`lowrank` on identity blocks, on rows that no constraint touches, and by sweeps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import hybridopt
from asv_benchmarks.poses import pose_cost, pose_problem
from hybridopt import SDP
from hybridopt.conic.sdp.factored import products
from hybridopt.conic.sdp.structure.spheres import (
    find_frames,
    find_spheres,
    has_diagonal_interior,
    manifold_constraints,
)
from hybridopt.conic.verify.point import verify_point
from hybridopt.linalg import lanes
from hybridopt.linalg.ldl import LDL
from hybridopt.linalg.ldl.wide import solve_wide
from hybridopt.models import maxcut, random_maxcut, random_theta
from hybridopt_plugins.lowrank import sweeps
from hybridopt_plugins.lowrank.lagrangian import Lagrangian
from hybridopt_plugins.lowrank.model import Model
from tests.support import random_block

seeds = st.integers(0, 10**6)


def entry(order, i, j, value=1.0):
    matrix = np.zeros((order, order))
    matrix[i, j] = matrix[j, i] = value
    return matrix


def fixing(cost, pairs, diagonal):
    """Fix these entries off the diagonal at 0, and the first ones on it."""
    A = [entry(len(cost), i, i) for i in range(len(diagonal))] + [entry(len(cost), *pair) for pair in pairs]
    return SDP.from_standard(cost, A, np.r_[diagonal, np.zeros(len(pairs))])


def disguised(cost, poses, dimension, seed):
    random, size = np.random.default_rng(seed), cost.shape[0]
    units = 10 ** random.uniform(-1, 1, size) * np.where(np.arange(size) < poses * dimension, 1, 100)
    return pose_problem(cost, poses, dimension, units=units, order=random.permutation(size))


def test_only_whole_cliques_are_frames():
    # A triangle, a path, a pair that is stated twice, and a pair with a row of no fixed length.
    pairs = [(0, 4), (4, 7), (0, 7), (1, 2), (2, 3), (5, 6), (6, 5), (8, 9)]
    data = fixing(np.eye(11), pairs, np.ones(9)).data
    frames = find_frames(data, find_spheres(data))
    assert sorted(frames.constraints) == [9, 10, 11, 14]
    assert frames.leader.tolist() == [0, 1, 2, 3, 0, 5, 5, 0, 8, 9, 10]
    assert find_frames(data, find_spheres(data), widest=2).constraints.tolist() == [14]
    assert manifold_constraints(data) == 0
    assert manifold_constraints(fixing(np.eye(11), pairs[:-1], np.ones(9)).data) == 13


def test_a_plainly_feasible_diagonal():
    assert has_diagonal_interior(random_theta(8).data)
    assert has_diagonal_interior(fixing(np.eye(4), [(0, 1), (2, 3)], [1, 2]).data)
    for last, value in [(entry(2, 0, 1), 2.0), (np.ones((2, 2)), 0.0)]:  # both leave one singular matrix
        problem = SDP.from_standard(np.eye(2), [entry(2, 0, 0), entry(2, 1, 1), last], [1, 1, value])
        assert not has_diagonal_interior(problem.data)


@settings(max_examples=10)
@given(seeds, st.integers(1, 20))
def test_wide_solves(seed, width):
    random = np.random.default_rng(seed)
    half = random.standard_normal((150, 150)) * (random.random((150, 150)) < 0.02)
    matrix, rhs = half @ half.T + np.eye(150), lanes.padded(random.standard_normal((150, width)))
    upper = sparse.coo_array(np.triu(matrix))
    factor = LDL(150, upper.row, upper.col)
    assert factor.factor(upper.data)
    solve_wide(factor.arrays, rhs, solution := np.empty_like(rhs), lanes.empty(150, lanes.WIDTH))
    assert matrix @ solution == pytest.approx(rhs, abs=1e-10)


@settings(max_examples=10)
@given(seeds, st.sampled_from([2, 3]))
def test_derivatives_on_frames_with_untouched_rows(seed, dimension):
    random = np.random.default_rng(seed)
    problem = disguised(pose_cost(5, dimension, seed=seed), 5, dimension, seed)
    model = Model(problem.data)
    assert len(model.general) == 0
    point = Lagrangian(model, model.retract(random.standard_normal((model.order, 4))), 0 * problem.c, 1.0)
    F0, *F = (problem.matrix(k)[0] for k in range(len(problem.c) + 1))

    def value(at):
        R = at.snapshot()().factor
        assert [np.sum(Fi * (R @ R.T)) for Fi in F] == pytest.approx(problem.c, abs=1e-9)
        return -np.sum(F0 * (R @ R.T))

    found = point.snapshot()()
    gradient = model.row_scale[:, None] * (np.tensordot(found.x, F, 1) - F0) @ found.factor
    assert gradient == pytest.approx(point.gradient[:, :4], abs=1e-7)
    assert gradient[model.untouched] == pytest.approx(0, abs=1e-6)
    ahead, behind = (point.moved(point.factor + t * point.gradient) for t in (1e-6, -1e-6))
    assert (value(ahead) - value(behind)) / 2e-6 == pytest.approx(2 * point.gradient_norm**2, 1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "kind",
    [{}, {"translations": False}, {"noise": 1.0}, {"closures": 0.0, "seed": 1}, {"anchored": False}],
    ids=str,
)
def test_pose_graphs_agree_with_an_interior_point_method(dimension, kind):
    cost = pose_cost(16, dimension, **kind)
    reference = hybridopt.solve(
        pose_problem(pose_cost(16, dimension, **kind | {"anchored": True}), 16, dimension), "ipm"
    )
    for problem in (pose_problem(cost, 16, dimension), disguised(cost, 16, dimension, 0)):
        result = hybridopt.solve(problem, "lowrank")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(reference.objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("dimension", "noise", "seed"), [(2, 0.03, 0), (2, 0.1, 1), (3, 0.1, 2), (3, 0.2, 3)])
def test_larger_pose_graphs_take_few_products_and_have_the_rank_of_a_frame(dimension, noise, seed):
    cost = pose_cost(200, dimension, noise=noise, seed=seed)
    result = hybridopt.solve(pose_problem(cost, 200, dimension), "lowrank", tol=1e-6)
    assert (result.status, result.details["rank"]) == ("optimal", dimension)
    assert result.details["hessian_products"] < 150
    (R,) = result.factors
    frames = R[: 200 * dimension].reshape(200, dimension, dimension)
    assert frames @ frames.swapaxes(1, 2) - np.eye(dimension) == pytest.approx(0, abs=1e-12)
    assert np.sum(R * (cost @ R)) == pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"rank": 1}, {"max_rank": 2, "patience": 5}])
def test_frames_beside_other_constraints_and_an_indefinite_cost(options):
    cost = random_block(np.random.default_rng(0), 14)
    problem = fixing(cost, [(0, 1), (0, 2), (1, 2), (3, 4), (5, 6), (6, 7)], np.linspace(1, 3, 14))
    result = hybridopt.solve(problem, "lowrank", **options)
    if "max_rank" in options:
        assert (result.status, result.factors[0].shape) == ("inaccurate", (14, 2))
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(hybridopt.solve(problem, "ipm").objective, rel=1e-6)


def test_a_start_of_too_low_a_rank_for_the_frames():
    problem = pose_problem(pose_cost(10), 10)
    first = hybridopt.solve(problem, "lowrank", max_rank=1, max_iter=2)
    result = hybridopt.solve(problem, "lowrank", start=first)
    assert result.status == "optimal"
    assert hybridopt.solve(problem, "lowrank", start=result).iterations <= 1


@pytest.mark.parametrize("corner", [-1.0, 0.0])
def test_an_untouched_row_that_makes_it_unbounded(corner):
    problem = fixing(np.array([[1, 0, 1], [0, 1, 0], [1, 0, corner]]), [(0, 1)], [1, 1])
    assert hybridopt.solve(problem, "lowrank").status != "optimal"


@settings(max_examples=10)
@given(seeds)
def test_sweeps_never_lose(seed):
    random = np.random.default_rng(seed)
    model = Model(maxcut(random_block(random, 30, 0.2)).data)
    point = Lagrangian(model, model.retract(random.standard_normal((30, 5))), np.zeros(30), 1.0)
    sweeper, values = sweeps.Sweeps(model), [point.dual_objective()]
    for _ in range(20):
        values.append((point := sweeper.step(point, np.inf)).dual_objective())
    assert np.diff(values).min() > -1e-5
    assert values[-1] > values[0]


def test_sweeps_do_not_depend_on_the_threads(monkeypatch):
    problem = random_maxcut(500, seed=3)
    alone = hybridopt.solve(problem, "lowrank", threads=1, max_iter=3)
    monkeypatch.setattr(sweeps, "_SHARED_FROM", 1)
    assert np.array_equal(hybridopt.solve(problem, "lowrank", threads=2, max_iter=3).factors[0], alone.factors[0])


def test_a_bipartite_graph_is_cut_whole_by_one_column():
    result = hybridopt.solve(maxcut(np.eye(40, k=1) + np.eye(40, k=-1)), "lowrank")
    assert (result.objective, result.factors[0].shape) == (pytest.approx(39), (40, 1))


@pytest.mark.parametrize("unit", [1e-2, 1.0, 1e2])
def test_a_poor_factor_is_refused_whatever_unit_the_translations_have(unit):
    """The translations are stretched, and x is moved to close the gap. Only the slack's tiny miss shows it."""
    cost = pose_cost(150, 2, seed=1)
    problem = pose_problem(cost, 150, 2, units=np.where(np.arange(cost.shape[0]) < 300, 1.0, unit))
    data, best = problem.data, hybridopt.solve(problem, "lowrank", tol=1e-8).verdict.point
    factor = best.factor * np.where(np.arange(cost.shape[0]) < 300, 1.0, 1.003)[:, None]
    loss = products(data, replace(best, factor=factor))[0] - data.c @ best.x
    assert abs(loss) > 5e-4 * abs(data.c @ best.x)
    poor = replace(best, x=best.x + loss * data.c / (data.c @ data.c), factor=factor)
    assert verify_point(data, best, 1e-6).status == "optimal"
    assert verify_point(data, poor, 1e-6).status is None
