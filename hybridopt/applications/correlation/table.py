"""A square matrix in a .npy file, or in delimited text as spreadsheets save it, with its labels."""

import csv
import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.errors import InputError
from hybridopt.storage.containers import container
from hybridopt.storage.output import replacing
from hybridopt.storage.source import PathLike, Source, ending, load, original_bytes
from hybridopt.validate import real_array

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_DECLARED = re.compile(r'"?sep=(.)"?[^\S\r\n]*[\r\n]+', re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, "\ufeff": None, "\u200e": None})
_SAMPLE = 1 << 18  # characters, enough to tell the delimiter
_Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True, eq=False)
class Table:
    """`header` is the row of column labels, with the corner cell if the file had one."""

    values: Floats
    header: list[str] | None = None
    labels: list[str] | None = None  # of the rows
    delimiter: str = ","
    decimal: str = "."
    is_unicode: bool = True  # otherwise the labels are written back byte for byte, whatever their code page


def read(path: PathLike) -> Table:
    source = load(path)
    kind = container(source)
    if kind == "npy":
        return Table(_array(source))
    if kind in ("npz", "mat", "hdf5") or source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is a workbook or an archive; save the matrix as CSV or .npy")
    return _text(source)


def read_beside(path: PathLike, main: Table) -> Floats:
    """Read a table that has a number for each entry of another, whose labels it must share if it has any."""
    other = read(path)
    names = [
        [name.strip() for name in item.labels or (item.header or [])[-len(item.values) :]]
        for item in (main, other)
    ]
    if all(names) and names[0] != names[1]:
        raise InputError(f"{path}: its labels are not those of the matrix, in the same order")
    return other.values


def _array(source: Source) -> Floats:
    try:
        array = np.load(io.BytesIO(source.data), allow_pickle=False)
    except (ValueError, EOFError, OSError, MemoryError) as error:
        raise source.error(f"cannot read this .npy file ({error})") from None
    return real_array(array, source.name)


