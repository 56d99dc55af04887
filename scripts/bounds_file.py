"""The CSV file that gives `deap-trust optimize` its variables, one a row."""

import math
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deap_trust import Choice, Integer, Real
from deap_trust.arrays import Floats
from deap_trust.core.limits import MAX_VARIABLES
from deap_trust.core.variables import Variables
from deap_trust_problems.tables.cells import is_blank
from deap_trust_problems.tables.table import NamedColumns, fold, read_table

HEADERS = {
    "name": ["name", "variable", "parameter", "variable name", "parameter name"],
    "low": ["low", "lower", "lower bound", "lower limit", "min", "minimum", "lb", "xl"],
    "up": ["up", "upper", "upper bound", "upper limit", "high", "max", "maximum", "ub", "xu"],
    "start": ["start", "initial", "initial value", "x0"],
    "integrality": [],
    "log_scale": [],
    "shape": [],
    "options": ["choices"],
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


class Bounds(NamedTuple):
    """An entry for each of the D variables. With `variables`, the functions get a dict."""

    low: Floats
    up: Floats
    names: list[str] | None = None
    start: Floats | None = None  # a known point, as a matrix of one row
    integrality: NDArray[np.bool_] | None = None
    log_scale: NDArray[np.bool_] | None = None
    variables: Variables | None = None


def read_bounds(
    path: str | Path, encoding: str | None = None, decimal: str | None = None, named: bool = False
) -> Bounds:
    """The variables in the file, in its order. A fault raises a ValueError that names the line.

    They are `named` also if a row is a choice: it has options in place of bounds.
    """
    table = read_table(
        path, HEADERS, ["low", "up"], encoding=encoding, decimal=decimal, max_rows=MAX_VARIABLES
    )
    options = _options(table, named)
    choices = np.array([row in options for row in range(len(table))])
    low, up = table.numbers("low", choices), table.numbers("up", choices)
    for row in np.flatnonzero(low > up).tolist():
        raise ValueError(f"{table.where(row, 'low')}: {low[row]} is above the upper bound, {up[row]}")

    start = None
    if "start" in table:
        point = table.numbers("start", choices)
        for row in np.flatnonzero((point < low) | (point > up)).tolist():
            raise ValueError(f"{table.where(row, 'start')}: {point[row]} is outside [{low[row]}, {up[row]}]")
        start = point[np.newaxis]

    integrality, log_scale = _kind(table, "integrality"), _kind(table, "log_scale")
    for row in np.flatnonzero(~choices).tolist():
        if integrality is not None and integrality[row] and math.ceil(low[row]) > up[row]:
            raise ValueError(f"{table.where(row, 'integrality')}: no integer lies in [{low[row]}, {up[row]}]")
        if log_scale is not None and log_scale[row] and low[row] <= 0:
            raise ValueError(f"{table.where(row, 'low')}: a log scale needs a bound above 0, not {low[row]}")
    bounds = Bounds(low, up, _names(table) if "name" in table else None, start, integrality, log_scale)
    if named or options:
        return _named(table, bounds, options)
    if "shape" in table:
        warnings.warn(
            f"{table.cells.source}: column 'shape' is not used; add --named to use it", stacklevel=2
        )
    return bounds


def _options(table: NamedColumns, named: bool) -> dict[int, list[str]]:
    """The options of each row that is a choice."""
    if "options" not in table:
        return {}
    cells = {
        row: text
        for row, text in enumerate(table.cells.texts(table.matches["options"][0]))
        if not is_blank(text)
    }
    low, up = table.texts("low"), table.texts("up")
    bounded = [row for row in cells if not (is_blank(low[row]) and is_blank(up[row]))]
    if bounded:
        where = table.where(bounded[0], "low")
        if named or len(bounded) < len(cells):
            raise ValueError(f"{where}: a choice has options and no bounds; leave one or the other empty")
        warnings.warn(f"{where}: the options are not used; leave low and up empty for a choice", stacklevel=3)
        return {}
    texts = table.texts("options") if cells else []
    options = {row: [" ".join(each.split()) for each in texts[row].split("|")] for row in cells}
    for row, listed in options.items():
        if len(listed) < 2 or not all(listed) or len(set(listed)) < len(listed):
            raise ValueError(
                f"{table.where(row, 'options')}: expected two or more different options with | between them, "
                f"as in steel|brass, not {texts[row][:60]!r}"
            )
    return options


def _named(table: NamedColumns, rows: Bounds, options: dict[int, list[str]]) -> Bounds:
    """The file's `rows` as named variables, each spread over its shape."""
    if rows.names is None:
        raise ValueError(f"{table.cells.source}: named variables and choices need a column 'name'")
    kinds: dict[str, Any] = {}
    start: dict[str, Any] = {}
    for row, name in enumerate(rows.names):
        shape = _shape(table, row)
        if row in options:
            kinds[name] = Choice(options[row], shape)
        else:
            integer, log = (
                marks is not None and bool(marks[row]) for marks in (rows.integrality, rows.log_scale)
            )
            kinds[name] = (Integer if integer else Real)(rows.low[row], rows.up[row], shape, log)
        if rows.start is not None:
            start[name] = _first_option(table, row, options[row]) if row in options else rows.start[0, row]
    try:
        variables = Variables(kinds)
    except ValueError as error:
        raise ValueError(f"{table.cells.source}: {error}") from None
    point = variables.point(start, "start")[np.newaxis] if start else None
    return Bounds(variables.low, variables.up, variables.labels, point, variables=variables)


def _first_option(table: NamedColumns, row: int, options: list[str]) -> str:
    if (text := " ".join(table.texts("start")[row].split())) not in options:
        raise ValueError(f"{table.where(row, 'start')}: {text!r} is not one of {'|'.join(options)}")
    return text


def _shape(table: NamedColumns, row: int) -> tuple[int, ...]:
    """Nothing or 1 for a single value, or lengths such as 96, 20x8 or (20, 8)."""
    text = table.texts("shape")[row] if "shape" in table else ""
    lengths = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)
    if is_blank(text) or lengths in ("1", "()"):
        return ()
    if not re.fullmatch(r"{0}(\s*[xX×*]\s*{0})*|\({0}(,\s*{0})*,?\)".format(r"[1-9]\d{0,8}"), lengths):
        raise ValueError(
            f"{table.where(row, 'shape')}: expected nothing, or a shape such as 96 or 20x8, not {text!r}"
        )
    return tuple(map(int, re.findall(r"\d+", lengths)))


def _kind(table: NamedColumns, name: str) -> NDArray[np.bool_] | None:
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


def _names(table: NamedColumns) -> list[str]:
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
