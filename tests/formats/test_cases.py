"""Small files in awkward forms, with their right answers."""

import csv
import json

import pytest

from tests.support import CASES, SDP_METHODS

with open(CASES / "expected.csv") as file:
    EXPECTED = [tuple(row.values()) for row in csv.DictReader(file)]


@pytest.mark.parametrize("method", ["auto", *SDP_METHODS])
@pytest.mark.parametrize(("name", "status", "value"), [row for row in EXPECTED if row[1] != "refused"])
def test_answer(cli, tmp_path, method, name, status, value):
    code, out, _ = cli("solve", CASES / name, "--method", method, "--json", "--solution", tmp_path / "sol")
    answer = json.loads(out)
    assert (code, answer["status"]) == (0, status)
    assert answer["objective"] == (pytest.approx(float(value), rel=1e-6, abs=1e-6) if value else None)
    code, out, _ = cli("verify", CASES / name, tmp_path / "sol", "--json")
    assert (code, json.loads(out)["status"]) == (0, status)


@pytest.mark.parametrize(("name", "cause"), [(row[0], row[2]) for row in EXPECTED if row[1] == "refused"])
def test_refusal(cli, name, cause):
    code, out, err = cli("solve", CASES / name)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err.partition(name)[2]
