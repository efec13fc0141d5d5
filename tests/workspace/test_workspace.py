"""A workspace's answers are those of `solve`, whichever way they come."""

import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import Conic, InputError, Workspace, cones
from hybridopt.engine import pipeline
from hybridopt.workspace import many
from tests.conic_support import assert_conic_solved, complementary, planted_conic
from tests.plugins.test_conic import KINDS

EVERY = [*KINDS, cones.GeneralisedPower([0.2, 0.3, 0.5], 2), cones.SecondOrder(8)]


def replanted(data, seed):
    """Return other data around a known optimum, with nonzeros in the same places or fewer."""
    random = np.random.default_rng(seed)
    A = data.A * random.uniform(0.5, 2, data.A.shape) * ((random.random(data.A.shape) < 0.95) | (data.A == -1))
    s, y = map(np.concatenate, zip(*(complementary(random, cone) for cone in data.cones), strict=True))
    x, scales = random.standard_normal(len(data.q)), random.uniform(0.5, 2, len(data.q))
    P = None if data.P is None else data.P * np.outer(scales, scales)
    pull = 0 * x if P is None else P @ x
    q = -pull - A.T @ y
    return data._replace(q=q, A=A, b=A @ x + s, P=P, value=x @ pull / 2 + q @ x)


def interval():
    """The least of `q x` for `-b[0] <= x <= b[1]`."""
    return Conic([1.0], [[-1.0], [1.0]], [1.0, 1.0], [cones.Nonnegative(2)])


@pytest.fixture
def only_the_shortcut(monkeypatch):
    monkeypatch.setattr(pipeline, "execute", lambda *_: pytest.fail("it was solved in the usual way"))


@given(
    st.integers(0, 10**6), st.lists(st.sampled_from(EVERY), min_size=2, max_size=4), st.booleans(), st.booleans()
)
def test_new_values_on_the_same_pattern(seed, product, quadratic, as_variables):
    data = planted_conic(seed, [*product, cones.Nonnegative(2)], quadratic, as_variables)
    workspace, new = Workspace(data.problem()), replanted(data, seed + 1)
    assert_conic_solved(new, result := workspace.solve(q=new.q, b=new.b, A=sp.coo_array(new.A), P=new.P))
    assert hybridopt.verify(new.problem(), result).errors == pytest.approx(result.errors, abs=1e-15)
    assert_conic_solved(data, workspace.solve())


@pytest.mark.parametrize("as_variables", [False, True])
def test_every_cone_takes_the_shortcut(only_the_shortcut, as_variables):
    data = planted_conic(0, EVERY, quadratic=not as_variables, as_variables=as_variables)
    workspace, others = Workspace(data.problem()), [replanted(data, seed) for seed in range(1, 6)]
    given = {name: [getattr(new, name) for new in others] for name in "qbAP" if getattr(data, name) is not None}
    results = workspace.solve_many(**given)
    for k, new in enumerate(others):
        assert_conic_solved(new, result := workspace.solve(q=new.q, b=new.b, A=new.A, P=new.P))
        assert len(result.history) == result.iterations + 1 == results.iterations[k] + 1
        assert result.history[-1].objective == pytest.approx(new.value, abs=1e-4)
        assert (results.status[k], results.objective[k]) == ("optimal", result.objective)
        np.testing.assert_array_equal(np.r_[results.x[k], results.y[k]], np.r_[result.x, result.y])


def test_certificates_take_the_shortcut(only_the_shortcut):
    workspace = Workspace(interval())
    assert workspace.solve(b=[-2, 1]).status == "primal_infeasible"
    assert workspace.solve(A=[1, 1]).status == "dual_infeasible"


def test_settings_hold_for_every_solve():
    data, seen = planted_conic(0, KINDS[:5]), []
    assert Workspace(data.problem(), max_iter=2).solve().status == "iteration_limit"
    assert Workspace(data.problem(), "ipm").solve().method == "ipm"
    assert Workspace(data.problem(), "ipm").solve_many(q=[data.q] * 2).status.tolist() == ["optimal"] * 2
    assert Workspace(data.problem(), callback=seen.append).solve().iterations == len(seen) - 1
    assert max(map(abs, Workspace(data.problem(), "conic", tol=1e-10, correctors=1).solve().errors)) <= 1e-10
    with pytest.raises(InputError, match="colour"):
        Workspace(data.problem(), colour=1)
    with pytest.raises(InputError, match="needs a Conic"):
        Workspace(hybridopt.models.random_sdp(3, 2))


