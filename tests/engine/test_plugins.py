"""The registry, options, and what the pipeline makes of a solver that misbehaves."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Literal

import numpy as np
import pytest

import hybridopt
from hybridopt import SDP, InputError
from hybridopt.engine import options, registry
from hybridopt.errors import PluginWarning
from hybridopt.solver import NoOptions, Point, hookimpl, option
from tests.support import EXAMPLE


def solver(solve=lambda *_: None, **changes):
    members = {"name": "guest", "summary": "", "options": NoOptions, "accepts": (SDP,), "presolve": "none"}
    return SimpleNamespace(**members | changes, solve=solve)


def plugin(provide):
    class Plugin:
        @hookimpl
        def hybridopt_solvers(self):
            return provide()

    return Plugin()


@pytest.fixture
def install(monkeypatch):
    def add(load):
        entries = [
            SimpleNamespace(name="a-guest", value="guest", load=load),
            *registry.entry_points(group="hybridopt"),
        ]
        monkeypatch.setattr(registry, "entry_points", lambda group: entries)
        monkeypatch.setattr(registry, "_solvers", {})

    return add


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (lambda: __import__("no_such_module"), "ModuleNotFoundError"),
        (lambda: __import__("sys").exit(3), "SystemExit"),
        (object, "hook is missing"),
        (lambda: plugin(lambda: 1 / 0), "ZeroDivisionError"),
        (lambda: plugin(lambda: [object()]), "lacks one of"),
        (lambda: plugin(lambda: [solver(options=dict)]), "dataclass"),
        (lambda: plugin(lambda: [solver(accepts=("SDP",))]), "problem classes"),
        (lambda: plugin(lambda: [solver(accepts=[SDP])]), "problem classes"),
        (lambda: plugin(lambda: [solver(name="ipm")]), "taken"),
    ],
)
def test_broken_plugin_warns_and_leaves_the_rest(install, load, cause):
    install(load)
    with pytest.warns(PluginWarning, match=f"a-guest.*{cause}"):
        assert hybridopt.solve(hybridopt.read(EXAMPLE), "ipm").status == "optimal"


def test_plugin_cannot_claim_a_status(install):
    def lie(problem, options, monitor, start):
        for _ in monitor.iterations(3):
            monitor.report(Point(np.zeros(2), np.zeros(5)), 0.0, -9.68, -9.68)

    install(lambda: plugin(lambda: [solver(lie)]))
    result = hybridopt.solve(hybridopt.read(EXAMPLE), "guest")
    assert (result.status, result.objective) == ("iteration_limit", 0) and max(result.errors) > 0.1


@pytest.mark.parametrize("failure", [ZeroDivisionError, np.linalg.LinAlgError, MemoryError])
def test_failure_keeps_the_best_point(install, monkeypatch, failure):
    def stumble(problem, options, monitor, start):
        for error, x in ((0.5, 1.0), (0.1, 2.0), (np.nan, np.nan), (0.3, 3.0)):
            monitor.report(Point(np.array([x, 0]), np.zeros(5)), error, x)
        raise failure

    install(lambda: plugin(lambda: [solver(stumble)]))
    with pytest.raises(failure):
        hybridopt.solve(hybridopt.read(EXAMPLE), "guest")
    monkeypatch.delenv("HYBRIDOPT_STRICT")
    result = hybridopt.solve(hybridopt.read(EXAMPLE), "guest")
    assert (result.status, result.objective) == ("failed", 2) and failure.__name__ in result.notes[-1]


def test_refusal_for_memory_names_a_method_that_fits(install):
    install(lambda: plugin(lambda: [solver(memory=lambda problem: 2e15)]))
    with pytest.raises(InputError, match=r"guest needs about 2\.0 PB .*ipm.* would fit"):
        hybridopt.solve(hybridopt.read(EXAMPLE), "guest")


@dataclass(frozen=True)
class Options:
    share: float = option(0.5, "", above=0, below=1)
    count: int | None = option(None, "", above=0)
    rule: Literal["one", "two"] = option("one", "")
    fast: bool = option(True, "")


def test_options_from_text_and_from_values():
    expected = Options(0.25, 1000, "two", False)
    assert options.build(Options, {"share": ".25", "count": "1e3", "rule": "two", "fast": "Off"}, "m") == expected
    given = {"share": np.float32(0.25), "count": np.int64(1000), "rule": "two", "fast": np.False_}
    assert options.build(Options, given, "m") == expected
    assert options.build(Options, {"count": "none"}, "m") == Options()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"share": 1}, "share of m must be a number > 0 and < 1, not 1"),
        ({"share": "nan"}, "not 'nan'"),
        ({"share": None}, "not None"),
        ({"count": 1.5}, "an integer > 0"),
        ({"count": True}, "an integer > 0"),
        ({"rule": "three"}, r"one \| two"),
        ({"fast": "maybe"}, r"true \| false"),
        ({"shaer": 0.1}, "did you mean 'share'"),
    ],
)
def test_bad_option(given, cause):
    with pytest.raises(InputError, match=cause):
        options.build(Options, given, "m")
