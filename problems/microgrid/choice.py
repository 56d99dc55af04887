"""Choosing one schedule from a front."""

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, Indices


def compromise(F: ArrayLike, weights: ArrayLike | None = None) -> int:
    """The row of `F` with the least weighted sum of the objectives, each scaled from 0 (best) to 1 (worst).

    Without `weights` this is the knee: the point farthest in front of the plane on which the scaled
    objectives sum to 1. Of rows that tie, the one nearest the knee wins.

    >>> front = [[0, 100], [2, 20], [10, 0]]
    >>> compromise(front), compromise(front, weights=[9, 1])
    (1, 0)
    """
    points = np.asarray(F, dtype=float)
    if points.ndim != 2 or points.size == 0 or not np.isfinite(points).all():
        raise ValueError("F must be a non-empty table of finite values, one row a point")
    shares = scaled(points, points)
    totals = shares.sum(axis=1)
    if weights is None:
        return int(totals.argmin())
    return int(np.lexsort([totals, np.round(shares @ check_weights(weights, points.shape[1]), 12)])[0])


def check_weights(weights: ArrayLike, n_obj: int) -> Floats:
    """`weights`, scaled so that the largest is 1."""
    values = np.asarray(weights, dtype=float)
    if values.shape != (n_obj,) or not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise ValueError(f"weights must be {n_obj} numbers, none negative and not all 0; got {weights!r}")
    return values / values.max()


def distinct(F: Floats, resolution: Floats) -> Indices:
    """The rows of `F`, in order, without those that another matches or beats to within `resolution`.

    >>> distinct(np.array([[1e-9, 5], [0, 5 + 1e-12], [1, 4], [1, 6]]), np.array([1e-6, 1e-6])).tolist()
    [1, 2]
    """
    kept = np.zeros(len(F), dtype=bool)
    for row in np.argsort((F / resolution).sum(axis=1), kind="stable"):
        kept[row] = not (F[kept] <= F[row] + resolution).all(axis=1).any()
    return np.flatnonzero(kept)


def scaled(F: Floats, front: Floats) -> Floats:
    """`F` in shares of the front's range. An objective that is constant on the front keeps its unit."""
    span = np.ptp(front, axis=0)
    varies = span > 1e-9 * np.maximum(np.abs(front).max(axis=0), 1e-3)
    return (F - front.min(axis=0)) / np.where(varies, span, 1.0)
