"""The shared kernels, one at a time."""

import tempfile
from pathlib import Path

import numpy as np

import hybridopt
from hybridopt import models
from hybridopt.blocks import algebra, boundary
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.transforms.routes import Route
from hybridopt.linalg import repair
from hybridopt_plugins.sdpcut import linesearch


def definite(layout):
    return layout.identity() + layout.outer(np.random.default_rng(0).random(layout.order)) / layout.order


def lyapunov(states):
    """Return `min trace(P)` with `-A'P - PA >= I`, whose constraint matrices have rank four."""
    A = np.random.default_rng(0).standard_normal((states, states)) - states * np.eye(states)
    units = np.eye(states)
    basis = [
        np.outer(units[i], units[j]) + np.outer(units[j], units[i]) for i in range(states) for j in range(i + 1)
    ]
    return hybridopt.SDP.from_lmi([np.trace(P) for P in basis], units, [-A.T @ P - P @ A for P in basis])


class Schur:
    params = ["sparse", "low rank", "dense"]
    param_names = ["data"]

    def setup(self, data):
        builders = {
            "sparse": lambda: models.random_theta(200, 20.0),
            "low rank": lambda: lyapunov(40),
            "dense": lambda: models.random_sdp(80, 150),
        }
        problem = builders[data]()
        self.assembler, self.operator = SchurAssembler.of(problem.data), Operator(problem.data)
        self.side, self.matrix = definite(problem.data.layout), np.zeros((len(problem.c),) * 2)
        self.time_assembly(data)
        self.time_product(data)

    def time_assembly(self, _):
        self.assembler.assemble(self.side, self.side, self.matrix)

    def time_product(self, _):
        self.operator.schur_product(self.side, self.side, self.operator.c)

    def peakmem_assembly(self, data):
        self.time_assembly(data)


class Blocks:
    params = ["1 x 400", "500 x 4"]
    param_names = ["blocks"]

    def setup(self, shape):
        count, size = map(int, shape.split(" x "))
        self.layout = Layout.of([size] * count)
        self.matrix = definite(self.layout)
        self.factor = algebra.cholesky(self.layout, self.matrix)
        self.direction = self.layout.outer(np.sin(np.arange(self.layout.order))) - 2 * self.matrix
        self.time_inverse(shape)
        self.time_step_to_boundary(shape)
        self.time_spectrum(shape)

    def time_inverse(self, _):
        algebra.inverse(self.layout, algebra.cholesky(self.layout, self.matrix))

    def time_step_to_boundary(self, _):
        boundary.step_to_boundary(self.layout, self.matrix, self.factor, self.direction, 1.0, 0.01)

    def time_spectrum(self, _):
        boundary.spectrum(self.layout, self.factor, self.direction)


class Barrier:
    def setup(self):
        random = np.random.default_rng(0)
        self.line = linesearch.BarrierLine(random.standard_normal(2000) + 1, np.ones(2000), 10.0, -0.1, 0.0, 0.0)
        self.hessian = random.standard_normal((200, 200))
        for run in (self.time_exact_search, self.time_bisection, self.time_shift, self.time_replace):
            run()

    def time_exact_search(self):
        linesearch.exact_step(self.line, 1e-6)

    def time_bisection(self):
        linesearch.bisection_step(self.line, 1e-6)

    def time_shift(self):
        repair.shift_eigenvalues(self.hessian.copy(), 1e-8)

    def time_replace(self):
        repair.replace_eigenvalues(self.hessian.copy(), 1e-8)


class Preparation:
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "problem.dat-s")
        hybridopt.write(models.random_theta(500, 20.0), self.path)
        self.problem = hybridopt.read(self.path)
        self.time_presolve()

    def teardown(self):
        self.folder.cleanup()

    def time_read(self):
        hybridopt.read(self.path)

    def time_presolve(self):
        Route(self.problem.data, "full", 1e-7).to_blocks()
