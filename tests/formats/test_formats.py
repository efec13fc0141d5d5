"""SDPA and solution files."""

import bz2
import contextlib
import gzip
import io
import lzma
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import hybridopt
from hybridopt import SDP, InputError
from hybridopt.conic.sdp.files import solution
from hybridopt.formats import parse
from hybridopt.storage.numbers import NumberLines
from hybridopt.storage.source import from_bytes
from tests.support import CASES, EXAMPLE, planted, random_block

TEXT = EXAMPLE.read_bytes()
finite = st.floats(allow_nan=False, allow_infinity=False)
decimals = st.from_regex(
    r"[+-]?([0-9]{1,22}\.?[0-9]{0,22}|\.[0-9]{1,30})([eEdD][+-]?[0-2]?[0-9]{1,2})?", fullmatch=True
)


def read(content):
    return parse(from_bytes("file", content))


def assert_same(problem, other):
    assert (problem.block_sizes, problem.c.tolist()) == (other.block_sizes, other.c.tolist())
    assert [column.tolist() for column in problem.data.entries] == [
        column.tolist() for column in other.data.entries
    ]


def assert_read_as_python_does(words):
    words = [word for word in words if np.isfinite(float(word.lower().replace("d", "e")))]
    values = NumberLines(from_bytes("file", " ".join(words).encode())).values
    assert list(map(float.hex, values.tolist())) == [float(word.lower().replace("d", "e")).hex() for word in words]


@given(st.lists(decimals | finite.map(repr), max_size=8))
@example(
    ["9007199254740993", "9007199254740992.5", "1e23", "8.5e22", "-0.0", "5e-324", "2e-324", "0e999999999999"]
)
@example(["2.2250738585072011e-308", "1.7976931348623158e308", "1" + "0" * 300, "0." + "0" * 400 + "1e400"])
def test_numbers_are_rounded_as_python_does(words):
    assert_read_as_python_does(words)


def test_numbers_of_every_length_are_rounded_as_python_does():
    random = np.random.default_rng(0)
    values = random.standard_normal(2000) * 10.0 ** random.integers(-25, 25, 2000)
    assert_read_as_python_does(
        [f"{value:.{digits}{style}}" for value in values for digits in range(19) for style in "ef"]
    )


@given(
    st.integers(0, 10**6), st.lists(st.sampled_from([-3, -1, 1, 2, 5]), min_size=1), st.lists(finite, max_size=4)
)
def test_write_then_read_is_the_identity(tmp_path, seed, sizes, c):
    random = np.random.default_rng(seed)
    F0, *F = ([random_block(random, n, 0.4) * 10.0 ** random.integers(-300, 300) for n in sizes] for _ in [0, *c])
    path = tmp_path / ("problem.gz" if seed % 2 else "problem")
    hybridopt.write(problem := SDP.from_lmi(c, F0, F), path)
    assert_same(hybridopt.read(path), problem)


def test_solution_file_is_exact(tmp_path):
    result = hybridopt.solve(problem := planted(0).problem())
    result.write(tmp_path / "sol")
    point = solution.read(tmp_path / "sol", problem.data)
    for stored, blocks in ((point.x, [result.x]), (point.slack, result.S), (point.dual, result.Y)):
        assert stored.tolist() == np.concatenate([block.ravel() for block in blocks]).tolist()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_recognised_by_content(pack):
    assert_same(read(pack(TEXT)), read(TEXT))
    with pytest.raises(InputError, match="damaged or cut off"):
        read(pack(TEXT)[:-9])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    assert_same(read(f'"café\n{TEXT.decode().strip()}'.replace("\n", newline).encode(encoding)), read(TEXT))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    assert_same(hybridopt.read("-"), read(TEXT))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT + b"2 1 2 1 5\n", r"line 12: entry \(1, 2\) .* is 5.0 here and 1.0 on line 10"),
        (TEXT + b"2 1 1 2 1\n", "line 12: .* add or replace"),
        (TEXT + b"3 1 1 1 1\n", "line 12: matrix 3 is not an integer from 0 to 2"),
        (TEXT + b"1 3 1 1 1\n", "line 12: block 3"),
        (TEXT + b"1 1 0 1 1\n", "line 12: row 0"),
        (TEXT + b"1 1 2 2 1e999\n", "line 12: a number is too large"),
        (TEXT + b"1 1 2 2 inf\n", "line 12: 'inf' is not a finite number"),
        (TEXT + b"1 1 2 2 1.5e\n", "line 12: '1.5e' is not a finite number"),
        (TEXT.replace(b"\n1 2\n", b"\n1,5 2\n"), "line 4: .* decimal comma"),
        (b"2\n2\n2 -1\n1", "ends before the objective vector"),
        (b"1 \n 1 \n 2 \n 1 \n {{1,2},{3,4}} \n {{1,0},{0,1}}", "line 5: .* not symmetric"),
        (b"<html>Not found</html>", "line 1: expected the number of variables"),
    ],
)
def test_refusal_names_line_and_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"1 2 3\n", "has 3 variables, but the problem has 2"),
        (b"1 2\n3 1 1 1 1\n", "line 2: matrix 3"),
    ],
)
def test_solution_of_another_problem_is_refused(tmp_path, content, cause):
    (tmp_path / "sol").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        hybridopt.solve(read(TEXT), start=tmp_path / "sol")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_file_that_cannot_fit_is_refused(tmp_path, monkeypatch, pack):
    (tmp_path / "big").write_bytes(pack(TEXT + b" " * 10**6))
    monkeypatch.setenv("HYBRIDOPT_MEMORY_GB", "0.001")
    with pytest.raises(InputError, match="MB of memory"):
        hybridopt.read(tmp_path / "big")


pieces = st.binary(max_size=3) | st.sampled_from([b"\n", b"-", b"e", b".", b"0", b" 9", b"99999999999", b"e308"])


@settings(max_examples=300)
@given(
    st.sampled_from(sorted(CASES.glob("*.dat*"))),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 4), pieces), min_size=1, max_size=3),
)
def test_any_mutation_reads_or_gives_our_own_error(path, edits):
    content = bytearray(path.read_bytes())
    for place, length, piece in edits:
        place %= len(content) + 1
        content[place : place + length] = piece
    with contextlib.suppress(InputError):
        entries = (problem := read(bytes(content))).data.entries
        assert np.isfinite(entries.value).all() and np.isfinite(problem.c).all()
        assert np.all((entries.row <= entries.col) & (entries.col < np.abs(problem.block_sizes)[entries.block]))
