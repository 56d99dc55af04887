"""A pulse that is concentrated in both time and frequency (Landau and Pollak, 1961)."""

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

from .base import RealProblem

SAMPLES = 96
ENERGY_TOLERANCE = 0.001
# Leakage counts half at this many samples from the middle, and at this many radians a sample.
HALF_WINDOW, HALF_BAND = 7.0, 0.16


class Pulse(RealProblem):
    """96 samples in [-1, 1.2]: the energy that leaks out of a time window, against that out of a band.

    The energy must be 1, within 0.001: two constraints that leave a thin, curved and nonconvex shell.
    """

    name = "pulse"
    n_var = SAMPLES

    def __init__(self) -> None:
        self._set_bounds(-1, 1.2)
        time = np.arange(SAMPLES) - SAMPLES // 2
        frequency = 2 * np.pi * np.fft.fftfreq(SAMPLES)
        in_time, in_band = (1 - 1 / (1 + np.square(z)) for z in (time / HALF_WINDOW, frequency / HALF_BAND))
        self.leakage = np.array([np.diag(in_time), np.fft.ifft(in_band).real[time[:, np.newaxis] - time]])

    def constraints(self, X: ArrayLike) -> Floats:
        """How far the energy is above its upper limit, and below its lower one."""
        excess = np.square(self._points(X)).sum(axis=1) - 1
        return np.column_stack([excess, -excess]) - ENERGY_TOLERANCE

    def _objectives(self, X: Floats) -> Floats:
        return (X @ self.leakage * X).sum(axis=2).T

    def _minimum(self, weights: Floats) -> Floats:
        """The least eigenvector. Two quadratic forms map a sphere to a convex set (Brickman, 1961)."""
        shape = np.linalg.eigh(np.tensordot(weights, self.leakage, 1))[1][:, 0]
        return shape * np.sign(shape.sum()) * np.sqrt(1 - ENERGY_TOLERANCE)
