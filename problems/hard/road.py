"""Steps: the profile of a road over hills."""

import numpy as np

from deap_trust.arrays import Floats

from .base import HardProblem, cheapest_path

STATIONS, HIGHEST = 50, 30


class Road(HardProblem):
    """The cost of earthworks, and the sum of squared grades, of a road through 50 stations.

    Heights are real, but the road is built in whole layers, so every slope is 0 wherever it exists.
    """

    name, n_var = "road", STATIONS

    def __init__(self) -> None:
        self._set_bounds(0, HIGHEST)
        random = np.random.RandomState(21)
        self.ground = 15 + 7 * np.sin(np.arange(STATIONS) / 4) + random.uniform(-6, 6, STATIONS)
        self.prices = random.uniform(0.5, 2, STATIONS)

    def _earthworks(self, layers: Floats) -> Floats:
        return self.prices * np.abs(layers - self.ground)

    def _objectives(self, X: Floats) -> Floats:
        layers = np.floor(X)
        return np.c_[self._earthworks(layers).sum(axis=1), np.square(np.diff(layers)).sum(axis=1)]

    def _minimum(self, weights: Floats) -> Floats:
        layers = np.arange(HIGHEST + 1.0)[:, np.newaxis]
        grades = weights[1] * np.square(layers - layers.T)
        return cheapest_path(weights[0] * self._earthworks(layers).T, [grades] * (STATIONS - 1)).astype(float)
