"""Running one solver on one file. Times cover reading and solving."""

import importlib.util
import json
import math
import os
import re
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

SOLVED = 1e-6  # the bound on all six DIMACS errors
NATIVE = {"csdp": "csdp", "sdpa": "sdpa", "dsdp": "dsdp5"}
ROOT = Path(__file__).resolve().parents[2]
_SDPA_SETTINGS = "100 1e-7 1e2 2.0 -1e20 1e20 0.1 0.2 0.9 1e-7 NOPRINT NOPRINT NOPRINT %+10.16e"
_START_UP = 120  # seconds allowed beside the limit, for imports, compiling and checking


def is_installed(name):
    base = re.split("[:-]", name)[0]
    return bool(shutil.which(NATIVE[base]) if base in NATIVE else importlib.util.find_spec(base))


def _cap_memory():
    """A solver that asks for more than the machine has should fail, not swap."""
    size = int(0.8 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _run(command, folder, limit, **variables):
    start = time.perf_counter()
    done = subprocess.run(
        command,
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=limit,
        env=os.environ | variables,
        preexec_fn=_cap_memory,
    )
    return done.stdout, time.perf_counter() - start


def _csdp(path, limit):
    out, seconds = _run(["csdp", path], path.parent, limit)
    return seconds, re.findall(r"[-+]?\d\.\d+e[-+]\d+", out.partition("DIMACS")[2])


def _sdpa(path, limit):
    (path.parent / "param").write_text("".join(f"{word} \n" for word in _SDPA_SETTINGS.split()))
    flags = ["-o", os.devnull, "-p", "param", "-dimacs", "-numThreads", str(os.cpu_count())]
    out, seconds = _run(["sdpa", "-ds", path, *flags], path.parent, limit)
    own = re.search(r"total time\s*=\s*(\S+)", out)  # leaves out the error report
    return float(own[1]) if own else seconds, re.findall(r"err\d = (\S+)", out)


def _dsdp(path, limit):
    out, seconds = _run(["dsdp5", path, "-gaptol", "1e-7"], path.parent, limit)
    return seconds, re.findall(r"^(?:[PD] Infeasible|Minimal|Relative)[^:]*: *(\S+)", out, re.MULTILINE)


def whole_command(path, limit, method="auto", **variables):
    """Time `hybridopt solve` from the start of its process to the end."""
    command = [sys.executable, "-m", "hybridopt", "solve", path, "--json", "--method", method]
    out, seconds = _run(command, path.parent, limit, **variables)
    return seconds, [math.inf if error is None else error for error in json.loads(out)["errors"]]


def _in_python(name, path, limit):
    name, _, threads = name.partition("-")
    variables = {"PYTHONPATH": str(ROOT)} | ({"OPENBLAS_NUM_THREADS": threads} if threads else {})
    command = [sys.executable, "-m", "asv_benchmarks.compare.contestant", name, path, str(limit)]
    out, _ = _run(command, path.parent, limit + _START_UP, **variables)
    if not out.strip().endswith("}"):
        return limit, []
    answer = json.loads(out.splitlines()[-1])
    return answer["seconds"], answer["errors"]


def attempt(name, path, limit):
    """Return the seconds, the worst error (None if there is no answer) and whether that counts as solved."""
    special = {"csdp": _csdp, "sdpa": _sdpa, "dsdp": _dsdp, "hybridopt-command": whole_command}
    try:
        seconds, errors = special[name](path, limit) if name in special else _in_python(name, path, limit)
    except subprocess.TimeoutExpired:
        seconds, errors = limit, []
    errors = [abs(float(error)) for error in errors]
    error = max(errors) if len(errors) == 6 and all(map(math.isfinite, errors)) else None
    return {
        "seconds": seconds,
        "error": error,
        "solved": error is not None and error <= SOLVED and seconds < limit,
    }
