"""The model as a linear program, solved by HiGHS for one weighting of the objectives at a time."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from deap_trust.arrays import Floats

from .model import Model


class LinearProgram:
    """Columns, by period: the five decisions, grid power, stored energy, the grid's rises and falls."""

    def __init__(self, model: Model) -> None:
        day, plant = model.day, model.plant
        T, hours = day.periods, day.period_hours
        self._n_var = 5 * T
        # The solver's tolerances are absolute, so powers are given to it relative to the site's size.
        self._unit = float(max(day.load.max(), day.renewables.max()) or model.up.max() or 1.0) / 100

        one, moves = sparse.identity(T), sparse.identity(T - 1)
        change = sparse.eye(T - 1, T, k=1) - sparse.eye(T - 1, T)
        stored, drawn = model.stored_per_kw * one, model.drawn_per_kw * one
        total = sparse.csr_matrix(np.full((1, T), hours))
        net_load = day.load - day.renewables
        # (blocks, lower limit, upper limit); energy is counted from the initial charge
        rows: list[tuple[Any, ...]] = [
            ([one, -one, one, one, -one, one, None, None, None], net_load, net_load),  # eq. 51
            ([None, None, None, None, None, change, None, -moves, moves], 0, 0),  # eq. 54
            ([change, *[None] * 8], -model.ramp, model.ramp),  # eq. 57
            ([None, -stored, drawn, None, None, None, one - sparse.eye(T, k=-1), None, None], 0, 0),  # eq. 58
            ([None, None, None, total, *[None] * 5], 0, plant.demand_response_energy),  # eq. 60
        ]
        heights = [T, T - 1, T - 1, T, 1]
        lower, upper = (
            np.concatenate([np.broadcast_to(row[side], n) for row, n in zip(rows, heights, strict=True)])
            for side in (1, 2)
        )
        matrix = sparse.bmat([row[0] for row in rows], format="csc")
        self._rows = LinearConstraint(matrix, lower / self._unit, upper / self._unit)

        lowest = np.full(T, plant.energy_min - plant.energy_initial)  # eq. 59
        highest = np.full(T, plant.energy_max - plant.energy_initial)
        lowest[-1] = max(lowest[-1], -plant.terminal_tolerance)  # eq. 61
        highest[-1] = min(highest[-1], plant.terminal_tolerance)
        self._bounds = Bounds(
            np.concatenate([np.zeros(6 * T), lowest, np.zeros(2 * T - 2)]) / self._unit,
            np.concatenate([model.up, np.full(T, np.inf), highest, np.full(2 * T - 2, np.inf)]) / self._unit,
        )

        self._objectives = np.zeros((3, 9 * T - 2))
        cost, emissions, fluctuation = self._objectives
        running = [plant.generator_cost, plant.battery_cost, plant.battery_cost]
        running += [plant.demand_response_cost, plant.curtailment_cost]
        cost[: 6 * T] = hours * np.concatenate([np.repeat(running, T), day.price])  # eq. 52
        emissions[:T] = hours * plant.generator_emission  # eq. 53
        emissions[5 * T : 6 * T] = hours * day.emission_factor
        fluctuation[7 * T :] = 1 / (T - 1)  # eq. 54

    def solve(self, weights: Floats) -> Floats:
        """The schedule with the least weighted sum of the objectives."""
        cost = weights @ self._objectives
        cost *= 1000 / (np.abs(cost).max() or 1.0)  # keeps a tie-breaking weight above the solver's tolerance
        result = milp(cost, constraints=self._rows, bounds=self._bounds, options={"presolve": False})
        if not result.success:
            raise RuntimeError(f"HiGHS could not solve the microgrid's linear program: {result.message}")
        return self._unit * result.x[: self._n_var]
