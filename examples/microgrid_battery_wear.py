"""Schedule a microgrid whose battery wears by the depth of its cycles, a cost that is not linear.

    python examples/microgrid_battery_wear.py [EVALUATIONS]

The linear program cannot see this cost. Its schedules make a good start for a search that can.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import deap_trust
from deap_trust_problems.microgrid import Microgrid

FULL_CYCLE_COST = 250.0  # of emptying the battery and filling it again

here = Path(__file__).parent
grid = Microgrid.from_files(here / "microgrid_day.csv", here / "microgrid_plant.ini")


def wear(X):
    """Each unbroken run of charging or of discharging is half a cycle, and costs by its depth to the 1.5."""
    plant, hours = grid.plant, grid.day.period_hours
    _, charge, discharge, _, _ = np.split(X, 5, axis=1)
    steps = hours * (plant.charge_efficiency * charge - discharge / plant.discharge_efficiency)
    depth, total = np.zeros(len(X)), np.zeros(len(X))
    for step in steps.T / plant.energy_max:
        turned = depth * step < 0
        total += turned * np.abs(depth) ** 1.5
        depth = np.where(turned, 0.0, depth) + step
    return FULL_CYCLE_COST / 2 * (total + np.abs(depth) ** 1.5)


def objectives(X):
    F = grid.evaluate(X)
    F[:, 0] += wear(X)
    return F


if __name__ == "__main__":
    linear = grid.pareto_set(100)
    result = deap_trust.minimize(
        objectives,
        grid.low,
        grid.up,
        vectorized=True,
        constraints=grid.linear_constraints(),
        x0=linear,
        max_evals=int(sys.argv[1]) if len(sys.argv) > 1 else 20_000,
        seed=1,
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    for name, X in {"linear program": linear, "search": result.X}.items():
        cost, emissions, _ = objectives(X).T
        print(f"least cost with wear, {name}: {cost.min():.2f}")
        left.plot(cost, emissions, ".", label=name)
        stored = grid.schedule(X[cost.argmin()]).battery_kwh
        right.plot(np.linspace(0, 24, grid.periods + 1), [grid.plant.energy_initial, *stored])
    left.set(xlabel="cost with wear", ylabel="emissions (kg)")
    left.set_title("The fronts, in two of three objectives")
    left.legend()
    right.set(xlabel="hour", ylabel="stored energy (kWh)", title="The cheapest schedule of each")
    figure.savefig("battery_wear.png")
