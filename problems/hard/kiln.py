"""A simulator that fails: the burners of a tunnel kiln."""

import numpy as np
from scipy.optimize import LinearConstraint

from deap_trust.arrays import Floats

from ..real.exact import convex_pareto_set, solve_qp
from .base import HardProblem

BURNERS, ZONES = 30, 60
HOTTEST, SCATTERED_FAILURES = 0.7, 0.05


class Kiln(HardProblem):
    """The fuel of 30 burners, and the squared gap between the temperatures and a firing curve.

    The objectives are NaN where a zone overheats, which no constraint tells and the firing curve asks for.
    They are also NaN at one point in twenty, scattered everywhere, but always the same ones.
    """

    name, n_var, is_curve = "kiln", BURNERS, True

    def __init__(self) -> None:
        self._set_bounds(0, 1)
        random = np.random.RandomState(25)
        zones = np.linspace(0, 1, ZONES)
        heat = np.exp(-np.abs(zones[:, np.newaxis] - np.linspace(0, 1, BURNERS)) / 0.06)
        self.heat = heat / heat.sum(axis=1, keepdims=True)
        self.curve = 0.3 + 0.6 * np.sin(np.pi * zones**1.5) ** 2
        self.fuel = random.uniform(0.7, 1.3, BURNERS)

    def pareto_set(self) -> Floats:
        """Solve for points on the front, and leave out those at which the simulator happens to fail."""
        X = convex_pareto_set(self._minimum, self._convex_objectives, self._convex_objectives)
        return X[np.isfinite(self.evaluate(X)).all(axis=1)]

    def _convex_objectives(self, X: Floats) -> Floats:
        return np.c_[X @ self.fuel, np.square(X @ self.heat.T - self.curve).sum(axis=1)]

    def _objectives(self, X: Floats) -> Floats:
        is_unlucky = (1e9 * (X * self.fuel).sum(axis=1) + 0.5) % 1 < SCATTERED_FAILURES
        fails = is_unlucky | ((X @ self.heat.T).max(axis=1) > HOTTEST)
        return np.where(fails[:, np.newaxis], np.nan, self._convex_objectives(X))

    def _minimum(self, weights: Floats) -> Floats:
        hessian = 2 * weights[1] * self.heat.T @ self.heat
        gradient = weights[0] * self.fuel - 2 * weights[1] * self.curve @ self.heat
        cool = LinearConstraint(self.heat, -1, HOTTEST - 1e-9)  # clear of the solver's rounding
        return solve_qp(hessian, gradient, self.low, self.up, cool)
