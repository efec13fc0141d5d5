"""`ipm`, `inexact`, `sdpcut` and `auto` on whole problems."""

from hybridopt import models

from .common import _SolveBenchmark, sdplib, sizes


class Generated(_SolveBenchmark):
    params = (["auto", "ipm", "inexact", "sdpcut"], sizes(["theta"], ["maxcut", "lmi"]))
    param_names = ["method", "family"]

    def setup(self, method, family):
        builders = {
            "theta": lambda: models.random_theta(80, 10.0),
            "maxcut": lambda: models.random_maxcut(400),
            "lmi": lambda: models.random_lmi(20, 10, 40),
        }
        self.prepare(builders[family](), method)


class SDPLIB(_SolveBenchmark):
    params = (
        sizes(["auto"], ["ipm", "inexact", "sdpcut"]),
        sizes(["truss8"], ["arch0", "control5", "qap9", "theta4"]),
    )
    param_names = ["method", "problem"]

    def setup(self, method, name):
        self.prepare(sdplib(name), method)


class InexactSchemes(_SolveBenchmark):
    """Both schemes beside direct solves, on the dense and the 20-block random families."""

    params = (
        ["direct", "scheme 1", "scheme 2"],
        [1, 20],
        sizes([(100, 60)], [(200, 100), (300, 200), (500, 300)]),
    )
    param_names = ["solves", "blocks", "(m, n)"]

    def setup(self, solves, blocks, shape):
        problem = models.random_sdp(shape[1], shape[0], blocks=blocks)
        if solves == "direct":
            self.prepare(problem, "ipm")
        else:
            self.prepare(problem, "inexact", scheme=int(solves[-1]))
