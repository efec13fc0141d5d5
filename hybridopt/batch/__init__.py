"""Solving many problems, on local processes or on a Dask cluster."""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from functools import cached_property
from typing import Any

from ..engine import pipeline
from ..engine.problem import Problem
from ..engine.result import DEFAULT_TOL, plain
from ..errors import InputError
from ..reporting.log import counting
from ..storage.source import PathLike, raw_content
from .executors import Cluster, Local
from .journal import Journal, Row
from .worker import Task, failure


def solve_batch(
    problems: Iterable[PathLike | Problem] | Mapping[str, PathLike | Problem],
    method: str = "auto",
    *,
    output: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Solve files or problems, and return one row each, in their order: `Result.to_dict()` with a `name`.

    Each row is appended to the JSON Lines file `output` as it finishes, and rows that are there already are
    not solved again. `scheduler` is a Dask address or client; without one, `jobs` local processes run.
    `threads` is what the workers of one machine share, and the limits apply to each problem.
    """
    named, run = _named(problems), pipeline.new_run(tol, time_limit, max_iter, threads)
    chosen = pipeline.choose(method, options)[1]
    limits = {"tol": run.tol, "time_limit": run.time_limit, "max_iter": run.max_iter}
    settings = plain({"method": method, **limits, "options": {name: getattr(chosen, name) for name in options}})
    if scheduler is not None and jobs is not None:
        raise InputError("jobs counts local processes; with a scheduler, the cluster decides")
    files = [problem for problem in named.values() if not isinstance(problem, Problem)]
    with (
        closing(Journal(output, files)) as journal,
        closing(Local(jobs, len(named)) if scheduler is None else Cluster(scheduler)) as executor,
        counting(len(named), progress) as advance,
    ):
        rows = {}
        for row in _rows(named, settings, journal, executor.capacity, lambda t: executor.submit(t, run.threads)):
            rows[row["name"]] = row
            advance(f"{row['name']}: {row['status']}" + (f" ({row['error']})" if "error" in row else ""))
    return [rows[name] for name in named]


def _named(problems: Any) -> dict[str, Any]:
    if isinstance(problems, str | os.PathLike) or not isinstance(problems, Iterable):
        raise InputError(f"expected a list of files or problems, not one {type(problems).__name__}")
    pairs = list(problems.items() if isinstance(problems, Mapping) else enumerate(problems))
    for _, problem in pairs:
        if not isinstance(problem, str | os.PathLike | Problem):
            raise InputError(f"expected a file or a problem, not {type(problem).__name__}")
    if isinstance(problems, Mapping):
        return {str(name): problem for name, problem in pairs}
    return {str(k) if isinstance(item, Problem) else os.fspath(item): item for k, item in pairs}


def _content(problem: PathLike | Problem) -> bytes:
    """Return what a worker needs, so that it needs no shared disk."""
    if not isinstance(problem, Problem):
        return raw_content(problem)
    kind = type(problem)
    bare = object.__new__(kind)  # without what earlier solves have cached, which would change the digest
    vars(bare).update(
        item for item in vars(problem).items() if type(getattr(kind, item[0], 0)) is not cached_property
    )
    try:
        return pickle.dumps(bare, protocol=4)
    except Exception as error:
        raise InputError(f"the problem cannot be sent to a worker: {error}") from None


def _rows(
    named: Mapping[str, Any],
    settings: Row,
    journal: Journal,
    capacity: Callable[[], int],
    submit: Callable[[Task], Future[Row]],
) -> Iterator[Row]:
    """Yield each row once it is stored. Only as many problems are in memory as can be worked on."""
    running: dict[Future[Row], Row] = {}

    def collect(most_left: int) -> Iterator[Row]:
        while len(running) > most_left:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                try:
                    outcome = future.result()
                except Exception as error:  # the cluster lost the task
                    outcome = failure(f"{type(error).__name__}: {error}", retry=True)
                yield journal.add(running.pop(future) | outcome)

    for name, problem in named.items():
        head: Row = {"name": name, "sha256": None, "settings": settings}
        try:
            content = _content(problem)
        except InputError as error:
            yield journal.find(head) or journal.add(head | failure(str(error), retry=False))
            continue
        head["sha256"] = hashlib.sha256(content).hexdigest()
        if done := journal.find(head):
            yield done
        else:
            running[submit(Task(name, content, isinstance(problem, Problem), settings))] = head
            yield from collect(capacity() - 1)
    yield from collect(0)
