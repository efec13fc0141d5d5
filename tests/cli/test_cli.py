"""The command line's output, exit codes and messages."""

import json
import subprocess
import sys

import pytest

import hybridopt
from tests.support import CASES, EXAMPLE, EXAMPLE_OPTIMUM


def test_json_is_one_object(cli):
    code, out, err = cli("solve", EXAMPLE, "--json")
    answer = json.loads(out)
    assert (code, err, len(answer["errors"])) == (0, "", 6)
    assert {"status", "method", "iterations", "seconds"} <= answer.keys()
    assert [answer["objective"], answer["dual_objective"]] == pytest.approx([EXAMPLE_OPTIMUM] * 2)


def test_log_and_quiet_summary(cli):
    log, quiet = cli("solve", EXAMPLE, "--method", "ipm")[1], cli("solve", EXAMPLE, "--quiet")[1]
    assert "[ipm]" in log and "\x1b" not in log
    assert quiet.startswith("status") and "-9.68465" in quiet


def test_live_log_on_a_terminal(cli, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    code, out, _ = cli("solve", EXAMPLE, "--method", "ipm")
    assert code == 0 and "ipm, error" in out and "verified to the tolerance" in out


def test_no_verdict_exits_with_1(cli, tmp_path):
    assert cli("solve", EXAMPLE, "--max-iter", 2, "--solution", tmp_path / "sol")[0] == 1
    assert cli("verify", EXAMPLE, tmp_path / "sol")[0] == 1
    assert cli("solve", EXAMPLE, "--start", tmp_path / "sol", "--solution", tmp_path / "better")[0] == 0
    assert cli("verify", EXAMPLE, tmp_path / "better")[0] == 0
    assert cli("verify", EXAMPLE, tmp_path / "better", "--tol", 1e-15)[0] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["solve"], "FILE"),
        (["solve", "missing\x1b[2J"], r"cannot read missing\x1b[2J: No such file"),
        (["solve", CASES], "Is a directory"),
        (["solve", EXAMPLE, "--method", "imp"], "did you mean 'ipm'"),
        (["solve", EXAMPLE, "--tol", "0"], "tol must be a number > 0"),
        (["solve", EXAMPLE, "--tol", "nan"], "tol must be"),
        (["solve", EXAMPLE, "--max-iter", "-1"], "max_iter must be"),
        (["solve", EXAMPLE, "--threads", "0"], "threads must be"),
        (["solve", EXAMPLE, "-o", "sigma"], "NAME=VALUE"),
        (["solve", EXAMPLE, "--method", "ipm", "-o", "sigma=2"], "sigma of ipm must be"),
        (["solve", EXAMPLE, "--start", "missing"], "cannot read missing"),
        (["verify", EXAMPLE, EXAMPLE], "this solution has 1 variables"),
        (["methods", "nothing"], "there is no method"),
    ],
)
def test_bad_usage_gives_one_line_and_exits_with_2(cli, arguments, cause):
    code, out, err = cli(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


@pytest.mark.parametrize("size", [2_000_000, 2_000_000_000])
def test_problem_that_cannot_fit_is_refused_with_the_estimate(cli, tmp_path, size):
    (tmp_path / "big").write_text(f"1\n1\n{size}\n1\n1 1 1 1 1\n")
    code, _, err = cli("solve", tmp_path / "big", "--method", "ipm")
    assert code == 2 and "needs about" in err
    assert cli("info", tmp_path / "big")[0] == 0


def test_generate_then_info(cli, tmp_path):
    assert cli("generate", "lmi", "--variables", 3, "--blocks", 2, "--size", 4, "--output", tmp_path / "p")[0] == 0
    facts = json.loads(cli("info", tmp_path / "p", "--json")[1])
    assert (facts["variables"], facts["psd_blocks"], facts["nonzeros"]) == (3, [{"size": 4, "count": 2}], 80)


def test_methods_lists_options(cli):
    assert json.loads(cli("methods", "--json")[1]).keys() == hybridopt.methods().keys()
    assert "-o sigma=a number > 0 and < 1" in cli("methods", "ipm")[1]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numba", "scipy", "rich"}),
        (["methods"], {"numba", "scipy"}),
        (["solve", str(EXAMPLE), "--method", "nothing"], {"numba"}),
        (["solve", str(EXAMPLE)], {"matplotlib", "cvxpy", "distributed", "rich"}),
    ],
)
def test_commands_import_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "hybridopt", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, timeout=300).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "argparse" in imported and not imported & unwanted


def test_summary_gives_each_candidate_a_line(cli, tmp_path):
    hybridopt.write(hybridopt.models.random_ttrs("example1"), path := tmp_path / "problem.json")
    candidates = json.loads(cli("solve", path, "--json")[1])["details"]["candidates"]
    lines = [line for line in cli("solve", path, "--quiet")[1].splitlines() if " label " in line]
    assert 1 < len(lines) == len(candidates) and len({line.index(" label ") for line in lines}) == 1


def test_summary_speaks_of_errors_only_if_it_shows_them(cli, tmp_path):
    assert "true errors" in cli("solve", EXAMPLE, "--max-iter", 2, "--quiet")[1]
    (plant := tmp_path / "plant.json").write_text(json.dumps({"A": 1, "B": 0, "C": 1, "B1": 1, "C1": 1}))
    code, out, _ = cli("sof", plant, "--norm", "h2")
    assert code == 1 and "failed (no verdict)" in out and "errors" not in out
