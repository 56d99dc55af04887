"""Putting the files' columns together into one day."""

import math
from collections.abc import Sequence
from os import PathLike

import numpy as np

from deap_trust.arrays import Floats

from ...tables.cells import fold
from ...tables.files import TableError, warn
from .. import units
from ..scenario import MAX_PERIODS, Day, ScenarioError
from .headings import Certainty
from .horizon import NO_ROW, Horizon, make_horizon
from .options import GENERATION, MEANINGS, ReadingOptions
from .profile import DAY_LENGTHS, Profile
from .report import Reading, Taken
from .selection import Selection, Series
from .source import Source, find_columns, fix_time, no_such_column, open_sources
from .stamps import DAY, HOUR, as_date, clock_text
from .timeline import Timeline
from .values import read_values

_DUSK_SHARE = 0.1  # of the day's peak: below it, an inverter that stops reporting has gone to sleep
_OUT_OF_SCALE = 100  # renewables over load, beyond which the two can hardly be one site's


def read_day(
    paths: Sequence[str | PathLike[str]], options: ReadingOptions, *, needs_export_price: bool
) -> Reading:
    """The day in the files; see `Microgrid.from_files`. One ScenarioError lists all that is missing."""
    if not paths:
        raise ScenarioError("give at least one file for the day")
    sources, faults = _open(paths, options)
    horizon = None
    if not faults:
        try:
            horizon = make_horizon(
                sorted(sources, key=lambda source: not _offers_load(source, options)), options
            )
        except (ScenarioError, TableError) as error:
            faults.append(str(error))
    required = ["load", "renewables", "price", "emission_factor", *["export_price"] * needs_export_price]
    selection = Selection(sources, options, horizon, required)
    if selection.faults:
        spare = selection.unknown_titles()
        faults += [f"{', '.join(map(str, paths))}: {selection.faults[0]}", *selection.faults[1:]]
        faults += [f"columns not recognised: {spare}"] if spare else []
    if faults or horizon is None:
        raise ScenarioError("; ".join(faults))
    selection.warn()
    return _assemble(sources, selection, horizon, options)


def _open(paths: Sequence[str | PathLike[str]], options: ReadingOptions) -> tuple[list[Source], list[str]]:
    """The tables, with their times fixed, and what is wrong with those times."""
    names = [name for names in options.columns.values() for name in names]
    sources, faults = [], []
    for path in dict.fromkeys(paths):
        found = open_sources(path, options)
        # Beside a sheet with the data there may be others, with notes or settings.
        useful = [s for s in found if s.meaningful() or any(find_columns([s], name) for name in names)]
        sources += useful or found[:1]
    for name in options.times.keys() - {"", *(alias for source in sources for alias in source.aliases)}:
        raise ScenarioError(f"--times: {name!r} is not one of {', '.join(source.name for source in sources)}")
    named_times = []
    for name in options.columns.get("time", []):
        if not (columns := find_columns(sources, name)):
            raise ScenarioError(no_such_column(sources, "time", name))
        named_times += columns
    for source in sources:
        try:
            fix_time(source, options, named_times)
        except (ScenarioError, TableError) as error:
            faults.append(str(error))
    if options.rows and all(isinstance(source.time, Timeline) for source in sources):
        faults.append("--rows is for files without dates; pick the day with --date")
    return sources, faults


def _offers_load(source: Source, options: ReadingOptions) -> bool:
    if "load" in options.columns:
        return any(find_columns([source], name) for name in options.columns["load"])
    return any(column.heading.offer == "load" for column in source.columns)


