"""What was read from the files, for the user to check before a search."""

from dataclasses import dataclass
from typing import NamedTuple

from ..scenario import Day
from .options import MEANINGS

_LISTED = 20  # unused columns of one file


class Taken(NamedTuple):
    """A column or a constant that was taken. `amount` is its energy in kWh, or its mean if it is no power."""

    meaning: str
    origin: str
    unit: str
    amount: float


@dataclass(frozen=True)
class Reading:
    """How a `Day` came out of its files. Print it to see.

    Attributes:
        day: the result.
        date: as YYYY-MM-DD, or "" if the files have none.
        clocks: for each file, where its times came from.
        taken: each column and constant, with its meaning, unit and total.
        unused: for each file, the headings of its other columns.
    """

    day: Day
    date: str
    clocks: dict[str, str]
    taken: list[Taken]
    unused: dict[str, list[str]]

    def __str__(self) -> str:
        rows = [("time", f"{name}: {clock}") for name, clock in self.clocks.items()]
        for meaning, origin, unit, amount in self.taken:
            target = MEANINGS[meaning]
            model_unit = f"{self.day.currency}/kWh" if target == "/kWh" else target
            total = f"{amount:.2f} kWh" if target == "kW" else f"mean {amount + 0:.6g} {model_unit}"
            read_in = f"in {unit}" if unit else f"no unit, read as {target}"
            rows.append((meaning, f"{origin}, {read_in}: {total}"))
        for name, titles in self.unused.items():
            more = f" and {len(titles) - _LISTED} more" if len(titles) > _LISTED else ""
            rows.append(("not used", f"{name}: {', '.join(map(repr, titles[:_LISTED]))}{more}"))
        width = max(len(label) for label, _ in rows)
        return "\n".join(
            [describe(self.day, self.date), *(f"  {label:{width}}  {text}" for label, text in rows)]
        )


def describe(day: Day, date: str = "") -> str:
    """A day's periods and totals in one line."""
    load, renewables = (power.sum() * day.period_hours for power in (day.load, day.renewables))
    name, per_kwh = ", ".join(filter(None, [day.name, date])), f"{day.currency} per kWh".strip()
    return (
        f"{name}: {day.periods} periods of {60 * day.period_hours:g} min, "
        f"load {load:.2f} kWh, renewables {renewables:.2f} kWh, price {day.price.min():.4g} to "
        f"{day.price.max():.4g} {per_kwh}, mean {day.price.mean():.6g}"
    )
