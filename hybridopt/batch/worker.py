"""The processes that solve, one problem at a time each, so that a crash costs one row.

They are plain subprocesses: `multiprocessing` would run the caller's script again in each.
"""

import os
import pickle
import signal
import subprocess
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import Any, NamedTuple

from ..errors import InputError, TooLargeError
from ..runtime import interpreter
from .journal import Row


class Task(NamedTuple):
    name: str
    content: bytes
    pickled: bool  # a problem from the caller's memory; otherwise a file's content
    settings: Row


def failure(cause: str, retry: bool) -> Row:
    """Return the outcome of a problem with no result. `retry` is for causes that lie outside the problem."""
    return {"status": "error", "error": cause, "retry": retry}


class Crew:
    """The workers of one batch in one process. A new one starts whenever none is idle."""

    def __init__(self) -> None:
        self._lock, self._stopped = threading.Lock(), False
        self._all: list[Any] = []
        self._idle: list[Any] = []

    def _take(self) -> Any:
        with self._lock:
            if self._stopped:
                raise RuntimeError("the batch has ended")
            while self._idle:
                if (worker := self._idle.pop()).poll() is None:
                    return worker
            code = f"from {__name__} import serve; serve()"
            self._all.append(interpreter.start(["-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            return self._all[-1]

    def solve(self, task: Task, threads: int) -> Row:
        worker = self._take()
        try:
            pickle.dump((task, threads), worker.stdin)
            worker.stdin.flush()
            outcome = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = _end(worker)
            return failure(f"its worker died with {f'signal {-code}' if code < 0 else f'exit code {code}'}", True)
        with self._lock:
            self._idle.append(worker)
        return outcome

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        for worker in self._all:
            _end(worker)


def _end(worker: Any) -> int:
    worker.kill()
    for pipe in (worker.stdin, worker.stdout):
        with suppress(OSError):
            pipe.close()
    return worker.wait()


def _outcome(task: Task, threads: int) -> Row:
    from .. import formats
    from ..engine import pipeline
    from ..storage.source import from_bytes

    settings = task.settings
    try:
        problem = (
            pickle.loads(task.content) if task.pickled else formats.parse(from_bytes(task.name, task.content))
        )
        run = pipeline.new_run(settings["tol"], settings["time_limit"], settings["max_iter"], threads)
        return pipeline.execute(run, problem, settings["method"], settings["options"]).to_dict() | {
            "threads": threads
        }
    except InputError as error:
        return failure(str(error), retry=isinstance(error, TooLargeError))
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}", retry=True)


def serve() -> None:
    """Answer the tasks on standard input, and end as soon as it closes, even in mid-solve."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the batch's to handle
    answers, tasks = os.fdopen(os.dup(1), "wb"), SimpleQueue[Any]()
    os.dup2(2, 1)  # whatever a plugin prints must not mix with the answers

    # On Windows a library cannot load while another thread reads standard input, and plugins load some late.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for module in ("scipy.linalg", "scipy.sparse.linalg", "numba"):
        import_module(module)

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(_outcome(*tasks.get()), answers)
        answers.flush()