def _assemble(
    sources: list[Source], selection: Selection, horizon: Horizon, options: ReadingOptions
) -> Reading:
    step = _period(selection, horizon, options)
    periods, hours = round(horizon.span / step), step / HOUR
    totals: dict[str, Floats] = {}
    taken: list[Taken] = []
    for meaning, target in MEANINGS.items():
        parts = []
        if meaning in options.constants:
            numbers = np.full(periods, _constant(meaning, options, hours))
            parts.append((numbers, "a constant", options.constants[meaning][1]))
        for series in selection.taken.get(meaning, []):
            numbers, unit = _numbers(series, meaning, horizon, options, totals.get("load", np.zeros(1)).max())
            files = " and ".join(placement.column.source.name for placement in series)
            origin = repr(series[0].column.title) + (f" of {files}" if len(sources) > 1 else "")
            parts.append((_resample(numbers, periods), origin, unit))
        for numbers, origin, unit in parts:
            amount = numbers.sum() * hours if target == "kW" else numbers.mean()
            taken.append(Taken(meaning, origin, unit, float(amount)))
            key = "renewables" if meaning in GENERATION else meaning
            totals[key] = totals[key] + numbers if key in totals else numbers

    _check_totals(totals, selection)
    if horizon.span in DAY_LENGTHS and horizon.span != DAY and not options.period_seconds:
        covers = f"{periods} rows of {step / 60:g} min cover {horizon.span / HOUR:g} hours"
        warn(f"{horizon.lead.cells.source}: {covers}; read as the day of a clock change")
    day = Day(
        *(totals[meaning] for meaning in ("load", "renewables", "price", "emission_factor")),
        period_hours=hours,
        demand_response_max=totals.get("demand_response_max"),
        export_price=totals.get("export_price"),
        times=_labels(selection, horizon, periods),
        currency=_currency(taken, selection),
        name=horizon.lead.name,
    )
    _warn_of_files(sources, selection, horizon, options)
    unused = {
        source.name: titles
        for source in sources
        if (titles := [column.title for column in selection.spare() if column.source is source])
    }
    return Reading(
        day, _date(horizon), {source.name: _clock(source, options) for source in sources}, taken, unused
    )


def _period(selection: Selection, horizon: Horizon, options: ReadingOptions) -> float:
    """The shortest period among the columns, or the longer one that is asked for."""
    placements = selection.placements()
    if not placements:
        raise ScenarioError(f"{horizon.lead.cells.source}: no column is used")
    finest = min(placements, key=lambda placement: placement.step)
    step, source = options.period_seconds or finest.step, finest.column.source.cells.source
    if abs(step - round(step / finest.step) * finest.step) > 0.5:
        raise ScenarioError(f"{source}: the rows are {finest.step / 60:g} min apart, not {step / 60:g}")
    periods = round(horizon.span / step)
    if abs(periods * step - horizon.span) > 0.5 * periods:
        raise ScenarioError(f"{source}: {step / 60:g} min do not divide {horizon.span / HOUR:g} hours")
    if not 2 <= periods <= MAX_PERIODS:
        advice = "; --period-minutes averages them over longer ones" if periods > 2 else ""
        raise ScenarioError(f"{source}: a day needs from 2 to {MAX_PERIODS} periods, not {periods}{advice}")
    return step


def _constant(meaning: str, options: ReadingOptions, hours: float) -> float:
    number, unit = options.constants[meaning]
    if MEANINGS[meaning] == "kW" and units.measures(unit, "kWh"):
        return float(number * units.factor(unit, "kWh")) / hours
    value = float(number * units.factor(unit, MEANINGS[meaning]))
    try:
        if meaning == "emission_factor":
            units.check_emission_factor(value)
        if value < 0 and MEANINGS[meaning] != "/kWh":
            raise ValueError("it cannot be negative")
    except ValueError as error:
        raise ScenarioError(f"--constant {meaning}: {error}") from None
    return value


