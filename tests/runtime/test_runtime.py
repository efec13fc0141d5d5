"""The kernel cache, the machine's limits, and stopping in time."""

import os
import select
import signal
import subprocess
import sys
import textwrap
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hybridopt
from hybridopt import models
from hybridopt.runtime import cgroups, speed, threads
from hybridopt.runtime.memo import remembered

KERNEL = """
from hybridopt.runtime import compiling
from hybridopt.runtime.jit import kernel
from constants import OFFSET, helper

@kernel
def shifted(x):
    return helper(x) + OFFSET
"""
CONSTANTS = "from hybridopt.runtime.jit import inner\nOFFSET = {}\n@inner\ndef helper(x):\n    return {} * x\n"
REPORT = "import kernels as k\n{}\nprint(k.shifted(1.0), sum(k.shifted.stats.cache_misses.values()))"


def python(code, folder=None, **environment):
    command, settings = [sys.executable, "-B", "-c", textwrap.dedent(code)], os.environ | environment
    return subprocess.Popen(command, cwd=folder, env=settings, text=True, stdout=-1, stderr=subprocess.STDOUT)


def said(*arguments, **environment):
    return python(*arguments, **environment).communicate(timeout=300)[0].strip()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    (tmp_path / "constants.py").write_text(CONSTANTS.format(10, 2))
    return tmp_path


def test_the_cache_follows_constants_and_callees_in_other_files(project):
    assert [said(REPORT.format(""), project) for _ in range(2)] == ["12.0 1", "12.0 0"]
    for offset, factor in ((20, 2), (20, 3)):
        (project / "constants.py").write_text(CONSTANTS.format(offset, factor))
        assert said(REPORT.format(""), project) == f"{offset + factor}.0 1"


