"""Choices without an order, and three objectives: what to grow along a valley."""

import numpy as np

from deap_trust.arrays import Floats

from ..fronts import simplex
from ..real.exact import TIE_BREAK
from .base import HardProblem, cheapest_path

FIELDS, CROPS, WEIGHT_VECTORS = 40, 6, 1000


class Crops(HardProblem):
    """Minus the profit, the water used and the nitrogen lost, with one of six crops on each of 40 fields.

    Pests cost profit, by which crops are neighbours. Variables are rounded.
    """

    name, n_var, n_obj, integrality = "crops", FIELDS, 3, True

    def __init__(self) -> None:
        self._set_bounds(0, CROPS - 1)
        random = np.random.RandomState(27)
        self.effects = random.uniform(1, 3, (CROPS, 3)) * random.lognormal(0, 0.4, (FIELDS, CROPS, 3))
        self.effects[..., 0] *= -1
        self.pests = random.uniform(0, 1, (CROPS, CROPS)) + np.eye(CROPS)

    def pareto_set(self) -> Floats:
        """Solve for points on the front, from weights spread over the simplex."""
        return np.unique(
            [self._minimum(weights + TIE_BREAK) for weights in simplex(3, WEIGHT_VECTORS)], axis=0
        )

    def _objectives(self, X: Floats) -> Floats:
        crops = np.rint(X).astype(int)
        F = self.effects[np.arange(FIELDS), crops].sum(axis=1)
        F[:, 0] += self.pests[crops[:, :-1], crops[:, 1:]].sum(axis=1)
        return F

    def _minimum(self, weights: Floats) -> Floats:
        return cheapest_path(self.effects @ weights, [weights[0] * self.pests] * (FIELDS - 1)).astype(float)
