"""Sharing an advertising budget between two audiences whose response is S-shaped."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from deap_trust.arrays import Floats

from .base import RealProblem

CHANNELS, BUDGET, MOST_SPEND = 150, 100.0, 10.0
# Hill's curve: the exposure that wins half of an audience, and the steepness.
HALF_EXPOSURE, STEEPNESS = np.array([1.0, 0.9]), 5


class Campaign(RealProblem):
    """The spend on 150 channels, in [0, 10] and at most 100 in all, against two audiences missed.

    A channel's exposure grows with the logarithm of its spend. An audience responds only to much exposure,
    so serving both by halves wins little of either, and most of the front is concave.
    """

    name = "campaign"
    n_var = CHANNELS

    def __init__(self) -> None:
        self._set_bounds(0, MOST_SPEND)
        random = np.random.RandomState(14)
        leaning = random.beta(0.5, 0.5, CHANNELS)
        self._saturation = np.exp(random.normal(0.7, 0.5, CHANNELS))
        self._reach = (
            np.array([leaning, 1 - leaning]) * self._saturation * random.uniform(0.008, 0.018, CHANNELS)
        )

    def constraints(self, X: ArrayLike) -> Floats:
        """The total spend, less the budget."""
        return self._points(X).sum(axis=1, keepdims=True) - BUDGET

    def _convex_objectives(self, X: Floats) -> Floats:
        return -np.log1p(X / self._saturation) @ self._reach.T

    def _objectives(self, X: Floats) -> Floats:
        return 1 / (1 + (-self._convex_objectives(X) / HALF_EXPOSURE) ** STEEPNESS)

    def _minimum(self, weights: Floats) -> Floats:
        """Water-filling: every channel within its bounds returns the same for a further unit of spend."""
        worth = weights @ self._reach / weights.sum()

        def spend(level: float) -> Floats:
            return np.clip(level * worth - self._saturation, 0, MOST_SPEND)

        return spend(brentq(lambda level: spend(level).sum() - BUDGET, 0, 1e6, xtol=1e-13))
