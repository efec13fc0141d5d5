import gzip
import io
import json

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from hybridopt import InputError
from hybridopt.errors import TooLargeError
from hybridopt.storage import named
from hybridopt.storage.containers import container
from hybridopt.storage.source import from_bytes

MATRIX = np.array([[1.5, 0, 2], [0, 0, -3]])
COO, CSR = sparse.coo_array(MATRIX), sparse.csr_array(MATRIX)


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(arrays, **settings):
    savemat(file := io.BytesIO(), arrays, **settings)
    return file.getvalue()


def read(data):
    return named.parse(from_bytes("file", data))


SPARSE_JSON = {"shape": [2, 3], "row": COO.row.tolist(), "col": COO.col.tolist(), "data": COO.data.tolist()}
JSON = json.dumps({"D": MATRIX.tolist(), "S": SPARSE_JSON})
FILES = {
    "npz coo": npz(D=MATRIX, S_shape=(2, 3), S_row=COO.row, S_col=COO.col, S_data=COO.data),
    "npz csr": npz(D=MATRIX, S_shape=(2, 3), S_indices=CSR.indices, S_indptr=CSR.indptr, S_data=CSR.data),
    "mat": mat({"D": MATRIX, "S": CSR}),
    "mat 4": mat({"D": MATRIX, "S": CSR}, format="4"),
    "mat compressed": mat({"D": MATRIX, "S": CSR}, do_compression=True),
    "json": JSON.encode(),
    "json utf-16": JSON.encode("utf-16"),
    "json gzip": gzip.compress(JSON.encode("utf-8-sig")),
}


@pytest.mark.parametrize("kind", FILES)
def test_dense_and_sparse_arrays(kind):
    values = read(FILES[kind])
    assert set(values) == {"D", "S"}
    assert np.array_equal(values["D"], MATRIX) and np.array_equal(values["S"].toarray(), MATRIX)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_off_is_refused(kind):
    with pytest.raises(InputError, match=r"damaged or cut off|not valid JSON"):
        read(FILES[kind][:-10])


def test_structs_cells_and_text():
    cell = np.array([np.ones(2), "word"], dtype=object)
    values = read(mat({"K": {"s": np.uint8([200, 3]), "inner": {"name": "x"}}, "cell": cell}))
    assert (values["K"]["s"] ** 2).tolist() == [[40000, 9]] and values["K"]["inner"] == {"name": "x"}
    assert values["cell"][0].tolist() == [[1, 1]] and values["cell"][1] == "word"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (npz(A=CSR), "pickled"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "damaged|h5py"),
        (b"# Created by Octave 8", "-v7"),
        (b'// a comment\n{"A": 1}', "line 1: this is not valid JSON"),
        (b'{"A": 1, "A": 2}', "twice"),
        (b'{"A": 1,\n"B": }', "line 2"),
        (b'{"A": {"shape": [1, 1], "data": [1], "row": [1], "col": [1]}}', "count from 0"),
        (npz(S_shape=(1, 1), S_indices=[7], S_indptr=[0, 1], S_data=[1]), "sparse matrix S"),
        (b"1 2 3", "not an .npz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_missing_keys_are_named():
    with pytest.raises(InputError, match=r"a plant needs the keys A B, and B is missing \(the file has A b\)"):
        named.require(from_bytes("file", b""), {"A": 1, "b": 2}, ["A", "B"], "a plant")


def test_memory_is_checked_before_expanding(monkeypatch):
    zeros = np.zeros(1_000_000)
    monkeypatch.setenv("HYBRIDOPT_MEMORY_GB", "0.005")
    for data in (npz(A=zeros), mat({"A": zeros}, do_compression=True)):
        with pytest.raises(TooLargeError):
            read(data)


def test_sdpa_text_is_no_container():
    for text in ("{2}\n{1}\n", '"A comment\n2\n'):
        for encoding in ("utf-8", "utf-16-le", "utf-32"):
            assert container(from_bytes("file", text.encode(encoding))) is None
