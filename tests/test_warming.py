"""`hybridopt compile`, and so a built package, has the kernels that a new user needs."""

import subprocess
import sys
from pathlib import Path

import pytest


def test_warming_reaches_every_kernel_of_the_readme_and_of_small_models():
    pytest.importorskip("cvxpy")
    command = [sys.executable, "-P", Path(__file__).with_name("first_run.py"), "--after-warming"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
