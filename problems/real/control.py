"""Steering a chain of masses along a path with little force."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, toeplitz

from deap_trust.arrays import Floats

from .base import RealProblem
from .exact import solve_qp

STEPS = 200
TIME_STEP = 0.2
MASSES = np.array([1.0, 0.8, 1.2])
STIFFNESS, DAMPING = 2.0, 0.25
LEVELS = [0.0, 0.6, -0.3, 0.9, 0.3]
# The weight on force in the fit that rounds the path's corners. It keeps that force within the bounds.
ROUNDING = 2e-3


class Control(RealProblem):
    """A force in [-4, 5], held for each of 200 steps, pushes the first of three damped masses on springs.

    The objectives are the far mass's mean squared distance from a stepped path, and the mean squared force.
    The path's corners are rounded so that a force within the bounds can follow it. The bounds are therefore
    never active on the front, which is the same for any wider ones.
    """

    name = "control"
    n_var = STEPS

    def __init__(self) -> None:
        self._set_bounds(-4, 5)
        self._response = response = toeplitz(_pulse_response(), np.zeros(STEPS))
        steps = np.repeat(LEVELS, STEPS // len(LEVELS))
        force = np.linalg.solve(response.T @ response + ROUNDING * np.eye(STEPS), response.T @ steps)
        self.path = response @ force

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point."""
        force = np.asarray(x)
        return 2 / STEPS * np.array([(self._response @ force - self.path) @ self._response, force])

    def _objectives(self, X: Floats) -> Floats:
        distance = X @ self._response.T - self.path
        return np.column_stack([np.square(distance).mean(axis=1), np.square(X).mean(axis=1)])

    def _minimum(self, weights: Floats) -> Floats:
        hessian = weights[0] * self._response.T @ self._response + weights[1] * np.eye(STEPS)
        return solve_qp(hessian, -weights[0] * self.path @ self._response, self.low, self.up)


class WideControl(Control):
    """`Control` with bounds of -1e5 to 1e6, as from someone who does not know how large the force is."""

    name, same_front_as = "wide-control", Control.name

    def __init__(self) -> None:
        super().__init__()
        self._set_bounds(-1e5, 1e6)

    def pareto_set(self) -> Floats:
        """That of `Control`, whose bounds keep the solver well conditioned."""
        return Control().pareto_set()


def _pulse_response() -> Floats:
    """Where the far mass is at the end of each step, after a unit force during the first."""
    chain = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]]) / MASSES[:, np.newaxis]
    rates = np.zeros((7, 7))  # three positions, three speeds and the force
    rates[:3, 3:6] = np.eye(3)
    rates[3:6, :6] = np.hstack([-STIFFNESS * chain, -DAMPING * chain])
    rates[3, 6] = 1 / MASSES[0]
    step = expm(rates * TIME_STEP)
    states = [step[:6, 6]]
    for _ in range(STEPS - 1):
        states.append(step[:6, :6] @ states[-1])
    return np.array(states)[:, 2]
