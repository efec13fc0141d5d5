"""Noticing that the iteration has stalled."""

from hybridopt.conic.sdp.point import Point
from hybridopt.engine.progress import Progress

from .iterate import Iterate, Residuals, Snapshot

_GAIN = 0.9  # a measure improves when it falls to this share of its best
_ENDGAME = 1e-4  # below this error only rounding makes the method slow
_PATIENCE, _ENDGAME_PATIENCE, _HASTY_PATIENCE = 12, 5, 2  # iterations in which nothing improves
_SOUND_STEP = 0.4  # a point reached by so long a step is well inside the cone
_HUGE = 1e100


class Stall:
    def __init__(self, hasty: bool) -> None:
        """`hasty` gives up early, because more precision is at hand."""
        self._hasty, self._progress = hasty, Progress(_GAIN)
        self._sound: Snapshot | None = None

    def sound(self) -> Point:
        """Return the last iterate that made good progress."""
        assert self._sound is not None
        return self._sound()

    def is_reached(self, point: Iterate, residuals: Residuals, step: float) -> bool:
        error, endgame = residuals.error, self._progress.best < _ENDGAME
        # Far from a solution any one residual may lead, and on the way to a ray the objectives grow.
        parts = (residuals.primal_error, residuals.dual_error, residuals.complementarity * residuals.gap_scale)
        measures = (
            [error] if endgame else [error, *(max(part, 1e-3 * error) for part in parts), 1 / residuals.gap_scale]
        )
        if self._hasty and (self._sound is None or (error < self._progress.best and step >= _SOUND_STEP)):
            self._sound = point.snapshot()
        self._progress.observe(*measures)
        patience = _PATIENCE
        if endgame:
            patience = _HASTY_PATIENCE if self._hasty else _ENDGAME_PATIENCE
        return self._progress.idle >= patience or not residuals.gap_scale < _HUGE
