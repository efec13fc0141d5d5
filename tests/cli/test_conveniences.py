"""`verify`, the switch for presolve, and the tables of a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest

import hybridopt
from hybridopt import SDP, Conic, InputError, cones, models
from hybridopt import nonlinear as nl
from tests.support import EXAMPLE, assert_solved, planted

BALL = Conic([1.0, 1], [[0, 0], [-1, 0], [0, -1]], [1.0, 0, 0], [cones.SecondOrder(3)])


@pytest.mark.parametrize(
    ("problem", "name"),
    [(planted(0).problem(), "a.npz"), (BALL, "a.npz"), (models.random_ttrs("example1"), "a.json")],
)
def test_verify_takes_a_result_or_its_file(tmp_path, problem, name):
    (result := hybridopt.solve(problem)).write(tmp_path / name)
    for solution in (result, tmp_path / name):
        verified = hybridopt.verify(problem, solution)
        assert (verified.status, verified.objective) == ("optimal", pytest.approx(result.objective))


def test_verify_rejects_a_rough_point_and_another_problems():
    problem = planted(0).problem()
    assert hybridopt.verify(problem, hybridopt.solve(problem, tol=1e-2), tol=1e-9).status != "optimal"
    assert hybridopt.verify(problem, hybridopt.solve(planted(1).problem())).status != "optimal"
    with pytest.raises(InputError, match="expected a problem"):
        hybridopt.verify(EXAMPLE, "a.sol")


@pytest.mark.parametrize("method", ["auto", "ipm", "sdpcut", "conic"])
def test_presolve_can_be_turned_off(monkeypatch, method):
    problem, seen = SDP.from_lmi([1.0], 1e3 * np.diag([1.0, 2]), [1e3 * np.eye(2)]), []
    for name in ("ipm", "sdpcut", "conic"):
        kind = type(hybridopt.methods()[name])

        def spy(self, working, *arguments, solve=kind.solve):
            seen.append(
                abs(working.A).max()
                if self.name == "conic"
                else np.abs(working.data.constraint_entries.value).max()
            )
            return solve(self, working, *arguments)

        monkeypatch.setattr(kind, "solve", spy)
    assert_solved(problem, hybridopt.solve(problem, method, presolve=False), 2.0)
    assert seen[0] >= 1e3
    assert_solved(problem, hybridopt.solve(problem, method), 2.0)
    assert seen[-1] < 1e2
    with pytest.raises(InputError, match="presolve"):
        hybridopt.solve(problem, method, presolve="sometimes")


def test_problems_and_results_show_a_table_in_which_names_stay_text():
    x = nl.scalar("<b>$x$")
    nonlinear = hybridopt.NonlinearSDP(minimize=(x - 1) ** 2)
    for problem in (planted(0).problem(), BALL, models.random_ttrs("example1"), nonlinear):
        for item in (problem, hybridopt.solve(problem)):
            table = ElementTree.fromstring(item._repr_html_())
            assert 2 <= len(table) <= 25 and table.find(".//b") is None
        assert "optimal" in "".join(table.itertext())
    assert "<b>$x$" in "".join(table.itertext())
