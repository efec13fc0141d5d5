import pytest

import hybridopt
from hybridopt import Conic, InputError, cones


@pytest.mark.parametrize("name", ["certify", "derivative", "conflict"])
@pytest.mark.parametrize("most", [0.75, 2.5])
def test_integer_variables_are_refused(name, most):
    """What holds for the relaxation would be false of this problem, whether it is feasible or not."""
    result = hybridopt.solve(Conic([1], [[-1], [1]], [-0.5, most], [cones.Nonnegative(2)], integers=[0]))
    with pytest.raises(InputError, match=f"{name} is for convex problems"):
        getattr(hybridopt, name)(result)


@pytest.mark.parametrize("flag", ["--certify", "--conflict"])
def test_the_command_refuses_them_before_it_solves(flag, cli, tmp_path):
    hybridopt.write(Conic([1], [[-1]], [-0.5], [cones.Nonnegative(1)], integers=[0]), tmp_path / "a.cbf")
    code, out, err = cli("solve", tmp_path / "a.cbf", flag)
    assert (code, out) == (2, "") and "integer variables" in err


@pytest.mark.parametrize("name", ["certify", "backward", "derivative", "conflict"])
def test_a_model_with_them_is_refused(name):
    cp = pytest.importorskip("cvxpy")
    import hybridopt.cvxpy

    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(x), [x >= cp.Parameter(value=0.5)])
    problem.solve(solver="HYBRIDOPT")
    with pytest.raises(InputError, match="integer variables"):
        getattr(hybridopt.cvxpy, name)(problem)
