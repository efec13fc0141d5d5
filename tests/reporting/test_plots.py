"""Pictures: what is drawn, and where."""

from dataclasses import replace

import numpy as np
import pytest

import hybridopt
from hybridopt import SDP, TwoTrustRegion
from hybridopt.reporting.plots.region import feasible_polygon
from tests.support import CASES, EXAMPLE, planted

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def disc(width=1.0):
    return SDP.from_lmi([1, 2], -np.eye(2), [np.diag([1, -1]) / width, np.array([[0, 1], [1, 0]])])


def lines(figure, label):
    return [line.get_xydata() for axes in figure.axes for line in axes.lines if line.get_label() == label]


@pytest.mark.parametrize("width", [1, 1e-4, 1e3])
def test_region_is_the_ellipse(width):
    corners = feasible_polygon(disc(width), np.full(2, -1e5), np.full(2, 1e5)) / [width, 1]
    assert len(corners) > 40
    np.testing.assert_allclose(np.linalg.norm(corners, axis=1), 1, atol=2e-3)


def test_cuts_are_level_lines_and_centres_lie_behind_them():
    figure = hybridopt.plot(result := hybridopt.solve(disc(), "sdpcut"))
    (centres,), (first_cut,), (star,) = (lines(figure, label) for label in ("centres", "cuts", "optimum"))
    assert len(centres) == len({line.values["cut"] for line in result.history}) > 3
    np.testing.assert_allclose(first_cut @ [1, 2], result.history[0].values["level"])
    assert np.all(centres @ [1, 2] < first_cut[0] @ [1, 2])
    np.testing.assert_allclose(star[0], -np.array([1, 2]) / 5**0.5, atol=1e-3)


def test_two_ellipses_with_their_candidates():
    result = hybridopt.solve(TwoTrustRegion([[-8, 2], [2, -4]], [1, 1], np.diag([3, 1]), [0.1, 0], 1, 2**0.5))
    figure = hybridopt.plot(result)
    x, y = next(patch for patch in figure.axes[0].patches if patch.get_label() == "ellipse").get_xy().T
    np.testing.assert_allclose(3 * (x - 0.1) ** 2 + y**2, 2)
    drawn = lines(figure, "candidates") + lines(figure, "infeasible candidates")
    assert sum(map(len, drawn)) == len(result.details["candidates"]) > 0


def test_convergence_with_its_phases():
    result = hybridopt.solve(planted(0).problem(), "sdpcut")
    errors, objectives = hybridopt.plot(result).axes
    assert [text.get_text() for text in errors.get_legend().get_texts()] == ["sdpcut: start", "sdpcut"]
    assert errors.lines[0].get_ydata()[-1] == result.history[-1].error
    assert objectives.lines[0].get_ydata()[-1] == pytest.approx(result.objective)


def test_the_optimum_shows_when_the_first_iterates_are_huge():
    result = hybridopt.solve(planted(0).problem(), "ipm")
    huge = [
        replace(line, objective=1e9 / 10**k, error=1e3 / 2**k) for k, line in enumerate(result.history[:1] * 8)
    ]
    low, high = hybridopt.plot(replace(result, history=(*huge, *result.history))).axes[1].get_ylim()
    assert low < result.objective < high < low + 100 * (1 + abs(result.objective))


@pytest.mark.parametrize(
    ("name", "suffix", "magic"),
    [
        ("unbounded-region", "png", b"\x89PNG"),
        ("equality-as-two-inequalities", "SVG", b"<?xml"),
        ("infeasible", "pdf", b"%PDF"),
        ("no-variables", "png", b"\x89PNG"),
    ],
)
def test_command_line_draws_any_outcome(cli, tmp_path, name, suffix, magic):
    assert cli("solve", CASES / f"{name}.dat-s", "--plot", tmp_path / f"a.{suffix}")[0] == 0
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("name", "cause"), [("a.doc", "must end in"), ("no/a.png", "No such"), ("b.png", "same file")]
)
def test_bad_name_is_reported_before_the_solve(cli, tmp_path, name, cause):
    code, out, err = cli("solve", EXAMPLE, "--plot", tmp_path / name, "--solution", tmp_path / "b.png")
    assert (code, out) == (2, "") and cause in err
