"""Rows without dates: how long each is, from their times of day, their numbers or else their count."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices

from ...tables.cells import Cells
from ...tables.files import warn
from ...tables.numerals import decimal_marks, parse_number
from ..scenario import ScenarioError
from .stamps import DAY, HOUR, split_stamps

DAY_LENGTHS = (DAY, DAY - HOUR, DAY + HOUR)
USUAL_PERIODS = (3600, 1800, 1200, 900, 600, 300, 60)
ADVICE = "if the rows are right, give the length of a period with --period-minutes"
SUMS_UP = "this row sums up the others; remove it"
_ADVICE = f"pick one day's with --rows FIRST-LAST or, {ADVICE}"


@dataclass(frozen=True)
class Profile:
    """The `rows` in order of time, each `step` seconds long, from the time of day `start` if known."""

    rows: Indices
    step: float
    start: float | None
    labels: int | None  # the column whose text names a row

    @property
    def columns(self) -> list[int]:
        return [] if self.labels is None else [self.labels]

    @property
    def span(self) -> float:
        return self.step * len(self.rows)


def read_profile(
    cells: Cells, kinds: dict[str, list[int]], stated: float | None, side: str | None = None
) -> Profile:
    """Unless the length of a period is `stated`, the rows must cover a day of 23, 24 or 25 hours."""
    if len(cells) < 2:
        raise ScenarioError(f"{cells.source}: a day needs at least 2 rows, not {len(cells)}")
    kind = next((kind for kind in ("clock", "time", "hour", "period") if kind in kinds), None)
    column = kinds[kind][0] if kind else None
    rows: Indices = np.arange(len(cells))
    step = start = None
    if column is not None and kind == "clock":
        rows, step, start = _by_clock(cells, column, stated, side)
    elif column is not None:
        rows, step, start = _by_number(cells, column, str(kind))
    if step is None and any(re.search(r"\(hourly\)", heading, re.IGNORECASE) for heading in cells.header):
        step = HOUR  # as EnergyPlus marks its columns
    profile = Profile(rows, step or stated or _step_from_count(cells), start, column)
    if not stated and profile.span not in DAY_LENGTHS:
        covers = f"{len(rows)} rows of {profile.step / 60:g} min cover {profile.span / HOUR:g} hours"
        raise ScenarioError(f"{cells.source}: {covers}, not a day; {_ADVICE}")
    return profile


def at_night(seconds: float) -> bool:
    """Whether a clock may be changed after a period that starts then."""
    return (seconds + 2 * HOUR) % DAY <= 6 * HOUR


def _step_from_count(cells: Cells) -> float:
    count = len(cells)
    if DAY % (60 * count) == 0 or (count > 1440 and DAY % count == 0):
        if DAY / count not in USUAL_PERIODS:
            warn(f"{cells.source}: {count} rows are read as a day in periods of {1440 / count:g} min")
        return DAY / count
    for step in USUAL_PERIODS:
        if step * count in DAY_LENGTHS:
            return step
    raise ScenarioError(f"{cells.source}: {count} rows do not divide a day into whole minutes; {_ADVICE}")


def _by_clock(
    cells: Cells, column: int, stated: float | None, side: str | None
) -> tuple[Indices, float, float]:
    times = np.array([stamp.seconds for stamp in split_stamps(cells.texts(column))])
    cells.refuse(column, np.flatnonzero(np.isnan(times)), "expected a time such as 13:45, not {}")

    def steps(rows: Indices) -> Floats:  # past midnight, time goes on
        return DAY / 2 - (DAY / 2 - np.round(np.diff(times[rows]))) % DAY

    rows = np.arange(len(times))
    if np.median(steps(rows)) < 0:
        rows = rows[::-1]
    in_order = np.argsort(times, kind="stable")
    if np.ptp(steps(rows)) and not np.ptp(steps(in_order)) and steps(in_order)[0] * len(rows) == DAY:
        rows = in_order
    step = _common_step(cells, column, rows, times[rows], steps(rows), may_jump=True)
    if not stated and step * len(rows) == DAY + HOUR and not np.ptp(steps(rows)):
        cells.refuse(column, rows[-1:], f"the rows run into the next day with no clock change; {_ADVICE}")
    first = times[rows[0]]
    ends = side == "end" if side else first == step and times[rows[-1]] % DAY == 0
    return rows, step, (math.ceil(first / step) - 1 if ends else first // step) * step % DAY


def _by_number(cells: Cells, column: int, kind: str) -> tuple[Indices, float | None, float | None]:
    """The order, step and start of hours, minutes, seconds or days. Numbers that only count have no step."""
    rows = np.arange(len(cells))
    texts = cells.texts(column)
    marks = decimal_marks(texts) or cells.shared_marks(range(len(cells.header)), cells.sample())
    values = cells.numbers(column, enumerate(texts), lambda text: parse_number(text, marks))
    if np.median(np.diff(values)) < 0:
        rows, values = rows[::-1], values[::-1]
    steps = np.diff(values)
    usual = float(np.median(steps))
    regular = np.abs(steps - usual) <= 0.15 * abs(usual)  # hours such as 0.08, 0.17, 0.25 are rounded
    mean = float(steps[regular].mean()) if regular.any() else usual
    fitting = (u for u in (HOUR, 60, 1, 0.001, DAY) if 0.9 < mean * u * len(rows) / DAY < 1.1)
    unit = HOUR if kind == "hour" else next(fitting, None)
    if unit is None or (kind == "period" and mean == 1):
        _common_step(cells, column, rows, values, np.where(regular, usual, steps), may_jump=False)
        return rows, None, None
    seconds = np.round(np.where(regular, mean, steps) * unit)
    step = _common_step(cells, column, rows, values * unit, seconds, may_jump=True)
    return rows, step, values[0] * HOUR % DAY if kind == "hour" and values[0] > 1 else None


def _common_step(
    cells: Cells, column: int, rows: Indices, times: Floats, steps: Floats, *, may_jump: bool
) -> float:
    """The step that all rows keep, but for one jump of an hour in the night on a day of 23 or 25 hours."""
    step = float(Counter(steps.tolist()).most_common(1)[0][0])
    for index in np.flatnonzero((steps != step) | (steps <= 0)).tolist():
        jump = steps[index] - step
        if may_jump and at_night(times[index]) and abs(jump) == HOUR and step * len(rows) + jump == DAY:
            may_jump = False
            continue
        (before,), fault = cells.texts(column, [rows[index]]), "missing" if steps[index] > 0 else "repeated"
        cells.refuse(column, [rows[index + 1]], f"{{}} follows {before!r}; a row is {fault} or out of order")
    return step
