"""The conic model and its method, on planted problems over every mix of cones."""

import itertools
import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import Conic, InputError, cones
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import NewtonSystem
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.verify.point import verify_point
from tests.conic_support import (
    assert_conic_solved,
    assert_in_cones,
    infeasible_conic,
    interior,
    planted_conic,
    unbounded_conic,
)
from tests.support import assert_solved, planted, sdplib

KINDS = [
    cones.Zero(2),
    cones.Nonnegative(3),
    cones.SecondOrder(4),
    cones.RotatedSecondOrder(7),
    cones.PSD(3),
    cones.HermitianPSD(3),
    cones.Exponential(),
    cones.Power(0.3),
]
LIFTABLE = KINDS[:6]
seeds = st.integers(0, 10**6)
products = st.lists(st.sampled_from(KINDS[1:]), min_size=1, max_size=4).flatmap(
    lambda c: st.permutations([*c, KINDS[0]])
)


@pytest.mark.parametrize("count", range(1, 9))
def test_every_mix_of_cones(count):
    for seed, product in enumerate(itertools.combinations(KINDS, count)):
        data = planted_conic(seed, product, quadratic=seed % 2, as_variables=seed % 3 == 1 and count > 1)
        assert_conic_solved(data, hybridopt.solve(data.problem(), "conic"))


@pytest.mark.parametrize("method", ["conic", "blockdecomp"])
@given(seeds, st.integers(1, 12), st.integers(1, 5), st.booleans(), st.booleans())
def test_generalised_power_cones(method, seed, count, tail, quadratic, as_variables):
    alphas = np.random.default_rng(seed).dirichlet(np.full(count, 2.0), 2)
    product = [cones.GeneralisedPower(alphas[0], tail), *KINDS[:3], cones.GeneralisedPower(alphas[1], 1)]
    data = planted_conic(seed, product, quadratic, as_variables)
    assert_conic_solved(data, hybridopt.solve(problem := data.problem(), method))
    assert pickle.loads(pickle.dumps(problem)).cones == tuple(data.cones)
    assert hybridopt.solve(infeasible_conic(seed, product).problem()).status == "primal_infeasible"
    assert hybridopt.solve(unbounded_conic(seed, product).problem()).status == "dual_infeasible"


def test_a_long_power_cone_needs_no_dense_block():
    """The greatest weighted mean of shares that add up to 1 is that of the weights."""
    alphas = np.random.default_rng(0).dirichlet(np.full(n := 2000, 5.0))
    A = sp.vstack([sp.csr_array([np.r_[np.ones(n), 0]]), -sp.eye_array(n + 1)])
    product = [cones.Zero(1), cones.GeneralisedPower(alphas, 1)]
    result = hybridopt.solve(Conic(np.r_[np.zeros(n), -n], A, np.r_[1, np.zeros(n + 1)], product), "conic")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-n * np.prod(alphas**alphas)))
    assert result.details["factor_entries"] < 30 * n


@given(seeds, products, st.booleans(), st.booleans())
def test_planted_optimum_and_resuming_from_it(seed, product, quadratic, as_variables):
    data = planted_conic(seed, product, quadratic, as_variables)
    rough = hybridopt.solve(problem := data.problem(), "conic", tol=1e-4)
    assert_conic_solved(data, result := hybridopt.solve(problem, start=rough))
    np.testing.assert_allclose(result.s, data.b - data.A @ result.x, atol=1e-5)
    assert hybridopt.solve(problem, "conic", start=result).iterations == 0


def test_a_nearby_problems_answer_is_no_worse_a_start_than_none():
    data = planted_conic(0, KINDS)
    first = hybridopt.solve(data.problem(), "conic")
    assert hybridopt.solve(data.problem(), "conic", start=first).iterations == 0
    for change in (1e-9, 1e-5):
        nearby = data._replace(q=data.q * (1 + change * np.arange(len(data.q)))).problem()
        warm, cold = (hybridopt.solve(nearby, "conic", start=start) for start in (first, None))
        assert np.linalg.norm(warm.x - cold.x) <= 0.02 * np.linalg.norm(cold.x - first.x)


@given(seeds, products)
def test_certificates(seed, product):
    data = infeasible_conic(seed, product)
    result = hybridopt.solve(data.problem(), "conic")
    assert (result.status, result.objective) == ("primal_infeasible", np.inf)
    assert data.b @ result.y == pytest.approx(-1) and np.abs(data.A.T @ result.y).max() < 1e-9
    assert_in_cones(data.cones, result.y, True, 1e-9)
    data = unbounded_conic(seed, product)
    result = hybridopt.solve(data.problem(), "conic")
    assert (result.status, result.objective) == ("dual_infeasible", -np.inf)
    assert data.q @ result.x == pytest.approx(-1)
    assert_in_cones(data.cones, -data.A @ result.x, False, 1e-9)


