"""A sheet split into its header and its rows, with every cell still text and every line's number known."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, SupportsFloat

import numpy as np

from deap_trust.arrays import Floats

from .files import Sheet, TableError
from .numerals import decimal_marks

Rating = tuple[int, ...]
_MAX_TITLE_LINES, _MAX_TITLE_CHARACTERS = 200, 200_000
_LOOK_AHEAD = 30  # lines after a possible header that are shown to whoever rates it
_SAMPLE = 500  # rows that stand for a long file
_DELIMITERS = ",;\t|"
_JOINT = "\0"  # between the cells of a row: one string a row takes a tenth of the memory of a list
_NO_VALUE = frozenset(
    ["", "-", "--", "---", "–", "—", "n/e", "n/a", "na", "nd", "nan", "null", "none", "#n/a"]
)
_DIGITS = re.compile(r"[-+]?[\d.,]+")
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

    def columns(self, columns: Iterable[int], rows: Iterable[int] | None = None) -> dict[int, list[str]]:
        """The `texts` of several columns, for which each row is split only once."""
        found: dict[int, list[str]] = {column: [] for column in columns}
        for row in range(len(self)) if rows is None else rows:
            cells = self.rows[row].split(_JOINT)
            for column, texts in found.items():
                texts.append(cells[column].strip() if column < len(cells) else "")
        return found

    def sample(self, count: int = _SAMPLE) -> list[int]:
        """Rows from the start and from all over the file."""
        spread = np.linspace(0, len(self) - 1, min(count, len(self))).astype(int)
        return sorted({*range(min(count // 4, len(self))), *spread.tolist()})

    def keep(self, rows: Sequence[int]) -> None:
        """Drop all other rows."""
        self.rows, self.lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]

    def where(self, row: int, column: int | None = None) -> str:
        """The place of a cell or a row, to begin a message with."""
        place = f"{self.source}, line {self.lines[row]}"
        return place if column is None else f"{place}, column {self.header[column]!r}"

    def refuse(self, column: int | None, rows: Iterable[int], fault: str) -> None:
        """Raise for the first of `rows`, if there is one. {} in `fault` stands for the cell."""
        for row in rows:
            text = "" if column is None else self.texts(column, [row])[0][:60]
            raise TableError(f"{self.where(row, column)}: {fault.replace('{}', repr(text))}")

    def numbers(
        self, column: int, cells: Iterable[tuple[int, str]], parse: Callable[[str], SupportsFloat]
    ) -> Floats:
        """A column's `cells`, each a row and its text, as finite numbers. `parse` may raise ValueError."""
        values = []
        for row, text in cells:
            try:
                values.append(float(parse(text)))
                if not math.isfinite(values[-1]):
                    raise ValueError(f"{text!r} is too large")
            except ValueError as error:
                raise TableError(f"{self.where(row, column)}: {error}") from None
        return np.array(values)

    def shared_marks(self, columns: Iterable[int], rows: Sequence[int]) -> set[str]:
        """The decimal marks in use in `columns`, for one that does not show its own."""
        texts = [text for column in self.columns(columns, rows).values() for text in column]
        marks = decimal_marks(texts)
        if not marks and self.delimiter == "," and not any("," in text for text in texts):
            return {"."}
        return marks

    def check_alignment(self, rows: Sequence[int]) -> None:
        """Refuse `rows` if their values may have slipped into the wrong column."""
        width, counts = len(self.header), [self.rows[row].count(_JOINT) + 1 for row in rows]
        short = reversed(range(min(counts, default=width), width))
        needed = next((i + 1 for i in short if any(map(_DIGITS.fullmatch, self.texts(i, rows)))), 0)
        for row, count in zip(rows, counts, strict=True):
            if count < needed or (count > width and any(self.row(row)[width:])):
                hint = "; numbers with a decimal comma need semicolons between them" * (count > width)
                raise TableError(f"{self.where(row)}: {count} values under {width} headings{hint}")


def split_sheet(
    sheet: Sheet,
    max_columns: int,
    rate: Callable[[list[str], Iterator[list[str]]], Rating | None],
    is_row: Callable[[list[str], int], bool] = lambda cells, line: False,
) -> Cells | None:
    """Find the header and the delimiter, and split the rows under it. None if there is no header.

    `rate` is given a row and those after it; the first row with the highest rating is the header.
    Empty rows are skipped, and so are comments, unless `is_row` accepts their cells and line number.
    """
    lines = _unwrapped(sheet.text.split("\n"))
    for line in lines:
        if len(line) > max_columns and max(map(line.count, _DELIMITERS)) > max_columns:
            where = f"{sheet.source}, line {lines.index(line) + 1}"
            raise TableError(f"{where}: more than the limit of {max_columns:,} columns")
    best: tuple[Rating, int, str, list[str]] | None = None
    reach = np.searchsorted(np.cumsum(list(map(len, lines[: _MAX_TITLE_LINES - 1]))), _MAX_TITLE_CHARACTERS)
    for start, line in enumerate(lines[: reach + 1]):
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
    return csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )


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
    return [found[1].replace('""', '"') if (found := wrapped.fullmatch(line)) else line for line in lines]
