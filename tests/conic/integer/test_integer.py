"""Stating, storing and verifying problems with integer variables."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridopt
from hybridopt import Conic, InputError, cones, models
from hybridopt.conic.integer.bound import Box, proved_bound, proves_empty
from hybridopt.conic.integer.heads import NO_HEAD, heads_of
from hybridopt.conic.nonzeros import nonzeros_of
from hybridopt.errors import InputWarning
from tests.conic_support import interior, middle
from tests.integer_support import CONES, drawn
from tests.support import CASES

TINY, OPTIMUM = CASES / "integer-section.dat-s", -4 - 2 * 6**0.5
DISC = [-1, -1], [[0, 0], [-1, 0], [0, -1]], [2.5, 0, 0], [cones.SecondOrder(3)]


@pytest.mark.parametrize("given", [[1, 0, 1], range(2), np.array([0.0, 1.0]), {0, 1}, (k for k in (0, 1))])
def test_indices(given):
    problem = Conic(*DISC, integers=given)
    assert problem.integers == (0, 1) and problem.facts()["integers"] == 2 and "2 integer" in repr(problem)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([2], "from 0 to 1"),
        ([-1], "has -1"),
        ([0.5], "has 0.5"),
        ([np.nan], "has nan"),
        (["0"], "has '0'"),
        (np.array([True, False]), "flatnonzero"),
        (1, "a list of indices"),
        (np.zeros((1, 1)), "a list of indices"),
    ],
)
def test_bad_indices(given, cause):
    with pytest.raises(InputError, match=cause):
        Conic(*DISC, integers=given)


def test_only_integer_variables_change_the_pickle():
    plain, empty, whole = (
        pickle.dumps(Conic(*DISC, **more)) for more in ({}, {"integers": []}, {"integers": [0]})
    )
    assert plain == empty != whole and b"integers" not in plain and pickle.loads(whole).integers == (0,)


def test_what_cannot_take_integers_says_so(tmp_path):
    problem = hybridopt.read(TINY)
    for method in hybridopt.methods().keys() - {"auto", "branch"}:
        with pytest.raises(InputError, match=f"{method} knows no integer variables; use auto or branch"):
            hybridopt.solve(problem, method)
    for call in (
        lambda: hybridopt.Workspace(Conic(*DISC, integers=[0])),
        lambda: hybridopt.write(problem, tmp_path / "a.mat"),
        lambda: models.with_quadratic_objective(problem, np.eye(2)),
    ):
        with pytest.raises(InputError, match="integer variables"):
            call()


@pytest.mark.parametrize("names", [("a.cbf", "b.dat-s"), ("a.dat-s.gz", "b.cbf")])
@pytest.mark.parametrize(("cone", "kind"), [(cones.HermitianPSD(2), "quadratic"), (cones.SecondOrder(4), "mixed")])
def test_converting_keeps_the_integers(cli, tmp_path, names, cone, kind):
    case, optimum = drawn(np.random.default_rng(1), cone, kind)
    hybridopt.write(case.problem()[0], tmp_path / names[0])
    assert cli("convert", tmp_path / names[0], tmp_path / names[1])[0] == 0
    problem = hybridopt.read(tmp_path / names[1])
    assert problem.integers == (0, 1) and hybridopt.solve(problem).objective == pytest.approx(optimum, rel=1e-5)


def test_a_maximum_has_its_bound_above(tmp_path):
    problem = Conic.of(Conic(*DISC).conic, -1.0, 10.0).with_integers([0])
    hybridopt.write(problem, tmp_path / "a.cbf")
    result = hybridopt.solve(hybridopt.read(tmp_path / "a.cbf"))
    assert result.objective == pytest.approx(13.5) and result.objective <= result.bound < 13.5001
    assert result.s == pytest.approx([2.5, 2, 1.5])
    with pytest.warns(InputWarning, match="changes sign"):
        hybridopt.write(Conic.of(problem.conic, -1.0).with_integers([0]), tmp_path / "a.dat-s")


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ("*INTEGER*\r\n* 2 \r\n\r\n* the other\r\n*1.0 * first", (0, 1)),
        ("  * Integer:\n*2\n*2", (1,)),
        ("*INTEGER variables follow\n*2\n", (1,)),
        ("*INTEGER\n", ()),
        ("* integer data, from\n* 12 sites\n", ()),
        ("*INTEGER\n*3\n", "line 13: each line of .INTEGER has a star and one variable from 1 to 2, not '3'"),
        ("*INTEGER\n*0\n", "from 1 to 2"),
        ("*INTEGER\n*1 2\n", "not '1 2'"),
        ("*INTEGER\n*1.5\n", "not '1.5'"),
        ("*INTEGER 1 2\n", "a line of its own"),
        ("*INTEGER\n1\n", "line 13"),
        ("*INTEGER\n*1\n*RANK1\n*1\n", "line 14: rank constraints are not supported"),
        ("-2 2 1 1 1\n*INTEGER\n*1\n", "line 12: .* indicator constraint"),
        ("*INDICATOR\n*1 2\n", "indicator constraints are not supported"),
    ],
)
def test_sdpa_sections(tmp_path, section, expected):
    (path := tmp_path / "a.dat-s").write_bytes((TINY.read_text().partition("*")[0] + section).encode())
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            hybridopt.read(path)
    else:
        assert hybridopt.read(path).integers == expected


@pytest.mark.parametrize("name", ["sol", "sol.npz"])
def test_verify_says_what_it_checked(cli, tmp_path, name):
    code, out, _ = cli("solve", TINY, "--solution", tmp_path / name, "-o", "gap=1e-5")
    assert code == 0 and all(word in out.split("status")[0] for word in ("nodes", "incumbent", "bound", "gap"))
    code, out, _ = cli("verify", TINY, tmp_path / name)
    assert code == 0 and "feasible (" in out and "\nchecked: " in out and "\nnot checked: " in out
    result = hybridopt.verify(hybridopt.read(TINY), tmp_path / name)
    assert (result.status, result.bound) == ("feasible", -np.inf) and result.objective == pytest.approx(OPTIMUM)
    assert np.linalg.eigvalsh(result.S[0])[0] > -1e-7


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"x": [1 + 1e-12, 0]}, "1.0e-12 from a whole number"),
        ({"x": [2, 1.6]}, "misses the constraints"),
        (
            {"format": "hybridopt-integer-solution", "version": 1, "status": "primal_infeasible"},
            "nothing was checked",
        ),
    ],
)
def test_verify_rejects(tmp_path, content, cause):
    (tmp_path / "sol").write_text(json.dumps(content))
    result = hybridopt.verify(Conic(*DISC, integers=[0]), tmp_path / "sol")
    assert result.status == "inaccurate" and result.x is None and cause in result.notes[0]


def test_a_big_m_excuses_no_miss(tmp_path):
    problem = Conic([0, 1], [[1e9, 1], [0, -1]], [1e9 + 1, 0], [cones.Nonnegative(2)], integers=[0])
    for x, status in ((1.0, "feasible"), (1.001, "inaccurate")):
        (tmp_path / "sol").write_text(json.dumps({"x": [1, x]}))
        assert hybridopt.verify(problem, tmp_path / "sol").status == status


def test_files_have_a_version_and_keep_a_ray(tmp_path):
    problem, path = Conic([-1, 0], [[3, -7]], [1], [cones.Zero(1)], integers=[0, 1]), tmp_path / "sol"
    hybridopt.solve(problem).write(path)
    content = json.loads(path.read_text())
    assert hybridopt.verify(problem, path).status == "dual_infeasible" and content["version"] == 1
    path.write_text(json.dumps(content | {"ray": [3.5, 1.5]}))
    assert hybridopt.verify(problem, path).status == "feasible"
    path.write_text(json.dumps(content | {"version": 2}))
    with pytest.raises(InputError, match="version 2"):
        hybridopt.verify(problem, path)


def test_the_relaxations_solution_is_a_start_and_no_solution(tmp_path):
    hybridopt.solve(hybridopt.read(CASES / "plain.dat-s")).write(tmp_path / "sol")
    assert "from a whole number" in hybridopt.verify(hybridopt.read(TINY), tmp_path / "sol").notes[0]
    assert hybridopt.solve(hybridopt.read(TINY), start=tmp_path / "sol").objective == pytest.approx(OPTIMUM)


def test_batches_and_pictures(tmp_path):
    problems = [TINY, Conic(*DISC, integers=[0, 1]), Conic(*DISC)]
    rows = hybridopt.solve_batch(problems, output=tmp_path / "rows", jobs=1, progress=False, gap=1e-6)
    assert [row["objective"] for row in rows] == pytest.approx([OPTIMUM, -3, -2.5 * 2**0.5])
    assert rows[1]["bound"] == -3 and rows[1]["nodes"] > 0
    pytest.importorskip("matplotlib")
    hybridopt.plot(hybridopt.solve(hybridopt.read(TINY)), tmp_path / "a.png")


@given(st.integers(0, 2**31), st.sampled_from(CONES))
def test_heads_hold_inside_every_cone(seed, cone):
    heads, s = heads_of(cone.product), interior(np.random.default_rng(seed), cone)
    left, right, weight, power = (part[heads.left != NO_HEAD] for part in heads[1:5])
    assert (s[heads.is_signed] > 0).all()
    assert (np.abs(s[heads.left != NO_HEAD]) < weight * s[left] ** power * s[right] ** (1 - power)).all()


@given(st.integers(0, 2**31), st.sampled_from(CONES))
def test_any_multiplier_gives_a_true_bound_or_none(seed, cone):
    random = np.random.default_rng(seed)
    case, optimum = drawn(random, cone, "pure")
    data = Conic(case.q, case.A, case.b, case.cones).conic
    y, x, ones = interior(random, cone, dual=True), np.zeros(3), np.ones(3)
    problem, box = (nonzeros_of(data), heads_of(data.cones)), Box(-2 * ones, 2 * ones, ones > 0)
    bound = proved_bound(*problem, box, x, y.copy(), False, np.empty(3))
    assert bound <= optimum and bound == pytest.approx(-case.b @ y - 2 * np.abs(case.q + case.A.T @ y).sum())
    assert optimum == np.inf or not proves_empty(*problem, box, y.copy(), 1e-7)
    assert (
        proved_bound(*problem, Box(-np.inf * ones, np.inf * ones, ones > 0), x, y, False, np.empty(3)) == -np.inf
    )
    if not isinstance(cone, cones.Nonnegative):
        assert proved_bound(*problem, box, x, -middle(cone, dual=True), False, np.empty(3)) == -np.inf
