"""The iteration log: a live table on a terminal, and plain lines in a pipe."""

from __future__ import annotations

import itertools
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ..runtime import compiling
from .text import safe

if TYPE_CHECKING:
    from ..engine.monitor import Run
    from ..engine.result import Iteration

_EVERY_LINE_UNTIL = 60  # iterations of one phase; after that a line needs some time to have passed
_PAUSE = 0.5
_SHARES = ("step",)  # columns that lie between 0 and 1, and read best with a fixed point
_HEADINGS = {"branch": {"iter": "  nodes", "objective": "incumbent", "dual": "bound", "error": "gap"}}


def _cells(line: Iteration) -> dict[str, str]:
    def objective(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:+.7e}"

    def brief(name: str, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:.3f}" if name in _SHARES else f"{value:.1e}"

    cells = {"iter": f"{line.number:4}", "objective": f"{objective(line.objective):>14}"}
    cells |= {"dual": f"{objective(line.dual_objective):>14}", "error": f"{line.error:7.1e}"}
    cells |= {
        safe(name).replace("_", " "): f"{brief(name, value):>{7 if name in _SHARES else 8}}"
        for name, value in line.values.items()
    }
    headings = _HEADINGS.get(line.phase, {})
    return {headings.get(name, name): cell for name, cell in cells.items()} | {"time": f"{line.seconds:6.2f}"}


class _Log:
    def __init__(self) -> None:
        self._heading: tuple[str, ...] = ()
        self._count, self._printed_at = 0, 0.0
        self._compiled = compiling.misses, compiling.seconds

    def emit(self, text: str, style: str = "") -> None:
        # A full disk, or a reader that went away, must not cost the solution file.
        with suppress(OSError):
            print(text, flush=True)

    def note(self, text: str) -> None:
        self.emit(safe(text), "dim")

    def iteration(self, line: Iteration) -> None:
        if compiling.misses > self._compiled[0]:
            self.note(f"compiled kernels for {compiling.seconds - self._compiled[1]:.1f} s")
        cells, self._compiled = _cells(line), (compiling.misses, compiling.seconds)
        if (heading := (line.phase, *cells)) != self._heading:
            self._heading, self._count = heading, 0
            self.emit(f"[{safe(line.phase)}]", "cyan")
            self.emit(" ".join(name.rjust(len(cell)) for name, cell in cells.items()), "bold")
        self._count += 1
        if self._count <= _EVERY_LINE_UNTIL or line.seconds >= self._printed_at + _PAUSE:
            self._printed_at = line.seconds
            self.emit(" ".join(cell.rjust(len(name)) for name, cell in cells.items()))


class _LiveLog(_Log):
    """Rows scroll past above a bar that shows how many of the wanted digits are reached."""

    def __init__(self, bar: Any, tol: float) -> None:
        super().__init__()
        self._bar, self._tol = bar, tol
        self._task = bar.add_task("starting", total=-math.log10(tol))

    def emit(self, text: str, style: str = "") -> None:
        self._bar.console.out(text, style=style, highlight=False)

    def iteration(self, line: Iteration) -> None:
        digits = -math.log10(max(line.error, self._tol)) if line.error < 1 else 0.0
        self._bar.update(self._task, completed=digits, description=f"{safe(line.phase)}, error {line.error:.0e}")
        super().iteration(line)


@contextmanager
def showing(run: Run) -> Iterator[None]:
    """Print the run's iterations and notes while the body runs."""
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        log = _Log()
        run.on_iteration, run.on_note = log.iteration, log.note
        yield
        return
    from rich import progress

    label = progress.TextColumn("{task.description}", markup=False)
    spinner = progress.SpinnerColumn("dots" if "utf" in (sys.stdout.encoding or "").lower() else "line")
    columns = (spinner, label, progress.BarColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        *columns, transient=True, refresh_per_second=4, redirect_stderr=sys.stderr.isatty()
    ) as bar:
        log = _LiveLog(bar, run.tol)
        run.on_iteration, run.on_note = log.iteration, log.note
        yield


@contextmanager
def counting(total: int, shown: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with a line of text for each item that ends. It shows them on stderr."""
    if not (shown and sys.stderr.isatty()) or os.environ.get("TERM") == "dumb":
        numbers = itertools.count(1)

        def report(text: str) -> None:
            if shown:
                with suppress(OSError):
                    print(f"[{next(numbers)}/{total}] {safe(text, sys.stderr)}", file=sys.stderr, flush=True)

        yield report
        return
    from rich import console, progress

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)

        def advance(text: str) -> None:
            bar.console.out(safe(text, sys.stderr), highlight=False)
            bar.advance(task)

        yield advance


@contextmanager
def meter(total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number of items that have ended. Stderr gets a bar or each tenth."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        shown: set[int] = set()

        def report(done: int) -> None:
            if (tenth := 10 * done // total) not in shown:
                shown.add(tenth)
                with suppress(OSError):
                    print(f"[{done}/{total}]", file=sys.stderr, flush=True)

        yield report
        return
    from rich import console, progress

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)
