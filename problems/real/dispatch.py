"""Dynamic economic and emission dispatch of six generators over a day."""

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

from .base import LinearlyConstrained
from .exact import solve_qp

HOURS = 24
DEMAND_TOLERANCE = 0.005
# One column for each generator, from cheap and dirty to dear and clean. Power is in MW.
LEAST = np.array([100.0, 60, 50, 40, 30, 20])
MOST = np.array([480.0, 300, 260, 220, 200, 150])
RAMP = np.array([45.0, 35, 40, 45, 50, 55])
# The constant, linear and quadratic terms of an hour's fuel cost, and then of its emissions.
CURVES = np.array(
    [
        [
            [240, 210, 200, 190, 170, 150],
            [7.0, 8.2, 9.4, 10.6, 11.8, 13.0],
            [0.006, 0.008, 0.009, 0.01, 0.008, 0.012],
        ],
        [
            [40, 34, 28, 22, 16, 12],
            [0.9, 0.75, 0.6, 0.42, 0.3, 0.22],
            [0.0016, 0.002, 0.0014, 0.0018, 0.0012, 0.002],
        ],
    ]
)


class Dispatch(LinearlyConstrained):
    """Fuel cost against emissions, both quadratic. The variables come generator by generator, 24 hours each.

    The 324 constraints keep each hour's supply within 0.5% of demand, and each change within a ramp limit.
    """

    name = "dispatch"
    n_var = len(RAMP) * HOURS

    def __init__(self) -> None:
        self._set_bounds(np.repeat(LEAST, HOURS), np.repeat(MOST, HOURS))
        hour = np.arange(HOURS)
        self.demand = (
            680 + 380 * np.exp(-(((hour - 10) / 3.5) ** 2)) + 520 * np.exp(-(((hour - 18.5) / 2.8) ** 2))
        )
        supply = np.tile(np.eye(HOURS), len(RAMP))
        changes = np.kron(np.eye(len(RAMP)), np.diff(np.eye(HOURS), axis=0))
        ramps = np.repeat(RAMP, HOURS - 1)
        self._matrix = np.vstack([supply, changes])
        self._least = np.r_[(1 - DEMAND_TOLERANCE) * self.demand, -ramps]
        self._most = np.r_[(1 + DEMAND_TOLERANCE) * self.demand, ramps]
        self._constant, self._linear, self._quadratic = np.repeat(CURVES, HOURS, axis=2).swapaxes(0, 1)

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point."""
        return self._linear + 2 * self._quadratic * np.asarray(x)

    def _objectives(self, X: Floats) -> Floats:
        return self._constant.sum(axis=1) + X @ self._linear.T + np.square(X) @ self._quadratic.T

    def _minimum(self, weights: Floats) -> Floats:
        hessian = np.diag(2 * weights @ self._quadratic)
        return solve_qp(hessian, weights @ self._linear, self.low, self.up, self.linear_constraint())
