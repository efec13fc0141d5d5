"""The build backend: setuptools', with the compiled kernels added to a wheel.

Kernels that do not fit the processor or the versions where the wheel is installed are never loaded, so the wheel
is still valid everywhere. This file is imported by itself, before the package exists.
"""

import base64
import configparser
import hashlib
import os
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from setuptools import build_meta

_SWITCH = "HYBRIDOPT_COMPILE"
_KERNELS = "hybridopt/__kernels__/*.nbc"
_LONGEST = 1800  # seconds, after which the wheel takes the kernels that are done
_READABLE_BY_ALL = 0o100644


def __getattr__(hook: str) -> Any:
    """Every other hook is setuptools' own, so a source archive and an editable install compile nothing."""
    return getattr(build_meta, hook)


def _is_wanted() -> bool:
    if (setting := os.environ.get(_SWITCH) or "1") not in ("0", "1"):
        raise SystemExit(f"{_SWITCH} must be 0 or 1, not {setting!r}")
    return setting == "1"


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Compiling runs the package, so it needs what the package needs."""
    (settings := configparser.ConfigParser()).read("setup.cfg", encoding="utf-8")
    needed = settings["options"]["install_requires"].strip().splitlines() if _is_wanted() else []
    return [*build_meta.get_requires_for_build_wheel(config_settings), *needed]


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    name = build_meta.build_wheel(wheel_directory, config_settings, metadata_directory)
    if _is_wanted():
        add_kernels(Path(wheel_directory, name))
    return name


def add_kernels(wheel: Path) -> None:
    """If this fails, the wheel stays as it is, and compiles on first use."""
    try:
        with tempfile.TemporaryDirectory(dir=wheel.parent, ignore_cleanup_errors=True) as scratch:
            unpacked, draft = Path(scratch, "unpacked").resolve(), Path(scratch, wheel.name)
            with zipfile.ZipFile(wheel) as archive:
                archive.extractall(unpacked)
            _compile(unpacked)
            kernels = {
                path.relative_to(unpacked).as_posix(): path.read_bytes() for path in unpacked.glob(_KERNELS)
            }
            _copy_with(wheel, kernels, draft)
            draft.replace(wheel)
    except OSError as error:
        _report(error)


def _report(error: Exception) -> None:
    print(f"hybridopt: some kernels will be compiled on first use instead: {error}", file=sys.stderr)


def _search_path() -> list[str]:
    """pip builds with the newest Numba, but keeps one that is installed. The kernels must fit that one."""
    site = [sysconfig.get_path("platlib")]
    if not all(PathFinder.find_spec(name, site) for name in ("numba", "scipy")):
        return sys.path
    # pip hides the installed packages from a build through a `sitecustomize` of its own.
    return site + [folder for folder in sys.path if not Path(folder, "sitecustomize.py").exists()]


def _compile(unpacked: Path) -> None:
    search = [str(unpacked), *_search_path()]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(search), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("NUMBA_CACHE_DIR", None)
    try:
        command = [sys.executable, "-m", "hybridopt", "compile"]
        subprocess.run(command, cwd=unpacked, env=environment, check=True, timeout=_LONGEST)
    except subprocess.SubprocessError as error:
        _report(error)


def _record_line(name: str, content: bytes) -> bytes:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n".encode()


def _copy_with(wheel: Path, added: dict[str, bytes], copy: Path) -> None:
    """Copy a wheel with more files, which its RECORD must list."""
    with zipfile.ZipFile(wheel) as old, zipfile.ZipFile(copy, "w") as new:
        for name in sorted(added):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = _READABLE_BY_ALL << 16
            new.writestr(entry, added[name], zipfile.ZIP_DEFLATED)
        for entry in old.infolist():
            is_record = entry.filename.endswith(".dist-info/RECORD")
            more = b"".join(_record_line(*item) for item in sorted(added.items())) if is_record else b""
            new.writestr(entry, more + old.read(entry))
