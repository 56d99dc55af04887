"""What a microgrid schedule is planned for: one day's forecasts and the plant's data."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

MAX_PERIODS = 20_000


class ScenarioError(ValueError):
    """A day or a plant that cannot be read, makes no physical sense or admits no schedule.

    >>> from deap_trust_problems.microgrid import Plant, ScenarioError
    >>> try:
    ...     Plant(charge_efficiency=95)
    ... except ScenarioError as error:
    ...     print(error)
    charge_efficiency ...
    """


class Day:
    """Forecasts for equally long periods. Immutable; but for `load`, a scalar stands for every period.

    Args:
        load, renewables: mean powers in kW.
        price: per kWh bought. It may be negative.
        emission_factor: in kg per kWh bought.
        period_hours: the length of a period; by default, 24 over their number.
        demand_response_max: in kW, in place of the plant's share of the load.
        export_price: per kWh sold, in place of the plant's.
        times, currency, name: labels for the outputs.

    >>> from deap_trust_problems.microgrid import Day
    >>> Day(load=[40, 60], renewables=[0, 25], price=0.12, emission_factor=0.4, currency="EUR")
    <Day 'day': 2 periods of 720 min>
    """

    load: Floats
    renewables: Floats
    price: Floats
    emission_factor: Floats
    demand_response_max: Floats | None
    export_price: Floats | None = None
    period_hours: float
    times: tuple[str, ...] | None
    currency: str = ""
    name: str

    def __init__(
        self,
        load: ArrayLike,
        renewables: ArrayLike,
        price: ArrayLike,
        emission_factor: ArrayLike,
        *,
        period_hours: float | None = None,
        demand_response_max: ArrayLike | None = None,
        export_price: ArrayLike | None = None,
        times: tuple[str, ...] | None = None,
        currency: str = "",
        name: str = "day",
    ) -> None:
        if np.ndim(load) != 1:
            raise ScenarioError(f"load must hold one value for each period, not shape {np.shape(load)}")
        periods = check_periods(np.size(load))
        hours = 24 / periods if period_hours is None else _number("period_hours", period_hours)
        if not 0 < hours < math.inf:
            raise ScenarioError(f"period_hours must be positive and finite, not {period_hours!r}")
        if times is not None and len(times) != periods:
            raise ScenarioError(f"times has {len(times)} values for {periods} periods")
        demand = _series("load", load, periods)
        limit = None
        if demand_response_max is not None:
            limit = _series("demand_response_max", demand_response_max, periods)
            if (limit > demand).any():
                t = int(np.argmax(limit > demand))
                raise ScenarioError(
                    f"demand_response_max is {limit[t]:g} in period {t + 1}, above the load of {demand[t]:g}"
                )
        if export_price is not None:
            export_price = _series("export_price", export_price, periods, signed=True)
        vars(self).update(
            load=demand,
            renewables=_series("renewables", renewables, periods),
            price=_series("price", price, periods, signed=True),
            emission_factor=_series("emission_factor", emission_factor, periods),
            demand_response_max=limit,
            export_price=export_price,
            period_hours=hours,
            times=None if times is None else tuple(map(str, times)),
            currency=currency,
            name=name,
        )

    @property
    def periods(self) -> int:
        """T, the number of periods."""
        return len(self.load)

    def _key(self) -> tuple[Any, ...]:
        series = (self.load, self.renewables, self.price, self.emission_factor, self.demand_response_max)
        return (
            self.period_hours,
            *(None if s is None else s.tobytes() for s in (*series, self.export_price)),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Day) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Day cannot be changed; make a new one with another {name}")

    def __repr__(self) -> str:
        return f"<Day {self.name!r}: {self.periods} periods of {self.period_hours * 60:g} min>"


def _setting(default: float | None, unit: str) -> Any:
    return field(default=default, metadata={"unit": unit})


@dataclass(frozen=True, kw_only=True)
class Plant:
    """The equipment's limits and costs, by default the synthetic plant's. A zero limit removes a device.

    Args:
        generator_max: the generator's rating, in kW.
        generator_ramp: the fastest change of its output, in kW/h.
        generator_cost, generator_emission: money and kg for each kWh generated.
        charge_max, discharge_max: the battery's ratings, in kW.
        charge_efficiency, discharge_efficiency: fractions.
        energy_min, energy_max, energy_initial: limits of the stored energy and its first value, in kWh.
        terminal_tolerance: how far from `energy_initial` the day may end, in kWh.
        battery_cost: for each kWh charged or discharged.
        demand_response_share: the fraction of each period's load that may be shed.
        demand_response_energy: the most that may be shed over the day, in kWh.
        demand_response_cost, curtailment_cost: for each kWh shed or curtailed.
        export_max: the most that may be sold, in kW.
        export_price: for each kWh sold, if the day has no export price.

    >>> from deap_trust_problems.microgrid import Plant
    >>> Plant(generator_max=0, export_max=50, export_price=0.06).charge_max
    80.0
    """

    generator_max: float = _setting(150.0, "kW")
    generator_ramp: float = _setting(120.0, "kW/h")
    generator_cost: float = _setting(0.82, "/kWh")
    generator_emission: float = _setting(0.45, "kg/kWh")
    charge_max: float = _setting(80.0, "kW")
    discharge_max: float = _setting(80.0, "kW")
    charge_efficiency: float = _setting(0.95, "")
    discharge_efficiency: float = _setting(0.95, "")
    energy_min: float = _setting(40.0, "kWh")
    energy_max: float = _setting(360.0, "kWh")
    energy_initial: float = _setting(180.0, "kWh")
    terminal_tolerance: float = _setting(10.0, "kWh")
    battery_cost: float = _setting(0.04, "/kWh")
    demand_response_share: float = _setting(0.12, "")
    demand_response_energy: float = _setting(200.0, "kWh")
    demand_response_cost: float = _setting(0.75, "/kWh")
    curtailment_cost: float = _setting(0.10, "/kWh")
    export_max: float = _setting(0.0, "kW")
    export_price: float | None = _setting(None, "/kWh")

    def __post_init__(self) -> None:
        for name in (f.name for f in fields(self)):
            if name == "export_price" and self.export_price is None:
                continue
            value = _number(name, getattr(self, name))
            if not math.isfinite(value):
                raise ScenarioError(f"{name} must be finite, not {value}")
            if value < 0 and name != "export_price":
                raise ScenarioError(f"{name} cannot be negative, but is {value:g}")
            object.__setattr__(self, name, value)
        for name in ("charge_efficiency", "discharge_efficiency", "demand_response_share"):
            if getattr(self, name) > 1:
                raise ScenarioError(
                    f"{name} is a fraction of at most 1 (0.95 for 95 %), not {getattr(self, name):g}"
                )
        for name in ("charge_efficiency", "discharge_efficiency"):
            if getattr(self, name) == 0:
                raise ScenarioError(f"{name} must be above 0")
        # With these two met, leaving the plant idle and curtailing any surplus satisfies every constraint.
        if self.energy_min > self.energy_max:
            raise ScenarioError(
                f"constraint battery_energy (eq. 59) cannot be met: energy_min, {self.energy_min:g} kWh, "
                f"is above energy_max, {self.energy_max:g} kWh"
            )
        if not self.energy_min <= self.energy_initial <= self.energy_max:
            raise ScenarioError(
                f"constraint battery_energy (eq. 59) is broken from the start: energy_initial, "
                f"{self.energy_initial:g} kWh, is not between energy_min, {self.energy_min:g} kWh, "
                f"and energy_max, {self.energy_max:g} kWh"
            )


def check_periods(periods: int) -> int:
    """`periods` as an int, if it is a usable number of periods."""
    if isinstance(periods, bool) or not isinstance(periods, int | np.integer):
        raise TypeError(f"periods must be an integer, not {periods!r}")
    if not 2 <= periods <= MAX_PERIODS:
        raise ScenarioError(f"a day needs from 2 to {MAX_PERIODS} periods, not {periods}")
    return int(periods)


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ScenarioError(f"{name} must be a number, not {value!r}")
    return float(value)


def _series(name: str, values: ArrayLike, periods: int, *, signed: bool = False) -> Floats:
    try:
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"{name} must hold numbers: {error}") from None
    if series.shape not in ((), (periods,)):
        raise ScenarioError(f"{name} has shape {series.shape}, but load has {periods} periods")
    series = series + np.zeros(periods)
    for wrong, rule in (
        (~np.isfinite(series), "must be finite"),
        ((series < 0) & (not signed), "cannot be negative"),
    ):
        if wrong.any():
            t = int(np.argmax(wrong))
            raise ScenarioError(f"{name} {rule}, but is {series[t]:g} in period {t + 1}")
    series.flags.writeable = False
    return series
