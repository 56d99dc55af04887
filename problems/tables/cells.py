"""A sheet split into its header and its rows, with every cell still text and every line's number known."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from deap_trust.arrays import Floats

from .files import Sheet, TableError
from .numerals import decimal_marks, parse_number, split_unit

Rating = tuple[int, ...]
_MAX_TITLE_LINES = 200
_LOOK_AHEAD = 30  # lines after a possible header that are shown to whoever rates it
_SAMPLE = 500  # rows that stand for a long file
_DELIMITERS = ",;\t|"
_JOINT = "\0"  # between the cells of a row: one string a row takes a tenth of the memory of a list
_NO_VALUE = frozenset(
    ["", "-", "--", "---", "–", "—", "n/e", "n/a", "na", "nd", "nan", "null", "none", "#n/a"]
)
_COMMENT = re.compile(r"\s*#+(\s|$)")


@dataclass
class Cells:
    """Rows and columns go by their position. `title` holds the rows above the header."""

    source: str
    title: list[list[str]]
    header: list[str]
    header_line: int
    rows: list[str]
    lines: list[int]
    delimiter: str
    encoding_known: bool

    def __len__(self) -> int:
        return len(self.rows)

    def row(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.rows[row].split(_JOINT)]

    def texts(self, column: int, rows: Iterable[int] | None = None) -> list[str]:
        chosen = self.rows if rows is None else [self.rows[row] for row in rows]
        split = (row.split(_JOINT, column + 1) for row in chosen)
        return [cells[column].strip() if column < len(cells) else "" for cells in split]

    def sample(self, count: int = _SAMPLE) -> list[int]:
        """Rows from the start and from all over the file."""
        spread = np.linspace(0, len(self) - 1, min(count, len(self))).astype(int)
        return sorted({*range(min(count // 4, len(self))), *spread.tolist()})

    def keep(self, rows: Sequence[int]) -> None:
        """Drop all other rows."""
        self.rows, self.lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]

    def where(self, row: int, column: int) -> str:
        """The place of a cell, to begin a message with."""
        return f"{self.source}, line {self.lines[row]}, column {self.header[column]!r}"

    def numbers(
        self,
        column: int,
        rows: Sequence[int],
        marks: set[str],
        *,
        strict: bool = False,
        factor: Callable[[str], Decimal] | None = None,
    ) -> Floats:
        """Cells as finite numbers; see `parse_number` for `marks` and `strict`.

        `factor` gives the multiplier for the unit after a number, which may be "", or raises ValueError.
        """
        values = np.empty(len(rows))
        for index, (row, cell) in enumerate(zip(rows, self.texts(column, rows), strict=True)):
            try:
                digits, unit = split_unit(cell) if factor else (cell, "")
                values[index] = parse_number(digits, marks, strict=strict) * (factor(unit) if factor else 1)
                if not math.isfinite(values[index]):
                    raise ValueError(f"{cell!r} is too large")
            except ValueError as error:
                raise TableError(f"{self.where(row, column)}: {error}") from None
        return values

    def shared_marks(self, columns: Iterable[int], rows: Sequence[int]) -> set[str]:
        """The decimal marks in use in `columns`, for one that does not show its own."""
        texts = [text for column in columns for text in self.texts(column, rows)]
        marks = decimal_marks(texts)
        if not marks and self.delimiter == "," and not any("," in text for text in texts):
            return {"."}
        return marks

    def check_alignment(self, rows: Iterable[int]) -> None:
        """Refuse `rows` if their values may have slipped into the wrong column."""
        records, width = {row: self.row(row) for row in rows}, len(self.header)
        numeric = [
            i
            for i in range(min(map(len, records.values()), default=width), width)
            if any(re.fullmatch(r"[-+]?[\d.,]+", cells[i]) for cells in records.values() if i < len(cells))
        ]
        for row, cells in records.items():
            if any(cells[width:]) or (numeric and len(cells) <= numeric[-1]):
                hint = "; numbers with a decimal comma need semicolons between them" * (len(cells) > width)
                where = f"{self.source}, line {self.lines[row]}"
                raise TableError(f"{where}: {len(cells)} values under {width} headings{hint}")


def split_sheet(
    sheet: Sheet,
    rate: Callable[[list[str], Iterator[list[str]]], Rating | None],
    is_row: Callable[[list[str], int], bool] = lambda cells, line: False,
) -> Cells | None:
    """Find the header and the delimiter, and split the rows under it. None if there is no header.

    `rate` is given a row and those after it; the first row with the highest rating is the header.
    Empty rows are skipped, and so are comments, unless `is_row` accepts their cells and line number.
    """
    lines = _unwrapped(io.StringIO(sheet.text, newline=None).readlines())
    best: tuple[Rating, int, str, list[str]] | None = None
    for start, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in (d for d in _DELIMITERS if d == "," or d in line):
            rows = _lenient_rows(lines[start : start + _LOOK_AHEAD], delimiter)
            cells = next(rows, [])
            rating = rate(cells, rows) if any(cells) else None
            if rating is not None:
                rating = (rating[0], not line.startswith("#"), *rating[1:])
                if best is None or rating > best[0]:
                    best = rating, start, delimiter, cells
    if best is None:
        return None
    _, start, delimiter, header = best
    if len(header) == 1 and any("," in line for line in lines[start + 1 :]):
        delimiter = ";"  # in a single column, a comma is part of the number
    title = [cells for line in lines[:start] if any(cells := next(_lenient_rows([line], delimiter), []))]
    table = Cells(sheet.source, title, header, start + 1, [], [], delimiter, sheet.encoding_known)
    reader = _reader(lines[start:], delimiter)
    next(reader)
    number = start + reader.line_num + 1
    try:
        for cells in reader:
            row = _JOINT.join(cells)
            is_comment = "#" in row and _COMMENT.match(lines[number - 1]) and not is_row(cells, number)
            if any(map(str.strip, cells)) and not is_comment:
                table.rows.append(row)
                table.lines.append(number)
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"{sheet.source}, line {number}: check the quotation marks ({error})") from None
    return table


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for no value."""
    return text.casefold() in _NO_VALUE


def fold(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _lenient_rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    try:
        for cells in _reader(lines, delimiter):
            yield [cell.strip() for cell in cells]
    except csv.Error:
        return


def _unwrapped(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does to a file opened with the wrong delimiter: quote each whole line."""
    wrapped = re.compile(r'"((?:[^"]|"")*)"\s*')
    if len(lines) < 2 or not all(',""' in line and wrapped.fullmatch(line) for line in lines[:2]):
        return lines
    return [
        found[1].replace('""', '"') + "\n" if (found := wrapped.fullmatch(line)) else line for line in lines
    ]
