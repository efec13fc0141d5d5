"""Where a batch's workers run: beside this process, or beside each worker of a Dask cluster."""

import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from ..engine.options import checked
from ..errors import InputError
from ..runtime import extras, interpreter
from ..runtime.pool import Pool
from ..runtime.threads import cores
from .journal import Row
from .worker import Crew, Task

Found = TypeVar("Found")

_crews: dict[str, Crew] = {}  # on a Dask worker, by batch


def _share(threads: int | None, sharers: int) -> int:
    return max(1, (threads or cores()) // sharers)


class Local:
    def __init__(self, jobs: int | None, problems: int) -> None:
        self._jobs = max(1, min(checked("jobs", jobs, int | None, above=0) or cores(), problems))
        interpreter.executable()  # refuse once, and not in every row
        self._crew, self._pool = Crew(), Pool(self._jobs)

    def capacity(self) -> int:
        """Return how many tasks should be under way at once."""
        return self._jobs

    def submit(self, task: Task, threads: int | None) -> Future[Row]:
        return self._pool.submit(self._crew.solve, task, _share(threads, self._jobs))

    def close(self) -> None:
        self._crew.stop()
        self._pool.close()


def _solve_on_cluster(batch: str, task: Task, threads: int | None, slots: dict[str | None, int]) -> Row:
    from distributed import get_worker

    worker = get_worker()
    sharers = slots.get(urlsplit(worker.address).hostname, worker.state.nthreads)
    return _crews.setdefault(batch, Crew()).solve(task, _share(threads, sharers))


def _stop_crew(batch: str) -> None:
    _crews.pop(batch, Crew()).stop()


class Cluster:
    def __init__(self, scheduler: Any) -> None:
        extras.require("dask")
        from distributed import Client

        self._borrowed, self._batch = isinstance(scheduler, Client), uuid.uuid4().hex
        try:
            self._client = scheduler if self._borrowed else Client(scheduler, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
        self._executor = self._client.get_executor(pure=False)

    def _slots(self) -> dict[str | None, int]:
        """Return how many tasks each machine runs at once. Workers may come and go during a batch."""
        slots: Counter[str | None] = Counter()
        try:
            for address, count in self._client.nthreads().items():
                slots[urlsplit(address).hostname] += count
        except Exception as error:
            raise InputError(f"the Dask scheduler was lost ({error}); run the batch again to go on") from None
        return dict(slots)

    def capacity(self) -> int:
        """One more than there are slots, which tells an adaptive cluster to grow."""
        return sum(self._slots().values()) + 1

    def submit(self, task: Task, threads: int | None) -> Future[Row]:
        return self._executor.submit(_solve_on_cluster, self._batch, task, threads, self._slots())

    def call(self, function: Callable[..., Found], *arguments: object) -> Future[Found]:
        """Run a function in a worker's own process."""
        return self._executor.submit(function, *arguments)

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            self._executor.shutdown(wait=False)
            self._client.run(_stop_crew, self._batch, on_error="ignore")
        if not self._borrowed:
            self._client.close()
