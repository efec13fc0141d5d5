"""Temporary files do not outlast their writer for good."""

import os
import subprocess
import sys

import pytest

from hybridopt.storage import drafts
from hybridopt.storage.output import replacing

KILLED = """
import os, signal
from hybridopt.storage.output import replacing
with replacing("answer") as file:
    file.write(b"new" * 100_000)
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_killed_writer_leaves_the_old_file_and_nothing_else(tmp_path):
    if (probe := drafts._nameless(tmp_path)) is None:
        pytest.skip("this disk has no nameless files")
    probe.close()
    (tmp_path / "answer").write_bytes(b"old")
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode == -9
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("answer", b"old")]


def refuse(*arguments, **keywords):
    raise PermissionError


@pytest.mark.parametrize("lacking", ["nothing", "O_TMPFILE", "link"])
def test_a_later_writer_removes_abandoned_drafts_only(tmp_path, monkeypatch, lacking):
    if lacking == "link":
        monkeypatch.setattr(os, "link", refuse)
    else:
        monkeypatch.delattr(os, lacking, raising=False)
    abandoned, in_use, foreign = (
        drafts.new_name(tmp_path),
        drafts.new_name(tmp_path),
        tmp_path / ".hybridopt-a.tmp",
    )
    for path in (abandoned, in_use, foreign):
        path.touch()
    for path in (abandoned, foreign):
        os.utime(path, (0, 0))
    with replacing(answer := tmp_path / "answer") as file:
        file.write(b"new")
    assert set(tmp_path.iterdir()) == {in_use, foreign, answer} and answer.read_bytes() == b"new"
    assert answer.stat().st_mode == in_use.stat().st_mode
