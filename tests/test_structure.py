"""What the layers of `lint-imports` do not check."""

import ast
import graphlib
import importlib.util
import pickletools
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import hybridopt
from hybridopt import SDP, Conic, batch, cones

SOURCE = Path(hybridopt.__file__).parent


def imports_of(path, package):
    """Late imports and those for type checkers count too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{name.name}" for name in node.names))


@pytest.mark.parametrize("folder", ["conic", "engine", "trust_region"])
def test_no_circle_of_imports(folder):
    graph = {}
    for path in (SOURCE / folder).rglob("*.py"):
        package = ".".join(path.parent.relative_to(SOURCE.parent).parts)
        name = package if path.stem == "__init__" else f"{package}.{path.stem}"
        graph[name] = set(imports_of(path, package)) - {name}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph) > 5


IN_BLOCKS = "hybridopt.conic.sdp.data SDPData.of hybridopt.blocks.layout Layout hybridopt.blocks.entries Entries"
IN_CONES = "hybridopt.conic.data ConicData.of hybridopt.cones.product Product"


@pytest.mark.parametrize(
    ("problem", "names", "arrays"),
    [
        (SDP.from_lmi([1], -np.eye(2), [np.eye(2)]), f"hybridopt.conic.sdp.problem SDP _data {IN_BLOCKS}", 10),
        (
            SDP.from_lmi([1], [[0, 1j], [-1j, 0]], [np.eye(2)]),
            f"hybridopt.conic.stated ConeSDP conic {IN_CONES}",
            11,
        ),
        (
            Conic([1], -np.ones((3, 1)), [0, 1, 2], [cones.Power(0.5)]),
            f"hybridopt.conic.problem Conic {IN_CONES}",
            11,
        ),
    ],
)
def test_a_batch_knows_a_problem_by_the_same_pickle_in_every_release(problem, names, arrays):
    """The bytes also depend on NumPy's version, so this pins the names and the number of arrays."""
    content = batch._content(problem)
    steps = list(pickletools.genops(content))
    assert set(names.split()) <= {argument for _, argument, _ in steps if isinstance(argument, str)}
    assert sum(code.name.endswith("BINBYTES") and argument != b"b" for code, argument, _ in steps) == arrays
    hybridopt.solve(problem)
    assert batch._content(problem) == content


@pytest.mark.parametrize("P", [np.zeros((2, 2)), np.array([[2.0, 1], [1, 2]])])
def test_a_batch_knows_a_problem_however_its_matrices_were_stored(P):
    def content(form):
        A = form(np.array([[1.0, 0], [2, 3]]))
        return batch._content(Conic([1, 1], A, [1, 1], [cones.Nonnegative(2)], P=form(P)))

    assert (
        len({content(form) for form in (np.array, sp.csr_array, sp.csc_array, sp.csc_matrix, sp.coo_array)}) == 1
    )
