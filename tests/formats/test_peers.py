"""CSDP and SDPA read what we write, and solution files go both ways."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import savemat

import hybridopt
from hybridopt import SDP
from tests.formats.test_sedumi import every_cone
from tests.support import planted


def peer(name, *arguments, folder):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *arguments], cwd=folder, capture_output=True, text=True, timeout=60).stdout


def figure(text, label):
    return float(re.search(rf"{label}\s*[:=]\s*(\S+)", text)[1])


@pytest.fixture(params=["arrays", "equalities", "sedumi"])
def value(request, tmp_path, cli):
    """Write problem.dat-s, and return its optimum."""
    if request.param == "sedumi":
        savemat(tmp_path / "problem.mat", every_cone())
        cli("convert", tmp_path / "problem.mat", tmp_path / "problem.dat-s")
        return -15
    data, E = planted(0), np.ones((1, 6))
    equalities = {"E": E, "f": E @ data.x} if request.param == "equalities" else {}
    hybridopt.write(SDP.from_lmi(data.c, data.F0, data.F, **equalities), tmp_path / "problem.dat-s")
    return data.value


def test_sdpa_solves_our_file(tmp_path, value):
    out = peer("sdpa", "problem.dat-s", "out", folder=tmp_path)
    assert figure(out, "objValPrimal") == pytest.approx(value, rel=1e-4)


def test_csdp_solves_our_file_and_we_verify_and_resume_its_solution(cli, tmp_path, value):
    out = peer("csdp", "problem.dat-s", "sol", folder=tmp_path)
    assert figure(out, "Dual objective value") == pytest.approx(value, rel=1e-6)
    assert cli("verify", tmp_path / "problem.dat-s", tmp_path / "sol", "--tol", 1e-6)[0] == 0
    resumed = json.loads(cli("solve", tmp_path / "problem.dat-s", "--start", tmp_path / "sol", "--json")[1])
    assert resumed["status"] == "optimal" and resumed["iterations"] <= 4


@pytest.mark.parametrize("settings", [{"max_iter": 4}, {"tol": 1e-4}, {"tol": 1e-9}])
def test_csdp_starts_from_our_solution(tmp_path, settings):
    data = planted(0)
    hybridopt.write(data.problem(), tmp_path / "problem.dat-s")
    hybridopt.solve(data.problem(), "ipm", **settings).write(tmp_path / "ours")
    # CSDP otherwise perturbs the data, and then refuses to leave a start that is exactly feasible.
    (tmp_path / "param.csdp").write_text("perturbobj=0\n")
    cold, warm = (peer("csdp", "problem.dat-s", "sol", *start, folder=tmp_path) for start in ([], ["ours"]))
    assert "\nSuccess" in warm
    assert figure(warm, "Dual objective value") == pytest.approx(data.value, rel=1e-6)
    assert warm.count("Iter:") < cold.count("Iter:")
