"""The main loop of `lowrank`: trust-region steps, between which the rank and the multipliers change."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.blocks import spectral
from hybridopt.conic.rays.watch import RayWatch
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.sdp.structure.spheres import WIDEST_FRAME
from hybridopt.engine.progress import Progress
from hybridopt.linalg import lanes
from hybridopt.linalg.lanczos import Lanczos
from hybridopt.solver import Monitor, Point

from . import LowRankOptions, rank, sweeps
from .lagrangian import Lagrangian
from .measures import Measures
from .model import Model
from .preconditioner import SlackFactor
from .trust import TrustRegion

_ITERATIONS = 2000
_FORCING = 0.1  # the share of the gradient that a Newton step may leave
_MARGIN = 0.3  # of the tolerance, at which each error aims
_CAUTION = 3.0  # by which the aim tightens when the verifier refuses a point
# The slack's spectrum is examined when the stationarity falls to a level, which then drops by a factor.
_FIRST_LOOK, _NEXT_LOOK, _LOOK_AFTER_GROWTH = 1e-3, 0.03, 0.3
_LEAST_LANCZOS, _LANCZOS_SHARE = 30, 0.1  # steps, and steps for each column of the longest Newton solve
_SIGNIFICANT = 2.0  # a negative eigenvalue counts once it is this multiple of the stationarity
_FIRST_WEIGHT, _WEIGHT_GROWTH = 10.0, 10.0  # of a vanishing constraint
_SETTLED, _SETTLED_FLOOR = 0.01, 1e-7  # the stationarity, beside the leak or outright, at which that weight grows
_SOLVED = 0.5  # a subproblem is solved when steps gain less than this share of the penalty term
_GOOD_PROGRESS = 0.3  # of the residual, from one subproblem to the next
_EASY, _HARD = 8, 25  # steps in a subproblem, which let the penalty rise or make it fall
_PENALTY_GROWTH, _BALANCE = 2.0, 0.1
_PRODUCTS_A_STEP = 150  # so many count as a step against the patience, so that dear steps end sooner
_JITTER = 0.1  # of how far a start is from its frames
_DIVERGED = 1e30
_MOST_IN_A_RAY = 10**6  # entries; certificates are checked on full matrices
_FAR = 1e12  # a penalty beside which the objective does not count


_LowEnd = tuple[float, Callable[[int], Floats]]  # the least eigenvalue, and a maker of so many low eigenvectors


def climb(
    problem: SDPData, options: LowRankOptions, monitor: Monitor, start: Point | FactoredPoint | None
) -> None:
    model, random = Model(problem, options.max_rank or WIDEST_FRAME), np.random.default_rng(options.seed)
    most = min(options.max_rank or math.inf, rank.greatest_rank(model))
    columns = min(max(options.rank or rank.first_rank(model), model.widest_frame), most)
    point, slack_factor = _first_point(model, start, columns, most, random), SlackFactor(model)
    if start is None:
        point = slack_factor.spectral_start(point)
    region, spectrum = TrustRegion(slack_factor), _Spectrum(int(most), random, slack_factor)
    sweeper = sweeps.Sweeps(model) if sweeps.suits(model) and start is None else None
    progress, subproblem, aim = _Stall(options.patience), _Subproblem(), monitor.tol
    for _ in monitor.iterations(_ITERATIONS):
        measures = Measures(point)
        solved, growth = subproblem.is_solved(point, measures, region.promise, aim), None
        if solved or measures.stationarity <= spectrum.level or measures.error <= aim:
            growth = spectrum.examine(point, measures, region.take_longest(), aim)
        error = max(measures.error, spectrum.negativity)
        shown = rank.trimmed(point, aim) if error <= aim else point
        if _report(monitor, shown, measures, error * monitor.tol / aim, region):
            break
        if progress.stalled(error, region.products):
            monitor.note(f"lowrank stopped: its error stays at {progress.best:.0e}")
            _offer_rays(monitor, point)
            break
        if error <= aim:
            aim /= _CAUTION
        if growth is not None:
            point, solved = growth.point, solved and growth.decrease < _worth(point)
            region.reopen()
        if solved:
            point = subproblem.next(point, measures, spectrum.negativity)
        point = _weigh_vanishing(point, measures, aim)
        if sweeper is None or sweeper.is_spent:
            point = region.step(point, _forcing(point, aim))
        else:
            before, point = sweeper.count, sweeper.step(point, _forcing(point, aim))
            region.count_sweeps(sweeper.count - before, sweeps.COST)
        subproblem.steps += 1


def _first_point(
    model: Model, start: Point | FactoredPoint | None, columns: float, most: float, random: np.random.Generator
) -> Lagrangian:
    rows, x = random.standard_normal((model.order, int(columns))) / math.sqrt(columns), np.zeros(len(model.norms))
    rows[model.settled[: model.order]] = 0.0
    if start is not None:
        layout = model.problem.layout
        if isinstance(start, Point):
            values, vectors = spectral.eigen(layout, start.dual)
            start = FactoredPoint(start.x, spectral.factor_of(layout, values, vectors, values > 0))
        given = rank.principal_columns(layout, start.factor / model.row_scale[:, None])[0][:, -int(most) :]
        x[model.general] = (start.x * model.norms)[model.general]
        x[model.vanishing] = (start.x * model.norms)[model.vanishing]
        if given.size and model.widest_frame > 1:
            given = _with_independent_frames(model, given, random)
        if given.size:
            empty = (model.along_spheres(given, given) * model.curvature == 0) & (model.curvature > 0)
            given[empty[model.group], 0] = 1.0
            rows = given
    x[model.vanishing] = np.maximum(x[model.vanishing], _FIRST_WEIGHT * model.size)
    return Lagrangian(model, model.retract(rows), x, model.size)


def _with_independent_frames(model: Model, rows: Floats, random: np.random.Generator) -> Floats:
    """Dependent rows have no nearest frame, so add noise in proportion to how far they are from being one."""
    rows = np.pad(rows, ((0, 0), (0, max(0, model.widest_frame - rows.shape[1]))))
    first, second = rows[model.frames.first], rows[model.frames.second]
    misses = np.sum(first * first, axis=1) - 1, np.sum(second * second, axis=1) - 1, np.sum(first * second, axis=1)
    return rows + _JITTER * max(map(largest, misses)) * random.standard_normal(rows.shape)


def _report(monitor: Monitor, point: Lagrangian, measures: Measures, error: float, region: TrustRegion) -> bool:
    monitor.details.update(rank=point.rank, hessian_products=region.products)
    return monitor.report(
        point.snapshot(),
        error,
        measures.objective,
        measures.dual_objective,
        gradient=measures.stationarity,
        dual_error=measures.infeasibility,
        rank=point.rank,
        penalty=point.penalty,
        products=region.products,
    )


def _offer_rays(monitor: Monitor, point: Lagrangian) -> None:
    """An infeasible problem makes the multipliers or the factor run off along a certificate."""
    problem = point.model.problem
    if problem.layout.length <= _MOST_IN_A_RAY:
        drift = Lagrangian(point.model, point.factor, 0 * point.x, _FAR * point.model.size).variables()
        rays = RayWatch(problem, monitor)
        rays.offer_variables(drift)
        rays.offer_multipliers(point.snapshot()().expanded(problem).dual)


def _forcing(point: Lagrangian, aim: float) -> float:
    """Return the share of the gradient that the next step may leave; it need not go far below the aim."""
    stationarity = point.model.slack_unit * point.gradient_norm / (point.model.length(point.factor) or math.inf)
    return min(0.5, max(_FORCING, _MARGIN * aim / (stationarity or math.inf)))


def _weigh_vanishing(point: Lagrangian, measures: Measures, aim: float) -> Lagrangian:
    """Such a constraint costs nothing and has no finite multiplier, so its x_i grows until the leak is small."""
    if measures.leak <= 2 * _MARGIN * aim or measures.stationarity > max(_SETTLED * measures.leak, _SETTLED_FLOOR):
        return point
    x = point.x.copy()
    x[point.model.vanishing] *= min(_WEIGHT_GROWTH, measures.leak / (_MARGIN * aim))
    return Lagrangian(point.model, point.factor, x, point.penalty)


def _worth(point: Lagrangian) -> float:
    """Return the decrease that is worth another step before the multipliers change (Rockafellar's criterion)."""
    return _SOLVED * point.penalty * norm(point.residual) ** 2 / 2


class _Spectrum:
    """What is known of the slack's least eigenvalue, in error 4's units."""

    def __init__(self, most: int, random: np.random.Generator, slack_factor: SlackFactor) -> None:
        self._most, self._random, self._slack_factor, self._effort = most, random, slack_factor, 1.0
        self.level, self.negativity = _FIRST_LOOK, 0.0
        self._aim = math.nan

    def examine(self, point: Lagrangian, measures: Measures, products: int, aim: float) -> rank.Growth | None:
        """Look for negative eigenvalues, and grow the rank if that helps."""
        unit, factor = point.model.slack_unit, self._slack_factor
        self._effort, self._aim = self._effort * (_CAUTION if aim < self._aim else 1.0), aim
        least, growth = max(_MARGIN * aim, _SIGNIFICANT * measures.stationarity), None
        if factor.is_ready and (factor.met_negativity or self._effort > 1):
            lowest, low_vectors = self._by_factor(point, least / unit)
        else:
            lowest, low_vectors = self._by_lanczos(point, least / unit, products)
        self.negativity = max(0.0, -lowest) * unit
        if self.negativity > least:
            growth = rank.grow(point, low_vectors, -least / unit, self._most)
        self.level = measures.stationarity * (_NEXT_LOOK if growth is None else _LOOK_AFTER_GROWTH)
        return growth

    def _by_lanczos(self, point: Lagrangian, allowance: float, products: int) -> _LowEnd:
        """Run for a share of the time that Newton's method takes."""
        model = point.model
        steps = self._effort * max(_LEAST_LANCZOS, _LANCZOS_SHARE * products * point.factor.shape[1])
        start = self._random.standard_normal(model.order)
        lanczos = Lanczos(point.slack, start, int(min(steps, 5 * model.order)), model.links)
        return lanczos.lowest(), partial(lanczos.vectors, below=-allowance)

    def _by_factor(self, point: Lagrangian, allowance: float) -> _LowEnd:
        trials = self._random.standard_normal((point.model.order, point.factor.shape[1] + lanes.WIDTH))
        if (basis := self._slack_factor.negative_directions(point, allowance, trials)) is None:
            return 0.0, lambda count: trials[:, :0]
        values, vectors = rank.rayleigh_ritz(point, np.linalg.qr(basis)[0])
        return values[0], lambda count: vectors[:, values < -allowance][:, :count]


class _Subproblem:
    """The minimisation for one choice of the general constraints' multipliers."""

    def __init__(self) -> None:
        self.steps, self._residual = 0, math.inf

    def is_solved(self, point: Lagrangian, measures: Measures, promise: float, aim: float) -> bool:
        flat = promise <= _worth(point) or measures.stationarity < _MARGIN * aim
        return self.steps > 0 and flat and measures.stationarity < measures.push

    def next(self, point: Lagrangian, measures: Measures, negativity: float) -> Lagrangian:
        """Move the multipliers, and raise the penalty if that is both needed and affordable."""
        residual, penalty = norm(point.residual), point.penalty
        lagging = max(measures.infeasibility, measures.gap) > _BALANCE * max(measures.stationarity, negativity)
        if lagging and residual > _GOOD_PROGRESS * self._residual and self.steps <= _EASY:
            penalty *= _PENALTY_GROWTH
        elif self.steps > _HARD:
            penalty /= _PENALTY_GROWTH
        self.steps, self._residual = 0, residual
        return Lagrangian(point.model, point.factor, point.multipliers, penalty)


class _Stall(Progress):
    """Notices when the error has not halved for `patience` steps that took as much work as all before them."""

    def __init__(self, patience: int) -> None:
        super().__init__(gain=0.5)
        self._patience, self._products = patience, 0

    def stalled(self, error: float, products: int) -> bool:
        if self.observe(error):
            self._products = products
        spent = products >= 2 * self._products or self.idle > 3 * self._patience
        crawling = products > 2 * self._products + _PRODUCTS_A_STEP * self._patience
        return (self.idle > self._patience and spent) or crawling or not error < _DIVERGED
