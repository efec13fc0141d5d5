"""Static output feedback, against closed forms and SciPy."""

import csv
import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.optimize
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import models, solve
from hybridopt.applications.feedback import design, sampled, starts
from hybridopt.applications.feedback.reading import plant_of

seeds = st.integers(0, 10_000)
# With u = -k y the squared H2 norm is 1/k + 3k/2, which is least at k^2 = 2/3.
OSCILLATOR = {
    "A": [[0, 1], [-1, 0]],
    "B1": [[1, 0], [0, 1]],
    "B": [0, 1],
    "C1": [[1, 0], [0, 0]],
    "C": [0, 1],
    "D12": [0, 1],
}
BEST_H2, BEST_GAIN = 6**0.25, -((2 / 3) ** 0.5)


def random_plant(seed):
    random = np.random.default_rng(seed)
    shapes = {"A": 4, "B1": 4, "B": 4, "C1": 2, "C": 2, "D11": 2, "D12": 2, "D21": 2}
    data = {key: random.standard_normal((rows, 4 if key[0] in "AC" else 2)) for key, rows in shapes.items()}
    data["A"] -= (np.linalg.eigvals(data["A"]).real.max() + random.uniform(0.05, 1)) * np.eye(4)
    return plant_of(data)


def swept_norm(A, B, C, D):
    def gain(exponent):
        return np.linalg.norm(C @ np.linalg.solve(1j * 10**exponent * np.eye(len(A)) - A, B) + D, 2)

    top = max(np.linspace(-5, 6, 551), key=gain)
    return gain(scipy.optimize.fminbound(lambda exponent: -gain(exponent), top - 0.02, top + 0.02, xtol=1e-9))


def independent_norm(plant, gain, norm):
    A, B, C, D = plant.closed(np.array(gain))
    assert np.linalg.eigvals(A).real.max() < 0
    if norm == "hinf":
        return swept_norm(A, B, C, D)
    return np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -plant.B1 @ plant.B1.T) @ C.T) ** 0.5


@given(seeds, st.sampled_from(["h2", "hinf"]))
def test_norms_and_their_gradients(seed, norm):
    plant, zero = random_plant(seed), np.zeros((2, 2))
    assert plant.norm(zero, norm) == pytest.approx(independent_norm(plant, zero, norm), rel=1e-6)
    step = 1e-6 * np.random.default_rng(seed).standard_normal((2, 2))
    above, below = (starts.log_norm(plant, norm, 0.0, 0.0, gain)[0] for gain in (step, -step))
    slope = np.sum(starts.log_norm(plant, norm, 0.0, 0.0, zero)[1] * step)
    assert slope == pytest.approx((above - below) / 2, rel=1e-2, abs=1e-9)


@pytest.mark.parametrize("gain", [None, -3.0])
def test_the_inequalities_alone_reach_the_optimum(gain):
    result = solve(models.output_feedback(OSCILLATOR, "h2", gain))
    assert result.status == "local_optimum" and result.objective == pytest.approx(BEST_H2**2)
    plant = plant_of(OSCILLATOR)
    best = scipy.optimize.minimize_scalar(lambda k: independent_norm(plant, [[k]], "hinf"), bounds=(-3, -0.5))
    assert solve(models.output_feedback(OSCILLATOR, "hinf", gain)).objective == pytest.approx(best.fun, rel=1e-5)


def test_full_state_feedback_gives_the_riccati_gain():
    A, B = np.array([[1.0, 2, 0], [0, 0, 1], [3, 0, 2]]), np.array([[0.0], [0], [1]])
    plant = {"A": A, "B1": np.eye(3), "B": B, "C1": np.eye(4, 3), "C": np.eye(3), "D12": np.eye(4)[:, 3:]}
    result, P = models.design_feedback(plant), scipy.linalg.solve_continuous_are(A, B, np.eye(3), np.eye(1))
    assert result.status == "local_optimum" and result.objective == pytest.approx(np.trace(P) ** 0.5)
    np.testing.assert_allclose(result.gain, -B.T @ P, rtol=1e-3)


