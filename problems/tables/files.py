"""Users' files as text: in any encoding, packed or not, and each sheet of a workbook."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from datetime import datetime, time, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 200_000_000  # of a file, and of all that it unpacks to
MAX_ROWS = 2_000_000  # nearly four years of minutes, which take some 20 seconds to read
MAX_CELLS = 10_000_000  # of a workbook, whose empty cells take no bytes
_SPARE_LINES = 50_000  # for a title, and the empty rows with which a spreadsheet fills its 1,048,576
_MAX_SETTINGS_BYTES = 1_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, LookupError, SyntaxError)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_TEXT_MEMBER = re.compile(r"(^|/)[^./][^/]*\.(csv|tsv|txt|xls)$", re.IGNORECASE)
_ZIP, _GZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"


class TableError(ValueError):
    """A file that cannot be read, or could be read in more than one way."""


def warn(message: str) -> None:
    """Point out something in a file that is read, but perhaps not as it was meant."""
    warnings.warn(message, stacklevel=2)


class Sheet(NamedTuple):
    """The text of one table. If its encoding is not known, only the ASCII in it can be trusted."""

    source: str
    text: str
    encoding_known: bool


def read_text(path: str | PathLike[str], encoding: str | None = None) -> str:
    """The text of a file of settings."""
    return _decode(str(path), _read_bytes(str(path), _MAX_SETTINGS_BYTES), encoding).text


def read_sheets(path: str | PathLike[str], encoding: str | None, max_rows: int) -> list[Sheet]:
    """The tables in a text file, a workbook or an archive. `book.xlsx#May` stands for one sheet or member."""
    sheets = [_decode(source, data, encoding) for source, data in _unpack(path).items()]
    if (lines := sum(sheet.text.count("\n") for sheet in sheets)) > max_rows + _SPARE_LINES:
        raise TableError(f"{path} has {lines:,} lines, and the limit is {max_rows:,} rows")
    return sheets


def _unpack(path: str | PathLike[str]) -> dict[str, bytes]:
    name, part = str(path), ""
    if "#" in name and not Path(name).expanduser().exists():
        name, _, part = name.rpartition("#")
    data = _read_bytes(name, MAX_BYTES)
    if not data.startswith((_ZIP, _GZIP)):
        return {name: data}
    try:
        if data.startswith(_GZIP):
            return {name: _within_limit(name, gzip.open(io.BytesIO(data)), MAX_BYTES)}
        archive = zipfile.ZipFile(io.BytesIO(data))
        is_workbook = "xl/workbook.xml" in archive.namelist()
        limit = MAX_BYTES // 2 if is_workbook else MAX_BYTES  # a workbook is the slower to read
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise TableError(f"{name} unpacks to more than the limit of {limit // 10**6} MB")
        if is_workbook:
            parts = _workbook(name, data)
        else:
            members = filter(_TEXT_MEMBER.search, archive.namelist())
            parts = {member: _within_limit(name, archive.open(member), limit) for member in members}
    except TableError:
        raise
    except (*_DAMAGE, ValueError, TypeError) as error:
        raise TableError(f"{name} is damaged or locked ({error}); save it as CSV") from None
    if not parts:
        raise TableError(f"{name} holds no table that can be read; save it as CSV or .xlsx")
    if part and part not in parts:
        raise TableError(f"{name} has no {part!r}, but {', '.join(map(repr, parts))}")
    return {f"{name}#{key}" if len(parts) > 1 else name: parts[key] for key in parts if part in ("", key)}


def _read_bytes(path: str, limit: int) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            return _within_limit(path, file, limit)
    except OSError as error:
        raise TableError(f"cannot read {path}: {error.strerror}") from None


def _within_limit(source: str, file: Any, limit: int) -> bytes:
    if len(data := file.read(limit + 1)) > limit:
        raise TableError(f"{source} is larger than the limit of {limit // 10**6} MB")
    return data


def _decode(source: str, data: bytes, encoding: str | None) -> Sheet:
    if data.startswith((_ZIP, _GZIP, _OLD_WORKBOOK)):
        advice = "save it as CSV or .xlsx" if data.startswith(_OLD_WORKBOOK) else "save it as plain text"
        raise TableError(f"{source} is a workbook or an archive that cannot be read here; {advice}")
    encoding = _marked_encoding(data) or encoding
    try:
        text, known = data.decode(encoding or "utf-8"), True
    except LookupError:
        raise TableError(f"unknown encoding {encoding!r}; an example is cp1252") from None
    except UnicodeError as error:
        if encoding:
            raise TableError(f"{source} is not valid {encoding}: {error}") from None
        text, known = data.decode("cp1252", errors="replace"), False
    text = (
        re.sub("[\ufeff\u200b\u200e\u200f]", "", text)
        .rstrip("\x1a")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    if "\0" in text:
        raise TableError(f"{source} is not a text file; save it as CSV")
    if not text or text.isspace():
        raise TableError(f"{source} is empty")
    return Sheet(source, text, known)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:100_000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _workbook(source: str, data: bytes) -> dict[str, bytes]:
    """Each visible sheet that holds something, as CSV with a line for each of its rows."""
    try:
        import openpyxl
    except ImportError:
        raise TableError(f"{source} is a workbook: `pip install openpyxl`, or save it as CSV") from None
    sheets, count = {}, 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it skips
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some programs record them wrongly
            rows = []
            for row in sheet.values:
                if (count := count + len(row) + 1) > MAX_CELLS:
                    raise TableError(f"{source} has more than the limit of {MAX_CELLS:,} cells")
                rows.append([_cell_text(value) for value in row])
            if any(map(any, rows)):
                text = io.StringIO()
                csv.writer(text, delimiter=";", quoting=csv.QUOTE_MINIMAL).writerows(rows)
                sheets[sheet.title] = text.getvalue().encode("utf-8-sig")
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, float):  # a fourth decimal shows that the point does not group thousands
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    if isinstance(value, datetime):
        if value.year > 1900:
            return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
        value = value - datetime(1899, 12, 31)  # a time of day from 24:00 on
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else " ".join(str(value).splitlines())
