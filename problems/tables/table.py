"""Read a table of numbers as people and spreadsheets save it, and refuse whatever could be misread."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from deap_trust.arrays import Floats

from .numerals import decimal_marks, parse_number, split_unit

__all__ = ["Table", "TableError", "read_table"]

MAX_BYTES = 100_000_000
_MAX_TITLE_LINES = 200
_DELIMITERS = ",;\t|"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BRACKETS = re.compile(r"[(\[{](.*)[)\]}]", re.DOTALL)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_]")


class TableError(ValueError):
    """A file that cannot be read, or could be read in more than one way."""


@dataclass
class Table:
    """The rows under a header. Columns go by the names that were given to `read_table`."""

    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    matches: dict[str, list[int]]
    units: dict[int, str]
    delimiter: str
    decimal: str | None
    encoding_known: bool

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.matches

    def title(self, name: str) -> str:
        """The column's heading in the file."""
        return self.header[self._index(name)]

    def unit(self, name: str) -> str:
        """The unit in the column's heading or in the row under it; "" if there is none."""
        return self.units[self._index(name)]

    def where(self, row: int, name: str) -> str:
        """The place of a cell, to begin a message with."""
        return f"{self.source}, line {self.lines[row]}, column {self.title(name)!r}"

    def texts(self, name: str) -> list[str]:
        cells = self._cells(self._index(name))
        for row, cell in enumerate(cells):
            if not (self.encoding_known or cell.isascii()):
                raise TableError(
                    f"{self.where(row, name)}: {cell!r} is not UTF-8; save the file as UTF-8, "
                    "or give its encoding, such as cp1252"
                )
        return cells

    def numbers(self, name: str, factor: Callable[[str], Decimal] | None = None) -> Floats:
        """The column as finite numbers.

        `factor` gives the multiplier for a unit, or raises ValueError. With it a cell may carry its own unit.
        """
        cells, unit = self._cells(self._index(name)), self.unit(name)
        try:
            scale = factor(unit) if factor else Decimal(1)
        except ValueError as error:
            raise TableError(f"{self.source}, column {self.title(name)!r}: {error}") from None
        marks = {self.decimal} if self.decimal else decimal_marks(cells) or self._marks
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                digits, own_unit = split_unit(cell) if factor else (cell, "")
                own_scale = factor(own_unit) if factor and own_unit else scale
                if unit and own_scale != scale:
                    raise ValueError(f"{cell!r} is not in the column's unit, {unit}")
                values[row] = parse_number(digits, marks, strict=bool(self.decimal)) * own_scale
                if not math.isfinite(values[row]):
                    raise ValueError(f"{cell!r} is too large")
            except ValueError as error:
                raise TableError(f"{self.where(row, name)}: {error}") from None
        return values

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks in use in the file, for a column that does not show its own."""
        marks = decimal_marks(row[i] for row in self.rows for i in self.units)
        if (
            not marks
            and self.delimiter == ","
            and not any("," in r[i] for r in self.rows for i in self.units)
        ):
            return {"."}
        return marks

    def _cells(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def _index(self, name: str) -> int:
        first, *others = self.matches[name]
        if others:
            raise TableError(
                f"{self.source}: columns {first + 1} ({self.header[first]!r}) and {others[0] + 1} "
                f"({self.header[others[0]]!r}) could both be {name}; remove or rename one"
            )
        return first


def read_table(
    path: str | PathLike[str],
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    is_unit: Callable[[str], bool] | None = None,
) -> Table:
    """Find the header row and the `columns`, each given with the headings it may have, in any letter case.

    The encoding, the delimiter and the decimal mark are detected. A unit follows a heading in brackets, or
    without them if `is_unit` accepts it. A title, empty rows, comment lines and other columns are skipped.
    """
    check_decimal(decimal)
    text, encoding_known = read_text(path, encoding)
    lines = io.StringIO(text, newline=None).readlines()
    names = {fold(heading): name for name, headings in columns.items() for heading in (name, *headings)}
    start, delimiter, header, found = _find_header(lines, lambda cell: _match(cell, names, is_unit))
    matches: dict[str, list[int]] = {}
    for index, (name, _) in found.items():
        matches.setdefault(name, []).append(index)
    if not matches:
        raise TableError(
            f"{path}: found no header row that names the columns {', '.join(required or columns)}"
        )
    for name in required:
        if name not in matches:
            raise TableError(
                f"{path}, line {start + 1}: no column for {name} among {', '.join(map(repr, header))}; "
                f"head it {' or '.join(map(repr, list(dict.fromkeys([name, *columns[name]]))[:3]))}"
            )

    records = _records(str(path), lines, start, delimiter)
    del records[start + 1]
    units = {index: unit for index, (_, unit) in found.items()}
    _take_unit_row(records, units, is_unit)
    if not records:
        raise TableError(f"{path} has no rows under its header")
    rows = _aligned(str(path), records, header)
    return Table(str(path), header, rows, list(records), matches, units, delimiter, decimal, encoding_known)


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")


def read_text(path: str | PathLike[str], encoding: str | None = None) -> tuple[str, bool]:
    """A file's text, and whether its encoding is known. If it is not, only the ASCII in it can be trusted."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise TableError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise TableError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise TableError(f"{path} is a workbook or an archive, not text; save it as CSV")
    encoding = _marked_encoding(data) or encoding
    try:
        text, known = data.decode(encoding or "utf-8"), True
    except LookupError:
        raise TableError(f"unknown encoding {encoding!r}; an example is cp1252") from None
    except UnicodeError as error:
        if encoding:
            raise TableError(f"{path} is not valid {encoding}: {error}") from None
        text, known = data.decode("cp1252", errors="replace"), False
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text).rstrip("\x1a")
    if "\0" in text:
        raise TableError(f"{path} is not a text file; save it as CSV")
    if not text.strip():
        raise TableError(f"{path} is empty")
    return text, known


