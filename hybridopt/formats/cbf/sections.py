"""The sections of a CBF file, checked line by line."""

import math
import re
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.engine.options import suggestion
from hybridopt.runtime import memory
from hybridopt.storage.numbers import NumberLines
from hybridopt.storage.source import Source

from ..sdpa import MAX_INDEX

_NEWEST = 4
_BYTES_AN_EXPONENT = 8
# The indices on a line of each section of coordinates, which ends in a value.
INDICES = {
    "OBJFCOORD": ("matrix variable", "row", "column"),
    "OBJACOORD": ("variable",),
    "FCOORD": ("constraint", "matrix variable", "row", "column"),
    "ACOORD": ("constraint", "variable"),
    "BCOORD": ("constraint",),
    "HCOORD": ("matrix constraint", "variable", "row", "column"),
    "DCOORD": ("matrix constraint", "row", "column"),
}
_OTHERS = ("VER", "OBJSENSE", "POWCONES", "POW*CONES", "PSDVAR", "VAR", "PSDCON", "CON", "OBJBCOORD", "INT")
_NO_RANK = "rank constraints are not supported; remove this section to solve the relaxation"
_REFUSED = {
    "PSDVARRANK1": _NO_RANK,
    "PSDCONRANK1": _NO_RANK,
    "CHANGE": "a file with a sequence of problems is not supported; keep the part before this line",
}
_LEAST_LENGTHS = {"F": 1, "L+": 1, "L-": 1, "L=": 1, "Q": 1, "QR": 2, "SVECPSD": 1, "GMEANABS": 2, "GMEANABS*": 2}
_THREE = ("EXP", "EXP*")
_REST_OF_LINE = re.compile(rb"[^\r\n#]*")


class Domain(NamedTuple):
    name: str
    length: int
    alphas: tuple[float, ...] = ()  # of a power cone; they add up to 1


