"""The models of the race, with their sizes.

This folder has no `__init__.py`, which keeps asv from importing it where CVXPY is not installed.
"""

from collections.abc import Callable
from typing import NamedTuple

from . import models, more_models

SIZE_FACTORS = (1.0, 0.85, 1.15)  # in turn with the seeds, so that no figure belongs to one size


class Row(NamedTuple):
    build: Callable
    size: int | str
    scales: bool = True  # whether the size may vary; if not, it names a file or a level
    is_random: bool = True
    tolerance: float = 1e-5

    def instances(self, seeds):
        """Return a size for each seed."""
        factors = SIZE_FACTORS if self.scales else None
        return [
            (round(self.size * factors[k % len(factors)]) if factors else self.size, seed)
            for k, seed in enumerate(seeds if self.is_random else seeds[:1])
        ]


def _scalable(module, **sizes):
    return [Row(getattr(module, name), size) for name, size in sizes.items()]


def _fixed(build, *sizes, tolerance=1e-5):
    return [Row(build, size, scales=False, is_random=False, tolerance=tolerance) for size in sizes]


# fmt: off
GROUPS = {
    "psd": [
        *_scalable(
            models, hinf_feedback=24, common_lyapunov=25, covariance_steering=120, lipschitz=24, clustering=100,
            completion=36, weighted_correlation=80, sparse_pca=70, graphical_lasso=40, experiment_design=30,
            inscribed_ellipsoid=25, fastest_mixing=50, localisation=80, sum_of_squares=12, worst_case=40,
            diamond_norm=6, ppt_bound=6, discrimination=24, tomography=24, phase_retrieval=40,
        ),
        *_fixed(models.power_flow, 57, 118, 300, tolerance=1e-4),
    ],
    "more": [
        *_scalable(
            more_models, beamforming=16, robust_pca=40, enclosing_ellipsoid=20, fidelity=24, line_spectrum=48,
            gibbs=12, pose_graph=100,
        ),
        Row(models.clustering, 130),
        Row(more_models.ree, 2, scales=False),
        Row(more_models.ree, 3, scales=False),
        *_fixed(more_models.npa_i3322, 3),
    ],
    "other": [
        *_scalable(models, portfolio=3000, logistic=2000),
        Row(models.denoising, 96, scales=False),
        *_fixed(models.power_flow_soc, 1354),
        *_fixed(models.dimacs, "nb", "nb_L2", "nql60", "qssp30", "sched_50_50_scaled"),
    ],
    "slow": [Row(more_models.ree_complex, 2, scales=False)],
}
# fmt: on
