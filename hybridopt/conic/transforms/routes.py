"""The chain of transforms that leads to the form which a method needs, with as much presolve as it allows."""

from collections.abc import Callable
from functools import partial
from itertools import dropwhile, groupby

from hybridopt.runtime import memory

from ..chordal.plan import splits_of
from ..forms import AnyPoint, Data
from ..natural import is_plain
from ..sdp.data import SDPData
from ..sdp.point import Point
from ..sdp.structure.binaries import find_binaries
from .chain import AnyTransform, Chain
from .dependent import drop_dependent
from .inequalities import AsInequalities, pair_inequalities
from .scale import hides_units, scale_blocks
from .singular import restrict_to_face
from .split import split_blocks

LEVELS = ("full", "sparse", "least", "none")  # "least" is for a user who turns presolve off
_FACE_COPIES = 8  # of dense blocks, to find a face
_FACE_SHARE = 0.4  # of the tolerance, spent on a slack whose true optimum is not attained


class Route(Chain):
    """The level "full" has the transforms that change the data's structure, and nearly all that may be risky.

    Presolve may meet a contradiction. It ends there if `proves` accepts that ray of the problem `before`.
    Transforms that need SciPy's sparse module are imported late, since that is slow.
    """

    def __init__(
        self,
        before: Data,
        level: str,
        tol: float,
        proves: Callable[[AnyPoint], bool] = lambda ray: False,
        takes_risks: bool = True,
    ) -> None:
        if level not in LEVELS:
            raise ValueError(f"a solver's presolve must be one of {LEVELS}, not {level!r}")
        super().__init__(before)
        self._level, self._tol, self._proves = level, tol, proves
        self._takes_risks = takes_risks and level == "full"
        self._trusts_user = takes_risks
        self._unscaled: Data | None = None
        self.is_refuted = False
        self.gives_factors = False  # whether a point comes back factored
        self.has_unproved_ray = False  # a reduced problem was infeasible, with no proof for the original

    def to_blocks(self) -> None:
        """Equalities that are not eliminated become opposite inequalities."""
        if self._level in ("full", "sparse"):
            self._split_on_face(self._takes_risks)
            if self._level == "full":
                self._scale(scale_blocks)
            self._remove_equalities()
            if self._level == "sparse" and not self.is_refuted:
                self._centre_binaries()
            self._reduce(partial(drop_dependent, numerically=self._level == "full"))
        if self.blocks.layout.equalities:
            self._reduce(AsInequalities)

    def to_conic(self) -> None:
        from .cliques import decompose
        from .to_conic import ToConic

        is_split = False
        if isinstance(self.after, SDPData):
            has_cliques = self._level == "full" and bool(splits_of(self.after))
            if self._level in ("full", "sparse"):
                self._split_on_face(self._takes_risks and not has_cliques)
                if self._reduce(pair_inequalities):
                    self._reduce(split_blocks)
            if self.is_refuted or self.is_empty:
                return
            if not (is_split := has_cliques and self._takes_risks and self.apply(decompose)):
                self.apply(ToConic)
            self.gives_factors = is_split
        self._presolve_conic(self._takes_risks and not is_split)

    def leave_blocks(self) -> None:
        """Go on to the conic form from blocks that are presolved."""
        from .to_conic import ToConic

        self.apply(ToConic)
        self._presolve_conic(may_split=False)

    def changes(self, first: Data) -> list[str]:
        """Return what presolve did to the problem `first` and to those after it, in words."""
        stages = dropwhile(lambda stage: stage is not first, [self.before, *(step.after for step in self.steps)])
        found = [step.note for step in self.steps if step.note]
        for _, alike in groupby(map(_sizes, stages), key=len):
            before, *later = alike
            pairs = ((name, old, (later or [before])[-1][name]) for name, old in before.items())
            found.append(", ".join(f"{name} {old} -> {new}" for name, old, new in pairs if old != new))
        return [text for text in found if text]

    @property
    def is_empty(self) -> bool:
        """Whether presolve left no variable or no block."""
        problem = self.after
        return (
            self._level != "none" and isinstance(problem, SDPData) and 0 in (len(problem.c), problem.layout.order)
        )

    @property
    def has_risks(self) -> bool:
        """To scale from the user's units is one too."""
        data = self._unscaled
        ignored_units = self._trusts_user and data is not None and is_plain(data) and hides_units(data)
        return ignored_units or any(step.is_risky for step in self.steps)

    def _scale(self, scaling: Callable[..., AnyTransform | None]) -> None:
        self._unscaled = self.after
        self._reduce(partial(scaling, trusts_user=self._trusts_user))

    def _split_on_face(self, with_face: bool) -> None:
        allowance = _FACE_SHARE * self._tol * self.blocks.scales[1]
        self._reduce(split_blocks)
        if with_face and self._reduce(partial(restrict_to_face, allowance=allowance)):
            self._reduce(split_blocks)

    def _centre_binaries(self) -> None:
        """Those that must add up to 1 have no interior point, so their face comes first."""
        if find_binaries(self.blocks) is None:
            return
        from .centring import Centring

        if self._trusts_user and _FACE_COPIES * 8.0 * self.blocks.layout.length < memory.available():
            self._split_on_face(with_face=True)
        if not self.is_refuted and (found := find_binaries(self.blocks)) is not None:
            self.extend([Centring(self.blocks, found)])

    def _remove_equalities(self) -> None:
        is_eliminated = True
        while is_eliminated:
            is_paired = self._reduce(pair_inequalities)
            if is_eliminated := self.blocks.layout.equalities > 0:
                from .equalities import eliminate_zero_cone

                is_eliminated = self._reduce(eliminate_zero_cone)
            if is_paired or is_eliminated:
                self._reduce(split_blocks)

    def _presolve_conic(self, may_split: bool) -> None:
        from .cliques import decompose
        from .definitions import drop_definitions
        from .equilibrate import Equilibration
        from .rotation import unrotate
        from .rows import drop_idle_rows
        from .substitution import eliminate_short_equalities

        if self._level == "least":
            self.apply(partial(unrotate, balances=False))
        elif self._level != "none":
            may_split = may_split and not self.apply(decompose)
            self.apply(drop_idle_rows)
            if self.apply(eliminate_short_equalities):
                self.apply(eliminate_short_equalities)  # those that closed a cycle, or have become short
                self.apply(drop_idle_rows)
                if may_split:
                    self.apply(decompose)
            self.apply(drop_definitions)
            self.apply(unrotate)
            self._scale(Equilibration)

    def _reduce(self, reduction: Callable[..., AnyTransform | Point | None]) -> bool:
        """A reduction that may return a ray also takes `lenient`, with which it overlooks the contradiction."""
        found = None if self.is_refuted else reduction(self.after)
        if isinstance(found, Point):
            self.is_refuted = self._proves(self.restore(found))
            self.has_unproved_ray = not self.is_refuted
            found = None if self.is_refuted else reduction(self.after, lenient=True)  # it may be within `tol`
        if found is None or isinstance(found, Point):
            return False
        self.extend([found])
        return True


def _sizes(problem: Data) -> dict[str, int]:
    if isinstance(problem, SDPData):
        return {"variables": len(problem.c), "rows": problem.layout.order, "blocks": len(problem.layout.kinds)}
    return {"variables": len(problem.q), "rows": len(problem.b)}
