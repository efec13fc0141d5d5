"""The nonlinear SDP: expressions, callbacks, their derivatives, and the problem built from them."""

from .. import Problem


class NonlinearProblem(Problem):
    """The base of `NonlinearSDP`, which a plugin can name in `accepts` without loading SciPy."""
