"""The CVXPY interface, against CVXPY's own cases and against Clarabel."""

import copy
import signal

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as cases  # noqa: E402

from hybridopt import InputError  # noqa: E402
from hybridopt.conic.transforms import dualise  # noqa: E402
from hybridopt.cvxpy import HybridOpt  # noqa: E402
from hybridopt.engine import pipeline  # noqa: E402
from hybridopt.solver import Monitor  # noqa: E402

KINDS = ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
SUITES = [f"StandardTest{kind}" for kind in KINDS]
# Integers, variable bounds passed to the solver as such, and a case for one solver's long floats.
FOREIGN = ("_mi_", "_attr", "lp_7")


@pytest.fixture(params=["auto", "conic", "lmi", "standard"])
def method(request, monkeypatch):
    """Solve natively, and lifted to each form of an SDP, whichever is smaller."""
    if request.param in ("auto", "conic"):
        return request.param
    monkeypatch.setattr(dualise, "schur_orders", lambda data: (1, 2 * (request.param == "lmi")))
    return "ipm"


def own_cases(suite):
    names = dir(getattr(cases, suite, None))
    return [name for name in names if name.startswith("test_") and not any(word in name for word in FOREIGN)]


@pytest.mark.parametrize("suite", SUITES)
def test_cvxpys_own_suite_is_found(suite):
    if suite == "StandardTestInfeasibleProblems" and tuple(map(int, cp.__version__.split(".")[:2])) < (1, 9):
        pytest.skip("this suite came with CVXPY 1.9")
    assert own_cases(suite)


@pytest.mark.parametrize(("suite", "name"), [(suite, name) for suite in SUITES for name in own_cases(suite)])
@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension")
def test_cvxpys_own_case(suite, name):
    getattr(getattr(cases, suite), name)(solver=HybridOpt())


def symmetric(seed, order):
    matrix = np.random.default_rng(seed).standard_normal((order, order))
    return matrix + matrix.T


def mixed():
    X, x, t = cp.Variable((4, 4), symmetric=True), cp.Variable(3), cp.Variable()
    constraints = [
        2 * X + np.eye(4) >> 0,
        cp.trace(X) == x[0],
        cp.SOC(t, x - [1, 2, 3]),
        x[1] >= 2.5,
        X[0, 1] <= -1,
    ]
    return cp.Problem(cp.Maximize(7 - cp.trace(symmetric(0, 4) @ X) - 9 * t - cp.sum_squares(x)), constraints)


def hermitian():
    X, C = (
        cp.Variable((4, 4), hermitian=True),
        symmetric(1, 4) + 1j * (np.triu(symmetric(2, 4)) - np.tril(symmetric(2, 4))),
    )
    constraints = [X >> 0, cp.real(cp.diag(X)) == 1, cp.imag(X[0, 1]) == 0.3]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), constraints)


def unsymmetric():
    X = cp.Variable((3, 3))
    return cp.Problem(cp.Minimize(cp.sum_squares(X - np.arange(9).reshape(3, 3))), [X >> 0, X[0, 1] == X[2, 0]])


def norms():
    X = cp.Variable((2, 3))
    return cp.Problem(
        cp.Minimize(cp.normNuc(X) + cp.sum_squares(X - np.arange(6).reshape(2, 3))), [cp.sigma_max(X) <= 3]
    )


def long_cone():
    x, t, random = cp.Variable(3), cp.Variable(), np.random.default_rng(0)
    residual = random.standard_normal((70, 3)) @ x - random.standard_normal(70)
    return cp.Problem(cp.Minimize(t), [cp.SOC(t, residual), x >= 0, cp.diag(1 - x) >> 0])


