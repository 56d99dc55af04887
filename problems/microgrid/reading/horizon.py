"""The stretch of time that is scheduled, and which row of a column holds each moment of it."""

import datetime
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deap_trust.arrays import Floats, Indices

from ...tables.cells import is_blank
from ...tables.files import warn
from ..scenario import MAX_PERIODS, ScenarioError
from .options import ReadingOptions
from .profile import ADVICE, DAY_LENGTHS, Profile, at_night
from .source import Column, Source
from .stamps import DAY, HOUR, ZONE_STEP, as_date, as_seconds, clock_text
from .timeline import Timeline, may_change_clock, repeats, usual_step

NO_ROW = -1
_MAX_REPEATS = 50_000  # rows of one series whose times earlier rows have too
_MAX_SLOTS = 100 * MAX_PERIODS


@dataclass(frozen=True)
class Horizon:
    """`span` seconds from `start` on the clock of the `lead` file, which is `utc` if its zone is known.

    `changes` holds, for each change of the clock, the seconds elapsed by then and the seconds it jumps.
    `date` is None if no file has dates, and `start` is a time of day then.
    """

    lead: Source
    date: datetime.date | None
    start: float
    span: float
    utc: float | None = None
    changes: tuple[tuple[float, float], ...] = ()

    def wall(self, elapsed: Floats) -> Floats:
        """What the clock shows after so many seconds."""
        return self.start + elapsed + sum(jump * (elapsed >= when) for when, jump in self.changes)

    def label(self, elapsed: float) -> str:
        wall = float(self.wall(np.array(elapsed)))
        return f"{as_date(wall)} {clock_text(wall)}" if self.date else clock_text(wall)


class Placement(NamedTuple):
    """The horizon in equal slots, and the column's row for each. A row stands for `step` seconds."""

    column: Column
    rows: Indices
    filled: np.ndarray
    step: float


def make_horizon(sources: list[Source], options: ReadingOptions) -> Horizon:
    """The day by the clock of the first source that has dates. It settles how the others' dates are read."""
    dated = [source for source in sources if isinstance(source.time, Timeline)]
    dated.sort(key=lambda source: not _timeline(source).has_year)
    if not dated:
        profile = sources[0].time
        assert isinstance(profile, Profile)
        if options.date and profile.labels is None and profile.step < HOUR and not options.rows:
            raise ScenarioError(
                f"{sources[0].cells.source} has no times: leave out --date if its {len(profile.rows)} "
                "rows are one day, or else pick that day's with --rows FIRST-LAST"
            )
        if options.date:
            warn(f"--date has no effect, since {sources[0].name} has no dates")
        return Horizon(sources[0], None, profile.start or 0.0, profile.span)
    date = options.date
    if date is None:
        horizon = _whole(dated[0], options.period_seconds)
        if horizon is None:
            raise ScenarioError(_no_day(dated[0]))
        if _timeline(dated[0]).other_dates and len(dated) > 1:
            raise ScenarioError(f"the dates of {dated[0].name} may be day or month first; give --date")
    else:
        for source in dated:
            source.time = _timeline(source).around(date)
        leaders = [s for s in dated if _has_load(s) or not _has_load(dated[0])]  # as the files of two months
        lead = next((source for source in leaders if _timeline(source).has(date)), None)
        if lead is None:
            covers = f"{dated[0].cells.source} covers {_timeline(dated[0]).covers()}"
            raise ScenarioError(f"{covers}, and has no rows on {date}; pick another day with --date")
        horizon = _whole(lead, None)
        if horizon is None or horizon.start % DAY == 0 or date not in (horizon.date, as_date(horizon.start)):
            horizon = _between(lead, as_seconds(date), as_seconds(date) + DAY, may_change_clock(date))
    for source in dated:
        if source is not horizon.lead and horizon.date:
            source.time = _timeline(source).around(horizon.date)
    return horizon


def place(column: Column, horizon: Horizon) -> Placement:
    """Join a column to the horizon: by UTC if both know it, else by the clock."""
    time, cells = column.source.time, column.source.cells
    if isinstance(time, Profile):
        rows, step = _place_profile(column.source, time, horizon), time.step
    else:
        rows, step = _place_timeline(column, _timeline(column.source), horizon)
    present = np.unique(rows[rows != NO_ROW])
    blank = present[[is_blank(text) for text in cells.texts(column.index, present)]]
    return Placement(column, rows, (rows != NO_ROW) & ~np.isin(rows, blank), step)


