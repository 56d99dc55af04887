"""The speed of a car along a winding road (after Lipp and Boyd, 2014)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize

from deap_trust.arrays import Floats

from .base import RealProblem

STRETCHES, LENGTH = 80, 25.0  # m
SPEEDS = (8.0, 45.0)  # m/s
GRIP = 6.0  # m/s^2
# Energy for each kilogram and metre: drag times the squared speed, and losses times the squared acceleration.
DRAG, LOSSES = 4e-4, 0.08
# The place along the loop in m, the length in m, and the least radius in m of each bend.
BENDS = [(250, 70, 45), (620, 120, 110), (900, 50, 25), (1350, 150, 160), (1750, 60, 60)]


class Driving(RealProblem):
    """Lap time against energy, for the speeds at 80 places on a closed road.

    The 80 constraints are friction circles: braking or speeding up leaves less grip for turning.
    """

    name = "driving"
    n_var = STRETCHES

    def __init__(self) -> None:
        self._set_bounds(*SPEEDS)
        place = LENGTH * np.arange(STRETCHES)
        self._curvature = sum(
            np.exp(-(((place - at) / length) ** 2)) / radius for at, length, radius in BENDS
        )
        self._accelerate = (np.roll(np.eye(STRETCHES), 1, axis=1) - np.eye(STRETCHES)) / (2 * LENGTH)

    def constraints(self, X: ArrayLike) -> Floats:
        """The squared share of the grip that is used at each place, less 1."""
        squares = np.square(self._points(X))
        return (np.square(squares @ self._accelerate.T) + np.square(self._curvature * squares)) / GRIP**2 - 1

    def _objectives(self, X: Floats) -> Floats:
        time = (2 * LENGTH / (X + np.roll(X, -1, axis=1))).sum(axis=1)
        force = DRAG * np.square(X) + LOSSES * np.square(np.square(X) @ self._accelerate.T)
        return np.column_stack([time, LENGTH * force.sum(axis=1)])

    def _minimum(self, weights: Floats) -> Floats:
        """The problem is convex in the squared speeds, so a local minimum is the global one."""

        def gradient(speed: Floats) -> Floats:
            pace = -2 * LENGTH / np.square(speed + np.roll(speed, -1))
            force = DRAG + 2 * LOSSES * (self._accelerate @ speed**2) @ self._accelerate
            return weights @ [pace + np.roll(pace, 1), 2 * LENGTH * speed * force]

        def grip_gradients(speed: Floats) -> Floats:
            along = (self._accelerate @ speed**2)[:, np.newaxis] * self._accelerate
            return -4 * (along + np.diag(np.square(self._curvature * speed))) * speed / GRIP**2

        weights = 1000 * weights / (weights @ self(self.low + self.up / 4))  # brings the curvature near 1
        return minimize(
            lambda speed: weights @ self(speed),
            self.low,
            jac=gradient,
            method="SLSQP",
            bounds=Bounds(self.low, self.up),
            constraints={
                "type": "ineq",
                "fun": lambda speed: -self.constraints([speed])[0],
                "jac": grip_gradients,
            },
            options={"ftol": 1e-11, "maxiter": 1000},
        ).x
