"""Allocating redundancy, quality, inspection and margin in a plant of stages in series."""

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import logsumexp, softmax

from deap_trust.arrays import Floats

from .base import RealProblem

STAGES, MOST_UNITS = 25, 6
# The bounds of a unit's failures an hour, of the hours between inspections, and of its oversizing.
RANGES = np.array([[1e-8, 1e-4], [2, 2000], [1, 3]])
TYPICAL = np.array([1e-5, 300, 1])


class Redundancy(RealProblem):
    """The logarithms of a plant's cost and of the mean number of its 25 stages that are down.

    First come the numbers of parallel units (integers, rounded), then their failure rates and the times
    between inspections (both on log scales), and then their oversizing (real).
    """

    name = "redundancy"
    n_var, is_curve = 4 * STAGES, False

    def __init__(self) -> None:
        self._set_bounds(*np.repeat([[1, MOST_UNITS], *RANGES], STAGES, axis=0).T)
        self.integrality = np.repeat([True, False, False, False], STAGES)
        self.log_scale = np.repeat([False, True, True, False], STAGES)
        random = np.random.RandomState(16)
        self._log_factors = np.log([1, 0.5, 0.3, 1.5e-3, 3e-5, 1e-6]) + random.normal(0, 0.8, (STAGES, 6))
        self._quality = random.uniform(0.2, 0.5, STAGES)

    def _terms(self, units: Floats, logs: Floats) -> tuple[Floats, Floats]:
        """The logarithms of each stage's six terms, which are linear in `logs`, and their slopes.

        The costs are of buying, inspecting and housing. A stage is down when all its units have failed, from
        a cause common to them, or for inspection.
        """
        powers = np.zeros((*units.shape, 6, 3))
        powers[..., 0, 0], powers[..., 0, 2] = -self._quality, 1.5
        powers[..., 1, 1], powers[..., 2, 2] = -0.7, 2
        powers[..., 3, :] = units[..., np.newaxis] * [1, 1, -1.5]
        powers[..., 4, :], powers[..., 5, 1] = [1, 0.5, -1], -1
        factors = np.broadcast_to(self._log_factors, powers.shape[:-1]).copy()
        factors[..., :3] += np.log(units)[..., np.newaxis]
        factors[..., 3] *= units
        return factors + (powers * (logs - np.log(TYPICAL))[..., np.newaxis, :]).sum(axis=-1), powers

    def _convex_objectives(self, X: Floats) -> Floats:
        stages = X.reshape(-1, 4, STAGES).swapaxes(1, 2)
        terms = np.exp(self._terms(np.rint(stages[..., 0]), np.log(stages[..., 1:]))[0])
        return terms.sum(axis=1).reshape(-1, 2, 3).sum(axis=2)

    def _objectives(self, X: Floats) -> Floats:
        return np.log10(self._convex_objectives(X))

    def _minimum(self, weights: Floats) -> Floats:
        """Stages are independent, and for each number of units a geometric program, convex in logarithms."""
        units = np.tile(np.arange(1.0, MOST_UNITS + 1)[:, np.newaxis], STAGES)
        shares = np.log(np.repeat(weights, 3).clip(1e-300))

        def total(logs: Floats) -> tuple[float, Floats]:
            terms, powers = self._terms(units, logs.reshape(*units.shape, 3))
            slopes = (softmax(terms + shares, axis=-1)[..., np.newaxis] * powers).sum(axis=-2)
            return logsumexp(terms + shares, axis=-1).sum(), slopes.ravel()

        low, up = np.tile(np.log(RANGES).T, units.size)
        options = {"ftol": 1e-15, "gtol": 1e-9}
        logs = minimize(total, (low + up) / 2, jac=True, bounds=Bounds(low, up), options=options).x
        logs = logs.reshape(*units.shape, 3)
        best = logsumexp(self._terms(units, logs)[0] + shares, axis=-1).argmin(axis=0)
        return np.clip(np.r_[best + 1, np.exp(logs[best, np.arange(STAGES)]).T.ravel()], self.low, self.up)