@given(seeds, products, st.booleans())
def test_equalities_that_contradict_each_other(seed, product, quadratic):
    data, random = planted_conic(seed, product, quadratic), np.random.default_rng(seed)
    rows, constants = random.standard_normal((2, len(data.q))), random.standard_normal(2)
    A, b = np.vstack([data.A, rows, rows.sum(axis=0)]), np.r_[data.b, constants, constants.sum() + 1]
    result = hybridopt.solve(Conic(data.q, A, b, [*data.cones, cones.Zero(3)], P=data.P), "conic")
    assert result.status == "primal_infeasible"
    assert b @ result.y == pytest.approx(-1) and np.abs(A.T @ result.y).max() < 1e-9


@given(seeds, products, st.booleans())
def test_a_direction_that_only_the_costs_depend_on(seed, product, is_a_variable):
    data = planted_conic(seed, product)
    mix = np.random.default_rng(seed).standard_normal(len(data.q)) * (not is_a_variable)
    A, q = np.c_[data.A, data.A @ mix], np.r_[data.q, data.q @ mix + 1]
    result = hybridopt.solve(Conic(q, A, data.b, data.cones), "conic")
    assert result.status == "dual_infeasible" and q @ result.x == pytest.approx(-1)
    assert_in_cones(data.cones, -A @ result.x, False, 1e-9)


@pytest.mark.parametrize("kind", [cones.PSD, cones.HermitianPSD])
@pytest.mark.parametrize(("order", "density"), [(8, 0.5), (14, 0.01), (14, 0.08), (14, 1.0)])
def test_newton_system_matches_a_dense_solve(kind, order, density):
    """One cone holds a matrix variable, but for a few entries, and two hold inequalities in other variables."""
    random = np.random.default_rng(order)
    product = [
        cones.Zero(order * 4 - 10),
        kind(order),
        cones.SecondOrder(7),
        kind(order + 1),
        kind(order + 2),
        cones.Exponential(),
    ]
    owned, others = product[1].length - 1, product[3].length * 2 // 3

    def drawn(rows, columns):
        return random.standard_normal((rows, columns)) * (random.random((rows, columns)) < density) + np.eye(
            rows, columns
        )

    rows = [drawn(cone.length, owned + others) for cone in product]
    rows[1][:owned] = np.eye(owned, owned + others) * random.uniform(1, 2, owned + others)
    rows[1][:, owned:] = 0.0
    for k in (3, 4):
        rows[k] = np.hstack([np.zeros((product[k].length, owned)), drawn(product[k].length, others)])
    A = np.vstack(rows)
    problem = Conic(np.zeros(A.shape[1]), A, np.zeros(len(A)), product).conic
    sides = choose_sides(problem)
    assert sides.as_variable.tolist() == [False, True, False, False, False, False]
    system = NewtonSystem(problem, sides)
    s, z = (np.concatenate([interior(random, cone, dual) for cone in product]) for dual in (False, True))
    system.factor_at(s, z)
    r1, r2 = random.standard_normal(A.shape[1]), random.standard_normal(len(A))
    dx, ds, dz = system.solve(r1, r2, np.where(problem.cones.by_row(system.equations.scalings.is_swapped), z, s))
    np.testing.assert_allclose(A.T @ dz, r1, atol=1e-5)
    np.testing.assert_allclose(A @ dx + ds, r2, atol=1e-5)
    assert s @ dz + z @ ds == pytest.approx(-s @ z)


@pytest.mark.parametrize("method", ["ipm", "sdpcut", "inexact"])
@pytest.mark.parametrize("as_variables", [False, True])
@settings(max_examples=4)
@given(seeds, st.booleans())
def test_sdp_methods_get_a_lifting(method, as_variables, seed, quadratic):
    data = planted_conic(seed, [*LIFTABLE, cones.SecondOrder(60)], quadratic, as_variables)
    problem = data.problem()
    result = hybridopt.solve(problem, method, tol=1e-6, start=hybridopt.solve(problem, "conic", tol=1e-2))
    assert_conic_solved(data, result, tol=1e-5)
    assert result.history[-1].objective == pytest.approx(data.value, abs=1e-3)


def test_where_no_lifting_exists_the_message_names_the_method():
    with pytest.raises(
        InputError, match="ipm knows no exponential or power cone; use auto or blockdecomp or conic"
    ):
        hybridopt.solve(planted_conic(0, KINDS).problem(), "ipm")