def test_the_sense_and_the_constant_of_a_file_are_kept():
    workspace = Workspace(Conic.of(interval().conic, -1.0, 7.0))
    assert workspace.solve(q=[2]).objective == pytest.approx(9)
    np.testing.assert_allclose(workspace.solve_many(q=[[2], [3]]).objective, [9, 10], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"q": [np.nan, 1]}, "q has an entry that is NaN"),
        ({"b": [1, 2, 3]}, "b has 3 entries where 2"),
        ({"A": [[1, 1], [0, 1]]}, r"another pattern: \[0, 1\]"),
        ({"A": np.eye(3)}, "A has shape"),
        ({"A": [1, 2, 3]}, "nonzeros has 3 entries where 2"),
        ({"A": [[1], [1, 2]]}, "not a rectangular"),
        ({"P": np.ones((2, 2))}, "P has another pattern"),
        ({"P": -np.eye(2)}, "not convex"),
    ],
)
def test_bad_values_leave_it_usable(change, cause):
    workspace = Workspace(Conic([-1, 1], -np.eye(2), [0, 0], [cones.Nonnegative(2)], P=np.eye(2)))
    with pytest.raises(InputError, match=cause):
        workspace.solve(**change)
    assert workspace.solve().objective == pytest.approx(-0.5)


def test_one_bad_problem_spoils_no_other():
    b = np.array([[1, 1], [np.nan, 1], [-2, 1], [3, 1], [1e300, 1e-300], [1, 1], [2, 1]])
    results = Workspace(interval()).solve_many(b=b, q=[1], A=[[-1, 1]] * 5 + [[1, 1], [[-1], [1]]])
    wanted = ["optimal", "failed", "primal_infeasible", "optimal", "dual_infeasible", "optimal"]
    assert np.delete(results.status, 4).tolist() == wanted
    np.testing.assert_allclose(np.delete(results.objective, 4), [-1, np.nan, np.inf, -3, -np.inf, -2], rtol=1e-6)
    assert results.failures[1] == "b has an entry that is NaN or infinite" and "1 primal_infeasible" in repr(
        results
    )
    assert b[2] @ results.y[2] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"q": [1]}, "at least one"),
        ({"q": np.ones((2, 1)), "b": np.ones((3, 2))}, "q has 2, b has 3"),
        ({"b": np.ones((3, 4))}, r"a row of b has shape \(4,\)"),
        ({"b": np.ones((3, 2)), "q": [np.inf]}, "infinite"),
    ],
)
def test_what_is_wrong_for_every_problem_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Workspace(interval()).solve_many(**given)


def test_a_workspace_is_copied_and_shared_between_threads(only_the_shortcut):
    workspace = pickle.loads(pickle.dumps(Workspace(interval())))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda low: workspace.solve(b=[low, 1]).objective, range(1, 200)))
    np.testing.assert_allclose(found, -np.arange(1, 200), rtol=1e-6)


def test_no_problems():
    assert Workspace(interval()).solve_many(b=np.empty((0, 2))).x.shape == (0, 1)


def test_ctrl_c_keeps_the_answers_so_far(monkeypatch):
    take_in = many.Results.take_in

    def interrupted(results, first, part):
        take_in(results, first, part)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(many.Results, "take_in", interrupted)
    threads = threading.active_count()
    results = Workspace(interval()).solve_many(b=np.ones((1000, 2)))
    assert set(results.status) == {"optimal", "interrupted"} and threading.active_count() == threads
    assert np.array_equal(np.isnan(results.objective), results.status == "interrupted")


def test_a_long_run_shows_progress(monkeypatch, capsys):
    workspace = Workspace(interval())
    monkeypatch.setattr(many, "_QUIET_SECONDS", 0.0)
    workspace.solve_many(b=np.ones((100, 2)), progress=False)
    assert capsys.readouterr().err == ""
    workspace.solve_many(b=np.ones((100, 2)))
    assert capsys.readouterr().err.endswith("[100/100]\n")


def test_memory_beyond_the_answers_does_not_grow(monkeypatch):
    monkeypatch.setattr(many, "_LOCAL_WORK", 1e7)
    workspace, extra = Workspace(interval(), threads=1), []
    for count in (1000, 5000, 25_000):
        b = np.ones((count, 2))
        tracemalloc.start()
        results = workspace.solve_many(b=b, progress=False)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra.append(peak - kept)
        assert (results.status == "optimal").all()
    assert extra[2] < 2 * extra[1]


def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**settings, host="127.0.0.1", protocol="tcp://") as client:
        results = Workspace(interval()).solve_many(b=np.c_[np.arange(1, 41), np.ones(40)], scheduler=client)
    np.testing.assert_allclose(results.objective, -np.arange(1, 41), rtol=1e-6)
