"""Numbers and `info` as the cells of a run's CSV files. Numbers read back exactly, and text stays text."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Mask
from deap_trust.text import csv_text


def headers(letter: str, count: int, names: Sequence[str] | None) -> list[str]:
    """`names` if there are `count` of them, or else x1, x2 and so on."""
    return list(names) if names and len(names) == count else [f"{letter}{k + 1}" for k in range(count)]


def number_rows(values: NDArray[Any], integers: Mask | None = None) -> Iterator[list[Any]]:
    """The rows of `values`, with ints in the columns marked by `integers`."""
    whole = [] if integers is None else np.flatnonzero(integers).tolist()
    for array in values:
        row = array.tolist()
        for column in whole:
            row[column] = int(row[column])
        yield row


def json_text(value: Any) -> str:
    """One line of JSON, in which arrays are lists."""
    return json.dumps(value, ensure_ascii=False, default=lambda array: array.tolist())


def line(cells: Iterable[Any]) -> bytes:
    """One row of a file."""
    text = io.StringIO()
    # With CR LF as the line's end, a cell that holds either is quoted.
    csv.writer(text).writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return (text.getvalue()[:-2] + "\n").encode(errors="backslashreplace")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("wb") as file:
        file.write(line(header))
        file.writelines(map(line, rows))


def write_info(path: Path, infos: Sequence[dict[str, Any] | None]) -> None:
    """A row for each of `infos`, and a column for each key."""

    def cell(value: Any) -> Any:
        return value if isinstance(value, str | int | float | None) else json_text(value)

    keys = list(dict.fromkeys(key for info in infos for key in info or {}))
    write_rows(path, keys, ([cell((info or {}).get(key)) for key in keys] for info in infos))
