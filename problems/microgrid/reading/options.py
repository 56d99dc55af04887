"""What a user says about the files, where it cannot be recognised."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...tables.cells import fold
from ...tables.numerals import check_decimal, parse_number, split_unit
from .. import units
from ..scenario import ScenarioError

# What a column may mean, and the model's unit for it.
MEANINGS = {
    "load": "kW",
    "renewables": "kW",
    "solar": "kW",
    "wind": "kW",
    "price": "/kWh",
    "export_price": "/kWh",
    "emission_factor": "kg/kWh",
    "demand_response_max": "kW",
}
GENERATION = ("renewables", "solar", "wind")
_CUMULATIVE = re.compile(r"(?<=wh)[\s,]+cumulative$", re.IGNORECASE)

Amount = tuple[Decimal, str]  # a number and its unit


class ReadingOptions:
    """The arguments of `Microgrid.from_files`, checked. `rows` counts from 0.

    `cumulative` holds the meanings whose columns are a meter's running count. `times` goes by the file's
    name, and "" stands for all files.
    """

    def __init__(
        self,
        *,
        date: str | datetime.date | None,
        columns: Mapping[str, str | Sequence[str]] | None,
        units: Mapping[str, str] | None,
        constants: Mapping[str, str | float] | None,
        rows: tuple[int, int] | None,
        timezone: str | None,
        times: str | Mapping[str, str] | None,
        period_minutes: float | None,
        encoding: str | None,
        decimal: str | None,
    ) -> None:
        check_decimal(decimal)
        if period_minutes is not None and not 0 < period_minutes < math.inf:
            raise ScenarioError(f"the length of a period must be positive, not {period_minutes!r} minutes")
        if rows is not None and not 1 <= rows[0] < rows[1]:
            raise ScenarioError(f"--rows counts from 1 and needs at least two rows, not {rows[0]}-{rows[1]}")
        named, stated = _by_meaning("--column", columns, "time"), _by_meaning("--unit", units)
        self.columns = {m: [name] if isinstance(name, str) else list(name) for m, name in named.items()}
        self.units = _amounts("--unit", {m: _CUMULATIVE.sub("", str(u)) for m, u in stated.items()}, decimal)
        self.cumulative = {meaning for meaning, unit in stated.items() if _CUMULATIVE.search(str(unit))}
        self.constants = _amounts("--constant", constants, decimal)
        for meaning in named.keys() & self.constants.keys():
            raise ScenarioError(f"give --column or --constant for {meaning}, not both")
        if "renewables" in (given := {*named, *self.constants}) and given & {"solar", "wind"}:
            raise ScenarioError("give renewables, or solar and wind, which are added; not both")
        by_file = times if isinstance(times, Mapping) else {} if times is None else {"": times}
        self.times = {str(name): mark for name, mark in by_file.items()}
        for mark in (mark for mark in by_file.values() if mark not in ("start", "end")):
            raise ScenarioError(f"--times must be start or end, or FILE=start or FILE=end, not {mark!r}")
        self.date, self.timezone, self.encoding, self.decimal = (
            _date(date),
            _zone(timezone),
            encoding,
            decimal,
        )
        self.rows = None if rows is None else range(rows[0] - 1, rows[1])
        self.period_seconds = period_minutes and 60 * period_minutes

    def unit(self, meaning: str) -> Amount | None:
        """The unit given for `meaning`. That of the renewables also serves for solar and wind."""
        return self.units.get(meaning) or (self.units.get("renewables") if meaning in GENERATION else None)


def _by_meaning(flag: str, given: Mapping[str, Any] | None, *others: str) -> dict[str, Any]:
    known = {fold(meaning): meaning for meaning in (*MEANINGS, *others)}
    for key in given or {}:
        if fold(key) not in known:
            raise ScenarioError(f"{flag}: {key!r} is not one of the meanings {', '.join(known.values())}")
    return {known[fold(key)]: value for key, value in (given or {}).items()}


def _amounts(flag: str, given: Mapping[str, Any] | None, decimal: str | None) -> dict[str, Amount]:
    """A constant is a number with an optional unit, and a unit is a unit with an optional number."""
    amounts = {}
    for meaning, value in _by_meaning(flag, given).items():
        text, target = str(value).strip(), MEANINGS[meaning]
        try:
            is_bare_unit = flag == "--unit" and not re.match(r"[-+.,]*\d", text)
            digits, unit = ("1", text) if is_bare_unit else split_unit(text)
            typed_point = "." in digits and "," not in digits
            number = parse_number(digits, {"."} if typed_point else {decimal} if decimal else set())
            if units.currency(digits) and not units.currency(unit):  # as in $0.25
                unit = units.currency(digits) + (unit or target)
            if not (target == "kW" and units.measures(unit, "kWh")):
                units.factor(unit, target)
            if not text or not math.isfinite(number):
                raise ValueError(f"cannot use {text!r}")
        except ValueError as error:
            raise ScenarioError(f"{flag} {meaning}: {error}") from None
        amounts[meaning] = number, unit
    return amounts


def _date(date: str | datetime.date | None) -> datetime.date | None:
    if date is None or isinstance(date, datetime.date):
        return date and datetime.date(date.year, date.month, date.day)
    try:
        return datetime.datetime.strptime(date.strip(), "%Y-%m-%d").date()
    except ValueError:
        raise ScenarioError(f"--date must be a date written as YYYY-MM-DD, not {date!r}") from None


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ScenarioError(f"--timezone: {name!r} is not a zone such as Europe/Berlin or UTC") from None