def fold(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _match(cell: str, names: dict[str, str], is_unit: Callable[[str], bool] | None) -> tuple[str, str] | None:
    """The name and the unit that a heading stands for."""
    cell = unicodedata.normalize("NFKC", cell[:200])
    heading, unit = _BRACKETS.sub(" ", cell), "".join(_BRACKETS.findall(cell)).strip()
    if fold(heading) in names:
        return names[fold(heading)], unit
    if is_unit and not unit:
        for word in reversed(list(_WORD.finditer(heading))):
            name = names.get(fold(heading[: word.end()]))
            rest = re.sub(r"^[\s_,:-]*(in[\s_]+)?", "", heading[word.end() :], flags=re.IGNORECASE)
            if name and is_unit(rest):
                return name, rest
    return None


def _find_header(
    lines: list[str], match: Callable[[str], tuple[str, str] | None]
) -> tuple[int, str, list[str], dict[int, tuple[str, str]]]:
    """The first row that names the most columns: its line, delimiter, cells, and matches by position."""
    best: tuple[int, str, list[str], dict[int, tuple[str, str]]] = (0, ",", [], {})
    most = 0
    for start, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in (d for d in _DELIMITERS if d == "," or d in line):
            try:
                cells = _trimmed(next(_reader(lines[start : start + 20], delimiter)))
            except csv.Error:
                continue
            found = {i: hit for i, cell in enumerate(cells) if (hit := match(cell))}
            count = len({name for name, _ in found.values()})
            if count > most or (count == most > 0 and lines[best[0]].startswith("#") and line[0] != "#"):
                best, most = (start, delimiter, cells, found), count
    return best


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _records(source: str, lines: list[str], start: int, delimiter: str) -> dict[int, list[str]]:
    """The rows from the header on that hold something, by the number of their line."""
    reader = _reader(lines[start:], delimiter)
    records: dict[int, list[str]] = {}
    line = start + 1
    try:
        for cells in map(_trimmed, reader):
            if any(cells) and not (records and _is_comment(lines[line - 1], cells, f"{source}, line {line}")):
                records[line] = cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"{source}, line {line}: check the quotation marks ({error})") from None
    return records


def _is_comment(line: str, cells: list[str], where: str) -> bool:
    """Whether a line is a comment. One that begins "# of" and holds numbers is a row: "number of"."""
    if not re.match(r"\s*#+(\s|$)", line):
        return False
    if sum(bool(re.fullmatch(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?", cell)) for cell in cells[1:]) < 2:
        return True
    if re.match(r"\s*#\s+of\s", line, re.IGNORECASE):
        return False
    if re.match(r"#+\s+[^\W\d]", cells[0]):
        message = f"{where} is skipped as a comment; if {cells[0]!r} is a name, put it in double quotes"
        warnings.warn(message, stacklevel=5)
    return True


def _take_unit_row(
    records: dict[int, list[str]], units: dict[int, str], is_unit: Callable[[str], bool] | None
) -> None:
    """If the first row holds units in place of values, move them to `units`."""
    line, cells = next(iter(records.items()), (0, []))
    found = {i: cells[i].strip("()[]- ") for i in units if i < len(cells)}
    if not is_unit or not any(map(is_unit, found.values())):
        return
    if any(re.match(r"\W*\d", unit) for unit in found.values()):
        return
    if all(not units[i] or units[i] == unit for i, unit in found.items() if unit):
        units.update({i: unit for i, unit in found.items() if unit})
        del records[line]


def _aligned(source: str, records: dict[int, list[str]], header: list[str]) -> list[list[str]]:
    """The rows, all as wide as the header, unless values may have slipped into the wrong column."""
    width = len(header)
    shortest = min(map(len, records.values()))
    numeric = [
        i
        for i in range(shortest, width)
        if any(re.fullmatch(r"[-+]?[\d.,]+", cells[i]) for cells in records.values() if i < len(cells))
    ]
    for line, cells in records.items():
        if any(cells[width:]) or (numeric and len(cells) <= numeric[-1]):
            hint = "; numbers with a decimal comma need semicolons between them" if len(cells) > width else ""
            raise TableError(f"{source}, line {line}: {len(cells)} values under {width} headings{hint}")
    return [cells + [""] * (width - len(cells)) for cells in records.values()]
