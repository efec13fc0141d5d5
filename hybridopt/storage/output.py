"""Writing files so that a crash leaves either the old content or the new."""

import gzip
import io
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..engine.result import plain
from ..errors import InputError
from .drafts import drafting, new_name
from .source import PathLike


def _is_stream(path: PathLike) -> bool:
    """A device or a pipe cannot be replaced, only written to."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def reporting(path: PathLike) -> Iterator[None]:
    """Turn a failure to write `path` into an InputError."""
    try:
        if os.path.isdir(path) or not os.path.basename(path):
            raise InputError(f"cannot write {os.fspath(path)}: it is a folder")
        yield
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def require_writable(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work, a path that cannot be written or that is one of the `inputs`."""
    with reporting(path):
        if os.path.exists(path):
            if any(name and os.path.exists(name) and os.path.samefile(name, path) for name in inputs):
                raise InputError(f"cannot write {os.fspath(path)}: it is an input; choose another name")
            if not os.access(path, os.W_OK):
                raise InputError(f"cannot write {os.fspath(path)}: it is read-only")
        if not _is_stream(path):
            with suppress(FileNotFoundError):
                os.stat(path)  # reports a name that is too long
            draft = new_name(Path(os.path.realpath(path)).parent)
            draft.touch(exist_ok=False)
            draft.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Any]:
    """Yield a binary file that becomes `path` when the body ends well. A name ending in .gz is gzipped."""
    with reporting(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        with drafting(Path(os.path.realpath(path))) as file:
            if os.fspath(path).endswith(".gz"):
                with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                    yield packed
            else:
                yield file


def write_json(path: PathLike, kind: str, version: int, content: dict[str, Any]) -> None:
    """Write one object, headed by its `format` and `version`."""
    with replacing(path) as file:
        file.write(json.dumps({"format": kind, "version": version, **plain(content)}).encode() + b"\n")


def write_arrays(path: PathLike, arrays: dict[str, Any]) -> None:
    """Write an `.npz` file."""
    import numpy as np

    archive = io.BytesIO()  # a zip file is written with seeks, which pipes and gzip do not allow
    np.savez(archive, **arrays)
    with replacing(path) as file:
        file.write(archive.getbuffer())
