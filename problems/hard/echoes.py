"""A sparse optimum: the few flaws behind overlapping ultrasonic echoes."""

from functools import cached_property
from itertools import product

import numpy as np

from deap_trust.arrays import Floats

from .base import HardProblem

PROBES, DEPTHS, FLAWS = 25, 10, 24


class Echoes(HardProblem):
    """The number of reflectors that are not exactly 0, and their squared misfit to the traces of 25 probes.

    Each probe sees 10 depths. The traces come from 24 planted flaws, so the front ends at (24, 0).
    """

    name, n_var = "echoes", PROBES * DEPTHS

    def __init__(self) -> None:
        self._set_bounds(-2, 3)
        random = np.random.RandomState(22)
        delays = np.arange(-2, DEPTHS + 2, 0.5) - np.arange(DEPTHS)[:, np.newaxis]
        self.pulses = np.exp(-np.square(delays / 1.2)) * np.cos(1.5 * delays)
        self.flaws = np.zeros(self.n_var)
        strengths = random.uniform(0.3, 1.5, FLAWS) * random.choice([-1, 1], FLAWS)
        self.flaws[random.choice(self.n_var, FLAWS, replace=False)] = strengths
        self.traces = self.flaws.reshape(PROBES, DEPTHS) @ self.pulses

    def _by_probe(self, X: Floats) -> Floats:
        reflectors = X.reshape(-1, PROBES, DEPTHS)
        misfit = np.square(reflectors @ self.pulses - self.traces).sum(axis=2)
        return np.stack([np.count_nonzero(reflectors, axis=2), misfit], axis=2)

    def _objectives(self, X: Floats) -> Floats:
        return self._by_probe(X).sum(axis=1)

    @cached_property
    def _fits(self) -> Floats:
        """Every probe's least-squares fit on every subset of the depths."""
        subsets = np.array(list(product([0, 1], repeat=DEPTHS)))[:, np.newaxis]
        return self.traces @ np.linalg.pinv(subsets.swapaxes(1, 2) * self.pulses) * subsets

    def _minimum(self, weights: Floats) -> Floats:
        best = (self._by_probe(self._fits).round(12) @ weights).argmin(axis=0)
        return self._fits[best, np.arange(PROBES)].ravel()
