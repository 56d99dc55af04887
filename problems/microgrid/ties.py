"""Schedules whose objectives differ only by rounding."""

import numpy as np

from deap_trust.arrays import Floats, Indices


def distinct(F: Floats, resolution: Floats) -> Indices:
    """The rows of `F`, in order, without those that another matches or beats to within `resolution`.

    >>> distinct(np.array([[1e-9, 5], [0, 5 + 1e-12], [1, 4], [1, 6]]), np.array([1e-6, 1e-6])).tolist()
    [1, 2]
    """
    kept = np.zeros(len(F), dtype=bool)
    for row in np.argsort((F / resolution).sum(axis=1), kind="stable"):
        kept[row] = not (F[kept] <= F[row] + resolution).all(axis=1).any()
    return np.flatnonzero(kept)
