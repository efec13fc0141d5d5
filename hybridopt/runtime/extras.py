"""Optional dependencies, and the message for one that is missing."""

from importlib.util import find_spec

from ..errors import MissingExtraError

_MODULES = {
    "cvxpy": ("cvxpy",),
    "dask": ("dask", "distributed"),
    "mat73": ("h5py",),
    "picos": ("picos",),
    "plot": ("matplotlib",),
}


def require(extra: str) -> None:
    """Refuse to go on without the packages of an extra. Nothing is imported."""
    if any(find_spec(module) is None for module in _MODULES[extra]):
        raise MissingExtraError(
            f"this needs the extra '{extra}'; install it with: python -m pip install {' '.join(_MODULES[extra])}"
        )
