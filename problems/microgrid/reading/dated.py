"""Reading a timeline from the columns that give it: whole stamps, or a date and a time of day apart."""

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np

from deap_trust.arrays import Floats

from ...tables.cells import Cells, fold
from .profile import DAY_LENGTHS, USUAL_PERIODS, read_profile
from .sides import COUNTED
from .stamps import DAY, HOUR, MOST_OFFSETS, NO_YEAR, as_date, as_seconds, date_readings, split_stamps
from .time_columns import epoch_seconds, marks_ends, plain_numbers, role, serial_seconds
from .timeline import Timeline, heading_zone, is_stacked, may_change_clock, repeats, usual_step
from .vocabulary import words

_CALENDAR_SUFFIX = re.compile(r"(of(the)?(year|month|day)|number|num|no|nr|id|index|name)$")
_NUMBERED = ("hour", "time", "period")  # the kinds of column that number the rows of a date


def read_timeline(cells: Cells, kinds: dict[str, list[int]], stated: float | None) -> Timeline | None:
    """The times as they are written; None if the rows have no dates. `stated` is the length of a period."""
    if "stamp" in kinds:
        return _from_stamps(cells, kinds)
    if "epoch" in kinds and not ("date" in kinds and "clock" in kinds):
        utc = np.round(epoch_seconds(_numbers(cells, kinds["epoch"][0])))
        return Timeline(utc, utc, kinds["epoch"][:1])
    if "serial" in kinds:
        column = kinds["serial"][0]
        dates = Timeline(np.round(serial_seconds(_numbers(cells, column))), None, [column])
        if (dates.wall % DAY).any():
            return dates
    elif "date" in kinds:
        column = kinds["date"][0]
        dates = _from_dates(cells, column, [stamp.date for stamp in split_stamps(cells.texts(column))])
    elif "month" in kinds and "day" in kinds:
        columns = [kinds[kind][0] for kind in ("year", "month", "day") if kind in kinds]
        parts = [_numbers(cells, column).astype(int).tolist() for column in columns]
        texts = ["-".join(map(str, (NO_YEAR, *date)[-3:])) for date in zip(*parts, strict=True)]
        dates = replace(_from_dates(cells, columns[-1], texts), columns=columns, has_year="year" in kinds)
    else:
        return None
    if "clock" not in kinds:
        return replace(_one_run(cells, kinds, dates, stated) or _numbered(cells, kinds, dates), side=COUNTED)
    column = kinds["clock"][0]
    stamps = split_stamps(cells.texts(column))
    seconds = np.array([stamp.seconds for stamp in stamps])
    cells.refuse(column, np.flatnonzero(np.isnan(seconds)), "expected a time such as 13:45, not {}")
    return _add_clock(dates, seconds, stamps, column)


