"""Integers under many constraints: the staff of a call centre."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp

from deap_trust.arrays import Floats

from .base import HardProblem

HOURS, MOST_STAFF = 120, 8


class Roster(HardProblem):
    """The wages and the strain of five days' shifts, of which one starts every hour and takes 0 to 8 people.

    A shift lasts 5 to 10 hours, with a break in the middle, and the days repeat. Variables are rounded.
    """

    name, n_var, integrality = "roster", HOURS, True

    def __init__(self) -> None:
        self._set_bounds(0, MOST_STAFF)
        random = np.random.RandomState(23)
        hours, lengths = np.arange(HOURS), random.randint(5, 11, HOURS)
        since_start = (hours[:, np.newaxis] - hours) % HOURS
        self.on_duty = ((since_start < lengths) & (since_start != lengths // 2)).astype(float)
        self.needed = np.rint(12 - 6 * np.cos(2 * np.pi * hours / 24) + random.uniform(-2, 2, HOURS))
        self.costs = random.uniform(0.5, 1.5, (2, HOURS)) * (lengths - 1)

    def constraints(self, X: ArrayLike) -> Floats:
        """For each hour, the load on those who are on duty, a supervisor included, less 1."""
        return (self.needed + 1) / (np.rint(self._points(X)) @ self.on_duty.T + 1) - 1

    def _objectives(self, X: Floats) -> Floats:
        return np.rint(X) @ self.costs.T

    def _minimum(self, weights: Floats) -> Floats:
        cover, costs = LinearConstraint(self.on_duty, self.needed), weights / weights.sum() @ self.costs
        options = {"mip_rel_gap": 0}
        return np.rint(
            milp(costs, integrality=1, bounds=Bounds(0, MOST_STAFF), constraints=cover, options=options).x
        )
