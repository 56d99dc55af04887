"""The model in matrices: its constraints for a search, and the whole of it for HiGHS."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from deap_trust.arrays import Floats

from .model import DispatchModel

MAX_CONSTRAINT_PERIODS = 3000  # the battery's rows hold T squared numbers: 100 MB at this size
_MIP_GAP = 1e-4  # of the weighted sum: far inside the tolerance of the front's faces

_Rows = tuple[list[Any], Any, Any]  # a row of blocks, with its lower and upper limits


def linear_constraints(model: DispatchModel, keep_feasible: bool) -> LinearConstraint:
    """Eqs. 51, 57 and 59 to 61 over the 5T powers of a schedule."""
    day, plant, T = model.day, model.plant, model.day.periods
    if T > MAX_CONSTRAINT_PERIODS:
        raise ValueError(
            f"the constraint matrix is limited to {MAX_CONSTRAINT_PERIODS} periods; use the repair"
        )
    one, so_far = sparse.identity(T), sparse.csr_matrix(np.tri(T))
    stored, drawn = model.stored_per_kw * so_far, model.drawn_per_kw * so_far
    matrix, lower, upper = _stack(
        ([one, -one, one, one, -one], -np.inf, day.load - day.renewables + plant.export_max),  # eq. 51
        ([_change(T), None, None, None, None], -model.ramp, model.ramp),  # eq. 57
        ([None, stored, -drawn, None, None], *model.energy_limits),  # eqs. 58, 59, 61
        ([None, None, None, _total(model), None], -np.inf, plant.demand_response_energy),  # eq. 60
    )
    # Rows that the bounds already ensure are left out: those of an absent device, for one.
    least, most = matrix.minimum(0) @ model.up, matrix.maximum(0) @ model.up
    needed = (least < lower) | (most > upper)
    needed[0] |= not needed.any()
    return LinearConstraint(matrix[needed], lower[needed], upper[needed], keep_feasible=keep_feasible)


class LinearProgram:
    """Columns, by period: the five decisions, power bought and sold, energy, the grid's rises and falls.

    In a period where selling pays more than buying costs, a last, binary column allows only one of the two.
    """

    def __init__(self, model: DispatchModel) -> None:
        day, plant = model.day, model.plant
        T, hours = day.periods, day.period_hours
        self._n_var = 5 * T
        # The solver's tolerances are absolute, so powers are given to it relative to the site's size.
        self._unit = float(max(day.load.max(), day.renewables.max()) or model.up.max() or 1.0) / 100

        one, moves, change = sparse.identity(T, format="csr"), sparse.identity(T - 1), _change(T)
        stored, drawn = model.stored_per_kw * one, model.drawn_per_kw * one
        net_load = day.load - day.renewables
        most_bought = day.load + plant.charge_max
        most_sold = np.clip(
            plant.generator_max + plant.discharge_max + model.sheddable - net_load, 0, plant.export_max
        )
        either = one[model.selling_pays_more]
        buying, selling = (
            sparse.diags(most, format="csr")[model.selling_pays_more] @ either.T / self._unit
            for most in (most_bought, most_sold)
        )
        matrix, lower, upper = _stack(
            ([one, -one, one, one, -one, one, -one, *[None] * 4], net_load, net_load),  # eq. 51
            ([*[None] * 5, change, -change, None, -moves, moves, None], 0, 0),  # eq. 54
            ([change, *[None] * 10], -model.ramp, model.ramp),  # eq. 57
            ([None, -stored, drawn, *[None] * 4, one - sparse.eye(T, k=-1), *[None] * 3], 0, 0),  # eq. 58
            ([None, None, None, _total(model), *[None] * 7], 0, plant.demand_response_energy),  # eq. 60
            ([*[None] * 5, either, *[None] * 4, -buying], -np.inf, 0),
            ([*[None] * 6, either, *[None] * 3, selling], -np.inf, either @ most_sold),
        )
        self._rows = LinearConstraint(matrix.tocsc(), lower / self._unit, upper / self._unit)

        lowest, highest = model.energy_limits
        n_binary = either.shape[0]
        low = np.concatenate([np.zeros(7 * T), lowest, np.zeros(2 * T - 2)]) / self._unit
        up = np.concatenate([model.up, np.full(T, np.inf), most_sold, highest, np.full(2 * T - 2, np.inf)])
        self._bounds = Bounds(
            np.append(low, np.zeros(n_binary)), np.append(up / self._unit, np.ones(n_binary))
        )
        self._integrality = np.repeat([0, 1], [len(low), n_binary])

        self._objectives = np.zeros((3, matrix.shape[1]))
        cost, emissions, fluctuation = self._objectives
        running = [plant.generator_cost, plant.battery_cost, plant.battery_cost]
        running += [plant.demand_response_cost, plant.curtailment_cost]
        cost[: 7 * T] = hours * np.concatenate(
            [np.repeat(running, T), day.price, -model.export_price]
        )  # eq. 52
        emissions[:T] = hours * plant.generator_emission  # eq. 53
        emissions[5 * T : 6 * T] = hours * day.emission_factor
        fluctuation[8 * T : 10 * T - 2] = 1 / (T - 1)  # eq. 54

    def solve(self, weights: Floats) -> Floats:
        """The schedule with the least weighted sum of the objectives."""
        cost = weights @ self._objectives
        cost *= 1000 / (np.abs(cost).max() or 1.0)  # keeps a tie-breaking weight above the solver's tolerance
        options = {"presolve": False, "mip_rel_gap": _MIP_GAP}
        result = milp(
            cost, constraints=self._rows, bounds=self._bounds, integrality=self._integrality, options=options
        )
        if not result.success:
            raise RuntimeError(f"HiGHS could not solve the microgrid's linear program: {result.message}")
        return self._unit * result.x[: self._n_var]


def _change(periods: int) -> Any:
    return sparse.eye(periods - 1, periods, k=1) - sparse.eye(periods - 1, periods)


def _total(model: DispatchModel) -> Any:
    return sparse.csr_matrix(np.full((1, model.day.periods), model.day.period_hours))


def _stack(*rows: _Rows) -> tuple[Any, Floats, Floats]:
    """The matrix of all `rows`, and their lower and upper limits."""
    heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _, _ in rows]
    lower = np.concatenate([np.broadcast_to(row[1], n) for row, n in zip(rows, heights, strict=True)])
    upper = np.concatenate([np.broadcast_to(row[2], n) for row, n in zip(rows, heights, strict=True)])
    return sparse.bmat([blocks for blocks, _, _ in rows], format="csr"), lower, upper
