"""CBF files."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import InputError, cones
from hybridopt.errors import InputWarning
from hybridopt.formats import Source, parse
from tests.conic_support import planted_conic
from tests.plugins.test_conic import products, seeds
from tests.support import EXAMPLE, EXAMPLE_OPTIMUM

# max 7 - x0 + 2 x3 - <I, X>  with  x0 >= |(x1, x2)|,  x1 = 3,  x2 = 4,  X01 = 1  and  [[1, x3], [x3, 4]] >= 0.
TEXT = """# a comment
VER
3

OBJSENSE
MAX

PSDVAR
1
2

VAR
4 2
Q 3
F 1

PSDCON
1
2

CON
3 1
L= 3

OBJFCOORD
2
0 0 0 -1
0 1 1 -1

OBJACOORD
2
0 -1
3 2

OBJBCOORD
7

FCOORD
1
2 0 1 0 0.5

ACOORD
2
0 1 1
1 2 1

BCOORD
3
0 -3
1 -4
2 -1

HCOORD
1
0 3 1 0 1

DCOORD
2
0 0 0 1
0 1 1 4
"""


def parsed(text):
    return parse(Source("problem.cbf", text.encode() if isinstance(text, str) else text))


@pytest.mark.parametrize("method", ["auto", "ipm", "sdpcut"])
def test_every_section(method):
    result = hybridopt.solve(parsed(TEXT), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4, abs=1e-5))
    np.testing.assert_allclose(result.x, [5, 3, 4, 2, 1, np.sqrt(2), 1], atol=1e-3)


@pytest.mark.parametrize(
    ("cone", "fixed", "least"),
    [
        ("L+ 1", [], 0),
        ("Q 3", [3, 4], 5),
        ("QR 3", [2, 4], 4),
        ("EXP 3", [2, 1], 2 * np.exp(0.5)),
        ("EXP* 3", [1, -2], 2 * np.exp(-1.5)),
        ("@0:POW 3", [2, 3], 3**4 / 2**3),
        ("@0:POW* 3", [1.5, 3], 3**4 / 2**3 / 4),
        ("@0:POW 4", [2, 3, 4], 5**4 / 2**3),
        ("@1:POW 4", [2, 4, 3], 3**4 / 2 / 4**2),
        ("@1:POW* 5", [1, 2, 3, 4], 5**4 / 4 / 4**2 / 4),
        ("@1:POW 3", [1, 2], 0),
        ("GMEANABS 2", [-3], 3),
        ("GMEANABS 3", [2, -4], 8),
        ("GMEANABS 4", [2, 4, -4], 8),
        ("GMEANABS* 4", [2, 4, 6], 1),
        ("SVECPSD 6", [0, 3 * np.sqrt(2), 1, 0, 2], 4.5),
    ],
)
@pytest.mark.parametrize("in_rows", [False, True])
@pytest.mark.filterwarnings("ignore:.*QICS")
def test_the_least_first_entry_of_each_cone(cone, fixed, least, in_rows):
    n, powers = len(fixed) + 1, "".join(f"{name}CONES\n2 5\n2\n1\n3\n3\n1\n1\n2\n" for name in ("POW", "POW*"))
    rows = [f"{i} {i + 1} 1" for i in range(n - 1)] + [f"{n - 1 + i} {i} 1" for i in range(n)] * in_rows
    domains = [f"L= {n - 1}"] * (n > 1) + [cone] * in_rows
    lines = ["VAR", f"{n} 1", f"F {n}" if in_rows else cone, "CON", f"{len(rows)} {len(domains)}", *domains]
    lines += ["OBJACOORD", 1, "0 1", "ACOORD", len(rows), *rows, "BCOORD", n - 1]
    lines += [f"{i} {-value}" for i, value in enumerate(fixed)]
    result = hybridopt.solve(parsed(f"VER\n4\nOBJSENSE\nMIN\n{powers}" + "\n".join(map(str, lines))))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-5))


@given(seeds, products, st.booleans())
def test_what_is_written_has_the_planted_optimum(tmp_path, seed, product, quadratic):
    data = planted_conic(seed, product, quadratic)
    hybridopt.write(data.problem(), tmp_path / "out.cbf.gz")
    assert gzip.decompress((tmp_path / "out.cbf.gz").read_bytes()).startswith(b"VER\n")
    result = hybridopt.solve(again := hybridopt.read(tmp_path / "out.cbf.gz"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(data.value, rel=1e-5, abs=1e-5))
    hybridopt.write(again, tmp_path / "again.cbf")
    np.testing.assert_allclose(hybridopt.read(tmp_path / "again.cbf").A.toarray(), again.A.toarray(), rtol=1e-15)


def test_long_power_cones_are_written_and_read(tmp_path):
    long = cones.GeneralisedPower([0.25, 0.25, 0.5], 2)
    product = (long, cones.Power(0.25), cones.GeneralisedPower([0.25, 0.75], 3), long)
    hybridopt.write(planted_conic(0, product).problem(), path := tmp_path / "out.cbf")
    assert hybridopt.read(path).cones == product
    with pytest.raises(InputError, match="of length 2 cannot have 3 parameters"):
        parsed(path.read_text().replace("@0:POW 5", "@0:POW 2"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("VER\n3", "VER\n5", "line 3: .*version"),
        ("VER\n3", "", "begins with VER"),
        ("MAX", "BIG", "line 6: expected MIN or MAX"),
        ("OBJSENSE\nMAX", "", "OBJSENSE is missing"),
        ("PSDCON", "INT\n1\n99\nPSDCON", "line 19: variable 99 is not an integer from 0 to"),
        ("PSDCON", "PSDCONRANK1\n1\n0\nPSDCON", "line 17: rank constraints are not supported"),
        ("DCOORD", "CHANGE\nDCOORD", "sequence of problems"),
        ("HCOORD", "HCORD", "not a keyword of CBF; .*HCOORD"),
        ("OBJBCOORD\n7", "OBJBCOORD\n7\nOBJBCOORD\n1", "appears twice"),
        ("4 2\n", "5 2\n", "announces 5 entries, but its cones have 4"),
        ("Q 3", "EXP 4", "cannot have the length 4"),
        ("Q 3", "ONENORM 3", "not supported"),
        ("Q 3", "@0:POW 3", "no pair of parameters"),
        ("1 2 1\n", "1 4 1\n", "line 45: .*variable"),
        ("1 2 1\n", "0 1 5\n", "line 45: .*repeats line 44"),
        ("1 2 1\n", "1 2 1,5\n", "4 numbers where 3 are needed"),
        ("1 2 1\n", "1 2 nan\n", "line 45"),
        ("1 2 1\n", "1 2 1\n1 3 1\n", "the count before it may be too small"),
        ("0 3 1 0 1", "0 3 2 0 1", "row"),
        ("0 1 1 4\n", "", "the file ends before"),
        ("PSDVAR\n1\n2", "PSDVAR\n1\n2000000000", "reading problem.cbf"),
    ],
)
def test_refusal(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parsed(TEXT.replace(old, new, 1))


@settings(max_examples=300)
@given(st.integers(0, len(TEXT)), st.integers(0, 6), st.text("0123456789 \n-.eQL=#@*:\x1b", max_size=4))
def test_a_damaged_file_is_read_or_refused_in_plain_text(at, length, patch):
    try:
        problem = parsed(TEXT[:at] + patch + TEXT[at + length :])
    except InputError as refusal:
        assert "problem.cbf" in str(refusal) and str(refusal).isprintable()
    else:
        assert np.isfinite(problem.A.data).all() and problem.A.shape == (len(problem.b), len(problem.q))


@pytest.mark.parametrize(
    "encode", [lambda text: text.replace("\n", "\r\n").encode(), lambda t: t.encode("utf-16")]
)
def test_line_ends_and_encodings(encode):
    assert (parsed(encode(TEXT)).A != parsed(TEXT).A).nnz == 0


@pytest.mark.parametrize("mark", '#%*"')
def test_a_leading_comment(mark):
    assert hybridopt.solve(parsed(mark + TEXT[1:])).objective == hybridopt.solve(parsed(TEXT)).objective


def test_a_packed_matrix_variable_warns_of_the_other_order(recwarn):
    parsed("VER\n4\nOBJSENSE\nMIN\nVAR\n3 1\nSVECPSD 3")  # the two orders agree
    assert not recwarn
    with pytest.warns(InputWarning, match="QICS writes it along the rows"):
        parsed("VER\n4\nOBJSENSE\nMIN\nVAR\n6 1\nSVECPSD 6")


@pytest.mark.parametrize("name", ["a.cbf", "a.dat-s", "a.dat.gz", "a.mat", "a.txt"])
def test_a_change_of_a_maximum_s_sign_is_told(cli, tmp_path, recwarn, name):
    (source := tmp_path / "max.cbf").write_text(TEXT.replace("OBJBCOORD\n7", ""))
    code, _, err = cli("convert", source, tmp_path / name)
    before, after = (hybridopt.solve(hybridopt.read(path)).objective for path in (source, tmp_path / name))
    assert (code, after) == (0, pytest.approx(-before if "changes sign" in err else before, rel=1e-5))
    hybridopt.write(hybridopt.read(source), tmp_path / name)
    assert ["changes sign" in str(item.message) for item in recwarn] == [True] * bool(err)


def test_command_line(cli, tmp_path):
    problem, solution = tmp_path / "example.cbf", tmp_path / "solution.npz"
    assert cli("convert", EXAMPLE, problem)[0] == cli("info", problem)[0] == 0
    code, out, _ = cli("solve", problem, "--json", "--solution", solution)
    assert code == 0 and json.loads(out)["objective"] == pytest.approx(EXAMPLE_OPTIMUM)
    assert cli("verify", problem, solution)[0] == cli("convert", problem, tmp_path / "back.dat-s")[0] == 0
    assert hybridopt.solve(hybridopt.read(tmp_path / "back.dat-s")).objective == pytest.approx(EXAMPLE_OPTIMUM)


@pytest.mark.parametrize(
    ("name", "value"),
    [("nb.mat", -0.05070309), ("nql30.cbf", -0.94603), ("qssp30.cbf", -6.4966749), ("sched_50_50_orig", 26673.0)],
)
def test_public_second_order_problems(data, name, value):
    result = hybridopt.solve(hybridopt.read(next(data.glob(f"socp/{name}*"))))
    assert (result.status, result.method, result.objective) == ("optimal", "conic", pytest.approx(value, rel=3e-6))


def test_public_infeasible_problem(data):
    assert hybridopt.solve(hybridopt.read(next(data.glob("socp/filtinf1*")))).status == "primal_infeasible"
