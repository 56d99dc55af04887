"""A placed column's numbers in the model's units, refused or warned of where they look misread."""

import math
import re
from decimal import Decimal

import numpy as np

from deap_trust.arrays import Floats

from ...tables.cells import is_blank
from ...tables.files import warn
from ...tables.numerals import decimal_marks, parse_number, split_unit
from .. import units
from ..scenario import ScenarioError
from .headings import Certainty, fits
from .horizon import Placement
from .options import GENERATION, MEANINGS, ReadingOptions
from .profile import SUMS_UP, Profile
from .source import Column
from .stamps import HOUR
from .timeline import Timeline

_IDLE_SHARE = 0.05  # of the peak output or load: the most that an idle turbine or inverter is taken to draw
_PRICE_DOUBT = 2  # per kWh; above it, a price without a unit is more often in cents or per MWh
_LEAST_EMISSION = 0.002  # kg/kWh; the cleanest grids have ten times this
_LEAST_TO_JUDGE = 12  # rows, before a sum or a steady rise among them is more than chance
_KINDS = {"kW": "a power or an energy", "/kWh": "a price", "kg/kWh": "an emission factor"}


def unit_fault(column: Column, meaning: str) -> str:
    target = MEANINGS[meaning]
    money = units.currency(column.heading.unit)
    example = f"0.1 {target}" if target != "/kWh" else f"{money}/kWh" if money else "EUR/MWh"
    return (
        f"{column}: cannot use the unit {column.heading.unit!r}, which is not {_KINDS[target]}; "
        f'give the unit, with a factor if it needs one, as in --unit "{meaning}={example}"'
    )


def read_values(
    placement: Placement, meaning: str, options: ReadingOptions, peak_load: float
) -> tuple[Floats, str]:
    """Each slot's number, or NaN, and the unit given. `peak_load` tells an idle generator from a fault."""
    column, cells = placement.column, placement.column.source.cells
    rows, slots = np.unique(placement.rows[placement.filled], return_inverse=True)
    values, unit = _convert(placement, rows.tolist(), meaning, options)
    if meaning in options.cumulative:
        values, unit = _differences(placement, rows.tolist(), values, meaning, options), f"{unit} cumulative"

    if meaning in GENERATION and (idle := values < 0).any():
        others = [row for row in cells.sample() if column.rows is None or row in column.rows]
        peak = max(values.max(), peak_load, _peak(placement, others, meaning, options))
        if (idle := idle & (values >= -_IDLE_SHARE * peak)).any():
            energy = -values[idle].sum() * placement.step / HOUR
            warn(f"{column}: {idle.sum()} small negative values ({energy:.4g} kWh) were set to 0")
            values[idle] = 0.0
    if MEANINGS[meaning] != "/kWh":
        cells.refuse(column.index, rows[values < 0], f"{meaning} cannot be negative")
    if meaning == "emission_factor":
        _check_emissions(column, rows.tolist(), values, unit)
    if MEANINGS[meaning] == "/kWh" and not unit and np.abs(values).mean() > _PRICE_DOUBT:
        warn(
            f"{column} has no unit, and is read as {values.mean():.4g} per kWh on average; if that is wrong, "
            f"give one, as in --unit {meaning}=ct/kWh or --unit {meaning}=EUR/MWh"
        )
    if MEANINGS[meaning] == "kW":
        _check_power(placement, meaning, values[slots], unit, options)
    numbers = np.full(len(placement.rows), np.nan)
    numbers[placement.filled] = values[slots]
    return numbers, unit


def _convert(
    placement: Placement, rows: list[int], meaning: str, options: ReadingOptions
) -> tuple[Floats, str]:
    column, cells = placement.column, placement.column.source.cells
    scale, unit = options.unit(meaning) or (Decimal(1), column.heading.unit)
    if unit and not fits(unit, meaning):
        raise ScenarioError(unit_fault(column, meaning))
    texts = cells.texts(column.index, rows)
    shown = unit or next(filter(None, (split_unit(text)[1] for text in texts)), "")
    is_energy = MEANINGS[meaning] == "kW" and units.measures(shown, "kWh")
    target = "kWh" if is_energy else MEANINGS[meaning]

    marks = _marks(column, rows, options)

    def parse(text: str) -> Decimal:
        digits, own_unit = split_unit(text)
        number = parse_number(digits, marks)
        is_money = target == "/kWh" and units.currency(own_unit) and not units.is_unit(own_unit)  # 29.35 EUR
        own = units.factor(unit if is_money or not own_unit else own_unit, target)
        if unit and own != units.factor(unit, target):
            raise ValueError(f"{own_unit} is not in the column's unit, {unit}")
        return number * (own * scale)

    values = cells.numbers(column.index, zip(rows, texts, strict=True), parse)
    if not shown and (currency := units.currency(texts[0])):
        shown = f"{currency}/kWh"
    if is_energy:
        values /= placement.step / HOUR
    return values, shown if scale == 1 else f"{scale} {shown or target}"


