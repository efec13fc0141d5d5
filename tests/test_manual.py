"""The Python code in the README, the docs and the examples runs, and the example plugin installs."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from hybridopt import InputError
from hybridopt.errors import MissingExtraError
from hybridopt.runtime import extras
from hybridopt.solver import Kernels, NumericalError

from .support import EXAMPLE, EXAMPLE_OPTIMUM, planted, whole

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def name(path):
    return path.relative_to(ROOT).as_posix()


def code(path):
    """Return a script, or a page's Python blocks at their own line numbers."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return text
    parts = re.split(r"(?ms)(?<=^```python\n)(.*?)(?=^```)", text)
    return "".join(part if index % 2 else "\n" * part.count("\n") for index, part in enumerate(parts))


@pytest.mark.parametrize(
    "path", [p for p in (*PAGES, *sorted(ROOT.glob("examples/*.py"))) if code(p).strip()], ids=name
)
def test_code_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language in ("cvxpy", "picos"):
        if language in code(path):
            pytest.importorskip(language)
    try:
        exec(compile(code(path), str(path), "exec"), {"__name__": "__main__"})
    except MissingExtraError as missing:
        pytest.skip(str(missing))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+\.(?:md|png|py|toml))(?:#[\w-]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "module", ["hybridopt", "hybridopt.cones", "hybridopt.models", "hybridopt.nonlinear", "hybridopt.solver"]
)
def test_the_listed_names_are_the_exported_ones(module):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    rows = re.search(rf"(?m)^\| `{module}` .*(\n\| \|.*)*", page)[0].splitlines()
    listed = {word for row in rows for word in re.findall(r"`(\w+)`", row.split("|")[2])}
    assert listed - {"__version__"} == set(import_module(module).__all__)
    assert all(hasattr(import_module(module), word) for word in listed)


def test_example_plugin_installs_and_solves(tmp_path):
    for tool in ("pip", "setuptools"):
        if find_spec(tool) is None:
            pytest.skip(f"{tool} is not installed")
    source, site = shutil.copytree(ROOT / "examples" / "admm_plugin", tmp_path / "source"), tmp_path / "site"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])}

    def run(*arguments):
        return subprocess.check_output(
            [sys.executable, "-m", *arguments], env=environment, cwd=tmp_path, text=True
        )

    run("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", site, source)
    assert "admm: alternating directions" in run("hybridopt", "methods")
    answer = json.loads(run("hybridopt", "solve", EXAMPLE, "--method", "admm", "-o", "rho=0.5", "--json"))
    assert (answer["status"], answer["method"]) == ("optimal", "admm")
    assert answer["objective"] == pytest.approx(EXAMPLE_OPTIMUM)


def test_missing_extra_names_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    exit_code, out, err = cli("solve", EXAMPLE, "--plot", tmp_path / "a.png")
    assert (exit_code, out) == (2, "") and "pip install matplotlib" in err
    exit_code, _, err = cli("batch", EXAMPLE, "--scheduler", "unused", "--output", tmp_path / "out")
    assert exit_code == 2 and "pip install dask distributed" in err
    monkeypatch.delitem(sys.modules, "hybridopt.cvxpy", raising=False)
    with pytest.raises(ImportError, match="pip install cvxpy"):
        import hybridopt.cvxpy  # noqa: F401


@pytest.mark.parametrize("sizes", [(5, 3, -4), (70,)])
def test_the_published_kernels_match_plain_numpy(sizes):
    data, random = planted(0, sizes), np.random.default_rng(0)
    kernels, F = Kernels(data.problem()), np.array([whole(matrix) for matrix in data.F])
    x, identity = random.standard_normal(len(F)), kernels.identity()
    D = kernels.combine(x)
    dense = whole(kernels.blocks(D))
    np.testing.assert_allclose(dense, np.tensordot(x, F, 1), atol=1e-12)
    np.testing.assert_allclose(whole(kernels.blocks(kernels.constant())), whole(data.F0), atol=1e-12)
    np.testing.assert_allclose(kernels.measure(D), np.tensordot(F, dense))
    step = kernels.step_to_boundary(identity, D, 1e6)
    assert step == pytest.approx(-1 / np.linalg.eigvalsh(dense)[0], rel=1e-2)
    M = np.einsum("iab,bc,jca->ij", F, np.eye(len(dense)) + step / 2 * dense, F, optimize=True)
    np.testing.assert_allclose(M @ kernels.schur_solver(identity + step / 2 * D, identity)(x), x)
    assert kernels.entries.matrix.max() == len(F) and not kernels.entries.value.flags.writeable
    with pytest.raises(InputError, match="flat array of 6 numbers"):
        kernels.combine(x[1:])
    with pytest.raises(NumericalError):
        kernels.step_to_boundary(-identity, D)
