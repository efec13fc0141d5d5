"""A pool of threads. Python's own refuses all work once the main thread has ended, though others still run."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any


def _fulfil(future: Future[Any], function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        future.set_result(function(*arguments))
    except BaseException as error:
        future.set_exception(error)


class Pool:
    """Its threads do not keep the process alive, so whoever submits work waits for it."""

    def __init__(self, size: int) -> None:
        self._work: SimpleQueue[Any] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        with suppress(RuntimeError):  # the system, or a Python that is ending, may give fewer
            for _ in range(size):
                (thread := threading.Thread(target=self._serve, name="hybridopt", daemon=True)).start()
                self._threads.append(thread)

    def _serve(self) -> None:
        while work := self._work.get():
            _fulfil(*work)
            del work  # an idle thread must not keep a problem's arrays

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        if self._threads:
            self._work.put((future, function, arguments))
        else:
            _fulfil(future, function, arguments)
        return future

    def close(self) -> None:
        """Wait for the work that was submitted, and end the threads."""
        for _ in self._threads:
            self._work.put(None)
        for thread in self._threads:
            thread.join()
