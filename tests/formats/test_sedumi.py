"""SeDuMi files and `hybridopt convert`."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import loadmat, savemat

import hybridopt
from hybridopt import SDP, InputError
from hybridopt.formats import Source, parse
from tests.support import EXAMPLE, EXAMPLE_OPTIMUM, planted


def every_cone():
    """Five separate problems, one in each kind of cone, with the optima -3, 4, 5, 8 and 1."""
    c = np.array([1, 2, 5, 1, 0, 0, 1, 2, 0, 2, 3, -1, 2.0])  # the symmetric part of the last is [[2, 1], [1, 2]]
    A = np.zeros((6, 13))
    A[0, 0] = A[1, 1] = A[1, 2] = A[2, 4] = A[3, 5] = A[4, 8] = A[5, 9] = A[5, 12] = 1
    return {"A": A, "b": np.array([-3, 2, 3, 4, 4, 1.0]), "c": c, "K": {"f": 1, "l": 2, "q": 3, "r": 3, "s": 2}}


def saved(tmp_path, values):
    savemat(tmp_path / "problem.mat", {key: value for key, value in values.items() if value is not None})
    return tmp_path / "problem.mat"


@pytest.mark.parametrize("key", ["A", "At"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_every_cone_in_every_storage(tmp_path, key, turn, store):
    values = every_cone()
    values |= {"A": None, key: values["A"]}
    values |= {name: store(turn(np.atleast_2d(values[name]))) for name in (key, "b", "c")}
    result = hybridopt.solve(hybridopt.read(saved(tmp_path, values)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(15))
    np.testing.assert_allclose(result.y, [1, 2, 0.6, 0.8, 2, 1], atol=1e-3)
    np.testing.assert_allclose([*result.u, *result.X[0]], [-3, 2, 0], atol=1e-5)
    np.testing.assert_allclose(result.X[-1], [[0.5, -0.5], [-0.5, 0.5]], atol=1e-5)


def test_gzip_and_any_name(tmp_path):
    (tmp_path / "download").write_bytes(gzip.compress(saved(tmp_path, every_cone()).read_bytes()))
    assert hybridopt.read(tmp_path / "download").block_sizes == (-2, 3, 3, 2, -2)


def test_statuses_are_those_of_the_standard_form(tmp_path):
    infeasible = {"A": [[1.0, 1]], "b": -1, "c": [1, 1], "K": {"l": 2, "q": [], "s": 0}}
    unbounded = {"A": [[1.0, -1]], "b": 1, "c": [-1, 0], "K": {"l": 2}}
    assert hybridopt.solve(hybridopt.read(saved(tmp_path, infeasible))).status == "primal_infeasible"
    assert hybridopt.solve(hybridopt.read(saved(tmp_path, unbounded))).status == "dual_infeasible"
    feasibility = hybridopt.solve(hybridopt.read(saved(tmp_path, unbounded | {"c": 0})))
    assert (feasibility.status, feasibility.objective) == ("optimal", 0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"b": None}, "b is missing"),
        ({"b": np.ones(5)}, "A is 6 x 13, but b has 5 entries"),
        ({"c": np.ones(12)}, "c has 12 entries"),
        ({"c": np.full(13, np.nan)}, "c has an entry that is NaN"),
        ({"c": np.full(13, 1j)}, "complex"),
        ({"c": "text"}, "c must hold numbers"),
        ({"At": np.ones((13, 6))}, "A and At are both given"),
        ({"K": 13}, "K must be a struct"),
        ({"K": {"l": 9, "s": 2, "scomplex": 2}}, "K.scomplex must hold integers from 1 to 1"),
        ({"K": {"l": 13, "xcomplex": 2}}, "entry 2, which its cone needs to be real"),
        ({"b": np.full(6, 1j)}, "K.ycomplex does not list it"),
        ({"K": {"l": 12.5}}, "K.l must hold integers"),
        ({"K": {"l": 12, "r": 1}}, "K.r must hold integers from 2"),
        ({"K": {"s": [2e9, 2e9]}}, "too large"),
    ],
)
def test_refusal(tmp_path, change, cause):
    with pytest.raises(InputError, match=rf"problem\.mat: .*{cause}"):
        hybridopt.read(saved(tmp_path, every_cone() | change))


@given(st.integers(0, 10**6))
def test_what_is_written_has_the_planted_optimum(tmp_path, seed):
    data = planted(seed, sizes=(3, -2, 2, -1), variables=4)
    E = np.random.default_rng(seed).standard_normal((1, 4))
    hybridopt.write(SDP.from_lmi(data.c, data.F0, data.F, E=E, f=E @ data.x), tmp_path / "out.mat")
    values = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (values["K"]["f"], values["K"]["l"], list(values["K"]["s"])) == (1, 3, [3, 2])
    slack = values["c"].toarray().ravel() + values["At"] @ data.x
    assert abs(slack[0]) < 1e-12 and slack[1:4].min() > -1e-12
    assert np.linalg.eigvalsh(slack[4:13].reshape(3, 3))[0] == pytest.approx(0, abs=1e-12)
    result = hybridopt.solve(hybridopt.read(tmp_path / "out.mat"))
    assert result.objective == pytest.approx(-data.value, abs=1e-5)


def test_convert_there_and_back(cli, tmp_path):
    mat, back = tmp_path / "a.mat.gz", tmp_path / "b.dat-s"
    for source, target, value in ((EXAMPLE, mat, -EXAMPLE_OPTIMUM), (mat, back, EXAMPLE_OPTIMUM)):
        code, _, err = cli("convert", source, target)
        assert code == 0 and "changes sign" in err
        assert json.loads(cli("solve", target, "--json")[1])["objective"] == pytest.approx(value)
    assert cli("convert", back, tmp_path / "c.dat-s") == (0, "", "")
    assert "an SDP goes to" in cli("convert", back, tmp_path / "c.json")[2]
    assert "it is an input" in cli("convert", back, back)[2]


@pytest.mark.parametrize(
    ("name", "value", "digits"),
    [("copo14", 0, 6), ("truss5", 132.6356779, 6), ("minphase", 5.982, 3), ("filter48_socp", 1.41612901, 5)],
)
def test_dimacs_challenge(data, name, value, digits):
    result = hybridopt.solve(hybridopt.read(data / "sedumi" / f"{name}.mat.gz"))
    assert result.objective == pytest.approx(value, rel=10.0**-digits, abs=10.0**-digits)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_any_damaged_byte_reads_or_gives_our_own_error(tmp_path, monkeypatch, store):
    monkeypatch.setenv("HYBRIDOPT_MEMORY_GB", "0.1")
    content = saved(tmp_path, {"A": store([[1.0]]), "b": 1, "c": 1, "K": {"s": 1}, "title": "x"}).read_bytes()
    refused = 0
    for place in range(124, len(content)):
        try:
            parse(Source("file", content[:place] + bytes([content[place] ^ 0x88]) + content[place + 1 :]))
        except InputError:
            refused += 1
    assert refused > len(content) / 3


@given(st.integers(0, 10**6), st.sampled_from(["auto", "ipm"]))
def test_complex_block_and_vector(tmp_path, seed, method):
    """The least eigenvalue of a Hermitian matrix, plus the modulus of a number that a complex constraint fixes."""
    parts = np.random.default_rng(seed).standard_normal((2, 3, 3))
    H = (parts[0] + 1j * parts[1]) + (parts[0] + 1j * parts[1]).conj().T
    At = np.array([[0, 0, *np.eye(3).ravel()], [0, 1, *np.zeros(9)]]).T
    K = {"q": 2, "s": 3, "scomplex": 1, "xcomplex": 2, "ycomplex": 2}
    values = {"At": At, "b": [1, 3 + 4j], "c": [1, 0, *H.ravel(order="F")], "K": K}
    result = hybridopt.solve(hybridopt.read(saved(tmp_path, values)), method)
    spectrum, basis = np.linalg.eigh(H)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5 + spectrum[0], abs=1e-5))
    np.testing.assert_allclose(result.X[-1], np.outer(basis[:, 0], basis[:, 0].conj()), atol=1e-3)


def test_sedumis_own_complex_example(data):
    problem = hybridopt.read(data / "sedumi/quantum.mat")
    native, lifted = hybridopt.solve(problem, "conic"), hybridopt.solve(problem, "ipm")
    assert native.status == lifted.status == "optimal"
    assert native.objective == pytest.approx(lifted.objective, abs=1e-6)
    assert native.objective == pytest.approx(-0.75395345, abs=1e-6)


def test_a_long_cone_is_solved_without_its_block(tmp_path):
    n = 200_000
    At = sparse.eye_array(n + 1, n, k=-1, format="csc")
    values = {"At": At, "b": np.ones(n), "c": np.eye(1, n + 1), "K": {"q": n + 1}}
    result = hybridopt.solve(hybridopt.read(saved(tmp_path, values)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(np.sqrt(n)))
    np.testing.assert_allclose(result.y, n**-0.5, rtol=1e-4)