def typical_year(cells: Cells) -> Timeline | None:
    """Rows without times that fill a year, from 1 January; None for any other number of them."""
    count = len(cells)
    days = next((d for d in (365, 366) if count % d == 0 and DAY * d / count in USUAL_PERIODS), None)
    if days is None:
        return None
    elapsed = np.arange(count) * (DAY * days / count)
    wall = as_seconds(datetime.date(NO_YEAR, 1, 1)) + elapsed + DAY * (days == 365) * (elapsed >= 59 * DAY)
    noons = range(count // days // 2, count, count // days)
    in_month = np.array([as_date(wall[row]).day > 1 for row in noons[1:]])
    for column, heading in enumerate(cells.header):
        kind = role(heading) or role(_CALENDAR_SUFFIX.sub("", fold(heading).replace("doy", "day")))
        if kind in ("year", "month"):  # these change, and days start anew, only on the first of a month
            texts = np.array(cells.texts(column, noons))
            differs = ((texts[1:] != texts[:-1]) & (texts[1:] != "") & (texts[:-1] != ""))[in_month].any()
        elif kind == "day":
            numbers = plain_numbers(cells.texts(column, noons))
            differs = (np.diff(numbers) < -7)[in_month].any()  # a day of the week falls by less
        else:
            differs = kind == "hour" and plain_numbers(cells.texts(column, [0]))[0] > 1
        if differs:
            fault = f"by this column, the {count} rows are not a year from midnight on 1 January"
            cells.refuse(column, [0], f"{fault}; pick the day's rows with --rows FIRST-LAST")
    remark = f"{count} rows without times are read as a year from 1 January"
    return Timeline(wall, None, [], has_year=False, side=COUNTED, remarks=[remark])


def _numbers(cells: Cells, column: int) -> Floats:
    values = plain_numbers(cells.texts(column))
    is_sound = np.abs(values) <= max(2 * np.nanmedian(np.abs(values)), 3000)
    cells.refuse(column, np.flatnonzero(~is_sound), "expected a number that gives the time, not {}")
    return values


def _from_dates(cells: Cells, column: int, texts: list[str]) -> Timeline:
    """Midnights. Of the orders of day, month and year, those win that put the dates closest together."""
    distinct = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    readings = np.array([date_readings(text) for text in distinct])
    days, rows = readings[:, :3].T, np.array([distinct[text] for text in texts])
    if len(distinct) == 2 and not readings[:, 3].any():  # a day that runs into a new year
        earlier = days.min(axis=1, keepdims=True)
        days = np.where(np.ptp(days, axis=1, keepdims=True) == 365, earlier + 365 + (days == earlier), days)
    faults = np.isnan(days).sum(axis=1)
    wrong = np.flatnonzero(np.isnan(days[faults.argmin()])[rows])
    cells.refuse(column, wrong, "expected a date such as 2023-05-10, not {}")
    orders = np.flatnonzero(faults == 0)
    orders = orders[np.ptp(days[orders], axis=1) == np.ptp(days[orders], axis=1).min()]
    # Dates with points and those of ENTSO-E begin with the day, and none with slashes has a short year first.
    if orders[0] == 0 and ("." in texts[0] or "mtu" in words(cells.header[column])):
        orders = orders[:1]
    elif "/" in texts[0] and orders[0] < 2:
        orders = orders[orders < 2]
    first, *others = DAY * days[orders][:, rows]
    other_dates = [other - first for other in others if (other != first).any()]
    return Timeline(first, None, [column], has_year=bool(readings[:, 3].all()), other_dates=other_dates)


def _from_stamps(cells: Cells, kinds: dict[str, list[int]]) -> Timeline:
    """By the best columns that show local time. One in UTC beside them gives their zone."""

    def sample(column: int) -> list[Any]:
        return split_stamps(cells.texts(column, cells.sample(20)))

    def is_utc(column: int) -> bool:
        offsets = {stamp.offset for stamp in sample(column)}
        if offsets == {0} or heading_zone(cells, [column]) == datetime.timezone.utc:
            return True
        # Renewables.ninja has `time` beside `local_time`, and names the zone only in a comment.
        local = [c for c in alike if "local" in words(cells.header[c])]
        clocks = [[stamp.seconds for stamp in sample(c)] for c in (column, *local[:1])]
        return column not in local and clocks[0] != clocks[-1] and bool(np.isnan(list(offsets)).all())

    def read(column: int) -> Timeline:
        stamps = split_stamps(cells.texts(column))
        seconds = np.array([stamp.seconds for stamp in stamps])
        midnights = _from_dates(cells, column, [stamp.date for stamp in stamps])
        return _add_clock(midnights, np.nan_to_num(seconds), stamps, column)  # midnight may be the date alone

    columns = kinds["stamp"]
    alike = [c for c in columns if marks_ends(cells.header[c]) == marks_ends(cells.header[columns[0]])]
    local, universal = [c for c in alike if not is_utc(c)], [c for c in alike if is_utc(c)]
    timeline = beside = read((local or universal)[0])
    if not local and "date" in kinds and "clock" in kinds and not marks_ends(cells.header[kinds["clock"][0]]):
        beside = read_timeline(cells, {kind: kinds[kind] for kind in ("date", "clock")}, None) or timeline
    if universal and beside.utc is None and beside.columns != universal[:1]:
        utc = read(universal[0]).wall
        if np.ptp(beside.wall - utc) <= HOUR and np.abs(beside.wall - utc).max() < DAY:
            return replace(beside, utc=utc, columns=[universal[0], *beside.columns])
    return timeline


def _add_clock(midnights: Timeline, seconds: Floats, stamps: list[Any], column: int) -> Timeline:
    steps = np.diff(midnights.wall + seconds, prepend=np.nan)
    wraps = (steps < -DAY / 2) & (np.diff(midnights.wall, prepend=np.nan) == 0)
    in_order = (steps[1:][~wraps[1:]] >= -HOUR).all() and not is_stacked(midnights.wall + seconds)
    if wraps.any() and in_order:  # past midnight, the date may have stayed
        one_date = not np.ptp(midnights.wall)
        seconds = seconds + DAY * (np.cumsum(wraps) if one_date else wraps & (seconds == 0))
    side = "end" if seconds.min() > 0 and seconds.max() == DAY else None
    offsets = np.array([stamp.offset for stamp in stamps])
    wall = midnights.wall + np.round(seconds)
    distinct = np.unique(offsets[np.isfinite(offsets)])
    zoned = 0 < len(distinct) <= MOST_OFFSETS and midnights.has_year
    utc, columns = wall - offsets if zoned else None, list(dict.fromkeys([*midnights.columns, column]))
    return replace(midnights, wall=wall, utc=utc, columns=columns, labels=column, side=side)


def _one_run(
    cells: Cells, kinds: dict[str, list[int]], dates: Timeline, stated: float | None
) -> Timeline | None:
    """Rows that make one day, or are counted through from the first date; None if each date starts anew."""
    kind = next((kind for kind in _NUMBERED if kind in kinds), None)
    counts = np.unique(dates.wall, return_counts=True)[1]
    if kind:
        values = _numbers(cells, kinds[kind][0])
        restarts = np.diff(values).min(initial=0) < 0 < np.diff(values).max(initial=0)
        if restarts or is_stacked(values):
            return None
    is_split_day = len(counts) == 2 and counts.min() < 0.9 * counts.max()
    if not (len(counts) == 1 or is_split_day or kind == "hour" or (kind and stated)):
        return None
    profile = read_profile(cells, kinds, HOUR if kind == "hour" and len(counts) > 1 else stated)
    elapsed: Floats = np.empty(len(cells))
    elapsed[profile.rows] = profile.step * np.arange(len(cells))
    if profile.span in DAY_LENGTHS and not (stated or profile.start):
        elapsed = _on_the_clock(elapsed, profile.span)
    wall = dates.wall.min() + (profile.start or 0) + elapsed
    others = [np.full(len(cells), shift[dates.wall.argmin()]) for shift in dates.other_dates]
    columns = dates.columns + profile.columns
    return replace(dates, wall=wall, other_dates=others, columns=columns, labels=profile.labels)


def _numbered(cells: Cells, kinds: dict[str, list[int]], dates: Timeline) -> Timeline:
    """Each date's rows by their hour or their period's number, from 0 or from 1; else by their order."""
    import pandas as pd

    kind = next((kind for kind in _NUMBERED if kind in kinds), None)
    used = [kinds[kind][0]] if kind else []
    values = _numbers(cells, used[0]) if used else np.arange(len(cells), dtype=float)
    if len(np.unique(values)) == len(values) and kind != "hour":
        values = repeats(dates.wall).astype(float)
    spacing = usual_step(values * HOUR) or HOUR
    counts = np.round((values - (values.min() * HOUR <= spacing) * values.min()) * HOUR / spacing)
    per_day = pd.Series(counts).groupby(dates.wall).transform("max").to_numpy() + 1
    step = spacing if kind == "hour" else _period_of(pd.Series(per_day).mode().max())
    elapsed = counts * step
    if kind == "hour" and "minute" in kinds:
        used.append(kinds["minute"][0])
        elapsed += 60 * _numbers(cells, used[-1])
    changes = [day for day in set(dates.wall.tolist()) if may_change_clock(as_date(day))]
    elapsed = _on_the_clock(elapsed, np.where(np.isin(dates.wall, changes), per_day * step, DAY))
    return replace(dates.shifted(elapsed), columns=[*dates.columns, *used])


def _on_the_clock(elapsed: Floats, day_length: Floats | float) -> Floats:
    """Times of day from the seconds since midnight, on days whose clock changes between 02:00 and 03:00."""
    skipped = (day_length == DAY - HOUR) & (elapsed >= 2 * HOUR)
    repeated = (day_length == DAY + HOUR) & (elapsed >= 3 * HOUR)
    return elapsed + HOUR * skipped - HOUR * repeated


def _period_of(count: float) -> float:
    """The length of a period if a day, perhaps that of a clock change, has `count` of them."""
    return next((step for step in USUAL_PERIODS if step * count in DAY_LENGTHS), round(DAY / count))