def _differences(
    placement: Placement, rows: list[int], counts: Floats, meaning: str, options: ReadingOptions
) -> Floats:
    """The rise of a meter's running count over each period, from the readings at its two ends."""
    column, time = placement.column, placement.column.source.time
    if not isinstance(time, Timeline):
        raise ScenarioError(f"{column}: a running count needs dates and times")
    times, direction = time.wall if time.utc is None else time.utc, -1 if time.side == "end" else 1
    own = np.arange(len(times)) if column.rows is None else column.rows
    own = own[np.abs(times[own] - times[rows].mean()) <= np.ptp(times[rows]) + placement.step]
    by_time = dict(zip(times[own].tolist(), own.tolist(), strict=True))
    others = [by_time.get(times[row] + direction * placement.step, row) for row in rows]
    alone = (row for row, other in zip(rows, others, strict=True) if row == other)
    which = "after" if direction > 0 else "before"
    column.source.cells.refuse(column.index, alone, f"the reading {which} this one is missing")
    return direction * (_convert(placement, others, meaning, options)[0] - counts)


def _peak(placement: Placement, rows: list[int], meaning: str, options: ReadingOptions) -> float:
    """The highest value in `rows`, which lie on other days and need not all be sound."""
    texts = placement.column.source.cells.texts(placement.column.index, rows)
    rows = [row for row, text in zip(rows, texts, strict=True) if re.fullmatch(r"[\d.,]*\d", text)]
    try:
        return float(_convert(placement, rows, meaning, options)[0].max()) if rows else 0.0
    except ValueError:
        return 0.0


def _marks(column: Column, rows: list[int], options: ReadingOptions) -> set[str]:
    """The decimal marks of a column: its own, else the one given, else those of the file's other columns."""
    source, cells = column.source, column.source.cells
    rows = sorted({*rows, *cells.sample()})
    texts = [text for text in cells.texts(column.index, rows) if not is_blank(text)]
    own = decimal_marks(texts)
    if len(own) == 1 or (own and not options.decimal):
        return own
    if options.decimal:
        return {options.decimal}
    if not any("." in text or "," in text for text in texts):
        return {"."}
    others = sorted({column.index, *source.meaningful()})
    with_units = {column.index, *(other.index for other in source.columns if other.heading.unit)}
    shared = cells.shared_marks(others, rows) or cells.shared_marks(with_units, rows)
    if len(shared) == 1 and not any(mark in text for mark in shared for text in texts):
        return _grouped(column, texts, shared, [text for i in others for text in cells.texts(i, rows)])
    return shared


def _grouped(column: Column, texts: list[str], shared: set[str], all_texts: list[str]) -> set[str]:
    """The marks for a column whose points or commas, by the other columns, group thousands."""
    shows_grouping = any(re.search(r"\d[.,]\d{3}[.,]\d", text) for text in all_texts)
    if shows_grouping or any(text.isdigit() and len(text) == 3 for text in texts):
        return shared
    sizes = {_size(other.heading.unit) for other in column.source.columns if other.heading.meaning} - {None}
    size = _size(column.heading.unit)
    if size is not None and size > 1 and len(sizes) > 1:  # thousands of MW beside a column in kW
        return set()
    example = next(text for text in texts if "." in text or "," in text)
    warn(
        f"{column}: {example!r} is read as {re.sub('[.,]', '', example)}, since other columns have "
        f"the decimal mark {min(shared)!r}; --decimal settles it"
    )
    return shared


def _size(unit: str) -> Decimal | None:
    return next((units.factor(unit, kind) for kind in ("kW", "kWh") if units.measures(unit, kind)), None)


def _check_emissions(column: Column, rows: list[int], values: Floats, unit: str) -> None:
    try:
        units.check_emission_factor(values.max())
    except ValueError as error:
        fault = f"{error}, in the heading or as --unit emission_factor=g/kWh"
        column.source.cells.refuse(column.index, [rows[values.argmax()]], fault)
    if 0 < values.max() < _LEAST_EMISSION:
        warn(f"{column} is read as at most {1000 * values.max():g} g/kWh; is it in {unit or 'kg/kWh'}?")


def _check_power(
    placement: Placement, meaning: str, values: Floats, unit: str, options: ReadingOptions
) -> None:
    """Look for a row of totals, a meter's running count, and a unit that is given only in the title."""
    column, cells = placement.column, placement.column.source.cells
    if meaning == "load" and isinstance(column.source.time, Profile):
        above = values[:-1]  # under 24 hourly rows, their sum would pass for the 25th hour of a clock change
        if np.count_nonzero(above) >= _LEAST_TO_JUDGE and math.isclose(above.sum(), values[-1], rel_tol=1e-3):
            cells.refuse(None, [len(cells) - 1], SUMS_UP)
    steps, is_plain = np.diff(values), column.heading.certainty == Certainty.PLAIN
    rises = steps.min(initial=0) >= 0 and len(np.unique(steps.round(9))) > _LEAST_TO_JUDGE / 2
    if rises and (units.measures(unit, "kWh") or not (unit or is_plain)):
        flag = f'--unit "{meaning}={unit or "kWh"} cumulative"'
        message = f"{column} never falls, like a meter's running count; if it is one, give {flag}"
        if not (is_plain or meaning in options.units):
            raise ScenarioError(f"{message}, and if not, the unit alone")
        warn(message)
    title = " ".join(cell for row in cells.title for cell in row)
    if not unit and (named := re.search(r"\b([MG]?Wh?|kWh)\b", title)):
        warn(
            f"{column} has no unit and is read in kW, though the title speaks of {named[0]}; "
            f"--unit {meaning}={named[0]} changes that"
        )
