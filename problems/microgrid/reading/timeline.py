"""Rows with dates: when each begins, by the file's own clock and, if its zone is known, by UTC."""

import datetime
import re
from dataclasses import dataclass, field, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from deap_trust.arrays import Floats, Indices

from ...tables.cells import Cells, fold, is_blank
from .profile import USUAL_PERIODS
from .sides import likely_ends
from .stamps import DAY, NO_YEAR, ZONE_STEP, as_date, as_seconds
from .vocabulary import words

_ZONES = {"cetcest": "Europe/Brussels", "eeteest": "Europe/Athens", "wetwest": "Europe/Lisbon"}
_JITTER = 0.2  # how far, in periods, a logger's times may stray from the round ones
_CHANGE_MONTHS = (3, 4, 9, 10, 11)


@dataclass(frozen=True)
class Timeline:
    """`wall` and `utc` are in seconds since 1970, and NaN for a time that the clock skips.

    `other_dates` holds, for each further way to read dates such as 05/10/2023, the seconds to add.
    `labels` is the column whose text names a row, if one does. `side` is "start" or "end" once it is known
    which of a period's two times the file gives.
    """

    wall: Floats
    utc: Floats | None
    columns: list[int]
    labels: int | None = None
    has_year: bool = True
    side: str | None = None
    other_dates: list[Floats] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def dates(self) -> tuple[datetime.date, datetime.date]:
        """The first and the last."""
        return as_date(float(np.nanmin(self.wall))), as_date(float(np.nanmax(self.wall)))

    def covers(self) -> str:
        form = "%Y-%m-%d" if self.has_year else "%d %B"
        return " to ".join(dict.fromkeys(format(date, form) for date in self.dates))

    def shifted(self, seconds: Floats | float) -> "Timeline":
        return replace(self, wall=self.wall + seconds, utc=None if self.utc is None else self.utc + seconds)

    def has(self, date: datetime.date) -> bool:
        return self.has_year and bool((self.wall // DAY == as_seconds(date) // DAY).any())

    def around(self, date: datetime.date) -> "Timeline":
        """The reading of the dates that has rows on `date`, in that year if the file names none."""
        own = date if self.has_year else date.replace(year=NO_YEAR)
        moved = replace(self.shifted(as_seconds(date) - as_seconds(own)), other_dates=[], has_year=True)
        return next((each for each in (moved, *map(moved.shifted, self.other_dates)) if each.has(date)), self)


def usual_step(times: Floats) -> float | None:
    """The commonest step between different times, in whole seconds."""
    steps = np.diff(np.unique(np.round(times[np.isfinite(times)])))
    if not len(steps):
        return None
    values, counts = np.unique(steps, return_counts=True)
    commonest, middle = float(values[counts.argmax()]), float(np.median(steps))
    if commonest % 60 == 0 or counts.max() > 0.9 * len(steps):
        return commonest
    return next((float(step) for step in USUAL_PERIODS if abs(middle / step - 1) < 0.1), commonest)


def is_stacked(times: Floats) -> bool:
    """Whether times repeat more often than a change of the clock or a few stray rows explain."""
    return len(np.unique(times)) < 0.8 * len(times)


def may_change_clock(date: datetime.date) -> bool:
    """Whether any country changes its clocks on such a day: Friday to Sunday, in spring or autumn."""
    return date.month in _CHANGE_MONTHS and date.weekday() >= 4


def repeats(times: Floats, groups: Indices | None = None) -> Indices:
    """For each row, how many earlier ones of its group have its time. Files that run backwards count so."""
    import pandas as pd

    backwards = (np.diff(times) < 0).sum() > (np.diff(times) > 0).sum()
    keys = [times] if groups is None else [times, groups]
    return pd.Series(times).groupby(keys, dropna=False).cumcount(ascending=not backwards).to_numpy()


def settle(
    timeline: Timeline, cells: Cells, valued: list[int], groups: Indices | None, timezone: ZoneInfo | None
) -> Timeline:
    """Move the times to the starts of their periods, and into the file's zone or else `timezone`.

    `valued` are the columns of values. A zone whose clock changes they do not follow is wrongly named.
    """
    timeline = _to_starts(timeline, cells)
    zone = heading_zone(cells, timeline.columns) or timezone
    wall, utc = timeline.wall, timeline.utc
    if (utc is None or np.isnan(utc).any()) and zone and timeline.has_year:
        in_summer = repeats(wall, groups) == 0
        local, in_winter = (
            _seconds(_index(wall).tz_localize(zone, ambiguous=summer, nonexistent="NaT").tz_convert(None))
            for summer in (in_summer, np.zeros_like(in_summer))
        )
        skipped = np.flatnonzero(np.isnan(local))
        fills_skipped = not all(is_blank(text) for column in valued for text in cells.texts(column, skipped))
        never_repeats = utc is None and (local < in_winter).any() and in_summer.all()
        if not timezone and (fills_skipped or never_repeats):
            return replace(timeline, utc=None)
        utc = local if utc is None else np.where(np.isnan(utc), local, utc)
        wall = np.where(np.isnan(utc), np.nan, wall)
    elif utc is not None and np.isnan(utc).any():
        utc = None
    if timezone and utc is not None:
        wall = _seconds(_index(utc).tz_localize("UTC").tz_convert(timezone).tz_localize(None))
    return replace(timeline, wall=wall, utc=utc)


def _index(seconds: Floats) -> Any:
    import pandas as pd

    return pd.to_datetime(seconds, unit="s")


def _seconds(index: Any) -> Floats:
    return (index.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def heading_zone(cells: Cells, columns: list[int]) -> datetime.tzinfo | None:
    """The zone that the time columns' headings name."""
    first = cells.texts(columns[-1], [0])[0] if columns else ""
    after = re.search(r"\((UTC|\w+/\w+)\)$", first, re.IGNORECASE)  # ENTSO-E may put it after every range
    heading = " ".join([*(cells.header[column] for column in columns), after[1] if after else ""])
    for names, zone in _ZONES.items():
        if names in fold(heading):
            return ZoneInfo(zone)
    if offset := re.search(r"(?:utc|gmt) ?([-+])(1[0-4]|0?\d):?([0-5]\d)?", heading, re.IGNORECASE):
        size = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(-size if offset[1] == "-" else size)
    is_pvgis = re.fullmatch(r"\d{8}:\d{4}", first)
    return datetime.timezone.utc if is_pvgis or {"utc", "gmt"} & set(words(heading)) else None


def _to_starts(timeline: Timeline, cells: Cells) -> Timeline:
    wall, remarks = timeline.wall, list(timeline.remarks)
    step = usual_step(wall) or DAY
    shift: Floats = np.zeros(len(wall))
    is_exact = timeline.side and not (wall % ZONE_STEP).any()  # as hours that start at half past in India
    if DAY % step == 0 and (phases := wall % step).any() and not is_exact:
        nearest = np.round(wall / step) * step - wall
        if not np.ptp(phases):
            shift = -phases
            remarks.append(f"times are {phases[0] / 60:.3g} min into their periods")
        elif np.abs(nearest).max() < _JITTER * step:
            shift = nearest
        elif np.ptp(phases) < _JITTER * step:
            shift = -phases
    moved, side = replace(timeline.shifted(shift), remarks=remarks), timeline.side
    if np.abs(shift).max() >= _JITTER * step:  # a time well inside its period is neither
        return replace(moved, side="start")
    if side is None:
        first_utc = None if moved.utc is None else moved.utc.min()
        ends = likely_ends(cells, moved.wall.min() % DAY, moved.wall.max() % DAY, step, first_utc)
        side = "end" if ends else "start"
    return replace(moved.shifted(-step * (side == "end")), side=side)
