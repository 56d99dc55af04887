"""Coupled basins: the shape of a chain molecule."""

import numpy as np

from deap_trust.arrays import Floats

from .base import HardProblem, cheapest_path

BONDS = 30
# The angles tried for the exact front. Twice as many move it by about 1e-4 of its range.
ANGLES = 360


class Molecule(HardProblem):
    """The energy of a chain with 30 torsion angles, and its distance from the pose in which it binds.

    Each bond has three wells, and pulls on its neighbours.
    """

    name, n_var = "molecule", BONDS

    def __init__(self) -> None:
        self._set_bounds(-np.pi, np.pi)
        random = np.random.RandomState(29)
        self.wells, self.twists, self.pose = random.uniform(-np.pi, np.pi, (3, BONDS))
        self.barriers, self.pulls = random.uniform(0.5, 1.5, (2, BONDS))

    def _by_bond(self, X: Floats) -> Floats:
        return np.stack([self.barriers * np.cos(3 * X - self.wells), 1 - np.cos(X - self.pose)], axis=-1)

    def _by_pair(self, turns: Floats) -> Floats:
        return self.pulls[1:] * np.cos(turns - self.twists[1:])

    def _objectives(self, X: Floats) -> Floats:
        F = self._by_bond(X).sum(axis=1)
        F[:, 0] += self._by_pair(np.diff(X)).sum(axis=1)
        return F

    def _minimum(self, weights: Floats) -> Floats:
        places = np.arange(ANGLES)
        turns = 2 * np.pi * places[:, np.newaxis] / ANGLES
        moves = (pair[places - places[:, np.newaxis]] for pair in weights[0] * self._by_pair(turns).T)
        return turns[cheapest_path((self._by_bond(turns - np.pi) @ weights).T, moves), 0] - np.pi
