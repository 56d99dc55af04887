"""The CSV file that gives `deap-trust optimize` its variables, one a row."""

import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats
from deap_trust.core.limits import MAX_VARIABLES
from deap_trust_problems.tables.table import Table, fold, read_table

HEADERS = {
    "name": ["name", "variable", "parameter", "variable name", "parameter name"],
    "low": ["low", "lower", "lower bound", "lower limit", "min", "minimum", "lb", "xl"],
    "up": ["up", "upper", "upper bound", "upper limit", "high", "max", "maximum", "ub", "xu"],
    "start": ["start", "initial", "initial value", "x0"],
    "integrality": [],
    "log_scale": [],
}
_NO = {"", "0", "no", "n", "false", "f"}
_YES = {"1", "yes", "y", "true", "t", "x"}
# Besides yes and no, each column takes its own words for them.
_KINDS = {
    "integrality": ({"real", "continuous", "float"}, {"integer", "int", "binary"}),
    "log_scale": ({"linear", "lin"}, {"log", "logarithmic"}),
}
# Columns under these headings have no effect, and files that have them keep their meaning.
_NEAR_MISSES = {
    **dict.fromkeys(["integer", "int", "isinteger", "discrete"], "integrality"),
    **dict.fromkeys(["log", "logarithmic", "islog"], "log_scale"),
}


class Variables(NamedTuple):
    low: Floats
    up: Floats
    names: list[str] | None = None
    start: Floats | None = None  # a known point, as a matrix of one row
    integrality: NDArray[np.bool_] | None = None
    log_scale: NDArray[np.bool_] | None = None


def read_bounds(path: str | Path, encoding: str | None = None, decimal: str | None = None) -> Variables:
    """The variables in the file, in its order. A fault raises a ValueError that names the line."""
    table = read_table(
        path, HEADERS, ["low", "up"], encoding=encoding, decimal=decimal, max_rows=MAX_VARIABLES
    )
    low, up = table.numbers("low"), table.numbers("up")
    for row in np.flatnonzero(low > up).tolist():
        raise ValueError(f"{table.where(row, 'low')}: {low[row]} is above the upper bound, {up[row]}")

    start = None
    if "start" in table:
        point = table.numbers("start")
        for row in np.flatnonzero((point < low) | (point > up)).tolist():
            raise ValueError(f"{table.where(row, 'start')}: {point[row]} is outside [{low[row]}, {up[row]}]")
        start = point[np.newaxis]

    integrality, log_scale = _kind(table, "integrality"), _kind(table, "log_scale")
    for row in range(len(table)):
        if integrality is not None and integrality[row] and math.ceil(low[row]) > up[row]:
            raise ValueError(f"{table.where(row, 'integrality')}: no integer lies in [{low[row]}, {up[row]}]")
        if log_scale is not None and log_scale[row] and low[row] <= 0:
            raise ValueError(f"{table.where(row, 'low')}: a log scale needs a bound above 0, not {low[row]}")
    return Variables(low, up, _names(table) if "name" in table else None, start, integrality, log_scale)


def _kind(table: Table, name: str) -> NDArray[np.bool_] | None:
    """Which variables are of the kind `name`; None if the file has no such column."""
    if name not in table:
        for heading in table.cells.header:
            if _NEAR_MISSES.get(fold(heading)) == name:
                message = f"{table.cells.source}: column {heading!r} is not used; head it {name!r} to use it"
                warnings.warn(message, stacklevel=3)
        return None
    no, yes = _KINDS[name]
    words = [re.sub(r"(?<=^[01])[.,]0*$", "", text.casefold()) for text in table.texts(name)]
    for row, word in enumerate(words):
        if word not in _NO | _YES | no | yes:
            raise ValueError(f"{table.where(row, name)}: expected yes, no, 1, 0 or nothing, not {word!r}")
    return np.array([word in _YES | yes for word in words])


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
