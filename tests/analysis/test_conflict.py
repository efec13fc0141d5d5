"""Conflicts that were planted, or that an independent solver confirms."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import hybridopt
from hybridopt import SDP, Conic, InputError, cones, conflict
from hybridopt.analysis.solves import Solves

from ..support import CASES, EXAMPLE

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def planted(seed, count, variables, size, spread=0):
    """Return `A x <= b` in which just `size` rows clash. The others are far away."""
    random = np.random.default_rng(seed)
    A, b = random.standard_normal((count, variables)), random.uniform(3, 6, count) * np.sqrt(variables)
    rows = np.sort(random.choice(count, size, replace=False))
    A[rows[-1]], b[rows] = -A[rows[:-1]].sum(axis=0), -0.1
    units = 10.0 ** random.uniform(-spread, spread, count)
    return A * units[:, None], b * units, rows.tolist()


def of_inequalities(A, b, **options):
    return conflict(hybridopt.solve(Conic(np.zeros(A.shape[1]), A, b, [cones.Nonnegative(len(b))])), **options)


@pytest.mark.parametrize(("seed", "variables", "spread"), [(0, 5, 0), (1, 50, 0), (2, 20, 6)])
def test_three_among_a_thousand(seed, variables, spread):
    A, b, rows = planted(seed, 1000, variables, 3, spread)
    found = of_inequalities(A, b)
    assert found == [("row", row, None) for row in rows] and found.is_minimal and found.solves <= 30


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(0, 2))
def test_among_many_conflicts_one_is_minimal(seed, variables, equalities):
    random = np.random.default_rng(seed)
    A, b = random.integers(-3, 4, (60, variables)).astype(float), random.integers(-3, 2, 60).astype(float)

    def is_feasible(rows):
        rows = np.array(rows, dtype=int)
        equal = rows[rows < equalities]
        return linprog(np.zeros(variables), A[rows], b[rows], A[equal], b[equal], bounds=(None, None)).status == 0

    product = [cones.Zero(equalities), cones.Nonnegative(60 - equalities)]
    found = conflict(hybridopt.solve(Conic(np.ones(variables), A, b, product, P=np.eye(variables))))
    rows = [member.index for member in found]
    assert found.is_minimal and not is_feasible(rows)
    assert all(is_feasible(rows[:k] + rows[k + 1 :]) for k in range(len(rows)))


def test_copies_of_a_conflict():
    found = of_inequalities(np.tile([[1.0], [-1]], (200, 1)), -np.ones(400))
    assert sorted(member.index % 2 for member in found) == [0, 1] and found.solves <= 30


@pytest.mark.parametrize(
    ("cone", "inside"),
    [
        (cones.SecondOrder(3), [1, 0, 0]),
        (cones.RotatedSecondOrder(3), [1, 1, 0]),
        (cones.PSD(2), [1, 0, 1]),
        (cones.Exponential(), [-1, 1, 1]),
        (cones.Power(0.3), [1, 1, 0]),
        (cones.GeneralisedPower([0.4, 0.6]), [1, 1, 0]),
    ],
    ids=str,
)
def test_a_cone_counts_as_one(cone, inside):
    """Each cone holds its own variable within about 2 of zero, and one row puts the sixth at 9."""
    along = [0, 1, 0] if isinstance(cone, cones.PSD) else [1, 0, 0] if cone == cones.Exponential() else [0, 0, 1]
    A = np.vstack([-np.eye(12), np.kron(np.eye(12), -np.array(along)[:, None])])
    b = np.r_[np.where(np.arange(12) == 5, -9, 1), np.tile(inside, 12)]
    found = conflict(hybridopt.solve(Conic(np.zeros(12), A, b, [cones.Nonnegative(12), *[cone] * 12])))
    assert list(map(str, found)) == ["row 5", "cone 6"]


@pytest.mark.parametrize("unit", [1, 1j])
def test_the_blocks_and_equalities_of_an_lmi(unit):
    """`|x| <= 1`, `y <= 1` and `x + y = 3`."""
    off = np.array([[0, unit], [np.conj(unit), 0]])
    F0 = [-9 * np.eye(2), np.array([-5.0, -1]), -np.eye(2)]
    F = [[off, np.array([1.0, 0]), off], [np.eye(2), np.array([0, -1.0]), None]]
    found = conflict(hybridopt.solve(SDP.from_lmi([0, 0], F0, F, E=[[0, 0], [1, 1]], f=[0, 3])))
    assert list(map(str, found)) == ["block 1 entry 1", "block 2", "equality 1"]


def test_the_equations_of_the_standard_form():
    n = 12
    A = [np.diag(row) for row in np.eye(n)] + [np.fliplr(np.diag(np.isin(np.arange(n), (2, 9)))) * 1.0]
    result = hybridopt.solve(SDP.from_standard(np.eye(n), A, np.r_[np.ones(n), 3]))
    assert result.status == "primal_infeasible" and conflict(result) == [("matrix", k, None) for k in (2, 9, n)]


def test_a_row_with_no_variable():
    assert of_inequalities(np.array([[1.0], [0], [-1]]), np.array([1.0, -1, 1])) == [("row", 1, None)]


def test_the_time_limit_leaves_a_set_that_is_infeasible():
    A, b, _ = planted(0, 50, 4, 3)
    with pytest.warns(UserWarning, match="time limit"):
        found = of_inequalities(A, b, time_limit=1e-9)
    assert not found.is_minimal and len(found) == 50 and found.solves == 0 and "time limit" in found.notes[0]


def test_a_solve_with_no_verdict_proves_no_minimality(monkeypatch):
    monkeypatch.setattr(Solves, "solve", lambda self, problem: None)
    with pytest.warns(UserWarning, match="no verdict"):
        found = of_inequalities(*planted(0, 20, 4, 3)[:2])
    assert not found.is_minimal and len(found) == 20


def test_what_has_no_conflict():
    with pytest.raises(InputError, match="status is optimal"):
        of_inequalities(np.ones((1, 1)), np.ones(1))
    with pytest.raises(InputError, match="status is dual_infeasible"):
        conflict(hybridopt.solve(Conic([1], [[1]], [1], [cones.Nonnegative(1)])))


def test_the_command(cli):
    code, out, _ = cli("solve", CASES / "infeasible.dat-s", "--conflict", "--quiet")
    assert code == 0 and "conflict  block 0 (counted from 0)\nminimal   yes" in out
    found = json.loads(cli("solve", CASES / "unbounded.dat-s", "--conflict", "--certify", "--json")[1])
    assert found["conflict"]["members"] == [{"kind": "matrix", "index": 0, "entry": None}] and "bounds" in found
    assert json.loads(cli("solve", EXAMPLE, "--conflict", "--json")[1])["conflict"] is None
    assert "none, since the status is optimal" in cli("solve", EXAMPLE, "--conflict", "--quiet")[1]