@pytest.mark.parametrize("name", ["plant.json", "plant.npz", "plant.mat", "struct.mat"])
def test_the_command_reads_each_format(cli, tmp_path, name):
    path = tmp_path / name
    if name == "plant.json":
        path.write_text(json.dumps({**OSCILLATOR, "D11": 0, "D21": []}))
    elif name == "plant.npz":
        np.savez(path, **OSCILLATOR)
    else:
        matrices = dict(list(plant_of(OSCILLATOR)._asdict().items())[:8])
        scipy.io.savemat(path, matrices if name == "plant.mat" else {"plant": matrices})
    code, out, _ = cli("sof", path, "--norm", "h2", "--json")
    answer = json.loads(out)
    assert (code, answer["status"]) == (0, "local_optimum") and answer["objective"] == pytest.approx(BEST_H2)
    assert answer["gain"][0][0] == pytest.approx(BEST_GAIN, abs=1e-3)
    assert answer["poles"][0][0] == pytest.approx(BEST_GAIN / 2, abs=1e-3)
    assert repr(answer["gain"][0][0]) in cli("sof", path, "--norm", "h2")[1]


@pytest.mark.parametrize(
    ("plant", "value"),
    [
        ({"A": 0, "B": 1, "C": 1, "B1": 1, "C1": [[1], [0]], "D12": [0, 1]}, 1.0),
        ({"A": -1, "B": 0, "C": 1, "B1": 1, "C1": 1}, 0.5**0.5),
        ({"A": 1, "B": 1, "C": 1, "B1": 0, "C1": 1}, 0.0),
    ],
)
def test_plants_with_a_matrix_of_zeros(plant, value):
    result = models.design_feedback(plant)
    assert result.status == "local_optimum" and result.objective == pytest.approx(value)


def test_a_plant_that_no_gain_stabilises(cli, tmp_path):
    np.savez(path := tmp_path / "integrator.npz", **{**OSCILLATOR, "A": [[0, 1], [0, 0]], "C": [1, 0]})
    code, out, err = cli("sof", path, "--norm", "hinf", "--json")
    answer = json.loads(out)
    assert (code, answer["status"], answer["gain"], answer["objective"]) == (1, "failed", None, None)
    assert "does not prove" in err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"B": [[0], [1], [2]]}, "B is 3 x 1 where 2 x 1 is needed"),
        ({"A": [[0, 1]]}, "A is 1 x 2 where 1 x 1"),
        ({"C1": None}, "C1 is missing"),
        ({"D22": 1, "D": 2}, "D and D22 mean the same"),
        ({"E": [[1, 0], [0, 2]]}, "E is not the identity"),
        ({"dt": -2}, "dt must be"),
        ({"d21": [1, 0]}, "must be spelled D21"),
        ({"C": "y"}, "C must hold numbers"),
    ],
)
def test_a_bad_plant_is_named(cli, tmp_path, change, message):
    plant = {key: value for key, value in {**OSCILLATOR, **change}.items() if value is not None}
    (path := tmp_path / "plant.json").write_text(json.dumps(plant))
    code, out, err = cli("sof", path, "--norm", "h2")
    assert (code, out) == (2, "") and message in err and "plant.json" in err


@pytest.mark.parametrize(("name", "norm"), [("AC18", "h2"), ("HE1", "h2"), ("AC4", "hinf"), ("PSM", "hinf")])
def test_compleib(data, name, norm):
    with open(data / "compleib" / "best_known.csv") as file:
        best = next(float(row[norm]) for row in csv.DictReader(file) if row["name"] == name)
    plant = plant_of(data / "compleib" / f"{name}.mat")
    result = models.design_feedback(plant, norm)
    assert result.objective == pytest.approx(independent_norm(plant, result.gain, norm), rel=1e-6)
    assert result.objective <= 1.02 * best


def with_feedthrough(seed, is_discrete):
    data, random = dict(list(random_plant(seed)._asdict().items())[:8]), np.random.default_rng(seed)
    if is_discrete:
        data |= {"A": scipy.linalg.expm(data["A"] / 2), "dt": 0.5}
    return data | {"D22": 0.3 * random.standard_normal((2, 2))}


def norm_by_python_control(data, gain, norm):
    control = pytest.importorskip("control")
    D = np.block([[data["D11"], data["D12"]], [data["D21"], data["D22"]]])
    inputs, outputs = np.hstack([data["B1"], data["B"]]), np.vstack([data["C1"], data["C"]])
    dt = data.get("dt", 0)
    loop = control.ss(data["A"], inputs, outputs, D, dt).lft(control.ss([], [], [], gain, dt))
    assert (np.abs(loop.poles()).max() < 1) if dt else (loop.poles().real.max() < 0)
    return control.norm(loop, 2 if norm == "h2" else "inf", tol=1e-9, method="scipy")


