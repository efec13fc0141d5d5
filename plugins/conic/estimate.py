"""The predicted work of `conic`."""

import numpy as np

from hybridopt.conic.chordal.plan import splits_of
from hybridopt.conic.costs import NT_BLOCK_WORK, SMALL_MATRICES, cubes
from hybridopt.conic.forms import Data
from hybridopt.conic.sdp.data import SDPData
from hybridopt.engine.protocol import Estimate

STEPS = 18  # of a typical solve
_STEPS_ON_CLIQUES = 15
_HANDICAP = 2.0  # a sparse factorisation beside a dense one of the same order
_MOST_ENTRIES = 10**7  # of blocks, for which an analysis of their conic form is affordable


def estimate(problem: Data) -> Estimate | None:
    cones = problem.cones
    if splits := splits_of(problem):
        whole = cubes(cones.take(np.delete(np.arange(len(cones.kinds)), [split.cone for split in splits])))
        return Estimate(
            SMALL_MATRICES * sum(split.flops for split in splits) + NT_BLOCK_WORK * whole, _STEPS_ON_CLIQUES
        )
    if isinstance(problem, SDPData) and problem.layout.length > _MOST_ENTRIES:
        return None
    from hybridopt.conic.newton.sides import choose_sides  # SciPy's sparse module is slow to import
    from hybridopt.conic.transforms.to_conic import conic_form

    data = conic_form(problem).conic
    step = _HANDICAP * choose_sides(data).flops + NT_BLOCK_WORK * cubes(cones)
    if isinstance(problem, SDPData):  # dense linear rows make a dense block in any order of elimination
        lengths = np.diff(data.A.indptr)[cones.rows(cones.is_linear)]
        step += float(np.sum(np.minimum(lengths, len(lengths)) ** 2.0)) / 3
    return Estimate(step, STEPS)
