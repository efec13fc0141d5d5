"""The keeper of a problem's best verified point."""

import math
from dataclasses import dataclass, field

from .frame import Verdict
from .result import Status


@dataclass
class Keeper:
    """What is known of one problem. Every face, method, phase and retry offers its points here."""

    best: Verdict | None = None
    method: str = ""  # the one that found `best`
    suspected: Status | None = None  # an infeasibility that a method came close to proving
    details: dict[str, object] = field(default_factory=dict)

    @property
    def error(self) -> float:
        return math.inf if self.best is None else self.best.error

    @property
    def is_final(self) -> bool:
        return self.best is not None and self.best.is_final

    def offer(self, verdict: Verdict, method: str) -> None:
        if verdict.point is not None and (self.best is None or verdict.beats(self.best)):
            self.best, self.method = verdict, method
