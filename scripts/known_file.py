"""The table of evaluations that `--known` names: a history.csv, or any table with the same names."""

import json
import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.limits import MAX_OBJECTIVES
from deap_trust.core.variables import Variables, objective_names
from deap_trust.text import csv_text
from deap_trust_problems.tables.cells import is_blank
from deap_trust_problems.tables.table import NamedColumns, read_table

if TYPE_CHECKING:
    import pandas

MAX_ROWS = 1_000_000
# Besides a blank: what programs and spreadsheets write where an evaluation failed.
_FAILED = re.compile(r"[-+]?(inf(inity)?|∞|nan)|#[^\W\d].*[!?]|fail(ed|ure)?|error", re.IGNORECASE)


def read_known(
    path: str | Path,
    names: Sequence[str],
    variables: Variables | None = None,
    labels: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> "pandas.DataFrame":
    """The file as a table like `Result.history`.

    Args:
        names: the headings of the D variables.
        variables: if they are named in the run too. Otherwise the table's columns become x1..xD.
        labels: the objectives' headings, which may also be f1..fM.
    """
    import pandas

    spare = objective_names(None, len(labels) if labels else MAX_OBJECTIVES)
    objectives = list(labels or spare)
    for name in set(labels or ()).intersection(names):
        raise ValueError(f"--known: {name!r} is both a variable and an objective; give other --labels")
    headings = {name: [csv_text(name)] for name in ("violation", "info", *objectives, *names)}
    for name, other in zip(objectives, spare, strict=True):
        headings[name] += [other] * (other not in headings)
    required = [*names, *(labels or spare[:2])]
    table = read_table(path, headings, required, encoding=encoding, decimal=decimal, max_rows=MAX_ROWS)

    options = {
        label: block.options.texts
        for block in (variables.blocks.values() if variables else ())
        if block.options
        for label in block.labels
    }
    columns: dict[str, Any] = {
        name if variables else f"x{j + 1}": (
            _options(table, name, options[name]) if name in options else table.numbers(name)
        )
        for j, name in enumerate(names)
    }
    for name, column in zip(objectives, spare, strict=True):
        if name not in table or name in names:
            break
        columns[column] = _results(table, name)
    if "violation" in table and "violation" not in names:
        columns["violation"] = _results(table, "violation")
    if "info" in table and "info" not in names:
        columns["info"] = list(map(_info, table.texts("info")))
    return pandas.DataFrame(columns)


def _results(table: NamedColumns, name: str) -> Floats:
    failed = [is_blank(text) or bool(_FAILED.fullmatch(text)) for text in table.texts(name)]
    return table.numbers(name, skip=np.array(failed))


def _options(table: NamedColumns, name: str, options: list[str]) -> list[str]:
    """Each cell's option, also where a spreadsheet has changed its case or how a number is written."""
    texts, exact = table.texts(name), {text: each for each in options for text in (csv_text(each), each)}
    for text in set(texts) - set(exact):
        alike = [each for each in options if _loosely(each) == _loosely(text)]
        exact[text] = alike[0] if len(alike) == 1 else text
    for row in [row for row, text in enumerate(texts) if exact[text] not in options][:1]:
        message = f"{table.where(row, name)}: {texts[row][:60]!r} is not an option, so such rows are left out"
        warnings.warn(message, stacklevel=2)
    return [exact[text] for text in texts]


def _loosely(text: str) -> str | float:
    try:
        return float(text.removeprefix("'").replace(",", "."))
    except ValueError:
        return unicodedata.normalize("NFKC", text).casefold()


def _info(text: str) -> dict[str, Any] | None:
    """A history's JSON, or else someone's remark."""
    try:
        info = json.loads(text)
    except (ValueError, RecursionError):
        info = None
    return info if isinstance(info, dict) else {"remark": text} if text else None
