"""One table of a user's: its columns with their meanings, and when its rows are."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np

from deap_trust.arrays import Indices

from ...tables.cells import Cells, Rating, fold, is_blank, split_sheet
from ...tables.files import MAX_ROWS, read_sheets, warn
from ...tables.numerals import split_unit
from .. import units
from ..scenario import ScenarioError
from .dated import read_timeline, typical_year
from .headings import Heading, fits, recognise
from .options import ReadingOptions
from .profile import SUMS_UP, Profile, read_profile
from .publishers import implied
from .sides import COUNTED, stated_side
from .stamps import date_readings
from .time_columns import find_time_columns, role
from .timeline import Timeline, is_stacked, settle

_VALUE = re.compile(r"\W{0,3}\d|.*\d:\d\d")
_NUMBER = re.compile(r"\W*[\d.,]+(e.?\d+)?\W*").fullmatch
_SUMMARY_ROW = re.compile(r"(grand|daily)?(totals?|sum|summe|gesamt|average|mean)")
_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure", "unitofmeasurement", "einheit", "unite")
_KIND_COLUMNS = ("productiontype", "psrtype")  # ENTSO-E's, which say what a row holds even if all are alike
_MAX_COLUMNS = 20_000  # a spreadsheet has 16,384
_MAX_HEADER_ROWS = 8
_MAX_UNDATED = 600_000  # rows: a year of minutes, which --period-minutes may average
_MAX_SERIES = 2000  # in a file with a row for each time and series


@dataclass(eq=False)
class Source:
    """`time` is None until `fix_time` is called."""

    cells: Cells
    columns: list["Column"] = field(default_factory=list)
    time: Timeline | Profile | None = None

    @property
    def name(self) -> str:
        return Path(self.cells.source).name

    @property
    def aliases(self) -> list[str]:
        """What --times may call it: the sheet or the whole file, with its folder or without."""
        return [name for path in (self.cells.source, self.name) for name in (path, path.partition("#")[0])]

    @property
    def time_columns(self) -> list[int]:
        return self.time.columns if self.time else []

    def meaningful(self) -> list[int]:
        """The positions of the columns that may be taken."""
        return sorted({c.index for c in self.columns if c.heading.offer})


@dataclass(eq=False)
class Column:
    """A series of values: a column, or those of its `rows` that belong to one series."""

    source: Source
    index: int
    title: str
    heading: Heading
    rows: Indices | None = None

    def __str__(self) -> str:
        return f"{self.source.cells.source}, column {self.title!r}"


def open_sources(path: str | PathLike[str], options: ReadingOptions) -> list[Source]:
    """The tables of a file, with their headers found. Sheets that hold none are passed over."""
    named = {fold(name.rpartition(":")[2]) for names in options.columns.values() for name in names}
    named |= {fold(name) for names in options.columns.values() for name in names}
    sheets = read_sheets(path, options.encoding, MAX_ROWS)
    tables = [split_sheet(sheet, _MAX_COLUMNS, partial(_rate, named)) for sheet in sheets]
    sources = [_source(cells) for cells in tables if cells is not None]
    if not sources:
        raise ScenarioError(f"{path}: found no header row with rows of values under it")
    return sources


def find_columns(sources: list[Source], name: str) -> list[Column]:
    """The columns that `name` stands for: a heading, a part of only one, or #3 for the third column.

    "grid.csv:price" looks in that file alone.
    """
    for source in sources:
        for prefix in (source.cells.source + ":", source.name + ":"):
            if name.startswith(prefix):
                return find_columns([source], name.removeprefix(prefix))
    columns = [column for source in sources for column in source.columns]
    for matches in (
        lambda column: column.title == name.strip() or f"#{column.index + 1}" == name,
        lambda column: fold(name) and fold(column.title) == fold(name),
        lambda column: fold(name) and fold(re.sub(r"[(\[].*", "", column.title)) == fold(name),
        lambda column: fold(name) and fold(name) in fold(column.title),
    ):
        if found := list(filter(matches, columns)):
            return found
    return []


def no_such_column(sources: list[Source], meaning: str, name: str) -> str:
    columns = sorted((c for source in sources for c in source.columns), key=lambda c: c.heading.rank)
    titles = [column.title for column in columns if column.heading.meaning == meaning][:3]
    titles += difflib.get_close_matches(name, [column.title for column in columns], n=3, cutoff=0)
    nearest = ", ".join(map(repr, dict.fromkeys(titles)))
    unsure = not all(source.cells.encoding_known for source in sources) and not name.isascii()
    advice = ", and --encoding may be needed" * unsure
    return f"--column {meaning}: no column is headed {name!r}; the nearest: {nearest}{advice}"


def fix_time(source: Source, options: ReadingOptions, time_columns: list[Column]) -> None:
    """Find when the rows are, and split the columns of a file that holds several series, a row for each."""
    cells = source.cells
    summaries = [row for row in range(len(cells))[-3:] if _is_summary(cells.row(row))]
    named = [column.index for column in time_columns if column.source is source]
    kinds = find_time_columns(cells, set(source.meaningful()), named)
    if named and not kinds:
        cells.refuse(named[0], [0], "{} is not a time")
    if kinds.keys() & {"stamp", "epoch", "serial", "date", "month"}:
        dashes = [row for row in range(len(cells))[:3] if all(map(is_blank, cells.row(row)))]
        cells.keep([row for row in range(len(cells)) if row not in summaries and row not in dashes])
    timeline = read_timeline(cells, kinds, options.period_seconds)
    if timeline is None and not options.rows and (options.date or not options.period_seconds):
        timeline = None if "clock" in kinds else typical_year(cells)
    clocks = [column for kind in ("stamp", "clock", "epoch", "serial") for column in kinds.get(kind, [])]
    side = next((options.times[name] for name in (*source.aliases, "") if name in options.times), None)
    if side and (timeline.side == COUNTED if timeline else "clock" not in kinds):
        warn(f"--times has no effect on {source.name}, which has no times of day")
    if timeline is not None:
        if timeline.side != COUNTED:
            side = side or stated_side(cells, timeline.columns[-1], clocks) or timeline.side
            timeline = replace(timeline, side=side)
        groups = _split_series(source, timeline, {column for columns in kinds.values() for column in columns})
        source.time = settle(timeline, cells, source.meaningful(), groups, options.timezone)
        return
    if (rows := options.rows) and len(cells) != len(rows) and len(cells) > rows.start:
        if len(cells) < rows.stop:
            raise ScenarioError(f"--rows ends at {rows.stop}, but {cells.source} has {len(cells)} rows")
        cells.keep(rows)
    if len(cells) > _MAX_UNDATED:
        raise ScenarioError(f"{cells.source}: {len(cells):,} rows without dates are not a day; give --rows")
    cells.refuse(None, (row for row in range(len(cells)) if _is_summary(cells.row(row))), SUMS_UP)
    cells.check_alignment(range(len(cells)))
    if "clock" in kinds:
        side = side or stated_side(cells, kinds["clock"][0], clocks)
    source.time = read_profile(cells, kinds, options.period_seconds, side)


def _is_summary(row: list[str]) -> bool:
    return bool(_SUMMARY_ROW.fullmatch(fold(next(filter(None, row)))))


def _has_values(row: list[str]) -> bool:
    return any(map(_VALUE.match, row))


def _is_heading(cell: str) -> bool:
    """Whether a cell holds words. They may follow a number, as in "6h forecast", unless they are its unit."""
    if not _VALUE.match(cell):
        return not is_blank(cell)
    if not re.search(r"[^\W\d]{3}", cell) or re.search(r"\d:\d\d|[;|\t]", cell):
        return False
    return not _is_unit_cell(split_unit(cell)[1]) and bool(np.isnan(date_readings(cell)[:3]).all())


def _rate(named: set[str], row: list[str], below: Iterator[list[str]]) -> Rating | None:
    """How like a header a row is: the meanings that it names, then its having no values, then its width."""
    texts = {
        index: "named " + cell if fold(cell) in named else role(cell) or recognise(cell).offer
        for index, cell in enumerate(row)
        if _is_heading(cell)
    }
    count = len(set(texts.values()) - {None})
    has_values = _has_values([cell for index, cell in enumerate(row) if index not in texts])
    if count >= 2 and not has_values:
        return count, True, len(texts)
    reach = 1 if has_values and count < 2 else _MAX_HEADER_ROWS
    data = next(filter(_has_values, islice(filter(any, below), reach)), None) if texts else None
    if data is None:
        return None
    if has_values:  # a heading stands above a value, and a label in a row of data above another label
        under = [cell for index, cell in enumerate(data) if index in texts and (texts[index] or not count)]
        is_header = any(_VALUE.match(cell) and not _is_heading(cell) for cell in under)
        return (count, False, len(texts)) if is_header else None
    width = sum(map(bool, data))
    fitting = len(texts) >= width / 2 and (len(texts) > 1 or width == 1 or not row[0])
    is_one_number = len(row) == 1 and re.fullmatch(r"-?\d+,\d+", ",".join(data))  # with a decimal comma
    return (count, True, len(texts)) if fitting or is_one_number else None


def _source(cells: Cells) -> Source:
    """Join the rows of the header, drop the notes under the table, and recognise the columns."""

    def is_text(row: int) -> bool:
        found = cells.row(row)
        return not _has_values(found) and not all(map(is_blank, found))

    first = next((row for row in range(len(cells)) if not is_text(row)), len(cells))
    end = next((row + 1 for row in reversed(range(len(cells))) if not _is_note(cells, row)), 0)
    if len(cells.header) == 1 and first > 1:
        first = 0  # a single column has no header so tall: these are faulty values
    above = [row for row in cells.title[-2:] if 2 * sum(map(_is_unit_cell, row)) >= sum(map(bool, row))]
    header = list(cells.header)
    for row in [*above, *map(cells.row, range(first))]:
        of_units = any(map(_is_unit_cell, row))
        for index, cell in enumerate(row[: len(header)]):
            if not is_blank(cell := cell.strip("()[] ") if of_units else cell):
                added = f"({cell})" if of_units and header[index] else cell
                header[index] = f"{header[index]} {added}".strip()
    repeated = "\0".join(cells.header)
    cells.keep([row for row in range(first, end) if cells.rows[row] != repeated])
    cells.header = header
    if not cells.rows:
        raise ScenarioError(f"{cells.source} has no rows under its header")

    source, known = Source(cells), implied(header)
    for index, title in enumerate(header):
        source.columns.append(Column(source, index, title, known.get(index) or recognise(title)))
    _take_unit_column(source)
    return source


def _is_unit_cell(cell: str) -> bool:
    return units.is_unit(cell.strip("()[] "))


def _is_note(cells: Cells, row: int) -> bool:
    """Whether a row at the end of a table is a remark: one with no values, or a label and what it says."""
    found = [cell for cell in cells.row(row) if cell]
    if not _has_values(found):
        return not all(map(is_blank, found))
    has_numbers = _VALUE.match(found[0]) or any(re.fullmatch(r"-?[\d.,]+", cell) for cell in found)
    is_sentence = " " in found[0] and not has_numbers and len(found) < len(cells.header)
    return is_sentence or (found[0].endswith(":") and not _is_summary(found))


def _take_unit_column(source: Source) -> None:
    """Give the columns without a unit the one that a column of units names throughout."""
    cells = source.cells
    for index in (index for index, title in enumerate(cells.header) if fold(title) in _UNIT_COLUMNS):
        unit, *others = set(cells.texts(index, cells.sample())) - {""} or {""}
        for column in source.columns:
            heading = column.heading
            if not others and not heading.unit and fits(unit, heading.meaning or "load"):
                column.heading = replace(heading, unit=unit)


def _split_series(source: Source, timeline: Timeline, time_columns: set[int]) -> Indices | None:
    """If times repeat because columns of text name different series, make each a column, and number them."""
    import pandas as pd

    cells = source.cells
    if not (is_stacked(timeline.wall) or any(fold(title) in _KIND_COLUMNS for title in cells.header)):
        return None
    keys: list[list[str]] = []
    groups = np.zeros(len(cells), dtype=int)
    sample = cells.columns(set(range(len(cells.header))) - time_columns, cells.sample())
    labels = {i for i, texts in sample.items() if not (all(map(is_blank, texts)) or any(map(_NUMBER, texts)))}
    for index in sorted(labels, key=lambda index: (fold(cells.header[index]) not in _KIND_COLUMNS, index)):
        texts = cells.texts(index)
        finer = pd.MultiIndex.from_arrays([groups, texts]).factorize()[0]
        before, after = (pd.MultiIndex.from_arrays([g, timeline.wall]).nunique() for g in (groups, finer))
        if fold(cells.header[index]) in _KIND_COLUMNS or (after > 1.1 * before and finer.max() < _MAX_SERIES):
            groups = finer
            keys.append(texts)
    if not keys:
        return None
    plain, source.columns = source.columns, []
    for rows in pd.Series(groups).groupby(groups).indices.values():
        label = " ".join(texts[rows[0]] for texts in keys)
        is_name = not (recognise(label).meaning or re.search("total|gesamt", fold(label)))
        for column in (c for c in plain if c.index not in labels and c.index not in time_columns):
            title = f"{label} - {column.title}"
            found = recognise(f"{re.sub(r'[A-Z]{3}[|][^ ]+', '', label)} - {column.title}")
            unit = found.unit or column.heading.unit
            found = replace(found, unit=unit, one_of_several=is_name and not found.part)
            source.columns.append(Column(source, column.index, title, found, rows))
    return groups
