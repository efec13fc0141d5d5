"""Batches on local processes and on a Dask cluster."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest

import hybridopt
from hybridopt import SDP, InputError, solve_batch
from hybridopt.batch import executors
from hybridopt.batch.journal import Journal
from tests.support import CASES, EXAMPLE, EXAMPLE_OPTIMUM, planted


class Trap(SDP):
    """Stands in for a problem that crashes or occupies its worker: it calls a function as it is unpickled."""

    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call[0], self.call[1:]


def stored(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_rows_resume_after_a_kill_and_follow_changes(cli, tmp_path):
    own, out = shutil.copy(EXAMPLE, tmp_path / "own"), tmp_path / "results.jsonl"
    files = [own, CASES / "cut-short.dat-s", tmp_path / "missing", CASES / "infeasible.dat-s"]
    code, summary, progress = cli("batch", *files, "--output", out, "--jobs", 2)
    rows = {row["name"]: row for row in stored(out)}
    assert code == 1 and "error" in summary and "[4/4]" in progress
    assert [rows[str(file)]["status"] for file in files] == ["optimal", "error", "error", "primal_infeasible"]
    assert rows[str(own)]["objective"] == pytest.approx(EXAMPLE_OPTIMUM) and rows[str(own)]["version"] == 1
    assert "line 11" in rows[str(files[1])]["error"]

    whole = out.read_bytes()
    assert cli("batch", *files, "--output", out, "--quiet")[::2] == (1, "")
    assert out.read_bytes() == whole

    out.write_bytes(whole[:-30])
    shutil.copy(CASES / "linear-program.dat-s", own)
    again = solve_batch(files, output=out, jobs=1, progress=False)
    assert again[0]["objective"] == pytest.approx(-8) and again[3]["status"] == "primal_infeasible"
    assert out.read_bytes().startswith(whole[: whole.rindex(b"\n", 0, -1)])
    assert len(stored(out)) == 3 + len({str(own), list(rows)[-1]})


def test_dead_worker_costs_one_row_and_only_that_is_tried_again(tmp_path):
    data, out = planted(0), tmp_path / "out"
    problems = {"crash": Trap(os._exit, 7), "planted": data.problem()}
    crash, solved = solve_batch(problems, "ipm", output=out, jobs=1, progress=False, sigma=0.2)
    assert (crash["status"], crash["error"]) == ("error", "its worker died with exit code 7")
    assert solved["objective"] == pytest.approx(data.value) and solved["settings"]["options"] == {"sigma": 0.2}
    hybridopt.solve(problems["planted"])
    solve_batch(problems, "ipm", output=out, progress=False, sigma="0.2")
    assert [row["name"] for row in stored(out)] == ["crash", "planted", "crash"]


def test_other_settings_are_another_row(tmp_path):
    for tol in (1e-3, 1e-4, 1e-3):
        solve_batch([tmp_path / "missing"], output=tmp_path / "out", tol=tol, progress=False)
    assert len(stored(tmp_path / "out")) == 2


def test_threads_are_divided(monkeypatch):
    monkeypatch.setattr(executors, "cores", lambda: 8)
    monkeypatch.setattr(
        executors.Crew, "solve", lambda crew, task, threads: {"status": "failed", "threads": threads}
    )
    cases = [(9, {}), (2, {}), (9, {"jobs": 3}), (9, {"jobs": 2, "threads": 6}), (20, {"jobs": 20})]
    problem = hybridopt.read(EXAMPLE)
    shares = [solve_batch([problem] * count, progress=False, **given)[0]["threads"] for count, given in cases]
    assert shares == [1, 4, 2, 3, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"my notes", "line 1: this is not a row"),
        (b'{"format": "hybridopt-batch", "version": 1, "status": "optimal"}\r' * 2, "not a row"),
        (b'{"status": "mine"}\n', "not a row"),
        (b'{"format": "hybridopt-batch", "version": 2, "status": "optimal"}\n', "version 2"),
    ],
)
def test_foreign_output_is_left_untouched(tmp_path, content, cause):
    (tmp_path / "out").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        solve_batch([EXAMPLE], output=tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == content


@pytest.mark.skipif(sys.platform == "win32", reason="no locks")
def test_two_batches_cannot_share_an_output(tmp_path):
    first = Journal(tmp_path / "out", [])
    with pytest.raises(InputError, match="another batch"):
        solve_batch([EXAMPLE], output=tmp_path / "out")
    first.close()


@pytest.mark.parametrize(
    ("problems", "given", "cause"),
    [
        (EXAMPLE, {}, "expected a list"),
        ([3], {}, "not int"),
        ([EXAMPLE], {"jobs": 0}, "jobs must be"),
        ([EXAMPLE], {"method": "none"}, "no method"),
        ([EXAMPLE], {"output": EXAMPLE}, "an input"),
    ],
)
def test_bad_request_is_refused_before_any_work(problems, given, cause):
    with pytest.raises(InputError, match=cause):
        solve_batch(problems, **given)


@pytest.mark.skipif(sys.platform == "win32", reason="no signals")
def test_ctrl_c_keeps_the_rows_and_ends_the_workers(tmp_path):
    script = (
        "import time, hybridopt, tests.batch.test_batch as here; "
        f"hybridopt.solve_batch(['missing', here.Trap(time.sleep, 600)], output={str(tmp_path / 'out')!r})"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=CASES.parents[1], stderr=subprocess.PIPE) as batch:
        assert batch.stderr.readline().startswith(b"[1/2]")
        time.sleep(0.3)
        batch.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in batch.communicate(timeout=60)[1]  # a worker would hold the pipe open
    assert len(stored(tmp_path / "out")) == 1


def test_dask_cluster_with_no_shared_disk_and_a_lost_worker(cli, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    quiet = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        monkeypatch.chdir(CASES)  # the workers stay in another folder, where these names mean nothing
        names, out = ["plain.dat-s", "empty.dat-s", "unbounded.dat-s"], tmp_path / "out"
        assert cli("batch", *names, "--scheduler", cluster.scheduler_address, "--output", out)[0] == 1
        statuses = {row["name"]: row["status"] for row in stored(out)}
        assert [statuses[name] for name in names] == ["optimal", "error", "dual_infeasible"]

        submit, victim = executors.Cluster.submit, next(iter(client.run(os.getpid).values()))

        def submit_and_kill(executor, task, threads):
            future = submit(executor, task, threads)
            if task.name == "plain.dat-s":
                os.kill(victim, signal.SIGTERM)
            return future

        monkeypatch.setattr(executors.Cluster, "submit", submit_and_kill)
        rows = solve_batch([Trap(os._exit, 1), "plain.dat-s"], scheduler=client, progress=False)
        assert [row["status"] for row in rows] == ["error", "optimal"]
        assert not any(client.run(lambda: len(executors._crews)).values())


def test_scheduler_that_does_not_answer(cli, tmp_path):
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        code, _, err = cli("batch", EXAMPLE, "--scheduler", address, "--output", tmp_path / "out")
    assert code == 2 and "cannot reach the Dask scheduler" in err


@pytest.mark.parametrize("executable", [None, "", "/no/such/python", shutil.which("true")])
def test_an_executable_that_is_no_python_gets_one_message(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with pytest.raises(hybridopt.InputError, match=r"sys\.executable .* is not a Python interpreter"):
        hybridopt.solve_batch([EXAMPLE], progress=False)
