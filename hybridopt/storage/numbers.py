"""Text as lines of numbers."""

import re
from typing import IO

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .scanner import KINDS, scan
from .source import Source

_TYPOGRAPHY = {0xA0: " ", 0x2007: " ", 0x2009: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x2212: "-"}
_TYPOGRAPHY |= {0x201C: '"', 0x201D: '"'}
_WORD = re.compile(rb"[^\s{}(),;]{1,24}")
_ROWS_AT_ONCE = 1 << 16


class NumberLines:
    """The lines that are not blank or comments, counted from 0. A word ends its line."""

    def __init__(self, source: Source) -> None:
        self.source = source
        data = source.data
        if not data.isascii() or b"\0" in data[:256]:
            data = source.text().translate(_TYPOGRAPHY).encode()
        self.text = data = data + b"\n"
        self.values = np.empty(len(data) // 2 + 1)
        lines = np.empty((min(data.count(b"\n") + data.count(b"\r"), len(self.values)), 3), dtype=np.int64)
        hard = np.empty(len(data), dtype=np.uint8)
        count, rows, hard_length = scan(np.frombuffer(data, dtype=np.uint8), KINDS, self.values, lines, hard)
        self.values = self.values[:count]
        self.numbers, self.words = lines[:rows, 0], lines[:rows, 2]
        self.starts = np.append(lines[:rows, 1], count)
        if hard_length:
            self.values[np.isnan(self.values)] = np.fromstring(hard[:hard_length].tobytes(), sep=" ")
            for index in np.flatnonzero(np.isinf(self.values))[:1]:
                raise self.error(self.line_of(index), "a number is too large for double precision")

    def __len__(self) -> int:
        return len(self.numbers)

    def line_of(self, index: int | np.integer) -> int:
        """Return the line that holds `values[index]`."""
        return int(np.searchsorted(self.starts, index, side="right")) - 1

    def error(self, line: int | np.integer, cause: str) -> InputError:
        return self.source.error(cause, int(self.numbers[min(line, len(self) - 1)]))

    def word(self, line: int | np.integer) -> str:
        """Return the word that ends a line, quoted."""
        found = _WORD.match(self.text, self.words[line])
        return repr(found[0].decode(errors="replace") if found else "")

    def content(self, line: int | np.integer) -> bytes:
        """Return the text of a line that has a word, from its beginning."""
        word = int(self.words[line])
        return self.text[max(self.text.rfind(end, 0, word) for end in (b"\n", b"\r")) + 1 : word + 1]

    def comma_hint(self, line: int | np.integer) -> str:
        """Return a hint for a line with too many numbers, if a decimal comma could be the cause."""
        content = self.text.splitlines()[self.numbers[line] - 1]
        return "; write a decimal point, not a decimal comma" if re.search(rb"\d,\d", content) else ""

    def take(self, line: int, count: int, what: str) -> tuple[Floats, int]:
        """Return `count` numbers that begin a line and end one, and the line after them."""
        if count == 0:
            return np.zeros(0), line
        first = self.starts[line]
        end = min(int(np.searchsorted(self.starts, min(first + count, len(self.values) + 1))), len(self))
        complete = self.starts[end] - first >= count
        for early in line + np.flatnonzero(self.words[line : end - complete] >= 0)[:1]:
            raise self.error(early, f"expected {what}, found {self.word(early)}")
        if not complete:
            raise self.error(end, f"the file ends before {what} is complete")
        if self.starts[end] - first > count:
            place = "this line" if end == line + 1 else f"lines {self.numbers[line]} to {self.numbers[end - 1]}"
            cause = f"expected {count} number{'s' * (count > 1)} for {what}, found {self.starts[end] - first}"
            raise self.error(line, f"{cause} on {place}{self.comma_hint(line)}")
        return self.values[first : first + count], end

    def integers(self, line: int, column: Floats, name: str, low: int, high: int | Ints) -> Ints:
        """Return one number from each line, from `line` on, which must be an integer within these bounds."""
        for bad in np.flatnonzero((column < low) | (column > high) | (column != np.floor(column)))[:1]:
            top = np.broadcast_to(high, column.shape)[bad]
            raise self.error(line + bad, f"{name} {column[bad]:.15g} is not an integer from {low} to {top}")
        return column.astype(np.int32)

    def require_numbers(self, line: int) -> None:
        """Refuse a word on this line or a later one."""
        for bad in line + np.flatnonzero(self.words[line:] >= 0)[:1]:
            raise self.error(bad, f"{self.word(bad)} is not a finite number")


def write_vector(file: IO[bytes], values: Floats | Ints) -> None:
    """Write one line of numbers, each with the fewest digits that read back exactly."""
    file.write(f"{' '.join(map(repr, values.tolist()))}\n".encode())


def write_rows(file: IO[bytes], *columns: Floats | Ints) -> None:
    """Write a line for each row of integers that ends in a number."""
    pattern = "%d " * (len(columns) - 1) + "%r\n"
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)
        file.write("".join(map(pattern.__mod__, rows)).encode())
