"""Race hybridopt against whichever other SDP solvers are installed, one after the other on the same files.

Peers: `apt-get install coinor-csdp sdpa dsdp libopenblas0-pthread`, `pip install qics clarabel scs cvxopt`.
`qics-1` is QICS on one BLAS thread, `hybridopt:METHOD` picks a method, and `hybridopt-command` times the
whole command. Other Python solvers are warmed up first, so neither start-up nor compilation counts.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import dimacs, report
from .contestant import WARM_UP
from .solvers import NATIVE, attempt, is_installed, whole_command

SOLVERS = "hybridopt,hybridopt-command,csdp,sdpa,dsdp,qics,qics-1,clarabel,scs,cvxopt"


def start_up(folder):
    """Return lines on the whole command for a tiny problem, with only the kernels in the package and later."""
    path, cache = folder / "tiny.dat-s", {"NUMBA_CACHE_DIR": str(folder / "cache")}
    path.write_text(WARM_UP)
    first = whole_command(path, 600, **cache)[0]
    later, imports = [], []
    for _ in range(5):
        later.append(whole_command(path, 600, **cache)[0])
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import numba, scipy.linalg"], check=True)
        imports.append(time.perf_counter() - began)
    return (
        f"A tiny solve takes {first:.1f} s on its first run and {min(later):.2f} s afterwards; "
        f"importing Numba and SciPy takes {min(imports):.2f} s."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, help="SDPA sparse files, gzipped or not")
    parser.add_argument("--solvers", default=SOLVERS, help="default: %(default)s")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solver on one file")
    parser.add_argument("--python-limit", type=float, help="a shorter limit for the peers that run in Python")
    parser.add_argument("--output", type=Path, default=Path("comparison"), help="a folder for the results")
    arguments = parser.parse_args()
    names = [name for name in arguments.solvers.split(",") if is_installed(name)]
    print("solvers:", *names)
    arguments.output.mkdir(parents=True, exist_ok=True)
    table = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.dat-s"
        for source in arguments.files:
            path.write_text(dimacs.read_text(source))
            row = table[source.name.partition(".dat")[0]] = {}
            for name in names:
                in_full = name in NATIVE or name.startswith("hybridopt") or not arguments.python_limit
                row[name] = attempt(name, path, arguments.limit if in_full else arguments.python_limit)
            print(f"{source.name:22}", *(f"{report.cell(run):>9}" for run in row.values()), flush=True)
            (arguments.output / "results.json").write_text(json.dumps(table, indent=1))
        text = "\n\n".join([report.summary(table, names), start_up(Path(folder)), report.details(table, names)])
    (arguments.output / "results.md").write_text(text + "\n")
    print(text)
    if is_installed("matplotlib"):
        warm = [name for name in names if name == "hybridopt" or not name.startswith("hybridopt")]
        report.draw_profile(table, warm, arguments.output / "profile.png")


if __name__ == "__main__":
    main()
