"""What a plugin needs to know of nonlinear SDPs before it is chosen."""

from ..engine.problem import Problem


class NonlinearProblem(Problem):
    """The base of `NonlinearSDP`, which a plugin can name in `accepts` without loading SciPy."""
