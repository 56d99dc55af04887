"""A digital filter with the least worst-case errors (Parks and McClellan, 1972)."""

import numpy as np
from scipy.optimize import linprog

from deap_trust.arrays import Floats

from .base import RealProblem

COEFFICIENTS = 60
# The edges of the two bands, as shares of half the sampling rate, and the frequencies sampled in each.
PASS_EDGE, STOP_EDGE, SAMPLES = 0.4, 0.412, 240


class Lowpass(RealProblem):
    """The 60 cosine coefficients, in [-0.6, 1.1], of a symmetric filter with 119 taps.

    Both objectives are maxima: the largest error from 1 in the pass band, and from 0 in the stop band.
    """

    name = "lowpass"
    n_var = COEFFICIENTS

    def __init__(self) -> None:
        self._set_bounds(-0.6, 1.1)
        self.passed, self.stopped = (
            np.cos(np.pi * np.outer(np.linspace(*band, SAMPLES), np.arange(COEFFICIENTS)))
            for band in [(0, PASS_EDGE), (STOP_EDGE, 1)]
        )

    def _objectives(self, X: Floats) -> Floats:
        return np.column_stack(
            [np.abs(X @ self.passed.T - 1).max(axis=1), np.abs(X @ self.stopped.T).max(axis=1)]
        )

    def _minimum(self, weights: Floats) -> Floats:
        """A linear program, with a further variable that bounds each band's error.

        Errors of 1 are as far as the front goes: a filter that passes everything, or nothing, has them.
        """
        if weights.min() < 1e-4 * weights.max():
            return np.eye(COEFFICIENTS)[0] * (weights[0] > weights[1])
        gains, band = np.vstack([self.passed, self.stopped]), np.repeat(np.eye(2), SAMPLES, axis=0)
        return linprog(
            np.r_[np.zeros(COEFFICIENTS), weights],
            np.block([[gains, -band], [-gains, -band]]),
            np.r_[band[:, 0], -band[:, 0]],
            bounds=[*zip(self.low, self.up, strict=True), (0, None), (0, None)],
        ).x[:COEFFICIENTS]
