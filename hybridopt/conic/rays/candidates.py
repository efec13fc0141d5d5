"""The rays that a method's diverging iterate may stand for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hybridopt.arrays import largest, peaks
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.runtime.memo import once_per_problem

from ..data import ConicData
from ..forms import AnyPoint, Data
from ..point import ConicPoint
from ..sdp.coordinates import layout_of
from ..sdp.data import SDPData
from ..sdp.point import Point
from ..transforms.chain import Chain
from ..transforms.to_blocks import ToBlocks
from ..transforms.to_conic import conic_form
from .project import projected
from .sharpen import sharpened

# A diverging iterate is a ray plus a bounded part, which goes if all that is this small beside the ray is zeroed.
_THRESHOLDS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
_MOST_LIFTED = 10**6  # entries of the blocks in which a ray is sharpened


def candidates(problem: Data, ray: AnyPoint) -> Iterator[AnyPoint]:
    """Yield rays of a well scaled problem, the cheapest first."""
    form = conic_form(problem)
    start = form.reduce(ray)
    assert isinstance(start, ConicPoint)
    rays = list(thresholded_rays(form.conic, start))
    yield from map(form.restore, rays)
    yield from map(form.restore, filter(None, (projected(form.conic, thresholded) for thresholded in rays)))
    if form.conic.cones.is_matrix.any() and (blocks := _block_form(problem)) is not None:
        for thresholded in rays:
            lifted = blocks.reduce(form.restore(thresholded))
            assert isinstance(lifted, Point)
            if (in_blocks := sharpened(blocks.blocks, lifted)) is not None:
                yield blocks.restore(in_blocks)


@once_per_problem
def _block_form(problem: Data) -> Chain | None:
    """Cones that no block states count as equalities, whose multipliers move by tiny shares of themselves."""
    if isinstance(problem, SDPData):
        return Chain(problem)
    cones = problem.cones
    liftable = Product.of(np.where(cones.is_liftable, cones.kinds, Kind.ZERO), cones.sizes)
    return (
        Chain(replace(problem, cones=liftable), ToBlocks) if layout_of(liftable).length <= _MOST_LIFTED else None
    )


def thresholded_rays(problem: ConicData, ray: ConicPoint) -> Iterator[ConicPoint]:
    """Yield a ray with more and more of its small parts cut off."""
    first, second = problem.cones.lines()
    lines, tried = peaks(first[first == second], np.abs(ray.y[first == second]), len(first)), set()
    for threshold in _THRESHOLDS:
        variables, kept = np.abs(ray.x) > threshold * largest(ray.x), lines > threshold * largest(lines)
        rows = kept[first] & kept[second]
        is_entrywise = problem.cones.by_row(~problem.cones.is_matrix)
        rows[is_entrywise] &= np.abs(ray.y[is_entrywise]) > threshold * largest(lines)
        if (size := variables.sum() + rows.sum()) not in tried:
            tried.add(size)
            yield ConicPoint(ray.x * variables, ray.y * rows, is_ray=True)
