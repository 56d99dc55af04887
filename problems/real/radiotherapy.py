"""Planning the intensities of a radiation treatment."""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from deap_trust.arrays import Floats

from .. import fronts
from .base import REFERENCE_SIZE, RealProblem

BEAMS, BEAMLETS = 7, 18
ATTENUATION = 0.5  # per unit of depth; the body's radius is 1
# Weighted sums are taken on a lattice of this size, and cubed, which reaches into the front's corners.
WEIGHT_VECTORS = 8000


class Radiotherapy(RealProblem):
    """126 beamlet intensities in [0, 10], from seven directions, on a slice through a C-shaped tumour.

    The three objectives are root mean squares: of the tumour's error from a dose of 1, of the dose in the
    cord that it wraps, and of the dose in a gland beside it. Each counts the rest of the body a little.
    """

    name = "radiotherapy"
    n_var, n_obj, is_curve = BEAMS * BEAMLETS, 3, False

    def __init__(self) -> None:
        self._set_bounds(0, 10)
        x, y = (axis.ravel() for axis in np.mgrid[-1:1:40j, -1:1:40j])
        x, y = x[np.hypot(x, y) < 1], y[np.hypot(x, y) < 1]
        angle = 2 * np.pi * np.arange(BEAMS)[:, np.newaxis] / BEAMS + 0.2
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        offset = across[:, np.newaxis] - np.linspace(-0.5, 0.5, BEAMLETS)[:, np.newaxis]
        depth = (along + np.sqrt(1 - across**2))[:, np.newaxis]
        dose = 0.15 * np.exp(-ATTENUATION * depth - (offset / 0.07) ** 2).reshape(self.n_var, -1).T
        tumour = (np.hypot(x, y) < 0.45) & (np.hypot(x, y + 0.2) > 0.2) & (y > -0.3)
        cord, gland = np.hypot(x, y + 0.2) < 0.17, (np.hypot(x - 0.5, y - 0.3) < 0.25) & ~tumour
        # Each objective is the length of matrix @ x - target, reduced to a triangle by a QR factorisation.
        body = 0.05 * ~tumour / np.sqrt((~tumour).sum())
        self._triangles = np.array(
            [
                np.linalg.qr(np.c_[dose, tumour] * (part / np.sqrt(part.sum()) + body)[:, np.newaxis], "r")
                for part in (tumour, cord, gland)
            ]
        )

    def pareto_set(self) -> Floats:
        """Solve for points on the front, by nonnegative least squares: no upper bound is reached."""
        X = np.array([self._minimum(weights) for weights in fronts.simplex(3, WEIGHT_VECTORS) ** 3])
        F = self.evaluate(X)
        scaled = F / np.ptp(F, axis=0)
        return X[KDTree(scaled).query(fronts.spread(scaled, REFERENCE_SIZE))[1]]

    def _objectives(self, X: Floats) -> Floats:
        return np.linalg.norm(np.c_[X, -np.ones(len(X))] @ self._triangles.swapaxes(1, 2), axis=2).T

    def _minimum(self, weights: Floats) -> Floats:
        """The point with the least weighted sum of the objectives' squares."""
        stacked = np.vstack(np.sqrt(weights)[:, np.newaxis, np.newaxis] * self._triangles)
        return nnls(stacked[:, :-1], stacked[:, -1], maxiter=100 * self.n_var)[0]
