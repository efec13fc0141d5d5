"""Solving some rows on one thread, here or on a worker of a cluster."""

import threading

import numpy as np

from ..conic.repeated.answers import OBJECTIVE
from ..conic.repeated.shortcut import Shortcut
from ..engine import pipeline
from ..engine.result import Status
from ..errors import InputError
from ..runtime import threads
from .results import Results
from .rows import Rows
from .task import Task


def solve_rows(task: Task, shortcut: Shortcut, rows: Rows, stop: threading.Event) -> Results:
    """What the shortcut leaves open is solved in the usual way, until `stop` is set."""
    (values, failures), run, convention = rows.values(shortcut.pattern), task.new_run(), task.problem.convention
    with threads.limit(1):
        answers = shortcut.answers(run, values, rows.total)
        results = Results.unsolved(rows.total, answers.x.shape[1], answers.y.shape[1])
        is_open = np.ones(rows.total, dtype=bool)
        is_open[list(failures)] = False
        done = is_open & shortcut.are_optimal(run, answers)
        results.status[done], results.iterations[done] = Status.OPTIMAL.value, answers.iterations[done]
        results.objective[done] = convention.sense * answers.figures[done, OBJECTIVE] + convention.constant
        results.x[done], results.y[done] = answers.x[done], answers.y[done]
        for k in np.flatnonzero(is_open & ~done).tolist():
            if stop.is_set():
                break
            problem, run = task.problem_with(shortcut.pattern, values.of_problem(k)), task.new_run()
            run.iterations, run.threads = int(answers.iterations[k]), 1
            try:
                if (verdict := shortcut.verdict(run, problem, answers, k)) is None:
                    run.iterations, run.on_iteration = 0, lambda _: stop.is_set()
                    result = pipeline.execute(run, problem, task.method, task.options)
                    verdict, status = result.verdict, result.status
                else:
                    status = verdict.status or Status.INACCURATE
            except InputError as error:  # such as one that needs too much memory
                failures[k] = str(error)
                continue
            if status is Status.FAILED:
                failures[k] = "; ".join(run.notes)
            results.status[k], results.iterations[k] = status.value, run.iterations
            results.objective[k] = convention.sense * verdict.objective + convention.constant
            results.x[k], results.y[k] = verdict.point.x, verdict.point.y
    results.status[list(failures)] = Status.FAILED.value
    results.failures.update(failures)
    return results


def solve_elsewhere(task: Task, rows: Rows) -> Results:
    return solve_rows(task, Shortcut(task.problem, task.method, task.options), rows, threading.Event())
