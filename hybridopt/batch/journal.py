"""The results of a batch: one JSON object a line, appended as each finishes."""

import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any

from ..errors import InputError
from ..storage.output import reporting, require_writable
from ..storage.source import PathLike, Source

Row = dict[str, Any]

_VERSION = 1
_STAMP = {"format": "hybridopt-batch", "version": _VERSION}
_OPENING = json.dumps(_STAMP).encode()[:-1]


def _key(row: Row) -> str:
    return json.dumps([row.get(field) for field in ("name", "sha256", "settings")], sort_keys=True)


def _is_torn(line: bytes) -> bool:
    """Whether this is the beginning of one row, and no more. A power cut may leave zeros after it."""
    alone = not line.endswith(b"\n") and line.count(_OPENING) <= 1
    return alone and _OPENING.startswith(line[: len(_OPENING)].rstrip(b"\0"))


class Journal:
    """With no path, it keeps nothing."""

    def __init__(self, path: PathLike | None, inputs: Iterable[PathLike]) -> None:
        self._file: IO[bytes] | None = None
        self._rows: dict[str, Row] = {}
        if path is None:
            return
        require_writable(path, inputs)
        self._name, self._on_disk = os.fspath(path), os.path.isfile(path) or not os.path.exists(path)
        with reporting(path):
            self._file = open(path, "a+b" if self._on_disk else "ab")  # noqa: SIM115
            try:
                if self._on_disk:
                    self._resume(self._file)
            except BaseException:
                self.close()
                raise

    def _resume(self, file: IO[bytes]) -> None:
        """Read the rows, and cut off one that a kill left unfinished. Any other content is refused untouched."""
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some network disks have no locks
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"cannot write {self._name}: another batch is writing it") from None
        file.seek(0)
        source, line = Source(self._name, b""), b"\n"
        for number, line in enumerate(file, 1):
            if not line.strip():
                continue
            try:
                row = json.loads(line.decode("utf-8-sig"))
            except (ValueError, RecursionError):
                if _is_torn(line):
                    file.truncate(file.seek(-len(line), os.SEEK_END))
                    return
                row = None
            if not (isinstance(row, dict) and row.get("format") == _STAMP["format"] and "status" in row):
                raise source.error("this is not a row of batch results in UTF-8; choose another output", number)
            source.require_version(row.get("version"), _VERSION, number)
            self._rows[_key(row)] = row
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def find(self, head: Row) -> Row | None:
        """Return the stored row with this name, content and settings, unless it is worth another try."""
        row = self._rows.get(_key(head))
        return None if row is None or row.get("retry") else row

    def add(self, row: Row) -> Row:
        row = _STAMP | row
        if self._file is not None:
            with reporting(self._name):
                self._file.write(f"{json.dumps(row, allow_nan=False)}\n".encode())
                self._file.flush()
                if self._on_disk:
                    os.fsync(self._file.fileno())
        return row

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # a failed write was reported by `add`
                self._file.close()