def _timeline(source: Source) -> Timeline:
    assert isinstance(source.time, Timeline)
    return source.time


def _has_load(source: Source) -> bool:
    return any(column.heading.meaning == "load" for column in source.columns)


def _no_day(source: Source) -> str:
    timeline, cells = _timeline(source), source.cells
    times = np.unique(timeline.wall[np.isfinite(timeline.wall)])
    step = usual_step(times) or DAY
    if np.ptp(times) + step < DAY:
        covers = f"{len(times)} rows of {step / 60:g} min cover {(np.ptp(times) + step) / HOUR:g} hours"
        return f"{cells.source}: {covers}, not a day; {ADVICE}"
    if len(times) * step == DAY and len(times) > 1:
        before, after = (int(np.argmax(timeline.wall == t)) for t in times[np.diff(times).argmax() :][:2])
        texts = cells.texts(timeline.columns[0], [before, after])
        fault = "rows are missing, or the date changes though it is not midnight"
        return f"{cells.where(after, timeline.columns[0])}: {texts[1]!r} follows {texts[0]!r}; {fault}"
    return f"{cells.source} covers {timeline.covers()}; pick a day with --date YYYY-MM-DD"


def _whole(source: Source, stated: float | None) -> Horizon | None:
    """All rows of a file, if they are one day or the length of a period is stated."""
    timeline = _timeline(source)
    times = timeline.wall if timeline.utc is None else timeline.utc
    step = usual_step(times)
    if step is None or (not stated and np.nanmax(times) - np.nanmin(times) > DAY + HOUR):
        return None
    first, last = timeline.wall[np.nanargmin(times)], timeline.wall[np.nanargmax(times)]
    horizon = _between(source, first, last + step, may_change=True)
    runs_over = horizon.span > DAY and timeline.utc is None and not horizon.changes
    return horizon if stated or (horizon.span in DAY_LENGTHS and not runs_over) else None


def _between(source: Source, start: float, end: float, may_change: bool) -> Horizon:
    """The horizon between two readings of the source's clock."""
    timeline = _timeline(source)
    rows = np.flatnonzero((timeline.wall >= start) & (timeline.wall < end))
    date = as_date(start + min(end - start, DAY) / 2 - 1)
    if timeline.utc is None:
        changes = _clock_change(source, rows, start, date) if may_change and end - start <= DAY else ()
        return Horizon(source, date, start, end - start - sum(jump for _, jump in changes), None, changes)
    rows = rows[np.argsort(timeline.utc[rows], kind="stable")]
    utc, offsets = timeline.utc[rows], (timeline.wall - timeline.utc)[rows]
    step, first = usual_step(utc) or DAY, start - offsets[0]
    before = np.flatnonzero(timeline.utc == utc[0] - step)
    if len(before) and timeline.wall[before[0]] < start < timeline.wall[rows[0]]:  # the clock skips midnight
        start, first = timeline.wall[rows[0]], utc[0]
    changes = tuple(
        (utc[i + 1] - first, offsets[i + 1] - offsets[i]) for i in np.flatnonzero(np.diff(offsets))
    )
    return Horizon(source, date, start, end - offsets[-1] - first, first, changes)


def _clock_change(
    source: Source, rows: Indices, start: float, date: datetime.date
) -> tuple[tuple[float, float], ...]:
    """An hour of the night that a clock of unknown zone shows twice, or skips."""
    wall, cells = _timeline(source).wall, source.cells
    if may_change_clock(date):  # the rows of a skipped hour may be there, with no values
        blank = [[is_blank(text) for text in cells.texts(index, rows)] for index in source.meaningful()]
        rows = rows[~np.all(blank, axis=0)] if blank else rows
    times, counts = np.unique(wall[rows], return_counts=True)
    step = usual_step(times)
    if step is None or step > HOUR:
        return ()
    twice = times[counts > np.median(counts)]
    if len(twice) * step == HOUR == np.ptp(twice if len(twice) else 0) + step and at_night(twice[-1]):
        return ((twice[0] + HOUR - start, -HOUR),)
    gaps = times[:-1][np.diff(times) == step + HOUR]
    return ((gaps[0] + step - start, HOUR),) if len(gaps) == 1 and at_night(gaps[0]) else ()


