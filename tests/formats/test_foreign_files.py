"""Files as other tools save them."""

import json
import struct

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import savemat

import hybridopt
from hybridopt import InputError
from hybridopt.errors import InputWarning

EIGENVALUE = {"A": -sp.csc_array([[1.0], [0], [0], [1]]), "b": -1.0, "C": [[-2.0], [-1], [-1], [-2]]}
SQUARE = {"A": -np.array([[1, 0.5], [0, 1]]), "b": [[-1.0], [-1]], "c": [[-1.0], [-3]], "K": {"l": 2.0}}


def value(path, **content):
    if content:
        savemat(path, content)
    result = hybridopt.solve(hybridopt.read(path))
    assert result.status == "optimal"
    return pytest.approx(result.objective, abs=1e-6)


def test_only_a_real_rank_limit_is_refused(tmp_path):
    assert value(tmp_path / "p.mat", **EIGENVALUE, K={"s": 2.0, "rank": 2.0, "dualrank": 2.0}) == -3
    for field in ("rank", "dualrank"):
        with pytest.raises(InputError, match=f"K.{field} limits the rank"):
            value(tmp_path / "p.mat", **EIGENVALUE, K={"s": 2.0, field: 1.0})


def test_a_square_matrix_is_read_as_sedumi_reads_it(tmp_path):
    with pytest.warns(InputWarning, match="square"):
        assert value(tmp_path / "p.mat", **SQUARE) == -2.5
        hybridopt.write(hybridopt.read(tmp_path / "p.mat"), tmp_path / "own.mat")
    assert value(tmp_path / "own.mat") == -2.5
    assert value(tmp_path / "both.mat", **SQUARE, At=SQUARE["A"].T) == -3.5


def test_sedumis_shorthands(tmp_path):
    A, path = np.array([[1.0, 1, 0], [0, 1, 1]]), tmp_path / "p.mat"
    assert value(path, A=A, b=[1.0, 2], c=[1.0, 3, 1]) == 3  # a linear programme
    assert value(path, A=A, b=[1.0, 2], K={"l": 3.0}) == 0
    for matrix in (A, A.T):
        assert value(path, A=matrix, b=0.0, c=[-1.0, 3, 1], K={"l": 3.0}) == 0


def test_a_workspace_that_also_holds_objects(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    flags, shape = (element(kind, struct.pack("<II", *pair)) for kind, pair in ((6, (13, 0)), (5, (1, 1))))
    inner = element(14, flags + shape + element(1, b"") + element(6, bytes(4)))
    head = element(6, struct.pack("<II", 17, 0))
    savemat(path := tmp_path / "p.mat", EIGENVALUE | {"K": {"s": 2.0}})
    objects = (
        element(14, head + b"".join(element(1, text) for text in (name, b"MCOS", b"string")) + inner)
        for name in (b"s", b"t")
    )
    path.write_bytes(path.read_bytes() + b"".join(objects))
    assert value(path) == -3


def test_matlabs_version_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "p.mat", "w", userblock_size=512) as file:
        file["b"], file["c"], file["K/s"] = [[-1.0]], np.transpose(EIGENVALUE["C"]), [[2.0]]
        file["K/q"], file["#refs#/a"] = np.zeros(2, np.uint64), 0
        file["K/q"].attrs["MATLAB_empty"] = 1
        file["A/data"], file["A/ir"], file["A/jc"] = [-1.0, -1.0], np.uint64([0, 3]), np.uint64([0, 2])
        file["A"].attrs["MATLAB_sparse"] = np.uint64(4)
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + path.read_bytes()[128:])
    assert value(path) == -3
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        hybridopt.read(path)


def test_a_header_with_remarks_that_begin_with_a_number(tmp_path):
    (tmp_path / "p").write_text("1 (1 constraint)\n1 (1 block)\n2\n1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n")
    assert value(tmp_path / "p") == 1


def test_quoted_numbers_in_json(tmp_path):
    content = {"A": [["1", "1.0", 0], [0, " 1e0", "+1"]], "b": ["1", "2"], "c": [1, "3", 1], "K": {"l": "3"}}
    (tmp_path / "p.json").write_text(json.dumps(content))
    assert value(tmp_path / "p.json") == 3


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("\u0413\u0430\u0437", "cp1251"), ("\u65e5\u7acb\u3001", "shift_jis"), ("\u0164a", "cp1250")],
)
def test_labels_in_a_code_page_keep_their_bytes(cli, tmp_path, label, encoding):
    (tmp_path / "in.csv").write_bytes(f",{label},b\n{label},1,2\nb,2,1\n".encode(encoding))
    assert cli("nearcorr", tmp_path / "in.csv", "--output", tmp_path / "out.csv")[0] == 0
    assert (tmp_path / "out.csv").read_bytes().decode(encoding).startswith(f",{label},b\r\n{label},1.0,")


def test_a_batch_expands_patterns(cli, tmp_path):
    for name in ("a", "b"):
        hybridopt.write(hybridopt.models.random_maxcut(4, 2.0), tmp_path / f"{name}.dat-s")
    assert cli("batch", tmp_path / "*.dat-s", "--output", tmp_path / "rows", "--jobs", 1)[0] == 0
    assert len((tmp_path / "rows").read_text().splitlines()) == 2
