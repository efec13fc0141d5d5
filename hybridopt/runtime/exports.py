"""A package's public names, each loaded on first use, so that importing the package is quick."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a module's `__getattr__`. `homes` gives each name's module, relative to `package`."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(homes[name], package)
        found = module if module.__name__ == f"{package}.{name}" else getattr(module, name)
        setattr(import_module(package), name, found)  # a model may name a cone thousands of times
        return found

    return find