def _slots(horizon: Horizon, step: float) -> Floats:
    """Seconds into the horizon, so close that no row and no change of the clock begins between two."""
    lengths = [step, horizon.span, ZONE_STEP, horizon.start, *(when for when, _ in horizon.changes)]
    slot = math.gcd(*map(round, lengths))
    if horizon.span / slot > _MAX_SLOTS:
        raise ScenarioError(f"{horizon.lead.name} is too long to schedule at once; pick a day with --date")
    return np.arange(0.0, round(horizon.span), slot)


def _place_profile(source: Source, profile: Profile, horizon: Horizon) -> Indices:
    if math.isclose(profile.span, horizon.span) and profile.start in (None, horizon.start % DAY):
        return profile.rows
    if profile.span != DAY:
        raise ScenarioError(
            f"{source.cells.source} has no dates and covers {profile.span / HOUR:g} hours, "
            f"but the day of {horizon.lead.name} has {horizon.span / HOUR:g}"
        )
    since_start = (horizon.wall(_slots(horizon, profile.step)) - (profile.start or 0)) % DAY
    return profile.rows[(since_start // profile.step).astype(int)]


def _place_timeline(column: Column, timeline: Timeline, horizon: Horizon) -> tuple[Indices, float]:
    cells = column.source.cells
    by_utc = timeline.utc is not None and horizon.utc is not None
    times = timeline.utc if timeline.utc is not None and by_utc else timeline.wall

    def moments(elapsed: Floats) -> Floats:
        return (horizon.utc or 0) + elapsed if by_utc else horizon.wall(elapsed)

    rows = np.arange(len(cells)) if column.rows is None else column.rows
    first, last = moments(np.array([0, horizon.span - 1]))
    near = rows[(times[rows] > first - DAY) & (times[rows] <= last)]
    if len(near) - len(np.unique(times[near])) > _MAX_REPEATS:
        raise ScenarioError(f"{column}: over {_MAX_REPEATS:,} rows repeat a time; keep one row for each")
    step = usual_step(times[near][times[near] >= first]) or usual_step(times[rows]) or DAY
    near = near[times[near] > first - max(step, HOUR)]
    filled = near[[not is_blank(text) for text in cells.texts(column.index, near)]]
    coarser = usual_step(times[filled]) or step
    if step < coarser <= HOUR:  # as when every other row is left empty
        near, step = filled, coarser
    near = near[times[near] > first - step]
    if not len(near):
        return np.array([NO_ROW]), step
    cells.check_alignment(near.tolist())
    strays = near[(times[near] - times[near].min()) % step != 0]
    fault = f"this time breaks the step of {step / 60:g} min that the other rows keep"
    cells.refuse([column.index, *timeline.columns][-1], strays, fault)

    wanted = moments(_slots(horizon, step))
    wanted -= (wanted - times[near].min()) % step
    occurrence = np.zeros(len(wanted), dtype=int)
    for when, jump in horizon.changes if not by_utc else ():
        elapsed = _slots(horizon, step)
        occurrence[(elapsed >= when) & (elapsed < when - jump)] = 1
    found = _rows_by_time(column, near, times, set(wanted[occurrence == 1].tolist()), horizon)
    chosen = [found.get(time, [NO_ROW]) for time in wanted.tolist()]
    return np.array([each[min(n, len(each) - 1)] for each, n in zip(chosen, occurrence, strict=True)]), step


def _rows_by_time(
    column: Column, rows: Indices, times: Floats, twice: set[float], horizon: Horizon
) -> dict[float, list[int]]:
    """The row at each time, or the two at a time that the clock shows `twice`. Other repeats must agree."""
    cells, timeline = column.source.cells, _timeline(column.source)
    rows = rows[np.argsort(repeats(times[rows]), kind="stable")]
    found: dict[float, list[int]] = {}
    for row, text in zip(rows.tolist(), cells.texts(column.index, rows), strict=True):
        earlier = found.setdefault(times[row], [])
        changes = times is timeline.wall and at_night(times[row]) and may_change_clock(as_date(times[row]))
        may_repeat = times[row] in twice or (changes and column.source is not horizon.lead)
        if not earlier or (len(earlier) == 1 and may_repeat):
            earlier.append(row)
        elif is_blank((before := cells.texts(column.index, earlier))[-1]):
            earlier[-1] = row
        elif not is_blank(text) and text not in before:
            fault = f"the time of line {cells.lines[earlier[0]]} is repeated, with another value"
            cells.refuse(column.index, [row], fault)
    return found
