"""A day's forecasts from a CSV file."""

import math
import re
import warnings
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from deap_trust.arrays import Floats

from ..tables.table import Table, fold, read_table
from . import units
from .clock import TIME_COLUMNS, period_seconds, time_column
from .scenario import MAX_PERIODS, Day, ScenarioError


def _headings(*names: str) -> list[str]:
    endings = ("", " power", " forecast", " generation", " output")
    return [name + ending for ending in endings for name in names]


_COLUMNS = {
    "load": _headings("load", "demand", "consumption", "load demand", "total load"),
    "renewables": _headings("renewables", "renewable", "res", "re", "available renewables"),
    "solar": _headings("solar", "pv", "solar pv"),
    "wind": _headings("wind"),
    "price": ["tariff", "prices", "grid price", "electricity price", "energy price", "import price"],
    "emission_factor": [
        *("carbon intensity", "co2", "co2 intensity", "co2 factor", "grid emission factor"),
        *("emission", "emissions", "emissions factor", "emission intensity"),
    ],
    "demand_response_max": ["demand response", "max demand response", "dr", "dr max", "max dr"],
    **TIME_COLUMNS,
}
_SUMMARY_ROW = re.compile(r"(grand|daily)?(totals?|sum|summe|average|mean)")


def read_day(
    path: str | PathLike[str],
    *,
    period_minutes: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Day:
    """The day in a table with a row for each period; see `Microgrid.from_files`."""
    if period_minutes is not None and not 0 < period_minutes < math.inf:
        raise ScenarioError(f"the length of a period must be positive, not {period_minutes!r} minutes")
    required = ["load", "price", "emission_factor"]
    table = read_table(path, _COLUMNS, required, encoding=encoding, decimal=decimal, is_unit=units.is_unit)
    if not 2 <= len(table) <= MAX_PERIODS:
        raise ScenarioError(f"{path}: a day needs from 2 to {MAX_PERIODS} rows, not {len(table)}")
    _refuse_summary_row(table)
    hours = period_seconds(table, period_minutes and 60 * period_minutes) / 3600
    load = _power(table, "load", hours)
    times = time_column(table)
    return Day(
        load,
        _renewables(table, hours),
        _price(table),
        _emission_factor(table),
        period_hours=hours,
        demand_response_max=_sheddable(table, load, hours),
        times=tuple(table.texts(times)) if times else None,
        name=Path(path).name,
    )


def _not_negative(table: Table, name: str, unit: str) -> Floats:
    values = table.numbers(name, partial(units.factor, target=unit))
    if (values < 0).any():
        raise ScenarioError(f"{table.where(int(np.argmax(values < 0)), name)}: {name} cannot be negative")
    return values


def _power(table: Table, name: str, hours: float) -> Floats:
    """Mean power in kW, from a column of powers or of energies per period."""
    if units.measures(table.unit(name), "kWh"):
        return _not_negative(table, name, "kWh") / hours
    return _not_negative(table, name, "kW")


def _renewables(table: Table, hours: float) -> Floats:
    if "renewables" in table:
        return _power(table, "renewables", hours)
    parts = [name for name in ("solar", "wind") if name in table]
    if not parts:
        raise ScenarioError(
            f"{table.source}: no column for renewables among {', '.join(map(repr, table.header))}; "
            "head it 'renewables', 'solar' or 'wind', and fill it with 0 if there are none"
        )
    titles = " + ".join(repr(table.title(name)) for name in parts)
    warnings.warn(f"{table.source} has no column 'renewables'; using {titles}", stacklevel=4)
    return np.sum([_power(table, name, hours) for name in parts], axis=0)


def _price(table: Table) -> Floats:
    price = table.numbers("price", partial(units.factor, target="/kWh"))
    if not table.unit("price") and np.abs(price).mean() > 10:
        warnings.warn(
            f"{table.source}, column {table.title('price')!r} has no unit, and is read as {price.mean():.4g} "
            "per kWh on average; add one to the heading, such as (EUR/MWh) or (/kWh)",
            stacklevel=4,
        )
    return price


def _emission_factor(table: Table) -> Floats:
    name = "emission_factor"
    values = _not_negative(table, name, "kg/kWh")
    if not table.unit(name) and values.max() > 3:  # lignite emits about 1.2
        raise ScenarioError(
            f"{table.where(int(values.argmax()), name)}: {values.max():g} is too high for kg/kWh; "
            "add the unit to the heading, such as (g/kWh)"
        )
    return values


def _sheddable(table: Table, load: Floats, hours: float) -> Floats | None:
    name = "demand_response_max"
    if name not in table:
        return None
    limit = _power(table, name, hours)
    if (limit > load).any():
        raise ScenarioError(f"{table.where(int(np.argmax(limit > load)), name)}: it is more than the load")
    return limit


def _refuse_summary_row(table: Table) -> None:
    """A row of totals under 24 hourly rows would otherwise pass for the 25th hour of a clock change."""
    labelled = [
        line
        for line, cells in zip(table.lines, table.rows, strict=True)
        if _SUMMARY_ROW.fullmatch(fold(next(filter(None, cells))))
    ]
    if not labelled:
        unit = "kWh" if units.measures(table.unit("load"), "kWh") else "kW"
        *above, last = table.numbers("load", partial(units.factor, target=unit))
        if np.count_nonzero(above) < 12 or not math.isclose(sum(above), last, rel_tol=1e-3):
            return
    line = labelled[0] if labelled else table.lines[-1]
    raise ScenarioError(f"{table.source}, line {line}: this row sums up the others; remove it")
