"""A knapsack with two kinds of profit (after Zitzler and Thiele, 1999)."""

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp

from deap_trust.arrays import Floats

from .base import RealProblem
from .exact import SOLVED_POINTS

ITEMS = 250


class Knapsack(RealProblem):
    """Minus two total profits of 250 items, each taken or left, within half of their total weight.

    Profits and weights are whole numbers from 10 to 100. Variables are rounded.
    """

    name = "knapsack"
    n_var, is_curve, integrality = ITEMS, False, True

    def __init__(self) -> None:
        self._set_bounds(0, 1)
        table = np.random.RandomState(15).randint(10, 101, (3, ITEMS)).astype(float)
        self.profits, self.weights = table[:2], table[2]
        self.capacity = self.weights.sum() // 2

    def constraints(self, X: ArrayLike) -> Floats:
        """The weight taken, less the capacity."""
        return (np.rint(self._points(X)) @ self.weights - self.capacity)[:, np.newaxis]

    def pareto_set(self) -> Floats:
        """Solve for points on the front: the most of each profit, at even levels of the other."""
        ends = np.array([self._best(k, 0) for k in (0, 1)]) @ self.profits.T
        # The front's middle lies about three quarters of the way from the worst of each profit to the best.
        knee = self._best(0, round(0.25 * ends[0, 1] + 0.75 * ends[1, 1])) @ self.profits.T
        X = np.array(
            [
                self._best(k, level)
                for k in (0, 1)
                for level in np.linspace(ends[k, 1 - k], knee[1 - k], SOLVED_POINTS // 2).round()
            ]
        )
        X = X[moocore.is_nondominated(self.evaluate(X))]
        return X[np.argsort(-X @ self.profits[0])]

    def _objectives(self, X: Floats) -> Floats:
        return -np.rint(X) @ self.profits.T

    def _best(self, first: int, least_other: float) -> Floats:
        """The most of profit `first`, and then of the other, which must be at least `least_other`."""
        other = self.profits[1 - first]
        limits = LinearConstraint([self.weights, other], [0, least_other], [self.capacity, np.inf])
        gain = self.profits[first] + other / other.sum()
        return np.rint(
            milp(-gain, integrality=1, bounds=Bounds(0, 1), constraints=limits, options={"mip_rel_gap": 0}).x
        )
