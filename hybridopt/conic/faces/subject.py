"""An SDP or a conic problem, as facial reduction sees it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hybridopt.engine.frame import Frame
from hybridopt.engine.result import Status

from ..point import ConicPoint
from ..problem import ConeProblem
from ..verdict import ConicVerdict
from .search import Pattern

if TYPE_CHECKING:
    from ..data import ConicData
    from ..sdp.problem import SDP

_MOST_ENTRIES = 10**7  # of an SDP's blocks. A larger one is solved in factored form, which a face would undo.


class ConicSubject:
    def __init__(self, problem: ConeProblem) -> None:
        self.conic = problem.conic

    def pattern(self) -> Pattern | None:
        data, cones = self.conic, self.conic.cones
        if not np.any(cones.is_matrix & (cones.sizes > 1)):
            return None
        constants = np.flatnonzero(data.b)
        row, col = np.r_[constants, data.entry_rows], np.r_[0 * constants, data.A.indices + 1]
        return Pattern(cones, row, col, np.r_[data.b[constants], data.A.data], data.q, np.diff(data.P.indptr) > 0)

    def judged(self, frame: Frame, point: ConicPoint) -> Any:
        return frame.assess(point)

    def as_proof(self, ray: ConicPoint, status: Status, error: float) -> ConicVerdict:
        from ..verify import verify

        return verify(self.conic, ray, 0.0).as_proof(status, error)


class SDPSubject:
    def __init__(self, problem: "SDP") -> None:
        self._data = problem.data

    @property
    def _form(self) -> Any:
        from ..sdp.as_conic import as_conic  # SciPy's sparse module is slow to import

        return as_conic(self._data)

    @property
    def conic(self) -> "ConicData":
        return self._form.conic

    def pattern(self) -> Pattern | None:
        from ..sdp.coordinates import conic_entries

        data = self._data
        if data.layout.widest < 2 or data.layout.length > _MOST_ENTRIES:
            return None
        return Pattern(*conic_entries(data), data.c, np.zeros(len(data.c), dtype=bool))

    def judged(self, frame: Frame, point: ConicPoint) -> Any:
        return frame.assess(self._form.restore(point))

    def as_proof(self, ray: ConicPoint, status: Status, error: float) -> ConicVerdict:
        from ..sdp.verify.certificates import as_proof

        return as_proof(self._data, self._form.restore(ray), status, error)


Subject = ConicSubject | SDPSubject


def subject_of(problem: Any) -> Subject:
    return ConicSubject(problem) if isinstance(problem, ConeProblem) else SDPSubject(problem)
