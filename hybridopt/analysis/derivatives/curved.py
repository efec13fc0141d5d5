"""Moreau's decomposition `v = y - s` in the exponential and power cones.

Where s and y lie on curved boundaries, y is normal to the cone at s. There ds has no normal part, and along
the boundary `dy = -C ds`, for its curvature C times the size of y. Anywhere else the coordinates are apart.
So in some orthonormal basis, `dy = slopes * dv`.
"""

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, for_kernels
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.cones.projection import Projector, project_on_dual

_NOTHING = 1e-13  # of v; so small a part of s or y is rounding
_SHARPEST = 1e12  # a greater curvature would swamp the others in their eigenvalues
_JUMP = 0.05  # in a slope, within the resolution, which shows a kink


class CurvedCones:
    """Cones of one kind and length."""

    def __init__(self, cones: Product, which: Ints) -> None:
        own = cones.take(which)
        self.rows, self._projector = cones.rows(which), Projector.of(own)
        self._shape, self._kind = (len(which), int(own.sizes[0])), own.kinds[0]
        if self._kind == Kind.GENERALISED_POWER:
            self._alphas = own.exponents[own.alphas.astype(int)[:, None] + np.arange(self._shape[1])]
        else:
            self._alphas = np.column_stack((own.alphas, 1 - own.alphas, 0 * own.alphas))

    def _projected(self, v: Floats) -> Floats:
        project_on_dual(self._projector, for_kernels(v), y := np.empty(len(v)))
        return y

    def move_to(self, v: Floats) -> None:
        self._v, self._y = v, self._projected(v)
        y, s = self._y.reshape(self._shape), (self._y - v).reshape(self._shape)
        noise = _NOTHING * np.abs(y - s).max(axis=1)
        is_curved, curvature = (_of_exponential if self._kind == Kind.EXPONENTIAL else self._of_means)(s, y, noise)
        self.basis = np.tile(np.eye(self._shape[1]), (self._shape[0], 1, 1))
        has_s, has_y = (np.abs(part).max(axis=1) > noise for part in (s, y))
        self.slopes = np.where((has_s & has_y)[:, None], self._of_edges(s, y), 1.0 * has_y[:, None])
        if (is_curved := is_curved & has_s & has_y).any():
            normal = y[is_curved] / np.linalg.norm(y[is_curved], axis=1, keepdims=True)
            along, curvature = normal[:, :, None] * normal[:, None, :], curvature[is_curved]
            curvature *= np.minimum(_SHARPEST / np.abs(curvature).max(axis=(1, 2), keepdims=True), 1.0)
            across = np.eye(self._shape[1]) - along
            values, self.basis[is_curved] = np.linalg.eigh(across @ curvature @ across - along)
            values = np.maximum(values, 0.0)
            self.slopes[is_curved] = np.column_stack((np.ones(len(values)), (values / (1 + values))[:, 1:]))

    def _of_edges(self, s: Floats, y: Floats) -> Floats:
        """On an edge of a power cone, w is held by the steep side of the mean, unless the exponents at zero
        add up to less than a half. Then it is free, and at exactly a half it is shared as in a rotated cone.
        """
        slopes = np.where(np.abs(y) > np.abs(s), 1.0, 0.0)
        if self._kind == Kind.EXPONENTIAL:
            return slopes
        alphas, is_held = self._alphas, slopes * (self._alphas > 0) > 0
        held, roots = np.sum(alphas * is_held, axis=1), np.where(is_held, y / np.where(is_held, alphas, 1), s)
        mean = np.prod(np.where(is_held, 1 / roots, np.abs(roots)) ** alphas, axis=1)
        shared = np.where(np.isclose(held, 0.5, rtol=0, atol=1e-12), 1 / (1 + mean**2), 1.0 * (held > 0.5))
        return np.where(alphas > 0, slopes, shared[:, None])

    def _of_means(self, s: Floats, y: Floats, noise: Floats) -> tuple[Flags, Floats]:
        """For `norm(w) <= prod u^alpha`."""
        alphas, in_tail = self._alphas, self._alphas == 0
        of_s, of_y = (np.linalg.norm(part * in_tail, axis=1) for part in (s, y))
        is_curved = (of_s > 0) & (of_y > 0) & np.all(in_tail | (s > 0), axis=1)
        u, eye = np.where(in_tail, 1.0, s), np.eye(self._shape[1])
        growth, axis = alphas / u, s * in_tail / of_s[:, None]
        in_u = eye * (growth / u)[:, None, :] - growth[:, :, None] * growth[:, None, :]
        in_w = eye * in_tail[:, None, :] - axis[:, :, None] * axis[:, None, :]
        is_curved &= np.all(in_tail | (s > noise[:, None]), axis=1)
        return is_curved, (of_y * of_s)[:, None, None] * in_u + (of_y / of_s)[:, None, None] * in_w

    def multiplier(self) -> Floats:
        return self._y

    def times(self, dv: Floats) -> Floats:
        turned = np.einsum("kij,ki->kj", self.basis, dv.reshape(self._shape))
        return np.einsum("kij,kj->ki", self.basis, self.slopes * turned).ravel()

    def has_kink(self, resolution: float) -> bool:
        """Compare the projection's slopes on the two sides of v."""
        sizes = np.maximum(np.abs(self._v.reshape(self._shape)).max(axis=1), 1.0).repeat(self._shape[1])
        step = resolution * sizes * np.random.default_rng(0).uniform(1, 3, len(sizes))
        bend = self._projected(self._v + step) + self._projected(self._v - step) - 2 * self._y
        return bool(np.any(np.abs(bend) > _JUMP * resolution * sizes))


def _of_exponential(s: Floats, y: Floats, noise: Floats) -> tuple[Flags, Floats]:
    """For `s[1] exp(s[0] / s[1]) <= s[2]`."""
    slope = np.column_stack((np.ones(len(s)), -s[:, 0] / s[:, 1], np.zeros(len(s))))
    curvature = np.abs(y[:, 0] / s[:, 1])[:, None, None] * slope[:, :, None] * slope[:, None, :]
    return s[:, 1] > noise, curvature
