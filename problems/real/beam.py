"""The stepped cantilever of Vanderplaats (Numerical Optimization Techniques for Engineering Design, 1984)."""

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

from .base import RealProblem

SEGMENTS = 50
LENGTH = 500.0  # cm
LOAD = 50_000.0  # N, at the tip
MODULUS = 2e7  # N / cm^2
MOST_STRESS = 14_000.0  # N / cm^2
MOST_ASPECT = 20.0
WIDTHS, HEIGHTS = (1.0, 5.0), (5.0, 80.0)  # cm

_SEGMENT = LENGTH / SEGMENTS
_TO_TIP = LENGTH - _SEGMENT * np.arange(SEGMENTS)
# A segment adds _BENDING / (width height^3) to the deflection, and needs width height^2 >= _SECTION.
_BENDING = 4 * LOAD / MODULUS * (_TO_TIP**3 - (_TO_TIP - _SEGMENT) ** 3)
_SECTION = 6 * LOAD * _TO_TIP / MOST_STRESS


class Beam(RealProblem):
    """Volume against tip deflection. The variables are 50 widths and then 50 heights, from the wall out."""

    name = "beam"
    n_var = 2 * SEGMENTS

    def __init__(self) -> None:
        self._set_bounds(*np.repeat([WIDTHS, HEIGHTS], SEGMENTS, axis=0).T)

    def constraints(self, X: ArrayLike) -> Floats:
        """Each segment's stress as a share of the limit, less 1; then each height less 20 widths."""
        width, height = np.hsplit(self._points(X), 2)
        return np.hstack([_SECTION / (width * height**2) - 1, height - MOST_ASPECT * width])

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point."""
        width, height = np.split(np.asarray(x), 2)
        sag = _BENDING / (width * height**3)
        return np.array([_SEGMENT * np.r_[height, width], np.r_[-sag / width, -3 * sag / height]])

    def constraint_jacobian(self, x: ArrayLike) -> Floats:
        """The derivatives of `constraints`, a row for each."""
        width, height = np.split(np.asarray(x), 2)
        stress, one = _SECTION / (width * height**2), np.eye(SEGMENTS)
        return np.block([[-stress / width * one, -2 * stress / height * one], [-MOST_ASPECT * one, one]])

    def _objectives(self, X: Floats) -> Floats:
        width, height = np.hsplit(X, 2)
        volume = _SEGMENT * (width * height).sum(axis=1)
        return np.column_stack([volume, (_BENDING / (width * height**3)).sum(axis=1)])

    def _minimum(self, weights: Floats) -> Floats:
        """Segments are independent, and the tallest section of an area is both stiffest and strongest.

        That leaves a convex function of the area, in three pieces: the least width, the most aspect and the
        most height. On each, height = scale * area ** power, and the minimum has a closed form.
        """
        corners = MOST_ASPECT * WIDTHS[0] ** 2, HEIGHTS[1] ** 2 / MOST_ASPECT
        edges = [WIDTHS[0] * HEIGHTS[0], *corners, WIDTHS[1] * HEIGHTS[1]]
        scale = np.array([[1 / WIDTHS[0]], [MOST_ASPECT**0.5], [HEIGHTS[1]]])
        power = np.array([[1.0], [0.5], [0.0]])
        order = 1 + 2 * power
        with np.errstate(divide="ignore"):
            stationary = (order * weights[1] * _BENDING / (scale**2 * weights[0] * _SEGMENT)) ** (
                1 / (order + 1)
            )
        strong_enough = (_SECTION / scale) ** (1 / (1 + power))
        on_piece = np.clip(np.maximum(stationary, strong_enough), np.c_[edges[:-1]], np.c_[edges[1:]])
        area = edges[0] + (on_piece - np.c_[edges[:-1]]).sum(axis=0)
        height = (scale * area**power).min(axis=0)
        return np.r_[area / height, height]
