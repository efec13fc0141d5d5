"""The temporary file that becomes an output. A process that is killed must not leave one for good."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

_NAME = ".hybridopt-{}.tmp"
_RANDOM_BYTES = 6
_ABANDONED_AFTER = 3600  # seconds without a write; no writer pauses so long
_OPEN_FILES = "/proc/self/fd"


def new_name(folder: Path) -> Path:
    return folder / _NAME.format(secrets.token_hex(_RANDOM_BYTES))


@lru_cache
def _remove_abandoned(folder: Path) -> None:
    """Once for each folder, since listing a large one is slow."""
    with suppress(OSError):
        for draft in folder.glob(_NAME.format("[0-9a-f]" * 2 * _RANDOM_BYTES)):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                    draft.unlink()


def _nameless(folder: Path) -> IO[bytes] | None:
    """Open a file that ends with the process. Only Linux has them, and not on every kind of disk."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_OPEN_FILES):
        with suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def _give_name(file: IO[bytes], name: Path) -> None:
    try:
        # The descriptor is ignored for an absolute path, but only with one does Python follow the link.
        os.link(f"{_OPEN_FILES}/{file.fileno()}", name, src_dir_fd=file.fileno(), follow_symlinks=True)
    except OSError:  # a disk or a sandbox without hard links
        file.seek(0)
        with open(name, "xb") as copy:
            shutil.copyfileobj(file, copy)
            _persist(copy)


def _persist(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def drafting(target: Path) -> Iterator[IO[bytes]]:
    """Yield a file that replaces `target` when the body ends well."""
    _remove_abandoned(target.parent)
    draft, nameless = new_name(target.parent), _nameless(target.parent)
    try:
        with nameless or open(draft, "xb") as file:
            yield file
            _persist(file)
            if nameless:
                _give_name(file, draft)
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