def _number(cell: str) -> float | None:
    """Return the number in a cell, which may be a percentage or have an accountant's brackets."""
    text = cell.translate(_TYPOGRAPHY).strip().lstrip("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    digits = text.removesuffix("%").rstrip()
    if not _NUMBER.fullmatch(digits):
        return None
    number = float(digits.replace(",", ".").lower().replace("d", "e"))
    return number if digits == text else number / 100


def _rows(source: Source, text: str, delimiter: str, first_line: int) -> list[_Row]:
    """Return the rows that hold something, without the empty columns at either side."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num + first_line, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise source.error(f"this is not a table ({error})", reader.line_num + first_line) from None
    for _, cells in rows:
        while not cells[-1].strip():
            cells.pop()
    margin = min((next(k for k, cell in enumerate(cells) if cell.strip()) for _, cells in rows), default=0)
    return [(line, cells[margin:]) for line, cells in rows]


def _delimiter(source: Source, text: str) -> str:
    """Return the delimiter that leaves the greatest share of the text in cells that are numbers."""

    def score(delimiter: str) -> int:
        try:
            rows = _rows(source, text[:_SAMPLE], delimiter, 0)
        except InputError:
            return -1
        return sum(sum(map(str.isdigit, cell)) for _, cells in rows for cell in cells if _number(cell) is not None)

    return max(_DELIMITERS, key=score) if any(mark in text.strip() for mark in _DELIMITERS) else ","


def _text(source: Source) -> Table:
    text = source.text().rstrip("\x1a\0")
    declared = _DECLARED.match(text)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared else _delimiter(source, text)
    rows = _body(source, _rows(source, text, delimiter, int(bool(declared))))
    header, labels, body = _split_labels(source, rows)
    values = np.array([_numbers(source, line, cells, len(body)) for line, cells in body])
    comma = any("," in cell for _, cells in body for cell in cells)
    return Table(values, header, labels, delimiter, "," if comma else ".", source.is_unicode)


def _body(source: Source, rows: list[_Row]) -> list[_Row]:
    """Drop the titles above the table and the notes below it."""

    def has_numbers(cells: list[str]) -> bool:
        return any(_number(cell) is not None for cell in cells[len(cells) > 1 :])

    if not any(has_numbers(cells) for _, cells in rows):
        raise source.error("it holds no numbers")
    width = max(len(cells) for _, cells in rows if has_numbers(cells))

    def is_remark(cells: list[str]) -> bool:
        return _number(cells[0]) is None and 2 * sum(_number(cell) is not None for cell in cells) < width - 1

    numeric = [k for k, (_, cells) in enumerate(rows) if has_numbers(cells) and not is_remark(cells)]
    if not numeric:
        raise source.error("it holds text, but no row of a table of numbers")
    first, last = numeric[0], numeric[-1]
    above = [row for row in rows[:first] if len(row[1]) >= max(width - 1, min(width, 2))]
    side = [cells[0] for _, cells in rows[first : last + 1]]
    headers = [row for row in above if row[1][-len(side) :] == side] or above  # a row of units may follow
    return headers[-1:] + rows[first : last + 1]


def _split_labels(source: Source, rows: list[_Row]) -> tuple[list[str] | None, list[str] | None, list[_Row]]:
    """Find the labels from the shape, as they may look like numbers (years, account codes)."""
    _require_labels_first(source, rows[1:])
    top, width = rows[0][1], max(len(cells) for _, cells in rows)
    worded_top = all(_number(cell) is None for cell in top[-1:]) and len(rows) > 1
    worded_side = any(_number(cells[0]) is None for _, cells in rows[1:])
    if len(rows) == width:
        has_header = has_labels = (len(top) < width and worded_side) or _has_corner(rows, worded_side)
    elif abs(len(rows) - width) == 1:
        has_header, has_labels = len(rows) > width or (worded_side and _are_words(top[1:])), len(rows) < width
        names = top if has_header else [cells[0] for _, cells in rows]
        if all(_number(name) is not None for name in names) and not _are_codes(names):
            has_header = has_labels = False
    else:
        has_header, has_labels = worded_top, worded_side
    body = [(line, cells[has_labels:]) for line, cells in rows[has_header:]]
    if len(body) != width - has_labels or (worded_side and has_header and not has_labels and len(body) > 1):
        columns = width - (has_labels or worded_side)
        cause = f"the matrix must be square, but has {len(body)} rows and up to {columns} columns"
        raise source.error(cause + (_unpaired(top[-columns:], rows[1:]) if has_header and worded_side else ""))
    labels = [cells[0] for _, cells in rows[has_header:]] if has_labels else None
    if has_header and labels:
        _require_same_order(source, top[-len(labels) :], labels)
    return (top if has_header else None), labels, body


def _are_words(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cell.strip() and _number(cell) is None for cell in cells)


def _require_labels_first(source: Source, rows: list[_Row]) -> None:
    for column in range(1, min((len(cells) for _, cells in rows), default=0)):
        if _number(rows[0][1][column]) is None and _are_words([cells[column] for _, cells in rows]):
            raise source.error(
                f"column {column + 1} holds text, such as {rows[0][1][column].strip()[:24]!r}, and no numbers; "
                "only the first column may hold labels, so move this one there or remove it"
            )


def _unpaired(header: list[str], rows: list[_Row]) -> str:
    """Name a label that only the columns or only the rows have, if they share others."""
    across, down = [name.strip() for name in header], [cells[0].strip() for _, cells in rows]
    odd = [f"; the column {name[:24]!r} has no row" for name in across if name not in down]
    odd += [f"; the row {name[:24]!r} has no column" for name in down if name not in across]
    return odd[0] if odd and set(across) & set(down) else ""


def _has_corner(rows: list[_Row], worded_side: bool) -> bool:
    """Whether the first cell of a square table is the corner between two sets of labels."""
    corner, *names = (cell.strip() for cell in rows[0][1])
    repeated = bool(names) and names == [cells[0].strip() for _, cells in rows[1:]]
    if _number(corner) is not None:
        return repeated and len(names) > 1 and all(_number(name) is None for name in names)
    # A symmetric matrix with a bad first entry repeats its first row down the side too.
    like_correlations = all((number := _number(name)) is not None and abs(number) <= 1 for name in names)
    return worded_side or ((repeated or not corner) and (not like_correlations or names == ["0", "1"]))


def _are_codes(names: list[str]) -> bool:
    """Whether these numbers can be labels: distinct and whole, unlike a row of correlations."""
    return len(set(names)) == len(names) > 2 and all(name.strip().isdigit() for name in names)


def _require_same_order(source: Source, columns: list[str], rows: list[str]) -> None:
    columns, rows = [name.strip() for name in columns], [name.strip() for name in rows]
    if columns != rows and sorted(columns) == sorted(rows):
        raise source.error("the rows and the columns have the same labels in different orders")


def _numbers(source: Source, line: int, cells: list[str], count: int) -> Any:
    if len(cells) != count:
        raise source.error(f"this row has {len(cells)} numbers where {count} are needed", line)
    try:
        if "_" not in "".join(cells) and np.isfinite(plain := np.array(cells, dtype=float)).all():
            return plain
    except ValueError:
        pass
    numbers = [_number(cell) for cell in cells]
    for column, (cell, number) in enumerate(zip(cells, numbers, strict=True), 1):
        if number is None or not np.isfinite(number):
            found = f"is {cell.strip()[:24]!r}, not a number" if cell.strip() else "is empty"
            raise source.error(f"entry {column} of this row {found}", line)
    return numbers


def _as_text(label: str) -> str:
    """A spreadsheet would run a label that begins like a formula; an apostrophe makes it text."""
    is_formula = label.lstrip().startswith(("=", "+", "-", "@")) and _number(label) is None
    return f"'{label}" if is_formula else label


def write(table: Table, path: PathLike) -> None:
    """Write a .npy file if the name says so, or else text in the table's own style, at full precision."""
    with replacing(path) as file:
        if ending(path) == ".npy":
            buffer = io.BytesIO()
            np.save(buffer, table.values)
            file.write(buffer.getbuffer())
            return
        text = io.StringIO()
        writer = csv.writer(text, delimiter=table.delimiter)
        if table.header:
            writer.writerow(map(_as_text, table.header))
        for k, row in enumerate(table.values.tolist()):
            cells = map(repr, row) if table.decimal == "." else (repr(value).replace(".", ",") for value in row)
            writer.writerow([_as_text(table.labels[k]), *cells] if table.labels else cells)
        content = text.getvalue()
        # Without the mark, Excel takes UTF-8 for the local code page.
        encoding = "ascii" if content.isascii() else "utf-8-sig"
        file.write(content.encode(encoding) if table.is_unicode else original_bytes(content))
