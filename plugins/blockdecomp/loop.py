"""The loop: batches of first-order steps, with a look at the weights and the rate after each."""

import math

import numpy as np

from hybridopt.arrays import norm
from hybridopt.conic.costs import projection_flops
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint
from hybridopt.engine.progress import Rate
from hybridopt.runtime import threads
from hybridopt.solver import Monitor

from . import BlockDecompOptions
from .balance import Balance
from .extragradient import Extragradient
from .folding import Folding
from .metric import Metric
from .reflection import Reflection
from .reporter import Reporter
from .sample import Sample

_BATCHES, _BATCH, _BATCH_FLOPS = 2000, 10, 2e10
_PAUSE = 2.0  # the least work of the steps between two factorisations, in that of one
_BLAS_THREADS_FROM = 300  # rows of a matrix cone
_RAY_FROM, _RAY_SPACING = 100, 1.5  # steps before the first look for a certificate, and the ratio between two
_FAR_OUT = 1e18
_LEAST_MEMORY, _MOST_MEMORY = 20, 100  # steps
_MEMORY_SHARE = 0.6  # of a step's work, that a full memory may add
_REMEMBERING = 12  # operations for each row and each step in the memory
_MOST_REMEMBERED = 2e6  # rows times steps; more would leave the cache
_STALLED = 2.5  # predicted steps for each one taken
_STUCK_FROM, _STUCK_BELOW = 200, 1e-2  # the steps and the error from which a stall shows a degenerate optimum
_NEWTON_FROM = 3000  # steps; the sweeps of the weights mostly finish before, and cost less
_NEWTON_SPELL = 0.2  # of the steps so far, within which Newton's method must gain each digit


def decompose(problem: ConicData, options: BlockDecompOptions, monitor: Monitor, start: ConicPoint | None) -> None:
    cones = problem.cones
    is_small = np.max(cones.sizes[cones.is_matrix], initial=0) < _BLAS_THREADS_FROM
    with threads.limit_blas(1 if is_small else threads.count()):
        folding = Folding(problem, is_wanted=not options.is_printed)
        _iterate(folding, options, Reporter(folding, monitor), monitor, start)


def _iterate(
    folding: Folding, options: BlockDecompOptions, reporter: Reporter, monitor: Monitor, start: ConicPoint | None
) -> None:
    problem, metric = folding.after, Metric(folding.after)
    flops = projection_flops(problem.cones, metric.entries)
    if not monitor.affords(flops + metric.flops):
        return
    balance, batch = (
        Balance(metric, len(folding.spectral.terms), options.theta, _PAUSE * metric.flops / flops),
        int(np.clip(_BATCH_FLOPS / flops, 1, _BATCH)),
    )
    memory = _memory(flops, len(problem.b)) if options.memory is None else options.memory
    method = Extragradient(metric, options) if options.is_printed else Reflection(metric, folding, memory)
    first = (
        ConicPoint(np.zeros(len(problem.q)), np.zeros(len(problem.b))) if start is None else folding.reduce(start)
    )
    method.restart(first.x, first.y if start is None else problem.slack(first), first.y)
    rate, steps, next_ray, next_newton, earlier = Rate(), 0, _RAY_FROM, _NEWTON_FROM, None
    for _ in monitor.iterations(_BATCHES * _BATCH // batch):
        # A look costs about a step, so one is left out while nothing is due.
        skips_look = batch == _BATCH and 0 < steps < balance.due - batch
        skips_look = skips_look and 3 * batch < rate.steps_to(reporter.next_look) < steps
        sample = method.advance(taken := 1 + monitor.spend((2 * batch if skips_look else batch) - 1))
        if reporter.report(sample, theta=balance.theta) or not math.isfinite(reporter.error):
            return
        rate.observe(steps := steps + taken, reporter.error)
        is_stalled = rate.steps_to(monitor.tol) > _STALLED * steps
        if is_stalled and steps >= next_ray and earlier is not None:
            _seek_certificate(method, earlier, sample, reporter, monitor)
            next_ray = int(_RAY_SPACING * steps)
        earlier = sample
        is_stuck = is_stalled and steps >= _STUCK_FROM and rate.best < _STUCK_BELOW
        if is_stuck and options.finish and steps >= next_newton and not folding.spectral.terms:
            better, next_newton = (
                _finish(folding, metric, sample, reporter, monitor, _NEWTON_SPELL * steps),
                2 * steps,
            )
            if better is not None:
                method.restart(better.x, problem.slack(better), better.y)
        elif options.dynamic and balance.follow(sample, steps, is_stuck):
            method.restart(sample.x, sample.s, sample.y)


def _memory(flops: float, rows: int) -> int:
    """A long memory acts as a quasi-Newton method, and saves most where the optimum is degenerate."""
    cheap = min(_MEMORY_SHARE * flops / _REMEMBERING, _MOST_REMEMBERED) / max(rows, 1)
    return int(min(max(cheap, _LEAST_MEMORY), _MOST_MEMORY))


def _seek_certificate(
    method: Reflection | Extragradient, earlier: Sample, later: Sample, reporter: Reporter, monitor: Monitor
) -> None:
    """On an infeasible problem the moves tend to a ray. From far out on it, the constants count for nothing."""
    moves = [new - old for new, old in zip(later[:3], earlier[:3], strict=True)]
    if reporter.seems_a_ray(*moves):
        method.restart(*(_FAR_OUT / max(map(norm, moves)) * move for move in moves))
        ray = method.advance(max(monitor.spend(_RAY_FROM), 1))
        reporter.offer_rays(ray.x, ray.y)
        method.restart(*later[:3])


def _finish(
    folding: Folding, metric: Metric, sample: Sample, reporter: Reporter, monitor: Monitor, steps: float
) -> ConicPoint | None:
    """Take Newton steps while each spell of so many `steps` gains a digit. Return any point that is better."""
    from .newton import newton_steps

    plain, start, least, best = (
        Folding(folding.before, is_wanted=False),
        folding.restore(sample.point()),
        reporter.error,
        None,
    )
    if folding.after is not folding.before:
        weights, metric = metric.roots**2, Metric(folding.before)
        metric.weigh(folding.spread_rows(weights, float(np.median(weights))))
    phase, monitor.phase, left, mark = monitor.phase, "newton", steps, least
    for found, cost in newton_steps(metric, start.x, start.y):
        monitor.spend(int(cost))
        monitor.details["newton_steps"] = monitor.details.get("newton_steps", 0) + 1
        should_stop, left = reporter.report(found, plain), left - cost
        if reporter.error < least:
            least, best = reporter.error, found
        if least < mark / 10:
            left, mark = steps, least
        if should_stop or not left > 0:
            break
    monitor.phase = phase
    return None if best is None else folding.reduce(best.point())
