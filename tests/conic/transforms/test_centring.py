"""Relaxed 0-1 variables, which presolve gives a fixed diagonal for the low-rank method."""

import numpy as np
import pytest
import scipy.sparse as sp

import hybridopt
from hybridopt.conic.sdp.structure.binaries import find_binaries
from hybridopt.conic.sdp.structure.spheres import manifold_constraints
from hybridopt.conic.transforms.routes import Route
from hybridopt.models import random_maxcut


def relaxation(n, hub, labels=0, scale=1.0):
    """A sparse quadratic of variables that are 0 or `scale`. With `labels`, one in each such group is not 0."""
    random, rows = np.random.default_rng(n), np.delete(np.arange(n + 1), hub)
    cost = sp.random_array((n + 1, n + 1), density=3 / n, random_state=random, data_sampler=random.standard_normal)

    def matrix(*entries):
        row, col, value = zip(*entries, strict=True)
        return sp.csr_array((value, (row, col)), shape=cost.shape)

    A = [matrix((i, i, 2.0), (i, hub, -scale), (hub, i, -scale)) for i in rows] + [matrix((hub, hub, 3.0))]
    if labels:
        sums = matrix(
            *((k // labels, i, 1.0) for k, i in enumerate(rows)), *((g, hub, -scale) for g in range(n // labels))
        )
        A.append(sums.T @ sums)
    return hybridopt.SDP.from_standard((cost + cost.T).tocsr(), A, 3.0 * (np.arange(len(A)) == n))


@pytest.mark.parametrize(("hub", "scale"), [(0, 1.0), (77, 4.0)])
def test_binaries_become_a_fixed_diagonal(hub, scale):
    problem = relaxation(210, hub, scale=scale)
    (route := Route(problem.data, "sparse", 1e-7)).to_blocks()
    assert manifold_constraints(route.blocks) == len(route.blocks.c) > 200
    result, expected = hybridopt.solve(problem), hybridopt.solve(problem, "ipm")
    assert (result.status, result.method) == ("optimal", "lowrank")
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    for start in (result, expected):
        again = hybridopt.solve(problem, "lowrank", start=start, tol=1e-6)
        assert again.status == "optimal" and again.iterations < result.iterations


def test_labels_that_exclude_each_other_are_solved_on_their_face():
    problem = relaxation(320, 320, labels=4)
    result = hybridopt.solve(problem, "lowrank", tol=1e-5)
    assert result.status == "optimal" and any("rows 321 -> 241" in note for note in result.notes)
    assert result.objective == pytest.approx(hybridopt.solve(problem, "ipm", tol=1e-6).objective, rel=1e-4)


def test_a_fixed_diagonal_has_no_binaries():
    assert find_binaries(random_maxcut(220).data) is None
