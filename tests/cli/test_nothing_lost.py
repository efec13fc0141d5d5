"""Limits, Ctrl-C, resuming, output files and threads."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import hybridopt
from hybridopt import InputError
from hybridopt.engine.monitor import Monitor
from hybridopt.storage.output import replacing
from tests.support import EXAMPLE, SDP_METHODS, assert_solved, dimacs_errors, planted

every_method = pytest.mark.parametrize("method", ["auto", *SDP_METHODS])


@every_method
@pytest.mark.parametrize(
    ("status", "settings"),
    [
        ("iteration_limit", {"max_iter": 0}),
        ("iteration_limit", {"max_iter": 3}),
        ("time_limit", {"time_limit": 1e-9}),
        ("time_limit", {"time_limit": 0.05, "callback": lambda line: line.number == 2 and time.sleep(0.05)}),
        ("interrupted", {"callback": lambda line: line.number >= 3}),
        ("interrupted", {"callback": lambda line: line.number == 3 and signal.raise_signal(signal.SIGINT)}),
    ],
)
def test_early_end_returns_true_errors_and_can_be_resumed(tmp_path, method, status, settings):
    data = planted(0)
    result = hybridopt.solve(problem := data.problem(), method, **settings)
    assert result.status == status and result.iterations <= 3
    np.testing.assert_allclose(result.errors, dimacs_errors(problem, result.x, result.S, result.Y), atol=1e-9)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    result.write(tmp_path / "sol")
    assert_solved(problem, hybridopt.solve(problem, method, start=tmp_path / "sol"), data.value)


@every_method
def test_tolerance_out_of_reach_keeps_the_best_point(method):
    result = hybridopt.solve(planted(0).problem(), method, tol=1e-30)
    assert result.status in ("inaccurate", "iteration_limit") and max(map(abs, result.errors)) < 1e-7


def test_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        hybridopt.solve(planted(0).problem(), callback=lambda line: 1 / 0)


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_writes_the_best_point(cli, tmp_path, monkeypatch, presses):
    def report(monitor, *arguments, original=Monitor.report, **values):
        for _ in range(presses * (monitor.run.iterations == 3)):
            signal.raise_signal(signal.SIGINT)
        return original(monitor, *arguments, **values)

    monkeypatch.setattr(Monitor, "report", report)
    code, out, _ = cli("solve", EXAMPLE, "--json", "--solution", tmp_path / "sol")
    assert (code, json.loads(out)["status"]) == (130, "interrupted")
    assert json.loads(cli("verify", EXAMPLE, tmp_path / "sol", "--json")[1])["errors"] == json.loads(out)["errors"]


def test_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(InputError, match="No space left"), replacing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out"])


def test_replacing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real").touch(mode=0o600)
    (tmp_path / "link").symlink_to("real")
    with replacing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "real").read_text() == "new" and (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no/sol", "No such file"),
        (".", "folder"),
        ("problem", "an input"),
        ("link", "an input"),
        ("x" * 300, "too long"),
    ],
    ids=lambda text: text[:12],
)
def test_bad_output_path_is_reported_before_the_solve(cli, tmp_path, name, cause):
    (tmp_path / "problem").write_bytes(EXAMPLE.read_bytes())
    (tmp_path / "link").symlink_to("problem")
    code, out, err = cli("solve", tmp_path / "problem", "--solution", tmp_path / name)
    assert (code, out) == (2, "") and cause in err
    assert (tmp_path / "problem").read_bytes() == EXAMPLE.read_bytes()


@every_method
def test_threads_solve_at_once_and_leave_no_setting_changed(method):
    problems = [planted(seed, (30, -3), 12) for seed in range(2)] * 3
    before = hybridopt.solve(problems[0].problem(), method) and threadpool_info(), np.geterr()
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda k: hybridopt.solve(problems[k].problem(), method, threads=1 + k % 2), range(6))
    for data, result in zip(problems, results, strict=True):
        assert_solved(data.problem(), result, data.value)
    assert (threadpool_info(), np.geterr()) == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("flags", [[], ["--json"], ["--quiet"]])
def test_a_full_disk_under_standard_output_keeps_the_solution(tmp_path, flags):
    command = [sys.executable, "-m", "hybridopt", "solve", EXAMPLE, "--solution", tmp_path / "p.sol", *flags]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.endswith("error: cannot write standard output: No space left on device\n")
    assert hybridopt.verify(hybridopt.read(EXAMPLE), tmp_path / "p.sol").status == "optimal"