@pytest.mark.parametrize("max_gain", [None, 0.2])
@pytest.mark.parametrize("is_discrete", [False, True])
@pytest.mark.parametrize("norm", ["h2", "hinf"])
def test_the_closed_loop_is_as_python_control_finds_it(norm, is_discrete, max_gain):
    data = with_feedthrough(3, is_discrete)
    if norm == "h2" and not is_discrete:
        data |= {"D11": np.zeros((2, 2)), "D21": np.zeros((2, 2))}
    result = models.design_feedback(data, norm, max_gain=max_gain)
    assert result.objective == pytest.approx(norm_by_python_control(data, result.gain, norm), rel=1e-5)
    assert result.objective < 0.95 * norm_by_python_control(data, np.zeros((2, 2)), norm)
    assert max_gain is None or (result.status == "local_optimum" and np.abs(result.gain).max() <= max_gain)


@given(seeds, st.sampled_from(["h2", "hinf"]), st.booleans())
def test_gradients_with_feedthrough(seed, norm, is_discrete):
    plant = plant_of(with_feedthrough(seed, is_discrete))
    gain, step = np.random.default_rng(seed).standard_normal((2, 2, 2)) * [[[1e-3]], [[1e-7]]]
    above, below = (starts.log_norm(plant, norm, 0.0, 0.0, gain + sign * step)[0] for sign in (1, -1))
    slope = np.sum(starts.log_norm(plant, norm, 0.0, 0.0, gain)[1] * step)
    assert slope == pytest.approx((above - below) / 2, rel=1e-2, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "nlsdp"])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", ["tuple", "scipy", "control"])
def test_state_feedback_with_the_default_weights_is_the_regulator(kind, dt, method):
    A, B, C, D = np.array([[1.1, 1], [0, 0.5]]), np.array([[0.0], [1]]), np.eye(2), np.zeros((2, 1))
    plant = (A, B, C, D, dt)
    if kind == "scipy":
        plant = scipy.signal.StateSpace(A, B, C, D, **({"dt": dt} if dt else {}))
    elif kind == "control":
        plant = pytest.importorskip("control").ss(*plant)
    riccati = (scipy.linalg.solve_discrete_are if dt else scipy.linalg.solve_continuous_are)(A, B, C, np.eye(1))
    result = models.design_feedback(plant, "h2", method=method)
    assert (result.status, result.objective) == ("local_optimum", pytest.approx(np.trace(riccati) ** 0.5))
    assert result.method == ("direct" if method == "auto" else "nlsdp") and "no weights" in result.notes[0]


def test_a_norm_that_falls_only_as_the_gain_grows(cli, tmp_path):
    plant = {"A": [[0, 1], [-1, -1]], "B": [0, 1], "C": [[1, 0], [0, 1]], "B1": [1, 0], "C1": [1, 0], "name": 7}
    (path := tmp_path / "plant.json").write_text(json.dumps(plant))
    free = json.loads(cli("sof", path, "--norm", "h2", "--json")[1])
    assert "not used: name" in free["notes"][0] and any("--max-gain" in note for note in free["notes"])
    code, out, _ = cli("sof", path, "--norm", "h2", "--max-gain", "10", "--json")
    assert code == 0 and np.abs(json.loads(out)["gain"]).max() == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("is_discrete", [False, True])
def test_the_sampled_response_and_its_derivatives(is_discrete):
    plant, random = plant_of(with_feedthrough(0, is_discrete)), np.random.default_rng(0)
    gain, step = 0.01 * random.standard_normal((2, 2)), 1e-6 * random.standard_normal((2, 2))
    response = sampled.Response(plant, sampled.worth_sampling(plant, gain, np.zeros(0)))
    assert np.linalg.norm(response.value(gain), 2, axis=(1, 2)).max() == pytest.approx(plant.norm(gain, "hinf"))
    weights = random.standard_normal(response.shape)
    change, turn = ((f(gain + step) - f(gain - step)) / 2 for f in (response.value, response.jacobian))
    np.testing.assert_allclose(np.tensordot(response.jacobian(gain), step), change, atol=1e-11)
    bend = np.tensordot(response.hessian(gain, weights), step)
    np.testing.assert_allclose(bend, np.tensordot(weights, turn, 3), rtol=1e-5)


@pytest.mark.parametrize("norm", ["h2", "hinf"])
def test_a_bound_gives_a_verdict_without_the_inequalities(monkeypatch, norm):
    expected = models.design_feedback(OSCILLATOR, norm, max_gain=5)
    monkeypatch.setattr(design._Design, "_solve_from", lambda *_: None)
    result = models.design_feedback(OSCILLATOR, norm, max_gain=5)
    assert (result.status, result.objective) == ("local_optimum", pytest.approx(expected.objective))
