"""One schedule as the paper's three panels."""

from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.text import plot_text

from .model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _GREEN, _BROWN, _RED, _PURPLE, _ORANGE = (
    "#0b5cad",
    "#2a9d3f",
    "#8c564b",
    "#d1403a",
    "#8a5fbf",
    "#f08c1a",
)


def draw_schedule(model: Model, X: Floats) -> "Figure":
    """Power balance, battery and flexibility for the one row of `X`."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    day = model.day
    generator, charge, discharge, shed, curtailed = model.split(X)[:, 0]
    hours = np.arange(day.periods + 1) * day.period_hours
    figure = Figure(figsize=(9, 8.5), layout="constrained")
    balance, battery, flexible = figure.subplots(3, sharex=True)
    cost, emissions, fluctuation = model.objectives(X)[0]
    objectives = f"cost {cost:,.2f}, emissions {emissions:,.1f} kg, fluctuation {fluctuation:,.2f} kW"
    figure.suptitle(f"{plot_text(day.name)}: {objectives}")

    for label, power, color in (
        ("load", day.load, "black"),
        ("renewables", day.renewables, _GREEN),
        ("grid", model.grid(X)[0], _BLUE),
        ("generator", generator, _BROWN),
    ):
        balance.stairs(power, hours, baseline=None, color=color, linewidth=1.5, label=label)
    _label("(a) Power balance", balance)

    battery.stairs(-charge, hours, fill=True, color=_BLUE, alpha=0.7, label="charging")
    battery.stairs(discharge, hours, fill=True, color=_RED, alpha=0.7, label="discharging")
    battery.use_sticky_edges = False
    stored = battery.twinx()
    energy = [model.plant.energy_initial, *model.energy(X)[0]]
    stored.plot(hours, energy, color=_GREEN, linewidth=1.8, label="state of charge")
    stored.set(ylabel="state of charge (kWh)", ylim=(0, 1.05 * model.plant.energy_max or 1))
    _label("(b) Battery", battery, stored)

    flexible.stairs(shed, hours, fill=True, color=_PURPLE, alpha=0.7, label="demand response")
    spilled = flexible.twinx()
    spilled.stairs(curtailed, hours, fill=True, color=_ORANGE, alpha=0.7, label="curtailment")
    _label("(c) Flexibility", flexible, spilled)
    least = 0.01 * day.load.max() or 1  # so that rounding errors do not fill the panel
    spilled.set(ylabel="curtailment (kW)", ylim=(0, max(1.05 * curtailed.max(), least)))
    flexible.set(ylabel="demand response (kW)", ylim=(0, max(1.05 * shed.max(), least)))
    flexible.set(xlabel="hours from the start of the day", xlim=(0, hours[-1]))
    flexible.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 3, 6, 10]))
    return figure


def _label(title: str, axes: Any, *twins: Any) -> None:
    handles = [handle for part in (axes, *twins) for handle in part.get_legend_handles_labels()[0]]
    axes.legend(
        handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0
    )
    axes.set_title(title, loc="left")
    axes.set_ylabel("power (kW)")
    axes.grid(alpha=0.3)