class Sections:
    """`coordinates[keyword]` has an array for each index, counted from 0, and one for the values."""

    def __init__(self, source: Source) -> None:
        self._lines, self._at = NumberLines(source), 0
        self.sense, self.constant = 0.0, 0.0
        self.domains: dict[str, list[Domain]] = {"VAR": [], "CON": []}
        self.orders = {"PSDVAR": np.zeros(0, np.int64), "PSDCON": np.zeros(0, np.int64)}
        self._parameters: dict[str, list[Floats]] = {"POW": [], "POW*": []}
        self.coordinates: dict[str, list[np.ndarray]] = {}
        self.integers: Ints = np.zeros(0, np.int64)
        seen: list[str] = []
        while self._at < len(self._lines):
            keyword = self._keyword(seen)
            seen.append(keyword)
            self._read(keyword)
        if not self.sense:
            raise source.error("OBJSENSE is missing")

    def count(self, keyword: str) -> int:
        return sum(domain.length for domain in self.domains[keyword])

    def _words(self, what: str) -> list[str]:
        lines, line = self._lines, self._at
        if line == len(lines):
            raise lines.error(line, f"the file ends before {what}")
        if lines.words[line] < 0 or lines.starts[line] < lines.starts[line + 1]:
            raise lines.error(line, f"expected {what}, found a number; the count before it may be too small")
        self._at += 1
        return _REST_OF_LINE.match(lines.text, lines.words[line])[0].decode(errors="replace").split() or [""]  # type: ignore[index]

    def _keyword(self, seen: list[str]) -> str:
        keyword = " ".join(self._words("a keyword"))
        if keyword in _REFUSED:
            cause = _REFUSED[keyword]
        elif keyword not in (*INDICES, *_OTHERS):
            cause = f"{keyword[:24]!r} is not a keyword of CBF; {suggestion(keyword, (*_OTHERS, *INDICES))}"
        elif keyword in seen:
            cause = f"{keyword} appears twice"
        elif not seen and keyword != "VER":
            cause = "a CBF file begins with VER"
        else:
            return keyword
        raise self._lines.error(self._at - 1, cause)

    def _table(self, count: int, width: int, what: str) -> Floats:
        """Return the next `count` lines, of `width` numbers each, column by column."""
        lines, first, end = self._lines, self._at, min(self._at + count, len(self._lines))
        for bad in first + np.flatnonzero(lines.words[first:end] >= 0)[:1]:
            raise lines.error(bad, f"expected {what}, found {lines.word(bad)}")
        found = np.diff(lines.starts[first : end + 1])
        for bad in np.flatnonzero(found != width)[:1]:
            hint = lines.comma_hint(first + bad) if found[bad] > width else ""
            raise lines.error(first + bad, f"{what} has {found[bad]} numbers where {width} are needed{hint}")
        if end < first + count:
            raise lines.error(end, f"the file ends before {what}")
        self._at = end
        return lines.values[lines.starts[first] : lines.starts[end]].reshape(count, width).T

    def _counts(self, width: int, keyword: str) -> list[int]:
        numbers = self._table(1, width, f"the header of {keyword}")
        return [
            int(self._lines.integers(self._at - 1, number, "the count", 0, MAX_INDEX)[0]) for number in numbers
        ]

    def _read(self, keyword: str) -> None:
        lines = self._lines
        if keyword == "VER":
            lines.integers(self._at, self._table(1, 1, "the version")[0], "the version", 1, _NEWEST)
        elif keyword == "OBJSENSE":
            if (words := self._words("MIN or MAX")) not in (["MIN"], ["MAX"]):
                raise lines.error(self._at - 1, f"expected MIN or MAX, found {lines.word(self._at - 1)}")
            self.sense = 1.0 if words == ["MIN"] else -1.0
        elif keyword == "OBJBCOORD":
            self.constant = float(self._table(1, 1, "the objective's constant")[0, 0])
        elif keyword == "INT":
            if not self.domains["VAR"]:
                raise lines.error(self._at - 1, "INT must come after VAR, whose variables it marks")
            (count,), first = self._counts(1, keyword), self._at
            indices = self._table(count, 1, "an integer variable")[0]
            self.integers = lines.integers(first, indices, "variable", 0, self.count("VAR") - 1)
        elif keyword in self.orders:
            (count,), first = self._counts(1, keyword), self._at
            self.orders[keyword] = lines.integers(
                first, self._table(count, 1, "an order")[0], "the order", 1, MAX_INDEX
            ).astype(np.int64)
        elif keyword in self.domains:
            header, (length, count) = self._at, self._counts(2, keyword)
            self.domains[keyword] = [self._domain() for _ in range(count)]
            if self.count(keyword) != length:
                raise lines.error(
                    header, f"{keyword} announces {length} entries, but its cones have {self.count(keyword)}"
                )
        elif keyword in INDICES:
            self._read_coordinates(keyword)
        else:
            self._read_parameters(keyword)

    def _read_parameters(self, keyword: str) -> None:
        header, (count, total), found = (
            self._at,
            self._counts(2, keyword),
            self._parameters[keyword.removesuffix("CONES")],
        )
        for _ in range(count):
            found.append(self._table(self._counts(1, keyword)[0], 1, "a power cone's parameter")[0])
            if not np.all(found[-1] > 0):
                raise self._lines.error(self._at - 1, "a power cone's parameters must be positive")
        if sum(map(len, found)) != total:
            raise self._lines.error(
                header, f"{keyword} announces {total} parameters, but has {sum(map(len, found))}"
            )

    def _domain(self) -> Domain:
        line, text = self._at, " ".join(self._words("a cone and its length"))
        found = re.fullmatch(r"(?:@([0-9]{1,10}):)?(\S+) ([0-9]{1,10})", text)
        if not found:
            raise self._lines.error(line, f"expected a cone and its length, found {text[:24]!r}")
        index, name, length = found[1], found[2], int(found[3])
        if name not in (*_LEAST_LENGTHS, *_THREE, *self._parameters) or (index is None) == (
            name in self._parameters
        ):
            known = " ".join((*_LEAST_LENGTHS, "EXP", "EXP*", "@k:POW", "@k:POW*"))
            raise self._lines.error(line, f"the cone {text[:24]!r} is not supported; these are: {known}")
        is_triangle = name != "SVECPSD" or math.isqrt(8 * length + 1) ** 2 == 8 * length + 1
        if length < _LEAST_LENGTHS.get(name, 1) or (name in _THREE and length != 3) or not is_triangle:
            raise self._lines.error(line, f"a cone {name} cannot have the length {length}")
        if name.startswith("GMEANABS"):  # a power cone with equal exponents, and one entry under the mean
            memory.require(_BYTES_AN_EXPONENT * length, f"reading {self._lines.source.name}")
            return Domain(name.replace("GMEANABS", "POW"), length, (1 / (length - 1),) * (length - 1))
        if index is None:
            return Domain(name, length)
        if int(index) >= len(self._parameters[name]):
            raise self._lines.error(
                line, f"{name}CONES has no pair of parameters with the number {index}, nor a longer list"
            )
        if not 0 < len(weights := self._parameters[name][int(index)]) <= length:
            raise self._lines.error(
                line, f"a cone {name} of length {length} cannot have {len(weights)} parameters"
            )
        if len(weights) == length:  # nothing stands under the mean
            return Domain("L+", length)
        alphas = weights / weights.sum()
        if not (alphas.min() > 0 and (alphas[0] < 1 or len(alphas) == 1)):
            raise self._lines.error(line, "the parameters of this power cone are too far apart")
        return Domain(name, length, (alphas[0], 1 - alphas[0]) if len(alphas) == 2 else tuple(alphas))

    def _read_coordinates(self, keyword: str) -> None:
        lines, names = self._lines, INDICES[keyword]
        (count,), first = self._counts(1, keyword), self._at
        *columns, values = self._table(count, len(names) + 1, f"an entry of {keyword}")
        orders = self.orders["PSDVAR" if "matrix variable" in names else "PSDCON"]
        limits: dict[str, int | Ints] = {"variable": self.count("VAR"), "constraint": self.count("CON")}
        indices = []
        for name, column in zip(names, columns, strict=True):
            indices.append(
                lines.integers(first, column, name, 0, limits.get(name, len(orders)) - 1).astype(np.int64)
            )
            if name.startswith("matrix"):
                limits["row"] = limits["column"] = orders[indices[-1]]
        if "row" in names:
            indices[-2:] = np.maximum(*indices[-2:]), np.minimum(*indices[-2:])
        order = np.lexsort(indices[::-1])
        for k in np.flatnonzero(np.logical_and.reduce([np.diff(index[order]) == 0 for index in indices]))[:1]:
            cause = f"this entry of {keyword} repeats line {lines.numbers[first + order[k]]}; CBF allows each once"
            raise lines.error(first + order[k + 1], cause)
        self.coordinates[keyword] = [*indices, values]
