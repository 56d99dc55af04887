"""Many basins: the timing of traffic lights along an avenue."""

import numpy as np

from deap_trust.arrays import Floats

from .base import HardProblem

LIGHTS, PLATOONS = 24, 4
# The offsets tried for the exact front. Twice as many move it by under 1e-6 of its range.
OFFSETS = 10_000


class Avenue(HardProblem):
    """The delays eastwards and westwards, given when in their common cycle each of 24 lights turns green.

    On each stretch four platoons travel each way. One passes freely only if the lights at the two ends are
    offset by about its own time of travel, so every stretch has several basins.
    """

    name, n_var = "avenue", LIGHTS

    def __init__(self) -> None:
        self._set_bounds(0, 1)
        random = np.random.RandomState(24)
        self.arrivals = random.uniform(0, 1, (LIGHTS, 2, PLATOONS))
        self.cars = random.uniform(1, 10, (LIGHTS, 2, PLATOONS))

    def _delays(self, offsets: Floats) -> Floats:
        """Those of each stretch in each direction."""
        lateness = np.sin(np.pi * (offsets[..., np.newaxis, np.newaxis] - self.arrivals))
        return (self.cars * (1 - np.exp(-20 * np.square(lateness)))).sum(axis=-1)

    def _objectives(self, X: Floats) -> Floats:
        return self._delays(np.diff(X, prepend=0)).sum(axis=1)

    def _minimum(self, weights: Floats) -> Floats:
        """Each stretch has an offset of its own, so each can take its best."""
        offsets = np.arange(OFFSETS) / OFFSETS
        return offsets[(self._delays(offsets[:, np.newaxis]) @ weights).argmin(axis=0)].cumsum() % 1
