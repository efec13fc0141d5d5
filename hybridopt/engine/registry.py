"""Finding the methods, through pluggy and the `hybridopt` entry points."""

import dataclasses
import threading
import warnings
from collections.abc import Iterable
from importlib.metadata import entry_points

import pluggy

from ..errors import InputError, PluginWarning
from .options import describe, suggestion
from .protocol import Solver

_GROUP = "hybridopt"
_BUILT_IN = "hybridopt_plugins."
_lock = threading.RLock()
_solvers: dict[str, Solver] = {}


class _Hooks:
    @pluggy.HookspecMarker(_GROUP)
    def hybridopt_solvers(self) -> Iterable[Solver]:
        """Return the solvers that this plugin provides."""
        raise NotImplementedError


def _provided(plugin: object) -> list[Solver]:
    # One manager a plugin, so that a hook that raises takes no other plugin with it.
    manager = pluggy.PluginManager(_GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin)
    solvers = [solver for group in manager.hook.hybridopt_solvers() for solver in group]
    if not solvers:
        raise TypeError("its hybridopt_solvers hook is missing or returns nothing")
    for solver in solvers:
        if not isinstance(solver, Solver):
            raise TypeError(f"{type(solver).__name__} lacks one of name, summary, options, accepts and solve")
        if not (isinstance(solver.name, str) and dataclasses.is_dataclass(solver.options)):
            raise TypeError("a solver's name must be text, and its options a dataclass")
        if not (isinstance(solver.accepts, tuple) and all(isinstance(kind, type) for kind in solver.accepts)):
            raise TypeError("a solver's accepts must be a tuple of problem classes")
        if solver.name in _solvers:
            raise ValueError(f"the method name {solver.name!r} is taken")
        describe(solver.options)
    return solvers


def _discover() -> None:
    # Built-in methods go first, so that no plugin can take one of their names.
    entries = sorted(entry_points(group=_GROUP), key=lambda e: (not e.value.startswith(_BUILT_IN), e.name))
    for entry in entries:
        try:
            _solvers.update((solver.name, solver) for solver in _provided(entry.load()))
        except (Exception, SystemExit) as error:
            message = f"the plugin {entry.name!r} was skipped: {type(error).__name__}: {error}"
            warnings.warn(message, PluginWarning, stacklevel=1)


def methods() -> dict[str, Solver]:
    """Return the installed methods by name."""
    with _lock:
        if not _solvers:
            _discover()
        return dict(_solvers)


def find(name: str) -> Solver:
    """Return the method called `name`."""
    known = methods()
    if not isinstance(name, str) or name not in known:
        raise InputError(f"there is no method {name!r}; {suggestion(str(name), known)}")
    return known[name]
