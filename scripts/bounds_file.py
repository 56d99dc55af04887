"""The CSV file that gives `deap-trust optimize` its variables, one a row."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.tables import Table, fold, read_table

HEADERS = {
    "name": ["name", "variable", "parameter", "variable name", "parameter name"],
    "low": ["low", "lower", "lower bound", "lower limit", "min", "minimum", "lb", "xl"],
    "up": ["up", "upper", "upper bound", "upper limit", "high", "max", "maximum", "ub", "xu"],
    "start": ["start", "initial", "initial value", "x0"],
}


class Variables(NamedTuple):
    low: Floats
    up: Floats
    names: list[str] | None = None
    start: Floats | None = None  # a known point, as a matrix of one row


def read_bounds(path: str | Path, encoding: str | None = None, decimal: str | None = None) -> Variables:
    """The variables in the file, in its order. A fault raises a ValueError that names the line."""
    table = read_table(path, HEADERS, required=["low", "up"], encoding=encoding, decimal=decimal)
    low, up = table.numbers("low"), table.numbers("up")
    for row in np.flatnonzero(low > up).tolist():
        raise ValueError(f"{table.where(row, 'low')}: {low[row]} is above the upper bound, {up[row]}")

    start = None
    if "start" in table:
        point = table.numbers("start")
        for row in np.flatnonzero((point < low) | (point > up)).tolist():
            raise ValueError(f"{table.where(row, 'start')}: {point[row]} is outside [{low[row]}, {up[row]}]")
        start = point[np.newaxis]
    return Variables(low, up, _names(table) if "name" in table else None, start)


def _names(table: Table) -> list[str]:
    names = [name or f"x{row + 1}" for row, name in enumerate(table.texts("name"))]
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if first_rows.setdefault(name, row) != row:
            raise ValueError(f"{table.where(row, 'name')}: an earlier variable is also called {name!r}")
    if fold(names[-1]) in ("total", "totals", "grandtotal", "sum"):
        where = table.where(len(names) - 1, "name")
        raise ValueError(
            f"{where}: {names[-1]!r} looks like a row of totals; remove it, or rename the variable"
        )
    return names
