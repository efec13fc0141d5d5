"""Static output feedback, against closed forms and SciPy."""

import csv
import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import models, solve
from hybridopt.applications.feedback import starts
from hybridopt.applications.feedback.plant import plant_of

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
        matrices = plant_of(OSCILLATOR)._asdict()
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
        ({"D22": 1}, "D22 is not zero"),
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