@pytest.mark.parametrize("build", [long_cone, mixed, hermitian, unsymmetric, norms])
def test_values_and_duals_match_clarabel(method, build):
    ours, theirs = build(), build()
    assert ours.solve(solver=HybridOpt(method), tol=1e-9) == pytest.approx(
        theirs.solve(solver="CLARABEL"), rel=1e-6
    )
    for a, b in zip(ours.variables(), theirs.variables(), strict=True):
        np.testing.assert_allclose(a.value, b.value, atol=2e-3)
    for a, b in zip(ours.constraints, theirs.constraints, strict=True):
        for left, right in zip(a.dual_variables, b.dual_variables, strict=True):
            np.testing.assert_allclose(left.value, right.value, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("kind", ["symmetric", "PSD", "hermitian"])
def test_matrix_variable_with_few_constraints_has_a_small_schur_matrix(kind):
    X = cp.Variable((12, 12), **{kind: True})
    real = cp.real(X) if kind == "hermitian" else X
    problem = cp.Problem(cp.Maximize(cp.sum(real)), [cp.diag(real) == 1] + [X >> 0] * (kind != "PSD"))
    assert problem.solve(solver=HybridOpt()) == pytest.approx(144)
    assert len(problem.solver_stats.extra_stats.y) == 12


def test_symmetry_stated_as_a_constraint_adds_no_rows():
    X = cp.Variable((6, 6))
    problem = cp.Problem(cp.Maximize(cp.sum(X)), [X >> 0, X == X.T, cp.trace(X) == 1])
    assert problem.solve(solver=HybridOpt(), method="ipm") == pytest.approx(6)
    assert "-> 1," in problem.solver_stats.extra_stats.notes[0]


def test_infeasible_with_its_certificate_and_unbounded(method):
    X = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(X[0, 1]), [X - np.eye(2) >> 0, cp.trace(X) == 1])
    assert (problem.solve(solver=HybridOpt(method)), problem.status, X.value) == (np.inf, "infeasible", None)
    if problem.constraints[0].dual_value is not None:  # older CVXPY drops certificates
        np.testing.assert_allclose(problem.constraints[0].dual_value, np.eye(2), atol=1e-6)
        assert problem.constraints[1].dual_value == pytest.approx(1)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [X >> 0, X[0, 0] == X[1, 1]])
    assert (problem.solve(solver=HybridOpt(method)), problem.status) == (np.inf, "unbounded")


def test_no_constraints_and_infinite_bounds():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(x[0])).solve(solver=HybridOpt()) == -np.inf
    assert cp.Problem(cp.Maximize(x[0]), [x <= [2, np.inf]]).solve(solver=HybridOpt()) == pytest.approx(2)


def test_weak_infeasibility_is_not_called_a_solution():
    x = cp.Variable()
    assert cp.Problem(cp.Minimize(0), [cp.bmat([[x, 1], [1, 0]]) >> 0]).solve(solver=HybridOpt()) == np.inf


def test_method_options_log_and_statistics(capsys):
    problem = mixed()
    problem.solve(solver=HybridOpt("ipm"), method="sdpcut", line_search="bisection", verbose=True)
    statistics = problem.solver_stats
    assert (problem.status, statistics.solver_name, statistics.extra_stats.method) == (
        "optimal",
        "HYBRIDOPT",
        "sdpcut",
    )
    assert statistics.num_iters > 0 and statistics.solve_time > 0 and "[sdpcut]" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=HybridOpt(max_iter=2))
    assert (problem.status, problem.solver_stats.num_iters, capsys.readouterr().out) == ("user_limit", 2, "")
    with pytest.raises(InputError, match="no option 'eps'"):
        problem.solve(solver=HybridOpt(), eps=1)


def test_parameters_are_read_afresh():
    x, bound, solver = cp.Variable(), cp.Parameter(), HybridOpt()
    problem = cp.Problem(cp.Minimize(x), [cp.bmat([[x, bound], [bound, 1]]) >> 0])
    for bound.value in (2, 3):
        assert problem.solve(solver=solver, method="ipm") == pytest.approx(bound.value**2)


def log_det():
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(symmetric(0, 3) @ X)), [cp.diag(X) == [1, 2, 3]])


def entropy():
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Maximize(cp.von_neumann_entr(X)), [cp.trace(X) == 1, X[0, 1] >= 0.2])


