"""Correlation repair, and the tables that it reads and writes."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybridopt import InputError, models, solve
from hybridopt.applications.correlation import table

# Higham (2002) gives this matrix and the nearest correlation matrix to it.
HIGHAM = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
NEAREST = np.array([[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]])
SMALL = [[1, 0.5, -0.25], [0.5, 1, 0], [-0.25, 0, 1]]


def assert_within_limits(matrix, cond=None, min_eig=0.0):
    values = np.linalg.eigvalsh(matrix)
    assert np.array_equal(matrix, matrix.T) and np.all(matrix.diagonal() == 1)
    assert values[0] >= min_eig and (cond is None or values[-1] <= cond * values[0])


@pytest.mark.parametrize("method", ["nlsdp", "spectral"])
def test_a_published_answer(method):
    result = models.repair_correlation(HIGHAM, method=method)
    assert (result.status, result.method) == ("optimal", method)
    np.testing.assert_allclose(result.matrix, NEAREST, atol=1e-4)


@given(st.integers(0, 10_000), st.integers(2, 9), st.sampled_from([None, 1.5, 50]), st.sampled_from([0, 0.3]))
def test_the_methods_agree_and_meet_the_limits(seed, size, cond, min_eig):
    drawn = np.random.default_rng(seed).uniform(-0.7, 0.7, (size, size))
    target, limits = drawn + drawn.T, {"cond": cond, "min_eig": min_eig}
    distance = (2 * solve(models.nearest_correlation(target, **limits)).objective) ** 0.5
    for method in ("nlsdp", "spectral"):
        result = models.repair_correlation(target, method=method, **limits)
        assert result.status == "optimal" and result.distance == pytest.approx(distance, abs=1e-6)
        assert result.lower_bound <= result.distance == np.linalg.norm(result.matrix - target)
        assert_within_limits(result.matrix, **limits)


def test_a_large_matrix_has_its_closed_form():
    """By symmetry the answer has one correlation c, and its condition number is 1 + n c / (1 - c)."""
    result = models.repair_correlation(np.ones((200, 200)), cond=51)
    assert (result.status, result.method) == ("optimal", "spectral")
    np.testing.assert_allclose(result.matrix, 0.2 + 0.8 * np.eye(200), atol=1e-7)


def test_trivial_cases():
    assert np.array_equal(models.repair_correlation(SMALL).matrix, SMALL)
    for matrix, limits in ((HIGHAM, {"cond": 1}), (HIGHAM, {"min_eig": 1}), ([[3]], {})):
        result = models.repair_correlation(matrix, **limits)
        assert result.status == "optimal" and np.array_equal(result.matrix, np.eye(len(matrix)))


@pytest.mark.parametrize(
    ("flags", "distance"), [([], 0.05505106), (["--cond", 100, "--min-eig", 1e-3], 0.5198131)]
)
def test_usgs13(cli, data, tmp_path, flags, distance):
    path = data / "correlation" / "usgs13.csv"
    code, out, _ = cli(
        "nearcorr", path, "--output", tmp_path / "out.npy", "--method", "spectral", "--json", *flags
    )
    found = np.linalg.norm(np.load(tmp_path / "out.npy") - np.loadtxt(path, delimiter=","))
    assert code == 0 and json.loads(out)["objective"] == pytest.approx(found) == pytest.approx(distance, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "header", "labels"),
    [
        ("1,.5,-.25\n.5,1,0\n-.25,0,1", None, None),
        ("  1.0  0.5 -0.25\n  0.5  1.0  0.0\n -0.25 0.0  1.0\n", None, None),
        ("1;0,5;-0,25\r\n0,5;1;0\r\n-0,25;0;1\r\n", None, None),
        ('1,"0,5","-0,25"\n"0,5",1,0\n"-0,25",0,1', None, None),
        ("sep=|\n100%|50%|(25%)\n5E-1|1|0\n\u22120.25|0|1", None, None),
        ("a,b,c\n1,.5,-.25\n.5,1,0\n-.25,0,1", "a b c", None),
        ("a\t1\t.5\t-.25\nb\t.5\t1\t0\nc\t-.25\t0\t1", None, "a b c"),
        ('"a" "b" "c"\n"a" 1 .5 -.25\n"b" .5 1 0\n"c" -.25 0 1', "a b c", "a b c"),
        ("Risk, 2024;;;\n;;;\n;a;b;c;\na;1;0,5;-0,25;\nb;0,5;1;0;\nc;-0,25;0;1;\n\nSource: us", " a b c", "a b c"),
        (",a,b,c\n,-,-,-\na,1,.5,-.25\nb,.5,1,0\nc,-.25,0,1", " a b c", "a b c"),
        ("Title\n1,.5,-.25\n.5,1,0\n-.25,0,1", None, None),
        (",007,1E3,2\n007,1,.5,-.25\n1E3,.5,1,0\n2,-.25,0,1", " 007 1E3 2", "007 1E3 2"),
        ("0,1,2\n1,.5,-.25\n.5,1,0\n-.25,0,1", "0 1 2", None),
        (",,,,\n,id,NA,b,nan\n,NA,1,.5,-.25\n,b,.5,1,0\n,nan,-.25,0,1", "id NA b nan", "NA b nan"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, header, labels):
    (path := tmp_path / "table.csv").write_bytes(text.encode())
    for _ in range(2):
        found = table.read(path)
        assert found.values.tolist() == SMALL
        assert (found.header, found.labels) == (header and header.split(" "), labels and labels.split(" "))
        table.write(found, path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        ("see,page,7,of,the,report", "no row of a table"),
        ("1,.5,.2\n.5,1,.1", "must be square"),
        ("1,.5\n.5,1\n.2,.1", "must be square"),
        ("1,.5,.2\n.5,1\n.2,.1,1", "line 2: this row has 2 numbers where 3"),
        ("1,.5,.2\n.5,1,nan\n.2,.1,1", "line 2: entry 3 of this row is 'nan'"),
        ("1,.5,.2\n.5,,.1\n.2,.1,1", "line 2: entry 2 of this row is empty"),
        ("1,.5,#N/A\n.5,1,.1\n.2,.1,1", "line 1: entry 3"),
        ("#N/A,.5,.2\n.5,1,.1\n.2,.1,1", "line 1: entry 1"),
        ("1,.5,.2-\n.5,1,.1\n.2-,.1,1", "line 1: entry 3"),
        (",a,b\nb,1,.5\na,.5,1", "different orders"),
        ("c,b,a,name\n.2,.5,1,a\n.1,1,.5,b\n1,.1,.2,c", "column 4 holds text, such as 'a'.*only the first"),
        ("id,name,a,b\na,Alpha,1,.5\nb,Beta,.5,1", "column 2 holds text, such as 'Alpha'"),
        ("name,a,b,mean\na,1,.5,7\nb,.5,1,8", "2 rows and up to 3 columns; the column 'mean' has no row"),
        (",a,b\na,1,.5\nb,.5,1\ntotal,1.5,1.5", "the row 'total' has no column"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        table.read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_command_keeps_labels_and_style(cli, tmp_path, encoding):
    text = ';Zürich;=1+1;"a;b"\nZürich;1,0;1;0\n=1+1;1;1;1\n"a;b";0;1;1\n'
    (path := tmp_path / "in.csv").write_bytes(text.encode(encoding))
    code, out, _ = cli("nearcorr", path, "--output", tmp_path / "out.csv")
    written = "cp1252" if encoding == "cp1252" else "utf-8-sig"
    with open(tmp_path / "out.csv", encoding=written, newline="") as file:
        header, *rows = csv.reader(file, delimiter=";")
    assert code == 0 and "optimal" in out
    assert header[1:] == [row[0] for row in rows] == ["Zürich", "'=1+1", "a;b"]
    np.testing.assert_allclose(
        [[float(cell.replace(",", ".")) for cell in row[1:]] for row in rows], NEAREST, atol=1e-4
    )


@pytest.mark.parametrize(
    ("matrix", "flags", "message"),
    [
        (np.triu(HIGHAM), [], "not symmetric"),
        (np.ones((2, 3)), [], "square"),
        (np.array([None]), [], "cannot read this .npy"),
        (HIGHAM, ["--cond", 0.5], "at least 1"),
        (HIGHAM, ["--min-eig", 2], "between 0 and 1"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, matrix, flags, message):
    np.save(path := tmp_path / "in.npy", matrix)
    code, _, err = cli("nearcorr", path, "--output", tmp_path / "out.csv", *flags)
    assert code == 2 and message in err and list(tmp_path.iterdir()) == [path]
    assert "it is an input" in cli("nearcorr", path, "--output", path)[2]


@pytest.mark.parametrize("limits", [{}, {"min_eig": 0.05}, {"cond": 30}])
@pytest.mark.parametrize("seed", range(3))
def test_weights_and_fixed_entries_agree_with_a_peer(seed, limits):
    cp, random = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    drawn, weights = random.uniform(-0.45, 0.45, (8, 8)), random.uniform(0.1, 3, (8, 8))
    target, weights, fixed = drawn + drawn.T, weights + weights.T, np.zeros((8, 8), bool)
    np.fill_diagonal(target, 1)
    fixed[0, 1] = fixed[5, 2] = True
    X, z = cp.Variable((8, 8), symmetric=True), cp.Variable()
    rules = [cp.diag(X) == 1, X[fixed] == target[fixed], X >> z * np.eye(8), z >= limits.get("min_eig", 0)]
    rules += [X << limits["cond"] * z * np.eye(8)] if "cond" in limits else []
    distance = cp.Problem(cp.Minimize(cp.norm(cp.multiply(weights, X - target), "fro")), rules).solve("CLARABEL")
    result = models.repair_correlation(target, weights=weights, fixed=fixed, **limits)
    assert (result.status, result.distance) == ("optimal", pytest.approx(distance, rel=1e-5))
    assert np.array_equal(result.matrix[fixed], target[fixed]) and np.all(result.matrix.diagonal() == 1)
    assert result.min_eig >= limits.get("min_eig", 0) - 1e-7 and result.lower_bound <= result.distance


def test_impossible_fixed_entries_get_a_certificate(cli, tmp_path):
    target, fixed = np.eye(4), np.zeros((4, 4))
    target[:3, :3], fixed[:3, :3] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], 1
    result = models.repair_correlation(target, fixed=fixed)
    W = result.certificate
    assert result.status == "primal_infeasible" and not W[3, :3].any()
    assert np.linalg.eigvalsh(W)[0] > -1e-7 and np.sum(W * target) == pytest.approx(-1)
    for name, matrix in (("in", target), ("fixed", fixed)):
        np.savetxt(tmp_path / f"{name}.csv", matrix, delimiter=",")
    flags = ["--fixed", tmp_path / "fixed.csv", "--output", tmp_path / "out.csv", "--json"]
    code, out, _ = cli("nearcorr", tmp_path / "in.csv", *flags)
    assert code == 1 and not (tmp_path / "out.csv").exists()
    np.testing.assert_allclose(json.loads(out)["certificate"], W, atol=1e-6)


def test_the_default_is_spectral_and_equal_weights_change_nothing():
    assert models.repair_correlation(HIGHAM).method == "spectral"
    np.testing.assert_allclose(models.repair_correlation(HIGHAM, weights=[2, 2, 2]).matrix, NEAREST, atol=1e-4)
    for bad, message in [({"weights": [1, -1, 1]}, "negative"), ({"fixed": 2 * HIGHAM}, "ones and zeros")]:
        with pytest.raises(InputError, match=message):
            models.repair_correlation(HIGHAM, **bad)
