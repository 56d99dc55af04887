"""How long a table's periods are, from its time column or else from its number of rows."""

import re
import warnings
from collections import Counter

import numpy as np

from deap_trust.arrays import Floats

from ..tables.table import Table
from .scenario import ScenarioError

TIME_COLUMNS = {  # in order of preference
    "time": ["timestamp", "datetime", "start", "start time", "time of day", "local time", "time utc", "from"],
    "date": [],
    "hour": ["hours", "start hour", "hour ending", "hour of day"],
    "period": ["interval", "step", "time step", "slot", "t"],
}
_HOUR, _DAY = 3600, 86_400
_DAY_LENGTHS = (_DAY, _DAY - _HOUR, _DAY + _HOUR)
_USUAL_PERIODS = (3600, 1800, 1200, 900, 600, 300, 60)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<h>[01]?\d|2[0-4])"
    r"(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?(?![\d:])|(?=\s*[ap]\.?m\b))"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"\s*(?P<zone>(?:z|utc|gmt|(?P<sign>[-+])(?P<zh>0\d|1[0-4]):?(?P<zm>[0-5]\d)?)$)?",
    re.IGNORECASE,
)
_ADVICE = "if the rows are right, give the length of a period in minutes"


def time_column(table: Table) -> str | None:
    """The name of the column that says when each row is."""
    return next((n for n in TIME_COLUMNS if n in table and (n != "date" or _has_clock(table, n))), None)


def period_seconds(table: Table, stated: float | None) -> float:
    """The length of a period. Unless it is `stated`, the rows must cover a day of 23, 24 or 25 hours."""
    name = time_column(table)
    step = None
    if name is not None:
        step = _clock_step(table, name, stated) if _has_clock(table, name) else _number_step(table, name)
    if stated:
        if step and abs(stated - step) > 0.5:
            raise ScenarioError(f"{table.source}: the rows are {step / 60:g} min apart, not {stated / 60:g}")
        return stated
    step = step or _step_from_count(table)
    span = step * len(table)
    covers = f"{table.source}: {len(table)} rows of {step / 60:g} min cover {span / _HOUR:g} hours"
    if span not in _DAY_LENGTHS:
        raise ScenarioError(f"{covers}, not a day; {_ADVICE}")
    if span != _DAY:
        warnings.warn(f"{covers}; read as the day of a clock change", stacklevel=4)
    return step


def _has_clock(table: Table, name: str) -> bool:
    return any(map(_CLOCK.search, table.texts(name)))


def _step_from_count(table: Table) -> float:
    count = len(table)
    if _DAY % (60 * count) == 0 or (count > 1440 and _DAY % count == 0):
        if _DAY / count not in _USUAL_PERIODS:
            message = f"{table.source}: {count} rows are read as a day in periods of {1440 / count:g} min"
            warnings.warn(message, stacklevel=5)
        return _DAY / count
    for step in _USUAL_PERIODS:
        if step * count in _DAY_LENGTHS:
            return step
    raise ScenarioError(f"{table.source}: {count} rows do not divide a day into whole minutes; {_ADVICE}")


def _clock_step(table: Table, name: str, stated: float | None) -> float:
    """The step between times of day. Dates only have to change at midnight, so any spelling will do."""
    times, offsets, dates = [], [], []
    for row, text in enumerate(table.texts(name)):
        clock = _CLOCK.search(text)
        date = text[: clock.start()] if clock else text  # spreadsheets write midnight as the date alone
        dates.append(sorted(map(int, re.findall(r"\d+", date))))
        if clock is None and (len(dates[-1]) < 2 or ":" in text):
            raise ScenarioError(f"{table.where(row, name)}: expected a time such as 13:45, not {text!r}")
        times.append(_seconds(clock) if clock else 0.0)
        offsets.append(_offset(clock) if clock and dates[-1] else None)  # 09:00-10:00 is a range

    zoned = None not in offsets
    steps = np.diff(np.array(times) - (np.array(offsets) if zoned else 0))
    steps = _DAY / 2 - (_DAY / 2 - np.round(steps)) % _DAY  # past midnight, time goes on
    step = _common_step(table, name, np.array(times), steps, may_jump=not zoned)
    for row in range(1, len(table)):
        if dates[row] != dates[row - 1] and times[row - 1] < times[row] < _DAY:
            raise ScenarioError(f"{table.where(row, name)}: the date changes, though it is not midnight")
    if not (zoned or stated) and step * len(table) == _DAY + _HOUR and (steps == step).all():
        raise ScenarioError(
            f"{table.where(len(table) - 1, name)}: the rows run into the next day, and no clock change "
            f"shows; {_ADVICE}"
        )
    return step


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["h"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return _HOUR * hour + 60 * int(clock["m"] or 0) + float(clock["s"] or 0)


def _offset(clock: re.Match[str]) -> int | None:
    if not clock["zone"]:
        return None
    size = _HOUR * int(clock["zh"] or 0) + 60 * int(clock["zm"] or 0)
    return -size if clock["sign"] == "-" else size


def _number_step(table: Table, name: str) -> float | None:
    """The step of a column of hours, minutes, seconds or days; None if it only numbers the rows."""
    values = table.numbers(name)
    steps = np.diff(values)
    usual = float(np.median(steps))
    regular = np.abs(steps - usual) <= 0.15 * abs(usual)  # hours such as 0.08, 0.17, 0.25 are rounded
    mean = float(steps[regular].mean()) if regular.any() else usual
    fitting = (u for u in (_HOUR, 60, 1, 0.001, _DAY) if 0.9 < mean * u * len(table) / _DAY < 1.1)
    unit = _HOUR if name == "hour" else next(fitting, None)
    if unit is None or (name == "period" and mean == 1):
        _common_step(table, name, values, np.where(regular, usual, steps), may_jump=False)
        return None
    seconds = np.round(np.where(regular, mean, steps) * unit)
    return _common_step(table, name, values * unit, seconds, may_jump=True)


def _common_step(table: Table, name: str, times: Floats, steps: Floats, *, may_jump: bool) -> float:
    """The step that all rows keep, but for one jump of an hour in the night on a day of 23 or 25 hours."""
    step = float(Counter(steps.tolist()).most_common(1)[0][0])
    for row in np.flatnonzero((steps != step) | (steps <= 0)).tolist():
        at_night = (times[row] + 2 * _HOUR) % _DAY <= 6 * _HOUR
        jump = steps[row] - step
        if may_jump and at_night and abs(jump) == _HOUR and step * len(table) + jump == _DAY:
            may_jump = False
            continue
        before, after = table.texts(name)[row : row + 2]
        fault = "a row is missing or out of order" if steps[row] > 0 else "a row is repeated or out of order"
        raise ScenarioError(f"{table.where(row + 1, name)}: {after!r} follows {before!r}; {fault}")
    return step