@given(seeds)
def test_sdp_with_equalities(seed):
    data, E = planted(seed), np.random.default_rng(seed).standard_normal((2, 6))
    assert_solved(problem := data.problem(), hybridopt.solve(problem, "conic"), data.value)
    result = hybridopt.solve(
        hybridopt.SDP.from_lmi(data.c + E.T @ [1, -2], data.F0, data.F, E=E, f=E @ data.x), "conic"
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(data.value + E @ data.x @ [1, -2], abs=1e-5)


@pytest.mark.parametrize("name", ["arch0", "control2", "gpp100", "mcp124-1", "theta1", "truss7"])
def test_sdplib(data, name):
    problem, value = sdplib(data, name)
    assert_solved(problem, result := hybridopt.solve(problem, "conic"))
    assert result.objective == pytest.approx(float(value), rel=1e-5)


def test_redundant_rows_unused_variables_and_no_constraints():
    A = np.array([[1.0, 1, 0], [2, 2, 0], [0, 0, 0], [0, 0, 0], [-1, 0, 0], [0, -1, 0]])
    product = [cones.Zero(3), cones.Nonnegative(0), cones.Nonnegative(3)]
    result = hybridopt.solve(Conic([1, 2, 0], A, [1, 2, 0, 5, 0, 0], product))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert hybridopt.solve(Conic([1, 2, 1], A, [1, 2, 0, 5, 0, 0], product)).status == "dual_infeasible"
    for b in ([1, 3, 0, 5, 0, 0], [1, 2, 1, 5, 0, 0], [1, 2, 0, -5, 0, 0]):
        assert hybridopt.solve(Conic([1, 2, 0], A, b, product)).status == "primal_infeasible"
    free = hybridopt.solve(Conic([1, -2], np.zeros((0, 2)), [], [], P=np.diag([1, 2])))
    assert free.status == "optimal" and free.x == pytest.approx([-1, 1])
    assert hybridopt.solve(Conic([], np.zeros((3, 0)), [2, 1, 1], [cones.SecondOrder(3)])).status == "optimal"
    assert (
        hybridopt.solve(Conic([], np.zeros((3, 0)), [1, 1, 1], [cones.SecondOrder(3)])).status
        == "primal_infeasible"
    )


@pytest.mark.parametrize("part", ["x", "y"])
@pytest.mark.parametrize("damage", [1e-3, -1e-3, np.nan, np.inf, 1e200])
def test_damage_loses_the_verdict(part, damage):
    problem = planted_conic(0, KINDS, quadratic=True).problem()
    result = hybridopt.solve(problem)
    for index in range(len(getattr(result, part))):
        point = ConicPoint(result.x.copy(), result.y.copy())
        getattr(point, part)[index] += damage
        with np.errstate(all="ignore"):
            assert verify_point(problem.conic, point, 1e-7).status is None


@pytest.mark.parametrize("name", ["solution.json", "solution.npz"])
def test_solution_files(tmp_path, name):
    problem, path = planted_conic(0, KINDS).problem(), tmp_path / name
    hybridopt.solve(problem).write(path)
    assert hybridopt.solve(problem, start=path).iterations == 0
    with pytest.raises(InputError, match="x has 19 entries where"):
        hybridopt.solve(planted_conic(0, KINDS[:3]).problem(), start=path)
    (tmp_path / "new").write_text(json.dumps({"version": 2, "x": [], "y": []}))
    with pytest.raises(InputError, match="version 2"):
        hybridopt.solve(problem, start=tmp_path / "new")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": [1, np.nan]}, "q has an entry that is NaN"),
        ({"b": [1, 2, 3]}, "b has 3 entries, but the cones have 2 rows"),
        ({"b": [1, np.inf]}, "infinite"),
        ({"A": np.eye(3)}, r"A has shape \(3, 3\)"),
        ({"A": 1j * np.eye(2)}, "complex"),
        ({"cones": [cones.Exponential]}, r"write Exponential\(...\)"),
        ({"cones": {"l": 2}}, "must be a list of cones"),
        ({"P": np.eye(3)}, "P has shape"),
        ({"P": [[1, 1], [0, 1]]}, "P is not symmetric"),
        ({"P": [[1, 2], [2, 1]]}, "not convex"),
        ({"P": [[1e12, 0], [0, -1e-6]]}, "not convex"),
        ({"P": [[0, 1e-3], [1e-3, 1]]}, "not convex"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(InputError, match=cause):
        Conic(**{"q": [1, 1], "A": -np.eye(2), "b": [0, 0], "cones": [cones.Nonnegative(2)]} | change)


def test_callers_arrays_are_copied_and_a_problem_pickles():
    data = planted_conic(1, KINDS, quadratic=True)
    A, q = sp.csr_array(data.A), data.q.copy()
    problem = Conic(q, A, data.b, iter(data.cones), P=data.P)
    A.data[:] = q[:] = 0
    before = pickle.dumps(problem)
    assert_conic_solved(data, hybridopt.solve(problem, "conic"))
    assert pickle.dumps(problem) == before and pickle.loads(before).cones == tuple(KINDS)