def _numbers(
    series: Series, meaning: str, horizon: Horizon, options: ReadingOptions, peak_load: float
) -> tuple[Floats, str]:
    """A value for every slot, from whichever of the files has one, and their unit."""
    slots = math.lcm(*(len(placement.rows) for placement in series))
    numbers, unit = np.full(slots, np.nan), ""
    for placement in (placement for placement in series if placement.filled.any()):
        own, unit = read_values(placement, meaning, options, peak_load)
        own = own.repeat(slots // len(own))
        if (np.abs(own - numbers) > 0).any():
            column = placement.column
            raise ScenarioError(
                f"{series[0].column} and {column.source.cells.source} give different values for {meaning}; "
                f'choose with --column "{meaning}={column.source.name}:{column.title}"'
            )
        numbers = np.where(np.isnan(own), numbers, own)
    if meaning == "solar" and np.isnan(numbers).any():
        _fill_night(numbers, series, horizon)
    for slot in np.flatnonzero(np.isnan(numbers))[:1].tolist():
        column, rows = series[0].column, series[0].rows
        if (row := rows[slot * len(rows) // slots]) != NO_ROW:
            column.source.cells.refuse(column.index, [row], "the value is missing")
        time = column.source.time
        covers = f"; the file covers {time.covers()}" if isinstance(time, Timeline) else ""
        raise ScenarioError(
            f"{column}: the row for {horizon.label(slot * horizon.span / slots)} is missing{covers}"
        )
    return numbers, unit


def _fill_night(numbers: Floats, series: Series, horizon: Horizon) -> None:
    """Take as 0 the gaps before dawn and after dusk, when many inverters report nothing."""
    known = np.flatnonzero(np.isfinite(numbers))
    if not len(known) or horizon.start % DAY:
        return
    faint, noon, gaps = _DUSK_SHARE * numbers[known].max(), len(numbers) / 2, np.isnan(numbers).sum()
    if known[0] < noon < known[-1]:
        numbers[: known[0]] = 0.0 if numbers[known[0]] <= faint else np.nan
        numbers[known[-1] + 1 :] = 0.0 if numbers[known[-1]] <= faint else np.nan
    if np.isnan(numbers).sum() < gaps:
        warn(f"{series[0].column} has no values at night; they are taken as 0")


def _resample(numbers: Floats, periods: int) -> Floats:
    """The mean over each period. A value that holds for a whole period comes through exactly."""
    blocks = numbers.repeat(periods // math.gcd(periods, len(numbers))).reshape(periods, -1)
    return np.where(np.ptp(blocks, axis=1) == 0, blocks[:, 0], blocks.mean(axis=1))


def _check_totals(totals: dict[str, Floats], selection: Selection) -> None:
    load = totals["load"]
    for period in np.flatnonzero(totals.get("demand_response_max", load) > load)[:1].tolist():
        for placement, *_ in selection.taken.get("demand_response_max", []):
            row = placement.rows[period * len(placement.rows) // len(load)]
            placement.column.source.cells.refuse(placement.column.index, [row], "it is more than the load")
    if 0 < _OUT_OF_SCALE * load.sum() < totals["renewables"].sum():
        ratio = totals["renewables"].sum() / load.sum()
        warn(f"the renewables are {ratio:.0f} times the load; check their columns and units")
    parts = [series[0].column for meaning in ("solar", "wind") for series in selection.taken.get(meaning, [])]
    is_one_file = len({column.source for column in selection.used()}) == 1
    if parts and is_one_file and all(column.heading.certainty == Certainty.PLAIN for column in parts):
        titles = " + ".join(repr(column.title) for column in parts)
        warn(f"{parts[0].source.cells.source} has no column 'renewables'; using {titles}")


def _warn_of_files(
    sources: list[Source], selection: Selection, horizon: Horizon, options: ReadingOptions
) -> None:
    steps = {placement.column.source: placement.step for placement in selection.placements()}
    used = [source for source in sources if source in steps]
    for source in (source for source in sources if source not in used):
        time, date = source.time, horizon.date
        is_elsewhen = isinstance(time, Timeline) and date and not time.dates[0] <= date <= time.dates[1]
        if not (is_elsewhen and source.meaningful()):
            warn(f"nothing is taken from {source.cells.source}")
    for meaning in options.units.keys() - selection.taken.keys():
        if meaning != "renewables" or not selection.taken.keys() & set(GENERATION):
            warn(f"--unit {meaning} has no effect, since no column is taken for it")
    for source, step in steps.items():
        if isinstance(source.time, Profile) and source.time.labels is None and step < max(steps.values()):
            warn(f"{source.name} has no times, and is read as one day in rows of {step / 60:g} min")
    timelines = {source: source.time for source in used if isinstance(source.time, Timeline)}
    local = [source.name for source, time in timelines.items() if time.utc is None]
    universal = [source.name for source, time in timelines.items() if _is_utc(time)]
    if local and universal:
        warn(
            f"{universal[0]} is in UTC, and {local[0]}, which names no time zone, is taken to be so too; "
            "if it is not, give its zone, as in --timezone Europe/Berlin"
        )


def _is_utc(time: Timeline) -> bool:
    return time.utc is not None and np.array_equal(time.utc, time.wall, equal_nan=True)


def _labels(selection: Selection, horizon: Horizon, periods: int) -> tuple[str, ...] | None:
    """The leading file's own times if it has a row for each period; else the clock's, if there is one."""
    time = horizon.lead.time
    column = time.labels if time else None
    for placement in (p for p in selection.placements() if p.column.source is horizon.lead):
        rows = placement.rows[np.diff(placement.rows, prepend=NO_ROW - 1) != 0]
        if column is not None and len(rows) == periods and NO_ROW not in rows:
            return tuple(horizon.lead.cells.texts(column, rows))
    if horizon.date is None and column is None:
        return None
    labels = (horizon.label(period * horizon.span / periods) for period in range(periods))
    has_year = not isinstance(time, Timeline) or time.has_year
    return tuple(label if has_year else label[len("YYYY-") :] for label in labels)


def _currency(taken: list[Taken], selection: Selection) -> str:
    found = [units.currency(item.unit) for item in taken if MEANINGS[item.meaning] == "/kWh"]
    for placement, *_ in selection.taken.get("price", []):
        cells = placement.column.source.cells
        for index in (index for index, title in enumerate(cells.header) if fold(title) == "currency"):
            found[0] = found[0] or units.currency(cells.texts(index, placement.rows[placement.filled][:1])[0])
    currency, *others = dict.fromkeys(filter(None, found)) or [""]
    if others:
        warn(f"the prices are in {currency} and {others[0]}, and are not converted")
    return currency


def _date(horizon: Horizon) -> str:
    time = horizon.lead.time
    if horizon.date is None or not isinstance(time, Timeline):
        return ""
    starts = [horizon.start, *(horizon.start + shift[0] for shift in time.other_dates)]
    text = " or ".join(format(as_date(start), "%Y-%m-%d" if time.has_year else "%d %B") for start in starts)
    if horizon.start % DAY or horizon.span not in DAY_LENGTHS:
        return f"{horizon.span / HOUR:g} hours from {text} {clock_text(horizon.start)}"
    return text


def _clock(source: Source, options: ReadingOptions) -> str:
    """Where a file's times came from."""
    time, header = source.time, source.cells.header
    origin = " and ".join(repr(header[column]) for column in source.time_columns) or "the order of the rows"
    if not isinstance(time, Timeline):
        return f"{origin}, without dates" + (", sorted" if time and (np.diff(time.rows) < 0).any() else "")
    zone = "no time zone" if time.utc is None else "in UTC" if _is_utc(time) else "local time"
    remarks = [f"in {options.timezone}" if options.timezone else zone, *time.remarks]
    if time.side == "end":
        remarks.append("times mark the ends of periods")
    if (np.diff(time.wall) < -HOUR).any() or np.median(np.diff(time.wall)) < 0:
        remarks.append("sorted")
    return ", ".join([origin, *remarks])
