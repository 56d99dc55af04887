"""Restoring a blurred and noisy image by total variation (Rudin, Osher and Fatemi, 1992)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import LinearConstraint

from deap_trust.arrays import Floats

from .base import RealProblem
from .exact import solve_qp

SIDE = 18
BLUR, NOISE = 1.0, 0.03  # standard deviations, in pixels and in brightness


class Deblur(RealProblem):
    """The squared misfit of 18 x 18 pixels in [0, 1], once blurred, against their total variation.

    The total variation is the sum of the absolute differences between neighbours, and so is creased.
    """

    name = "deblur"
    n_var = SIDE**2

    def __init__(self) -> None:
        self._set_bounds(0, 1)
        self._blur = gaussian_filter1d(np.eye(SIDE), BLUR, axis=0)
        row, column = np.mgrid[:SIDE, :SIDE]
        scene = np.full((SIDE, SIDE), 0.15)
        scene[2:8, 3:12] = 0.85
        scene[np.hypot(row - 12, column - 12) < 3.7] = 0.6
        scene[10:16, 3:5] = 0.95
        noise = np.random.RandomState(13).normal(0, NOISE, scene.shape)
        self.observed = self._blur @ scene @ self._blur.T + noise
        step, same = np.diff(np.eye(SIDE), axis=0), np.eye(SIDE)
        self._differences = sparse.csr_matrix(np.vstack([np.kron(step, same), np.kron(same, step)]))

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point; on a crease, a subgradient."""
        pixels = np.asarray(x)
        misfit = 2 * self._blur.T @ self._residuals(pixels)[0] @ self._blur
        return np.array([misfit.ravel(), self._differences.T @ np.sign(self._differences @ pixels)])

    def _residuals(self, X: Floats) -> Floats:
        return self._blur @ X.reshape(-1, SIDE, SIDE) @ self._blur.T - self.observed

    def _objectives(self, X: Floats) -> Floats:
        images = X.reshape(-1, SIDE, SIDE)
        variation = sum(np.abs(np.diff(images, axis=axis)).sum(axis=(1, 2)) for axis in (1, 2))
        return np.column_stack([np.square(self._residuals(X)).sum(axis=(1, 2)), variation])

    def _minimum(self, weights: Floats) -> Floats:
        """A quadratic program, with a further variable that bounds each absolute difference."""
        blur, edges = np.kron(self._blur, self._blur), self._differences.shape[0]
        one = sparse.identity(edges)
        bounded = sparse.bmat([[self._differences, one], [-self._differences, one]])
        return solve_qp(
            sparse.block_diag([2 * weights[0] * blur.T @ blur, 0 * one]),
            np.r_[-2 * weights[0] * self.observed.ravel() @ blur, np.full(edges, weights[1])],
            np.r_[self.low, np.full(edges, -1.0)],
            np.r_[self.up, np.full(edges, 2.0)],
            LinearConstraint(bounded, 0, np.inf),
        )[: self.n_var]
