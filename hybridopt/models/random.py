"""The random SDP families of the papers."""

import numpy as np

from ..arrays import Floats
from ..blocks.entries import Entries
from ..blocks.layout import Layout
from ..conic.sdp.data import SDPData
from ..conic.sdp.problem import SDP
from ..engine.settings import count, generator
from ..errors import InputError
from ..runtime import memory


class _Blocks:
    """Draws matrices with dense blocks, each matrix as the upper triangles of its blocks in a row."""

    def __init__(self, sizes: list[int], matrices: int, seed: int) -> None:
        memory.require(20.0 * (matrices + 1) * sum(size * (size + 1) for size in sizes), "this random problem")
        self._sizes, self._random = sizes, generator(seed)
        triangles = [np.triu_indices(size) for size in sizes]
        self._block = np.repeat(np.arange(len(sizes)), [len(row) for row, _ in triangles])
        self._row, self._col = np.concatenate(triangles, axis=1)
        self.multiplicity = 1.0 + (self._row != self._col)
        self.data = self._random.standard_normal((matrices + 1, len(self._row)))
        self.point = self._random.standard_normal(matrices)

    def positive_definite(self) -> Floats:
        parts = []
        for size in self._sizes:
            factor = self._random.standard_normal((size, size))
            parts.append((factor @ factor.T / size + 0.1 * np.eye(size))[np.triu_indices(size)])
        return np.concatenate(parts)

    def problem(self, interior: Floats) -> SDP:
        """Return the SDP in which x = `interior` and some Y are strictly feasible."""
        self.data[0] = interior @ self.data[1:] - self.positive_definite()
        c = self.data[1:] @ (self.multiplicity * self.positive_definite())
        numbers = np.repeat(np.arange(len(self.data), dtype=np.int32), self.data.shape[1])
        block, row, col = (
            np.tile(a.astype(np.int32), len(self.data)) for a in (self._block, self._row, self._col)
        )
        return SDP.of(
            SDPData.of(c, Layout.of(self._sizes), Entries(numbers, block, row, col, self.data.reshape(-1)))
        )


def random_sdp(size: int, constraints: int, *, blocks: int = 1, seed: int = 0) -> SDP:
    """Return an SDP with normal data, strictly feasible on both sides, of total order `size`.

    One block gives the dense families of Frimannslund and of Iwasaki, and 20 the former's sparse one.
    """
    size, blocks = count("size", size), count("blocks", blocks)
    if blocks > size:
        raise InputError(f"{blocks} blocks do not fit in a matrix of order {size}")
    sizes = [size // blocks + (index < size % blocks) for index in range(blocks)]
    drawn = _Blocks(sizes, count("constraints", constraints), seed)
    return drawn.problem(drawn.point)


def random_lmi(variables: int, blocks: int, size: int, *, seed: int = 0) -> SDP:
    """Return Cooper's family: `blocks` matrix inequalities of order `size`, with the origin inside."""
    drawn = _Blocks([count("size", size)] * count("blocks", blocks), count("variables", variables), seed)
    return drawn.problem(np.zeros_like(drawn.point))