def test_a_file_that_changes_after_its_import_leaves_no_stale_code(project):
    edit = f"open('constants.py', 'w').write({CONSTANTS.format(10, 5)!r})"
    assert [said(REPORT.format(step), project) for step in (edit, "")] == ["12.0 1", "15.0 1"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
def test_a_full_disk_leaves_no_stale_code(project):
    said(REPORT.format(""), project)
    (project / "constants.py").write_text(CONSTANTS.format(30, 2))
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert [said(REPORT.format(step), project) for step in (full, "", "")] == ["32.0 1", "32.0 1", "32.0 0"]


def test_one_of_several_processes_compiles(project):
    processes = [python(REPORT.format(""), project) for _ in range(3)]
    assert sorted(process.communicate(timeout=300)[0].strip() for process in processes) == [
        "12.0 0",
        "12.0 0",
        "12.0 1",
    ]


def test_set_up_code_gives_the_same_whether_interpreted_or_compiled(monkeypatch, tmp_path):
    from hybridopt.blocks.schur import plan
    from hybridopt.conic import natural
    from hybridopt.conic.transforms import row_map, scale, split
    from hybridopt.storage import numbers

    hybridopt.write(models.random_sdp(12, 9, blocks=2), tmp_path / "problem.dat-s")
    compiled = hybridopt.solve(hybridopt.read(tmp_path / "problem.dat-s"), "ipm")
    users = [
        (plan, "_choose"),
        (numbers, "scan"),
        (split, "join_rows"),
        (scale, "balance"),
        (natural, "fit_units"),
        (row_map, "move_rows"),
    ]
    for module, name in users:
        monkeypatch.setattr(module, name, getattr(module, name).interpreted())
    interpreted = hybridopt.solve(hybridopt.read(tmp_path / "problem.dat-s"), "ipm")
    assert (interpreted.status, interpreted.objective) == ("optimal", pytest.approx(compiled.objective, rel=1e-9))


def test_a_disabled_compiler_gets_a_message():
    command = [sys.executable, "-m", "hybridopt", "solve", Path(__file__).parents[1] / "cases" / "plain.dat-s"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "NUMBA_DISABLE_JIT" in done.stderr


def test_a_lapack_with_wide_integers_is_refused(monkeypatch):
    from hybridopt.linalg import lapack

    monkeypatch.setitem(lapack.CONFIG, "Build Dependencies", {"blas": {"cython blas ilp64": True}})
    with pytest.raises(hybridopt.InputError, match="64-bit"):
        lapack._require_narrow_integers()


V2 = {"job/memory.max": 900, "job/memory.current": 500, "job/memory.stat": "anon 7\ninactive_file 100"}
V2 |= {"job/step/memory.max": "max", "job/step/cpu.max": "max 100000", "job/cpu.max": "150000 100000"}
V1 = {"memory/job/memory.limit_in_bytes": 900, "memory/job/memory.usage_in_bytes": 500}
V1 |= {"memory/job/memory.stat": "total_inactive_file 100", "cpu,cpuacct/cpu.cfs_quota_us": -1}
V1 |= {"cpu,cpuacct/job/cpu.cfs_quota_us": 150000, "cpu,cpuacct/job/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("membership", "files"), [("0::/job/step", V2), ("4:memory:/job\n3:cpu,cpuacct:/job", V1)]
)
def test_the_limits_of_the_own_control_group(monkeypatch, tmp_path, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    assert (cgroups.free_memory(), cgroups.cpu_quota()) == (500, 1.5)


@pytest.mark.skipif(sys.platform != "linux", reason="needs the address space's size")
def test_a_limit_on_the_address_space():
    code = "import resource as r; r.setrlimit(r.RLIMIT_AS, (10**9,) * 2); import hybridopt.runtime.memory as m"
    assert 1e8 < float(said(code + "; print(m.available())", HYBRIDOPT_MEMORY_GB="")) < 1e9


@pytest.mark.skipif(threads.cores() < 2, reason="needs two cores")
def test_a_solve_in_another_thread_does_not_keep_the_thread_counts():
    def counts():
        return [blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas"]

    problem, seen = models.random_maxcut(6), []
    with threadpool_limits(2):
        before = counts()  # a peer may have loaded a library that is built for one thread
        (worker := threading.Thread(target=hybridopt.solve, args=[problem])).start()
        worker.join()
        hybridopt.solve(problem, threads=1, callback=lambda line: seen.extend(counts()))
        assert (set(seen), counts(), max(before)) == ({1}, before, 2)
        with threadpool_limits(1):
            assert set(counts()) == {1}


@pytest.mark.parametrize("method", ["auto", "ipm", "inexact", "sdpcut", "conic", "blockdecomp"])
def test_no_step_begins_that_would_end_far_past_the_limit(monkeypatch, method):
    monkeypatch.setattr(speed, "_of_one_thread", lambda: 1.0)  # one operation a second
    result = hybridopt.solve(models.random_sdp(30, 5), method, time_limit=1000)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert "past the time limit" in result.notes[-1]


def test_a_time_limit_in_the_trust_region_search_is_named():
    result = hybridopt.solve(models.random_ttrs("example1"), time_limit=1e-9)
    assert result.status == "time_limit" or any("time limit" in note for note in result.notes)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_second_ctrl_c_ends_the_command_inside_a_kernel():
    process = python("""
        from hybridopt.cli.interrupts import end_on_second
        from hybridopt.runtime.jit import numba
        @numba.njit("f8(f8)", nogil=True)
        def forever(x):
            while x < 2:
                x = x * x
            return x
        end_on_second()
        print("ready", flush=True)
        forever(1.0)
    """)
    assert process.stdout.readline() == "ready\n"
    for _ in range(2):
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[0].strip() == "hybridopt: interrupted" and process.returncode == 130


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("encoding", ["latin-1", "cp1252", "ascii"])
def test_the_live_log_on_a_terminal_without_unicode(encoding):
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "hybridopt", "solve", Path(__file__).parents[1] / "cases" / "plain.dat-s"]
    settings = os.environ | {"PYTHONIOENCODING": encoding, "TERM": "xterm"}
    process, shown = subprocess.Popen(command, stdout=terminal, env=settings), b""
    while b"seconds" not in shown and process.poll() in (None, 0):
        shown += os.read(reader, 4096) if select.select([reader], [], [], 0.2)[0] else b""
    assert process.wait(timeout=300) == 0 and b"optimal" in shown
    os.close(reader), os.close(terminal)


def test_what_is_remembered_follows_the_content_and_cannot_be_spoilt():
    calls = []
    doubled = remembered()(lambda array: calls.append(1) or 2 * array)
    doubled(np.ones(3))[:] = 0
    assert doubled(np.ones(3)).tolist() == [2, 2, 2] and len(calls) == 1
    assert doubled(np.arange(3.0)).tolist() == [0, 2, 4]
