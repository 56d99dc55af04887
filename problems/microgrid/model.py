"""The equations of the scheduling model (eqs. 50-61), for many schedules at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats

from .scenario import Day, Plant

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
class Model:
    """A day and a plant together. `X` is always a C-ordered (n, 5T) matrix laid out as in eq. 50."""

    day: Day
    plant: Plant

    @cached_property
    def up(self) -> Floats:
        """Upper bounds of eqs. 55 and 56; the lower ones are 0."""
        day, plant = self.day, self.plant
        sheddable = day.demand_response_max
        if sheddable is None:
            sheddable = plant.demand_response_share * day.load
        ratings = np.repeat([plant.generator_max, plant.charge_max, plant.discharge_max], day.periods)
        return np.concatenate([ratings, sheddable, day.renewables])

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

    def split(self, X: Floats) -> Floats:
        """A (5, n, T) view of `X`, in the order of VARIABLES."""
        return X.reshape(len(X), len(VARIABLES), self.day.periods).swapaxes(0, 1)

    def grid(self, X: Floats) -> Floats:
        """Power bought in each period; eq. 51."""
        generator, charge, discharge, shed, curtailed = self.split(X)
        return (self.day.load - self.day.renewables) + charge + curtailed - shed - generator - discharge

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
            (day.price * grid).sum(axis=1)
            + plant.generator_cost * generated
            + plant.battery_cost * (charged + discharged)
            + plant.demand_response_cost * shed
            + plant.curtailment_cost * curtailed
        )
        emissions = (day.emission_factor * grid).sum(axis=1) + plant.generator_emission * generated
        fluctuation = np.abs(np.diff(grid, axis=1)).mean(axis=1)
        return np.column_stack([day.period_hours * cost, day.period_hours * emissions, fluctuation])

    def violations(self, X: Floats) -> Floats:
        """How far each of CONSTRAINTS is exceeded, summed over the periods; (n, 6), 0 where it is met."""
        plant = self.plant
        generator, _, _, shed, _ = self.split(X)
        energy = self.energy(X)
        excesses = (
            np.maximum(-X, X - self.up),  # eqs. 55, 56
            -self.grid(X),  # eq. 51
            np.abs(np.diff(generator, axis=1)) - self.ramp,  # eq. 57
            np.maximum(plant.energy_min - energy, energy - plant.energy_max),  # eq. 59
            self.day.period_hours * shed.sum(axis=1, keepdims=True) - plant.demand_response_energy,  # eq. 60
            np.abs(energy[:, -1:] - plant.energy_initial) - plant.terminal_tolerance,  # eq. 61
        )
        return np.column_stack([np.where(e <= self.tolerance, 0.0, e).sum(axis=1) for e in excesses])
