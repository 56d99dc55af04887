"""The equations of the scheduling model (eqs. 50-61), for many schedules at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats

from .scenario import Day, Plant, ScenarioError

VARIABLES = ("generator", "charge", "discharge", "demand_response", "curtailment")
OBJECTIVES = ("cost", "emissions", "fluctuation")
CONSTRAINTS = (
    "power_limits",
    "grid_purchase",
    "generator_ramp",
    "battery_energy",
    "demand_response_energy",
    "terminal_energy",
)


@dataclass(frozen=True)
class DispatchModel:
    """A day and a plant together. `X` is always a C-ordered (n, 5T) matrix laid out as in eq. 50."""

    day: Day
    plant: Plant

    def __post_init__(self) -> None:
        if self.sells and self.day.export_price is None and self.plant.export_price is None:
            raise ScenarioError(
                "export_max is above 0, but neither the day nor the plant has an export_price"
            )

    @property
    def sells(self) -> bool:
        """Whether power may flow to the grid. If not, the model is the paper's."""
        return self.plant.export_max > 0

    @cached_property
    def export_price(self) -> Floats:
        """What a kWh sold earns in each period."""
        if self.day.export_price is not None:
            return self.day.export_price
        return np.full(self.day.periods, self.plant.export_price or 0.0)

    @property
    def selling_pays_more(self) -> NDArray[np.bool_]:
        """The periods in which a kWh sold earns more than one bought costs. Their cost is not convex."""
        return (self.export_price > self.day.price) & self.sells

    @property
    def sheddable(self) -> Floats:
        """The most demand response in each period; eq. 56."""
        if self.day.demand_response_max is not None:
            return self.day.demand_response_max
        return self.plant.demand_response_share * self.day.load

    @cached_property
    def up(self) -> Floats:
        """Upper bounds of eqs. 55 and 56; the lower ones are 0."""
        day, plant = self.day, self.plant
        ratings = np.repeat([plant.generator_max, plant.charge_max, plant.discharge_max], day.periods)
        return np.concatenate([ratings, self.sheddable, day.renewables])

    @cached_property
    def energy_limits(self) -> tuple[Floats, Floats]:
        """The least and the most stored after each period, counted from the initial energy; eqs. 59, 61."""
        plant = self.plant
        lowest = np.full(self.day.periods, plant.energy_min - plant.energy_initial)
        highest = np.full(self.day.periods, plant.energy_max - plant.energy_initial)
        lowest[-1] = max(lowest[-1], -plant.terminal_tolerance)
        highest[-1] = min(highest[-1], plant.terminal_tolerance)
        return lowest, highest

    @property
    def ramp(self) -> float:
        """R^g of eq. 57, in kW from one period to the next."""
        return self.plant.generator_ramp * self.day.period_hours

    @property
    def stored_per_kw(self) -> float:
        """The kWh that one period of charging at 1 kW adds to the battery."""
        return self.day.period_hours * self.plant.charge_efficiency

    @property
    def drawn_per_kw(self) -> float:
        """The kWh that one period of discharging at 1 kW takes from the battery."""
        return self.day.period_hours / self.plant.discharge_efficiency

    @cached_property
    def tolerance(self) -> float:
        """An excess up to this, in kW or kWh, is rounding in a sum over the day and not a violation."""
        power = max(self.up.max(), self.day.load.max())
        size = max(power * max(1.0, self.drawn_per_kw), self.plant.energy_initial)
        return float(64 * np.finfo(float).eps * self.day.periods * size)

    @cached_property
    def resolution(self) -> Floats:
        """For each objective, what a ten-millionth of the site's power makes: too little to matter."""
        day, plant = self.day, self.plant
        power = 1e-7 * (max(day.load.max(), day.renewables.max()) or self.up.max() or 1.0)
        rates = [
            np.abs(day.price).max() or 1.0,
            max(day.emission_factor.max(), plant.generator_emission) or 1.0,
        ]
        return power * np.array([*np.multiply(rates, day.periods * day.period_hours), 1.0])

    def split(self, X: Floats) -> Floats:
        """A (5, n, T) view of `X`, in the order of VARIABLES."""
        return X.reshape(len(X), len(VARIABLES), self.day.periods).swapaxes(0, 1)

    def grid(self, X: Floats) -> Floats:
        """Power bought in each period, or sold where it is negative; eq. 51."""
        generator, charge, discharge, shed, curtailed = self.split(X)
        return (self.day.load - self.day.renewables) + charge + curtailed - shed - generator - discharge

    def bought(self, grid: Floats) -> Floats:
        """The part of the grid's power that is paid for at the price, and counts for emissions."""
        return np.maximum(grid, 0.0) if self.sells else grid

    def bill(self, grid: Floats) -> Floats:
        """What an hour at the grid's power costs in each period."""
        bought = self.bought(grid)
        bill = self.day.price * bought
        return bill + self.export_price * (grid - bought) if self.sells else bill

    def energy(self, X: Floats) -> Floats:
        """Energy in the battery at the end of each period; eq. 58."""
        _, charge, discharge, _, _ = self.split(X)
        steps = self.stored_per_kw * charge - self.drawn_per_kw * discharge
        return self.plant.energy_initial + np.cumsum(steps, axis=1)

    def objectives(self, X: Floats) -> Floats:
        """Cost, emissions and fluctuation, (n, 3); eqs. 52-54."""
        day, plant = self.day, self.plant
        generated, charged, discharged, shed, curtailed = self.split(X).sum(axis=2)
        grid = self.grid(X)
        cost = (
            self.bill(grid).sum(axis=1)
            + plant.generator_cost * generated
            + plant.battery_cost * (charged + discharged)
            + plant.demand_response_cost * shed
            + plant.curtailment_cost * curtailed
        )
        emissions = (day.emission_factor * self.bought(grid)).sum(
            axis=1
        ) + plant.generator_emission * generated
        fluctuation = np.abs(np.diff(grid, axis=1)).mean(axis=1)
        return np.column_stack([day.period_hours * cost, day.period_hours * emissions, fluctuation])

    def violations(self, X: Floats) -> Floats:
        """How far each of CONSTRAINTS is exceeded, summed over the periods; (n, 6), 0 where it is met."""
        plant = self.plant
        generator, _, _, shed, _ = self.split(X)
        energy = self.energy(X)
        excesses = (
            np.maximum(-X, X - self.up),  # eqs. 55, 56
            -self.grid(X) - plant.export_max,  # eq. 51
            np.abs(np.diff(generator, axis=1)) - self.ramp,  # eq. 57
            np.maximum(plant.energy_min - energy, energy - plant.energy_max),  # eq. 59
            self.day.period_hours * shed.sum(axis=1, keepdims=True) - plant.demand_response_energy,  # eq. 60
            np.abs(energy[:, -1:] - plant.energy_initial) - plant.terminal_tolerance,  # eq. 61
        )
        return np.column_stack([np.where(e <= self.tolerance, 0.0, e).sum(axis=1) for e in excesses])
