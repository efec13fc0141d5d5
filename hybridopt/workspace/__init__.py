"""A conic problem that is set up once, and solved with many values."""

from collections.abc import Callable, Sequence

from ..arrays import Matrix
from ..conic.problem import Conic
from ..conic.repeated.shortcut import Shortcut
from ..conic.repeated.values import Values
from ..engine import pipeline
from ..engine.result import DEFAULT_TOL, Iteration, Result
from ..errors import InputError
from .many import solve_many
from .results import Results
from .rows import Rows
from .task import Task


class Workspace:
    """Solves `problem`, and others that differ from it only in the values of q, b and the nonzeros of A and P.

    `method` and the settings are those of `hybridopt.solve`, and hold for every solve.
    """

    def __init__(
        self,
        problem: Conic,
        method: str = "auto",
        *,
        tol: float = DEFAULT_TOL,
        time_limit: float | None = None,
        max_iter: int | None = None,
        threads: int | None = None,
        callback: Callable[[Iteration], object] | None = None,
        **options: object,
    ) -> None:
        if not isinstance(problem, Conic):
            raise InputError(f"a workspace needs a Conic, not {type(problem).__name__}")
        if problem.integers:
            raise InputError("a workspace knows no integer variables; use hybridopt.solve or solve_batch")
        run = pipeline.new_run(tol, time_limit, max_iter, threads)
        self._task = Task(problem, method, options, run.tol, run.time_limit, run.max_iter, run.threads)
        self._shortcut, self._callback = Shortcut(problem, method, options), callback

    @property
    def problem(self) -> Conic:
        """The one that it was built with. A solve takes from it whatever is not given."""
        return self._task.problem

    def solve(
        self, *, q: Matrix | None = None, b: Matrix | None = None, A: Matrix | None = None, P: Matrix | None = None
    ) -> Result:
        """Return the verified result for these values. A and P are matrices, or vectors like `problem.A.data`."""
        task, pattern, run = self._task, self._shortcut.pattern, self._task.new_run()
        given = zip(Values._fields, (q, b, A, P), pattern.own, strict=True)
        values = Values(*(own if new is None else pattern.checked(name, new)[None] for name, new, own in given))
        problem, run.on_iteration = task.problem_with(pattern, values), self._callback
        return self._shortcut.solve(run, problem, values) or pipeline.execute(
            run, problem, task.method, task.options
        )

    def solve_many(
        self,
        *,
        q: Matrix | None = None,
        b: Matrix | None = None,
        A: Matrix | Sequence[Matrix] | None = None,
        P: Matrix | Sequence[Matrix] | None = None,
        scheduler: object = None,
        progress: bool = True,
    ) -> Results:
        """Solve a problem for each row of the values, on all cores, and return arrays with a row for each.

        A row of A or P is a matrix, or a vector like `problem.A.data`. One vector, or one sparse matrix, is shared
        by all the problems. `scheduler` is a Dask address or client. A long run shows its `progress`.
        """
        rows = Rows.of(self._shortcut.pattern, {"q": q, "b": b, "A": A, "P": P})
        return solve_many(self._task, self._shortcut, rows, scheduler, progress)

    def __repr__(self) -> str:
        return f"<Workspace for {self.problem!r}>"
