"""Read a small table whose columns have known headings, and refuse whatever could be misread."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from typing import SupportsFloat

import numpy as np

from deap_trust.arrays import Floats, Mask

from .cells import Cells, Rating, fold, split_sheet
from .files import MAX_ROWS, TableError, read_sheets, warn
from .numerals import check_decimal, decimal_marks, parse_number

__all__ = ["NamedColumns", "TableError", "fold", "read_table"]

_BRACKETS = re.compile(r"[(\[{].*[)\]}]", re.DOTALL)
_INDEXED = re.compile(r"[^\[]+\[[\d, ]+\]")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_SIMPLE = {mark: re.compile(rf"[-+]?\d+([{mark}]\d+)?([eE][-+]?\d+)?", re.ASCII) for mark in ".,"}
_SPARE_COLUMNS = 20_000  # besides those asked for; a spreadsheet has 16,384


@dataclass
class NamedColumns:
    """The rows under a header. Columns go by the names that were given to `read_table`."""

    cells: Cells
    matches: dict[str, list[int]]
    decimal: str | None

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, name: str) -> bool:
        return name in self.matches

    def where(self, row: int, name: str) -> str:
        """The place of a cell, to begin a message with."""
        return self.cells.where(row, self._index(name))

    def texts(self, name: str) -> list[str]:
        texts = self._texts[self._index(name)]
        if not self.cells.encoding_known:
            fault = "{} is not UTF-8; save the file as UTF-8, or give its encoding, such as cp1252"
            self.cells.refuse(self._index(name), (r for r, t in enumerate(texts) if not t.isascii()), fault)
        return texts

    def numbers(self, name: str, skip: Mask | None = None) -> Floats:
        """The column as finite numbers, and NaN in the rows to `skip`."""
        column = self._index(name)
        texts = self._texts[column]
        marks = {self.decimal} if self.decimal else decimal_marks(texts) or self._shared_marks
        simple = _SIMPLE[min(marks)].fullmatch if len(marks) == 1 else str.isdecimal

        def parse(text: str) -> SupportsFloat:
            if simple(text):  # ten times as fast
                return float(text.replace(",", "."))
            return parse_number(text, marks, strict=bool(self.decimal))

        rows = list(range(len(texts))) if skip is None else np.flatnonzero(~skip).tolist()
        values = np.full(len(texts), np.nan)
        values[rows] = self.cells.numbers(column, ((row, texts[row]) for row in rows), parse)
        return values

    @cached_property
    def _texts(self) -> dict[int, list[str]]:
        return self.cells.columns([index for indices in self.matches.values() for index in indices])

    @cached_property
    def _shared_marks(self) -> set[str]:
        return self.cells.shared_marks(self._texts, range(len(self)))

    def _index(self, name: str) -> int:
        (first, *others), header = self.matches[name], self.cells.header
        if others:
            raise TableError(
                f"{self.cells.source}: columns {first + 1} ({header[first]!r}) and {others[0] + 1} "
                f"({header[others[0]]!r}) could both be {name}; remove or rename one"
            )
        return first


def read_table(
    path: str | PathLike[str],
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    max_rows: int = MAX_ROWS,
) -> NamedColumns:
    """Find the header row and the `columns`, each given with the headings it may have, in any letter case.

    The encoding, the delimiter and the decimal mark are detected. A title, empty rows, comment lines, other
    columns and a heading's part in brackets are skipped. Names that differ only in such ways, as `T` and `t`
    or `x[0]` and `x[1]` do, must be headed exactly.
    """
    check_decimal(decimal)
    exact = {heading: name for name, headings in columns.items() for heading in (name, *headings)}
    loose: dict[str, str | None] = {"": None}
    for heading, name in exact.items():
        for key in {_loosely(heading), fold(heading)}:
            loose[key] = name if loose.get(key, name) == name else None

    def match(header: list[str]) -> dict[str, list[int]]:
        matches: dict[str, list[int]] = {}
        for index, cell in enumerate(header):
            if name := exact.get(cell) or loose.get(_loosely(cell)) or loose.get(_without_unit(cell)):
                matches.setdefault(name, []).append(index)
        return matches

    def rate(header: list[str], _: object) -> Rating | None:
        return (count,) if (count := len(match(header))) else None

    sheets, width = read_sheets(path, encoding, max_rows), len(columns) + _SPARE_COLUMNS
    tables = (split_sheet(sheet, width, rate, partial(_is_row, sheet.source)) for sheet in sheets)
    if not (found := [cells for cells in tables if cells is not None]):
        raise TableError(f"{path}: found no header row with the columns {', '.join(required or columns)}")
    cells, *others = [cells for cells in found if set(required) <= set(match(cells.header))] or found[:1]
    if others:
        raise TableError(f"both {cells.source} and {others[0].source} hold such a table; name one like that")
    matches = match(cells.header)
    for name in (name for name in required if name not in matches):
        headings = " or ".join(map(repr, list(dict.fromkeys([name, *columns[name]]))[:3]))
        where, present = f"{cells.source}, line {cells.header_line}", ", ".join(map(repr, cells.header[:30]))
        raise TableError(f"{where}: no column for {name} among {present}; head it {headings}")
    if not cells.rows:
        raise TableError(f"{cells.source} has no rows under its header")
    if len(cells) > max_rows:
        raise TableError(f"{cells.source} has {len(cells):,} rows, and the limit is {max_rows:,}")
    cells.check_alignment(range(len(cells)))
    return NamedColumns(cells, matches, decimal)


def _loosely(heading: str) -> str:
    return fold(_BRACKETS.sub("", unicodedata.normalize("NFKC", heading[:200])))


def _without_unit(heading: str) -> str:
    """A heading with an index, such as `Power[3] (kW)`, folded with the index."""
    indexed = _INDEXED.match(heading[:200])
    return fold(indexed[0]) if indexed else ""


def _is_row(source: str, cells: list[str], line: int) -> bool:
    """Whether a line that looks like a comment is a row: it holds numbers, and "# of" means "number of"."""
    name, *others = (cell.strip() for cell in cells)
    if sum(bool(_NUMBER.fullmatch(cell)) for cell in others) < 2:
        return False
    if re.match(r"#\s+of\s", name, re.IGNORECASE):
        return True
    if re.match(r"#+\s+[^\W\d]", name):
        warn(f"{source}, line {line} is skipped as a comment; if {name!r} is a name, put it in double quotes")
    return False
