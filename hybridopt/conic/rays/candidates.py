"""The rays that a method's diverging iterate may stand for."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hybridopt.arrays import largest, peaks
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.runtime.memo import once_per_problem

from ..data import ConicData
from ..forms import AnyPoint, Data
from ..nonzeros import nonzeros_of
from ..point import ConicPoint
from ..sdp.coordinates import layout_of
from ..sdp.data import SDPData
from ..sdp.point import Point
from ..transforms.chain import Chain
from ..transforms.to_blocks import ToBlocks
from ..transforms.to_conic import conic_form
from ..verify.ray import is_faint
from .factors import by_factors
from .project import projected
from .sharpen import sharpened

# A diverging iterate is a ray plus a bounded part, which goes if all that is this small beside the ray is zeroed.
_THRESHOLDS = np.array([0.0, 1e-12, 1e-9, 1e-6, 1e-3])
_MOST_LIFTED = 10**6  # entries of the blocks in which a ray is sharpened
_FACTORS_FIRST = 10**4  # entries of A, up to which a dense least-squares problem costs less than the other ways


def candidates(problem: Data, ray: AnyPoint) -> Iterator[AnyPoint]:
    """Yield rays of a well scaled problem, the cheapest first."""
    form = conic_form(problem)
    start = form.reduce(ray)
    assert isinstance(start, ConicPoint)
    rays = list(thresholded_rays(form.conic, start))
    yield from map(form.restore, rays)
    if is_faint(form.conic, start):
        return
    data, has_matrices = form.conic, form.conic.cones.is_matrix.any()
    is_small = len(data.q) * len(data.b) <= _FACTORS_FIRST

    def by(way: Callable[[ConicData, ConicPoint], ConicPoint | None]) -> Iterator[AnyPoint]:
        return map(form.restore, filter(None, (way(data, thresholded) for thresholded in rays)))

    if has_matrices and is_small:
        yield from by(by_factors)
    yield from by(projected)
    if has_matrices and (blocks := _block_form(problem)) is not None:
        for thresholded in rays:
            lifted = blocks.reduce(form.restore(thresholded))
            assert isinstance(lifted, Point)
            if (in_blocks := sharpened(blocks.blocks, lifted)) is not None:
                yield blocks.restore(in_blocks)
    if has_matrices and not is_small and data.cones.length <= _MOST_LIFTED:
        yield from by(by_factors)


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
    first, second, of_x, of_y = (
        nonzeros_of(problem).first,
        nonzeros_of(problem).second,
        np.abs(ray.x),
        np.abs(ray.y),
    )
    lines = peaks(first, of_y * (first == second), len(first))
    of_y = np.where(problem.cones.by_row(problem.cones.is_matrix), np.minimum(lines[first], lines[second]), of_y)
    is_kept = (
        np.concatenate((of_x / (largest(of_x) or 1.0), of_y / (largest(lines) or 1.0))) > _THRESHOLDS[:, None]
    )
    for kept in {int(count): own for count, own in zip(is_kept.sum(axis=1), is_kept, strict=True)}.values():
        yield ConicPoint(ray.x * kept[: len(of_x)], ray.y * kept[len(of_x) :], is_ray=True)
