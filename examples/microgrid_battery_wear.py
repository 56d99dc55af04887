"""Schedule a microgrid whose battery wears by the depth of its cycles, a cost that is not linear.

    python examples/microgrid_battery_wear.py [EVALUATIONS]

The linear program cannot see this cost. Its schedules make a good start for a search that can.
"""

import sys
from pathlib import Path

import numpy as np

import deap_trust
from deap_trust_problems.microgrid import Microgrid, compromise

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
        repair=grid.repair,
        x0=linear,
        max_evals=int(sys.argv[1]) if len(sys.argv) > 1 else 50_000,
        seed=1,
    )
    print(f"Least cost with wear, linear program: {objectives(linear)[:, 0].min():.2f}")
    print(f"Least cost with wear, evolution:      {result.F[:, 0].min():.2f}")
    grid.plot(result.X[compromise(result.F)], "battery_wear.png")