def means():
    x = cp.Variable(4)
    objective = cp.geo_mean(x, [1, 2, 3, 4]) - cp.log_sum_exp(x) - cp.sum_squares(x - 1) / 9
    return cp.Problem(cp.Maximize(objective), [cp.sum(x) == 3, x[0] >= 0.6])


def explicit_cones():
    x = cp.Variable(5)
    rules = [cp.ExpCone(x[0], x[1], x[2]), cp.PowCone3D(x[2], x[3], x[4], 0.3), cp.SOC(2 + x[0], x[1:])]
    return cp.Problem(cp.Minimize(cp.sum_squares(x - [2, 1, 0, -1, 3])), rules)


def long_power_cones():
    x, W, z = cp.Variable(4), cp.Variable((3, 2)), cp.Variable(2)
    rules = [
        cp.PowConeND(x[:3], x[3], np.array([0.2, 0.3, 0.5])),
        cp.PowConeND(W, z, np.array([[0.1, 0.6], [0.2, 0.2], [0.7, 0.2]])),
    ]
    misses = cp.sum_squares(x - [1, 2, 0, 3]) + cp.sum_squares(W - 1) + cp.sum_squares(z - [2, -3])
    return cp.Problem(cp.Minimize(misses), rules)


@pytest.mark.parametrize("build", [log_det, entropy, means, explicit_cones, long_power_cones])
@pytest.mark.filterwarnings("ignore:geo_mean is being approximated")
def test_exponential_and_power_cones_match_clarabel(build):
    test_values_and_duals_match_clarabel("auto", build)
    with pytest.raises(InputError, match="use auto or blockdecomp or conic"):
        build().solve(method="ipm")


def test_a_method_means_our_solver():
    problem = mixed()
    problem.solve(method="ipm")
    assert problem.solver_stats.extra_stats.method == "ipm"
    with pytest.raises(InputError, match="needs solver=HybridOpt"):
        problem.solve(method="ipm", solver="CLARABEL")


def test_a_method_among_the_options_of_solve_via_data():
    problem = mixed()
    data, chain, inverse = problem.get_problem_data(HybridOpt())
    problem.unpack_results(chain.solve_via_data(problem, data, solver_opts={"method": "sdpcut"}), chain, inverse)
    assert (problem.status, problem.solver_stats.extra_stats.method) == ("optimal", "sdpcut")


def quasiconvex():
    x = cp.Variable(nonneg=True)
    return cp.Problem(cp.Maximize(cp.sqrt(x) / (x + 4)))


@pytest.mark.parametrize("keywords", [{}, {"method": "conic"}, {"method": "auto", "time_limit": 100}])
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_bisection(keywords):
    assert quasiconvex().solve(solver=HybridOpt(), qcp=True, **keywords) == pytest.approx(0.25, abs=1e-4)


def test_ctrl_c_leaves_the_bisection(monkeypatch):
    report = Monitor.report

    def interrupted(*arguments, **keywords):
        signal.raise_signal(signal.SIGINT)
        return report(*arguments, **keywords)

    monkeypatch.setattr(Monitor, "report", interrupted)
    with pytest.raises(KeyboardInterrupt):
        quasiconvex().solve(solver=HybridOpt(), qcp=True)


def test_a_loop_over_a_parameter_is_set_up_once(monkeypatch):
    P, link, least = cp.Variable((2, 2), symmetric=True), cp.Parameter(), cp.Parameter()
    rules = [P >> least * np.eye(2), P[0, 0] + link * P[1, 1] <= 8]
    problem, execute, usual = cp.Problem(cp.Minimize(cp.trace(P)), rules), pipeline.execute, []
    seen = []
    monkeypatch.setattr(pipeline, "execute", lambda *given: usual.append(len(seen)) or execute(*given))
    # The pattern grows at the fifth step, and is set up again at the sixth.
    for values in [(0, 1), (0, 2), (0, 3), (0, 4), (1, 1), (1, 2), (0, 3), (1, 5), (2, 1)]:
        link.value, least.value = values
        wanted = 2 * least.value if least.value * (1 + link.value) <= 8 else np.inf
        assert problem.solve(solver=HybridOpt()) == pytest.approx(wanted)
        seen.append(values)
    assert usual == [0, 1, 4]
    np.testing.assert_allclose(rules[0].dual_value, np.eye(2), atol=1e-6)
    problem._solver_cache = copy.deepcopy(problem._solver_cache)
    assert problem.solve(solver=HybridOpt()) == pytest.approx(2) and usual == [0, 1, 4]


