"""The values that a user gives for many problems. They are converted and checked a few rows at a time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Matrix
from ..conic.repeated.values import Pattern, Values
from ..errors import InputError
from ..validate import is_sparse

Table = np.ndarray | Sequence[Matrix]


class Rows(NamedTuple):
    shared: dict[str, Floats]
    tables: dict[str, Table]
    total: int

    @staticmethod
    def of(pattern: Pattern, given: Mapping[str, Matrix | Sequence[Matrix] | None]) -> "Rows":
        """Refuse what is wrong for every problem."""
        shared, tables = pattern.own._asdict(), {}
        for name, value in given.items():
            if value is None:
                continue
            if (table := _table(pattern, name, value)) is None:
                shared[name] = pattern.checked(name, value)[None]
            else:
                tables[name] = table
        if not tables:
            raise InputError("solve_many needs a row for each problem in at least one of q, b, A and P")
        if len(totals := {len(table) for table in tables.values()}) > 1:
            counts = ", ".join(f"{name} has {len(table)}" for name, table in tables.items())
            raise InputError(f"each argument needs a row for each problem, but {counts}")
        return Rows({name: row for name, row in shared.items() if name not in tables}, tables, totals.pop())

    def part(self, first: int, count: int) -> "Rows":
        tables = {name: table[first : first + count] for name, table in self.tables.items()}
        return Rows(self.shared, tables, min(count, self.total - first))

    def values(self, pattern: Pattern) -> tuple[Values, dict[int, str]]:
        """Also return what is wrong with each bad problem, which gets the pattern's own row instead."""
        found, failures = dict(self.shared), {}
        for name, table in self.tables.items():
            own = getattr(pattern.own, name)
            found[name], doubtful = np.empty((self.total, own.shape[1])), list(range(self.total))
            if name != "P" and type(table) in (np.ndarray, np.memmap) and _is_plain(np.asarray(table)):
                found[name][:] = np.asarray(table)
                doubtful = np.flatnonzero(~np.isfinite(found[name]).all(axis=1)).tolist()
            for k in doubtful:
                try:
                    found[name][k] = pattern.checked(name, table[k])
                except InputError as error:
                    found[name][k], failures[k] = own[0], str(error)
        return Values(**found), failures


def _is_plain(table: np.ndarray) -> bool:
    return table.ndim == 2 and table.dtype.kind in "biuf" and table.itemsize <= 8


def _table(pattern: Pattern, name: str, value: object) -> Table | None:
    """Return None for the value of one problem."""
    if is_sparse(value):
        return None
    if isinstance(value, list | tuple):
        return None if len(value) and np.isscalar(value[0]) else value
    if (table := np.asanyarray(value)).ndim < 2:
        return None
    shapes = [getattr(pattern.own, name).shape[1:], getattr(pattern.data, name).shape]
    if table.shape[1:] not in shapes:
        wanted = " or ".join(map(str, dict.fromkeys(shapes)))
        raise InputError(f"a row of {name} has shape {table.shape[1:]} where {wanted} is needed")
    return table
