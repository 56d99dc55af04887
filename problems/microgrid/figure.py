"""One schedule as the paper's three panels, over the prices that explain it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.text import plot_text

from .model import DispatchModel
from .repair import repair
from .scenario import Day

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _GREEN, _BROWN, _RED = "#0b5cad", "#2a9d3f", "#8c564b", "#d1403a"
_PURPLE, _ORANGE, _GREY = "#8a5fbf", "#f08c1a", "#666666"


def amount(value: float, unit: str = "") -> str:
    """A value to two decimals, and never as -0.00.

    >>> amount(-0.001, "kg")
    '0.00 kg'
    """
    return f"{round(value, 2) + 0.0:.2f} {unit}".rstrip()


def objectives_text(day: Day, objectives: Floats) -> str:
    """Cost, emissions and fluctuation with their units."""
    texts = map(amount, objectives, (day.currency, "kg", "kW"))
    return "cost {}, emissions {}, fluctuation {}".format(*texts)


def objective_labels(day: Day) -> list[str]:
    """The names of the objectives with their units, for axes."""
    return [f"cost ({day.currency or 'currency of the prices'})", "emissions (kg)", "fluctuation (kW)"]


def draw_schedule(model: DispatchModel, X: Floats) -> "Figure":
    """Power balance, battery, flexibility and prices for the one row of `X`."""
    from matplotlib.ticker import MaxNLocator

    from deap_trust.figure import Figure

    day = model.day
    hours = np.arange(day.periods + 1) * day.period_hours
    figure = Figure(figsize=(9, 10.5), layout="constrained")
    panels = figure.subplots(4, sharex=True)
    idle = model.objectives(repair(model, np.zeros_like(X)))[0]
    title = f"{day.name}: {objectives_text(day, model.objectives(X)[0])}"
    figure.suptitle(
        plot_text(f"{title}\ndoing nothing: {objectives_text(day, idle)}"), fontsize=11, wrap=True
    )
    for draw, axes in zip((_balance, _battery, _flexibility, _prices), panels, strict=True):
        draw(axes, model, X, hours)
    start = (
        f" ({plot_text(day.times[0][:30])})"
        if day.times and ":" in day.times[0] and " - " not in day.times[0]
        else ""
    )
    panels[-1].set(xlabel=f"hours from the start of the day{start}", xlim=(0, hours[-1]))
    panels[-1].xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 3, 6, 10]))
    return figure


def _balance(axes: Any, model: DispatchModel, X: Floats, hours: Floats) -> None:
    for label, power, color in (
        ("load", model.day.load, "black"),
        ("renewables", model.day.renewables, _GREEN),
        ("grid (below 0: sold)" if model.sells else "grid", model.grid(X)[0], _BLUE),
        ("generator", model.split(X)[0, 0], _BROWN),
    ):
        if label != "generator" or model.plant.generator_max:
            axes.stairs(power, hours, baseline=None, color=color, linewidth=1.5, label=label)
    _label("(a) Power balance", "power (kW)", axes)


def _battery(axes: Any, model: DispatchModel, X: Floats, hours: Floats) -> None:
    _, charge, discharge, _, _ = model.split(X)[:, 0]
    axes.stairs(-charge, hours, fill=True, color=_BLUE, alpha=0.7, label="charging")
    axes.stairs(discharge, hours, fill=True, color=_RED, alpha=0.7, label="discharging")
    reach = max(1.05 * charge.max(), 1.05 * discharge.max(), _least_power(model))
    axes.set_ylim(-reach, reach)
    stored = axes.twinx()
    energy = [model.plant.energy_initial, *model.energy(X)[0]]
    stored.plot(hours, energy, color=_GREEN, linewidth=1.8, label="state of charge")
    stored.set(ylabel="state of charge (kWh)", ylim=(0, 1.05 * model.plant.energy_max or 1))
    _label("(b) Battery", "power (kW)", axes, stored)


def _flexibility(axes: Any, model: DispatchModel, X: Floats, hours: Floats) -> None:
    _, _, _, shed, curtailed = model.split(X)[:, 0]
    axes.stairs(shed, hours, fill=True, color=_PURPLE, alpha=0.7, label="demand response")
    axes.set_ylim(0, max(1.05 * shed.max(), _least_power(model)))
    spilled = axes.twinx()
    spilled.stairs(curtailed, hours, fill=True, color=_ORANGE, alpha=0.7, label="curtailment")
    spilled.set(ylabel="curtailment (kW)", ylim=(0, max(1.05 * curtailed.max(), _least_power(model))))
    _label("(c) Flexibility", "demand response (kW)", axes, spilled)


def _prices(axes: Any, model: DispatchModel, X: Floats, hours: Floats) -> None:
    day = model.day
    axes.stairs(day.price, hours, baseline=None, color=_BLUE, linewidth=1.5, label="price")
    if model.sells:
        axes.stairs(
            model.export_price, hours, baseline=None, color=_ORANGE, linewidth=1.5, label="export price"
        )
    axes.axhline(0, color="black", linewidth=0.5)
    carbon = axes.twinx()
    carbon.stairs(
        day.emission_factor,
        hours,
        baseline=None,
        color=_GREY,
        linestyle="--",
        linewidth=1.5,
        label="emission factor",
    )
    carbon.set(ylabel="emission factor (kg/kWh)", ylim=(0, 1.1 * day.emission_factor.max() or 1))
    _label("(d) The grid", f"price ({plot_text(day.currency) or 'currency'}/kWh)", axes, carbon)


def _least_power(model: DispatchModel) -> float:
    """The least that an axis spans, so that rounding errors do not fill a panel."""
    return 0.01 * model.day.load.max() or 1.0


def _label(title: str, unit: str, axes: Any, *twins: Any) -> None:
    handles = [handle for part in (axes, *twins) for handle in part.get_legend_handles_labels()[0]]
    axes.legend(
        handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0
    )
    axes.set_title(title, loc="left")
    axes.set_ylabel(unit)
    axes.grid(alpha=0.3)
    for part in (axes, *twins):
        part.ticklabel_format(axis="y", style="plain", useOffset=False)
