"""Choosing one solution from a front."""

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

_LEAST_BULGE = 0.01  # a front that is flatter than this has its "knee" wherever the search did best


def compromise(F: ArrayLike, weights: ArrayLike | None = None) -> int:
    """The row of `F` with the least weighted sum of the objectives, each scaled from 0 (best) to 1 (worst).

    Args:
        F: (n, M) objectives to be minimised.
        weights: M numbers, larger for the objectives that matter more. Of rows that tie, the one nearest the
            knee wins. Without weights the result is the knee: the point farthest in front of the plane on
            which the scaled objectives sum to 1. A front that bends the other way has no knee, and gives
            the point whose worst scaled objective is least.

    Returns:
        The row's index.

    >>> from deap_trust.core.choice import compromise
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
        has_knee = totals.min() < 1 - _LEAST_BULGE
        return int(totals.argmin() if has_knee else np.lexsort([totals, shares.max(axis=1)])[0])
    return int(np.lexsort([totals, np.round(shares @ check_weights(weights, points.shape[1]), 12)])[0])


def check_weights(weights: ArrayLike, n_obj: int) -> Floats:
    """`weights`, scaled so that the largest is 1."""
    values = np.asarray(weights, dtype=float)
    if values.shape != (n_obj,) or not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise ValueError(f"weights must be {n_obj} numbers, none negative and not all 0; got {weights!r}")
    return values / values.max()


def scaled(F: Floats, front: Floats) -> Floats:
    """`F` in shares of the front's range. An objective that is constant on the front keeps its unit."""
    span = np.ptp(front, axis=0)
    varies = span > 1e-9 * np.abs(front).max(axis=0)
    return (F - front.min(axis=0)) / np.where(varies, span, 1.0)
