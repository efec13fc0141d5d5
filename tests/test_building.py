"""The build backend, on a wheel whose `hybridopt compile` is a few lines. `.ci/run` builds the real one."""

import base64
import csv
import hashlib
import io
import zipfile
from pathlib import Path

import pytest

pytest.importorskip("setuptools")

from hybridopt.building import backend

RECORD = "hybridopt_sdp-0.dist-info/RECORD"
COMPILE = """
import pathlib
(folder := pathlib.Path(__file__).with_name("__kernels__")).mkdir()
(folder / "a.nbc").write_bytes(b"machine code"), (folder / "a.lock").touch()
"""


@pytest.mark.parametrize(
    ("program", "kernels"), [(COMPILE, 1), (COMPILE + "import os; os._exit(9)", 1), ("import missing", 0)]
)
def test_the_wheel_gets_what_was_compiled_even_if_compiling_fails(tmp_path, program, kernels):
    with zipfile.ZipFile(wheel := tmp_path / "a.whl", "w") as archive:
        files = {"hybridopt/__init__.py": "", "hybridopt/__main__.py": program, RECORD: f"{RECORD},,\n"}
        for name, content in files.items():
            archive.writestr(name, content)
    backend.add_kernels(wheel)
    with zipfile.ZipFile(wheel) as archive:
        *added, last = csv.reader(io.StringIO(archive.read(RECORD).decode()))
        assert set(archive.namelist()) - set(files) == {name for name, _, _ in added} and last[0] == RECORD
        for name, digest, size in added:
            assert base64.urlsafe_b64decode(digest[7:] + "=") == hashlib.sha256(archive.read(name)).digest()
            assert int(size) == len(archive.read(name))
    assert len(added) == kernels and list(tmp_path.iterdir()) == [wheel]


def test_the_switch(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    monkeypatch.setattr(backend.build_meta, "get_requires_for_build_wheel", lambda settings: [])
    monkeypatch.delenv("HYBRIDOPT_COMPILE", raising=False)
    assert any(name.startswith("numba") for name in backend.get_requires_for_build_wheel())
    monkeypatch.setenv("HYBRIDOPT_COMPILE", "0")
    assert backend.get_requires_for_build_wheel() == []
    monkeypatch.setenv("HYBRIDOPT_COMPILE", "no")
    with pytest.raises(SystemExit, match="must be 0 or 1"):
        backend.get_requires_for_build_wheel()
