"""Where compiled kernels are kept."""

import hashlib
import os
import sys
from functools import cache
from pathlib import Path

# A built package brings its kernels in this folder. Installers and images drop what is in `__pycache__`.
IN_PACKAGE = Path(os.path.realpath(__file__)).parents[1] / "__kernels__"


def _users_cache() -> str:
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches")
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")


def without_length_limit(path: str) -> str:
    """Return the spelling of an absolute Windows path that may pass 260 characters."""
    if path.startswith("\\\\?\\"):
        return path
    return "\\\\?\\UNC" + path[1:] if path.startswith("\\\\") else "\\\\?\\" + path


@cache
def folders(chosen: str) -> tuple[Path, ...]:
    """Return the folders to search, in the order in which to try writing. `chosen` is `NUMBA_CACHE_DIR`."""
    # Each install has a folder of its own, since saving a kernel removes its other versions.
    own = hashlib.sha256(os.fsencode(IN_PACKAGE)).hexdigest()[:8]
    found = [Path(chosen, "hybridopt", own)] if chosen else []
    found.append(IN_PACKAGE)
    if os.path.isabs(users := _users_cache()):  # a user may have no home
        found.append(Path(users, "hybridopt", own))
    spelling = without_length_limit if sys.platform == "win32" else str
    return tuple(Path(spelling(os.path.abspath(folder))) for folder in found)
