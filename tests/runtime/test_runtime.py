"""The kernel cache, the machine's limits, and stopping in time."""

import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
import threading
import time
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hybridopt
from hybridopt import models
from hybridopt.runtime import cgroups, folders, speed, threads
from hybridopt.runtime.fingerprint import fingerprint
from hybridopt.runtime.pool import Pool

KERNEL = """
from pathlib import Path
from hybridopt.runtime import folders
from hybridopt.runtime.jit import kernel
from constants import OFFSET, helper

folders.IN_PACKAGE = Path(__file__).with_name("built")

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
def project(tmp_path, monkeypatch):
    """Its kernels are cached in its own folder, which stands for the package's."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "kernels.py").write_text(KERNEL)
    (tmp_path / "constants.py").write_text(CONSTANTS.format(10, 2))
    return tmp_path


def test_the_cache_follows_constants_and_callees_in_other_files(project):
    assert [said(REPORT.format(""), project) for _ in range(2)] == ["12.0 1", "12.0 0"]
    for offset, factor in ((20, 2), (20, 3)):
        (project / "constants.py").write_text(CONSTANTS.format(offset, factor))
        assert said(REPORT.format(""), project) == f"{offset + factor}.0 1"


def test_a_new_kernel_can_call_one_that_was_loaded(project):
    caller = "import numba; k.shifted(1.0); print(numba.njit(lambda x: k.shifted(x) ** 2)(2.0), end=' ')"
    assert [said(REPORT.format(step), project) for step in ("", caller)] == ["12.0 1", "196.0 12.0 0"]


def test_the_fingerprint_sees_each_global_of_a_long_function():
    names = {f"value{i}": i for i in range(300)}

    def digest(**changed):
        return fingerprint(eval(f"lambda: [{', '.join(names)}]", names | changed))

    assert digest() == digest(unread=1)
    assert len({digest(), *(digest(**{name: -1}) for name in names)}) == 301


def test_a_kernel_that_hashes_loads_too(project):
    (project / "constants.py").write_text(CONSTANTS.format(10, "len({str(int(x)), 'b'})"))
    assert [said(REPORT.format(""), project) for _ in range(2)] == ["12.0 1", "12.0 0"]


def test_a_file_that_changes_after_its_import_leaves_no_stale_code(project):
    edit = f"open('constants.py', 'w').write({CONSTANTS.format(10, 5)!r})"
    assert [said(REPORT.format(step), project) for step in (edit, "")] == ["12.0 1", "15.0 1"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
def test_a_full_disk_leaves_no_stale_code(project):
    said(REPORT.format(""), project)
    (project / "constants.py").write_text(CONSTANTS.format(30, 2))
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    *warning, first = said(REPORT.format(full), project).splitlines()
    assert [first, *(said(REPORT.format(""), project) for _ in range(2))] == ["32.0 1", "32.0 1", "32.0 0"]
    assert "every run compiles them again; set NUMBA_CACHE_DIR" in warning[0]


# Root may write anywhere, so the kernels are called as another user, once all that they need is imported.
AS_A_USER = """import os, numba; numba.njit(lambda x: x + 1.0)(1.0)
if os.getuid() == 0: os.setuid(65534)"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX users")
@pytest.mark.parametrize("is_moved", [False, True])
def test_kernels_are_read_from_a_folder_that_cannot_be_written(project, is_moved):
    with tempfile.TemporaryDirectory() as name:  # other users cannot enter pytest's folders
        image = Path(shutil.copytree(project, name, dirs_exist_ok=True))
        settings = {"NUMBA_CACHE_DIR": str(image / "moved")} if is_moved else {}
        assert said(REPORT.format(""), image, **settings) == "12.0 1"
        for path in (image, *image.rglob("*")):
            path.chmod(0o555)
        assert said(REPORT.format(AS_A_USER), image, **settings) == "12.0 0"


def test_built_kernels_serve_beside_a_moved_cache_and_not_on_another_processor(project):
    moved = {"NUMBA_CACHE_DIR": str(project / "moved")}
    assert [said(REPORT.format(""), project, **settings) for settings in ({}, moved)] == ["12.0 1", "12.0 0"]
    assert said(REPORT.format(""), project, NUMBA_CPU_NAME="generic") == "12.0 1"


def test_a_path_that_is_too_long_sends_the_kernels_to_the_next_folder(project):
    deep = str(project.joinpath(*["deep"] * 10_000))
    assert [said(REPORT.format(""), project, NUMBA_CACHE_DIR=deep) for _ in range(2)] == ["12.0 1", "12.0 0"]


@pytest.mark.parametrize(
    ("path", "spelt"), [(r"C:\a", r"\\?\C:\a"), (r"\\host\a", r"\\?\UNC\host\a"), (r"\\?\C:\a", r"\\?\C:\a")]
)
def test_the_spelling_of_long_paths_on_windows(path, spelt):
    assert folders.without_length_limit(path) == spelt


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


V2 = {
    "job/memory.max": 900,
    "job/memory.current": 500,
    "job/memory.stat": "anon 7\ninactive_file 30\nactive_file 70",
}
V2 |= {"job/step/memory.max": "max", "job/step/cpu.max": "max 100000", "job/cpu.max": "150000 100000"}
V1 = {"memory/job/memory.limit_in_bytes": 900, "memory/job/memory.usage_in_bytes": 500}
V1 |= {
    "memory/job/memory.stat": "active_file 5\ntotal_inactive_file 30\ntotal_active_file 70",
    "cpu,cpuacct/cpu.cfs_quota_us": -1,
}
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


class PerThreadBlas(threading.local):
    """As OpenMP keeps counts: each new thread begins with the default."""

    internal_api, threading_layer, count = "openblas", "openmp", 8

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


def test_limits_that_belong_to_a_thread_hold_in_the_pool_and_are_put_back(monkeypatch):
    blas, seen = PerThreadBlas(), []
    monkeypatch.setattr(threads, "_libraries", lambda: [(blas, False)])
    monkeypatch.setattr(threads, "_this_thread", threading.local())
    monkeypatch.setattr(threads, "_of_process", lambda: threads._Limits(is_per_thread=False))
    monkeypatch.setattr(threads, "_pool", lambda process: Pool(2))
    threads.share(lambda part, parts: seen.append(blas.count), 3)
    assert (seen, blas.count) == ([1, 1, 1], 8)

    def overlapping():
        with threads.limit_blas(3):
            seen.append(blas.count)
        seen.append(blas.count)

    with threads.limit_blas(2):
        (other := threading.Thread(target=overlapping)).start()
        other.join()
    assert (seen[3:], blas.count) == ([3, 8], 8)


@pytest.mark.parametrize("has_solved", [False, True])
def test_a_thread_may_outlive_the_main_one(has_solved):
    code = f"""
        import threading, hybridopt
        def work():
            problem = hybridopt.models.random_sdp(60, 400)
            print(hybridopt.solve(problem, "ipm", threads=2).status)
            print(hybridopt.solve_batch([hybridopt.models.random_maxcut(4)], progress=False)[0]["status"])
        if {has_solved}:
            work()
        threading.Thread(target=lambda: threading.main_thread().join() or work()).start()
    """
    assert said(code).split() == ["optimal"] * (4 if has_solved else 2)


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
