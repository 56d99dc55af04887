"""The stock of a shop with uncertain demand. The presets add noise to it, as a simulation would have."""

import numpy as np
from scipy.special import ndtr, ndtri

from deap_trust.arrays import Floats

from .base import HardProblem

GOODS = 40


class Stock(HardProblem):
    """The expected values of the goods left over and of the sales missed, as shares of a day's demand.

    The demand for each of 40 goods is normal.
    """

    name, n_var, is_curve = "stock", GOODS, True

    def __init__(self) -> None:
        random = np.random.RandomState(26)
        self.mean = random.uniform(20, 100, GOODS)
        self.deviation = self.mean * random.uniform(0.1, 0.3, GOODS)
        values = random.lognormal(0, 0.7, (2, GOODS))
        self.values = values / (values @ self.mean)[:, np.newaxis]
        self._set_bounds(0, 150)

    def _objectives(self, X: Floats) -> Floats:
        z = (X - self.mean) / self.deviation
        left_over = self.deviation * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        return np.c_[left_over @ self.values[0], (left_over + self.mean - X) @ self.values[1]]

    def _minimum(self, weights: Floats) -> Floats:
        """The newsvendor's critical fractile."""
        waste, loss = weights[:, np.newaxis] * self.values
        return np.clip(self.mean + self.deviation * ndtri(loss / (waste + loss)), self.low, self.up)
