"""Read a small table whose columns have known headings, and refuse whatever could be misread."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike

from deap_trust.arrays import Floats

from .cells import Cells, Rating, fold, split_sheet
from .files import TableError, read_sheets
from .numerals import check_decimal, decimal_marks

__all__ = ["Table", "TableError", "fold", "read_table"]

_BRACKETS = re.compile(r"[(\[{].*[)\]}]", re.DOTALL)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


@dataclass
class Table:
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
        texts = self.cells.texts(self._index(name))
        for row, text in enumerate(texts):
            if not (self.cells.encoding_known or text.isascii()):
                raise TableError(
                    f"{self.where(row, name)}: {text!r} is not UTF-8; save the file as UTF-8, "
                    "or give its encoding, such as cp1252"
                )
        return texts

    def numbers(self, name: str) -> Floats:
        """The column as finite numbers."""
        column, rows = self._index(name), range(len(self))
        if self.decimal:
            return self.cells.numbers(column, rows, {self.decimal}, strict=True)
        known = [index for indices in self.matches.values() for index in indices]
        marks = decimal_marks(self.cells.texts(column)) or self.cells.shared_marks(known, rows)
        return self.cells.numbers(column, rows, marks)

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
) -> Table:
    """Find the header row and the `columns`, each given with the headings it may have, in any letter case.

    The encoding, the delimiter and the decimal mark are detected. A title, empty rows, comment lines, other
    columns and a heading's part in brackets are skipped.
    """
    check_decimal(decimal)
    names = {fold(heading): name for name, headings in columns.items() for heading in (name, *headings)}

    def match(header: list[str]) -> dict[str, list[int]]:
        matches: dict[str, list[int]] = {}
        for index, cell in enumerate(header):
            if name := names.get(fold(_BRACKETS.sub("", unicodedata.normalize("NFKC", cell[:200])))):
                matches.setdefault(name, []).append(index)
        return matches

    def rate(header: list[str], _: object) -> Rating | None:
        return (count,) if (count := len(match(header))) else None

    sheets = [
        split_sheet(sheet, rate, partial(_is_row, sheet.source)) for sheet in read_sheets(path, encoding)
    ]
    found = [cells for cells in sheets if cells is not None]
    if not found:
        raise TableError(
            f"{path}: found no header row that names the columns {', '.join(required or columns)}"
        )
    cells, *others = [cells for cells in found if set(required) <= set(match(cells.header))] or found[:1]
    if others:
        raise TableError(
            f"both {cells.source} and {others[0].source} hold such a table; name one in that way"
        )
    matches = match(cells.header)
    for name in required:
        if name not in matches:
            raise TableError(
                f"{cells.source}, line {cells.header_line}: no column for {name} among "
                f"{', '.join(map(repr, cells.header))}; "
                f"head it {' or '.join(map(repr, list(dict.fromkeys([name, *columns[name]]))[:3]))}"
            )
    if not cells.rows:
        raise TableError(f"{cells.source} has no rows under its header")
    cells.check_alignment(range(len(cells)))
    return Table(cells, matches, decimal)


def _is_row(source: str, cells: list[str], line: int) -> bool:
    """Whether a line that looks like a comment is a row: it holds numbers, and "# of" means "number of"."""
    name, *others = (cell.strip() for cell in cells)
    if sum(bool(_NUMBER.fullmatch(cell)) for cell in others) < 2:
        return False
    if re.match(r"#\s+of\s", name, re.IGNORECASE):
        return True
    if re.match(r"#+\s+[^\W\d]", name):
        message = (
            f"{source}, line {line} is skipped as a comment; if {name!r} is a name, put it in double quotes"
        )
        warnings.warn(message, stacklevel=5)
    return False
