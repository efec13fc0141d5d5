import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# An exception that no method foresees is raised, here and in subprocesses. It does not become the status `failed`.
os.environ["HYBRIDOPT_STRICT"] = "1"

# The first example of a test may wait for the compiler, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test problems."""
    if not os.environ.get("HYBRIDOPT_DATA"):
        pytest.skip("HYBRIDOPT_DATA does not name the folder of public test problems")
    return Path(os.environ["HYBRIDOPT_DATA"])


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and return the exit code, stdout and stderr."""
    from hybridopt.cli import main

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return code, out, "".join(line for line in err.splitlines(True) if "compiling kernels" not in line)

    return run


@pytest.fixture(autouse=True)
def _ctrl_c_works():
    """A shell starts a background job with Ctrl-C ignored, which the tests of interruption must not inherit."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