def test_a_warm_start_is_the_last_solution_and_a_new_solver_object_is_the_same_solver():
    P, rate = cp.Variable((2, 2), symmetric=True), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [P >> rate * np.array([[2, 1], [1, 2]])])
    problem.solve(solver=HybridOpt())
    rate.value, counts = 1.001, []
    for warm_start in (True, False):
        assert problem.solve(solver=HybridOpt(), warm_start=warm_start) == pytest.approx(4.004)
        counts.append(problem.solver_stats.num_iters)
    assert counts[0] < counts[1]
    assert HybridOpt() == HybridOpt() != HybridOpt(tol=1e-3)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("excess", "must_be_proved"), [(1e-2, True), (1e-3, True), (2e-7, False), (1e-8, False)])
def test_a_barely_infeasible_inequality_ends_soon(excess, must_be_proved):
    A, P = np.array([[-1.0, 2.0, 0.0], [-2.0, -1.0, 1.0], [0.0, 0.5, -3.0]]), cp.Variable((3, 3), symmetric=True)
    A += (excess - np.linalg.eigvals(A).real.max()) * np.eye(3)
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(3), A.T @ P + P @ A << 0])
    problem.solve(solver=HybridOpt("conic"))
    assert problem.status == "infeasible" or not must_be_proved
    assert problem.solver_stats.num_iters < 70


OBJECTIVES = {
    "log": lambda x, X: -cp.sum(cp.log(x)),
    "entropy": lambda x, X: cp.log_sum_exp(x) - cp.sum(cp.entr(x)),
    "nuclear": lambda x, X: cp.normNuc(X - 1) + cp.norm(X, "fro") + cp.norm1(x),
}


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(8))
def test_cones_of_the_objective_do_not_hide_infeasibility(objective, seed):
    random, x, X = np.random.default_rng(seed), cp.Variable(4), cp.Variable((3, 3), symmetric=True)
    A, rows = random.standard_normal((3, 3)), random.standard_normal((3, 4))
    A += (0.5 - np.linalg.eigvals(A).real.max()) * np.eye(3)  # unstable, so no X exists
    rules = [X >> np.eye(3), A.T @ X + X @ A << 0, X[0, 1] == x[0], rows @ x <= 5]
    problem = cp.Problem(cp.Minimize(OBJECTIVES[objective](x, X)), rules)
    problem.solve(solver=HybridOpt("conic"))
    assert problem.status == "infeasible"


def test_a_grid_whose_losses_exceed_a_cap_is_infeasible():
    buses, random = 40, np.random.default_rng(0)
    incidence = np.eye(buses) - np.roll(np.eye(buses), 1, axis=0)
    admittance = incidence * (10 ** random.uniform(1, 3, buses) * (0.3 - 1j)) @ incidence.T
    W = cp.Variable((buses, buses), hermitian=True)
    generated, voltages = cp.sum(cp.multiply(admittance.conj(), W), axis=1) + 0.2 + 0.05j, cp.real(cp.diag(W))
    rules = [W >> 0, voltages >= 0.9, voltages <= 1.1, generated[np.arange(buses) % 8 > 0] == 0]
    losses = cp.Minimize(cp.real(cp.sum(generated)) - 0.2 * buses)
    least = cp.Problem(losses, rules).solve(solver=HybridOpt())
    capped = cp.Problem(losses, [*rules, losses.expr <= least / 2])
    capped.solve(solver=HybridOpt("conic"))
    assert capped.status == "infeasible"
