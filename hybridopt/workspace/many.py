"""Dealing many problems out to threads, or to a Dask cluster, a part at a time."""

import copy
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, suppress

from ..conic.repeated.shortcut import Shortcut
from ..reporting.log import meter
from ..runtime import threads
from ..runtime.pool import Pool
from .results import Results
from .rows import Rows
from .task import Task
from .worker import solve_elsewhere, solve_rows

_LOCAL_WORK = 3e9  # operations of one part: enough to hide Python's share, and few enough for Ctrl-C
_REMOTE_WORK = 1e11  # of one that is sent to a cluster, where each part sets the problem up again
_PARTS_A_WORKER = 4  # at least, so that they finish together
_QUIET_SECONDS = 2.0  # a shorter run shows no progress


def solve_many(task: Task, shortcut: Shortcut, rows: Rows, scheduler: object, progress: bool) -> Results:
    """After Ctrl-C, the answers so far are returned."""
    results = Results.unsolved(rows.total, len(task.problem.q), len(task.problem.b))
    stop, own, began, done, show = threading.Event(), threading.local(), time.perf_counter(), 0, None

    def solve_here(part: Rows) -> Results:
        if not hasattr(own, "shortcut"):
            own.shortcut = copy.copy(shortcut) if shortcut.prepared else shortcut
        return solve_rows(task, own.shortcut, part, stop)

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        if scheduler is None:
            workers = min(task.threads or threads.cores(), threads.cores())
            pool, work, capacity = Pool(workers), _LOCAL_WORK, lambda: 2 * workers
            stack.callback(pool.close)
            stack.callback(stop.set)
            submit: Callable[[Rows], Future[Results]] = lambda part: pool.submit(solve_here, part)  # noqa: E731
        else:
            from ..batch.executors import Cluster

            cluster = stack.enter_context(closing(Cluster(scheduler)))
            work, capacity, submit = (
                _REMOTE_WORK,
                cluster.capacity,
                lambda part: cluster.call(solve_elsewhere, task, part),
            )
        size = int(work / shortcut.prepared.work) if shortcut.prepared and shortcut.suits(task.new_run()) else 1
        size = max(1, min(size, rows.total // (_PARTS_A_WORKER * capacity())))
        for first, part in _finished(rows, size, capacity, submit):
            results.take_in(first, part)
            done += len(part)
            if progress and time.perf_counter() - began > _QUIET_SECONDS:
                (show := show or stack.enter_context(meter(rows.total)))(done)
    return results


def _finished(
    rows: Rows, size: int, capacity: Callable[[], int], submit: Callable[[Rows], Future[Results]]
) -> Iterator[tuple[int, Results]]:
    """Yield each part's first row and answers. Only as many parts exist as can be worked on."""
    running: dict[Future[Results], int] = {}
    first = 0
    while running or first < rows.total:
        for _ in range(capacity() - len(running)):
            if first < rows.total:
                running[submit(rows.part(first, size))], first = first, first + size
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
