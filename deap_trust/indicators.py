"""Measures of a front's quality. Every objective is taken as minimised."""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

__all__ = ["hypervolume", "igd_plus"]


def _points(F: ArrayLike, n_obj: int) -> Floats:
    points = np.asarray(F, dtype=float)
    if points.size == 0:
        return np.empty((0, n_obj))
    if points.ndim != 2 or points.shape[1] != n_obj:
        raise ValueError(f"F must have one row a point and {n_obj} columns; got shape {points.shape}")
    if np.isnan(points).any() or np.isneginf(points).any():
        raise ValueError("F holds NaN or -inf")
    return points[np.isfinite(points).all(axis=1)]


def igd_plus(F: ArrayLike, reference: ArrayLike) -> float:
    """IGD+: the mean distance by which F falls short of each reference point. Lower is better.

    An empty F scores infinity.

    >>> igd_plus([[0, 2], [1, 0]], [[0, 1], [1, 0]])
    0.5
    """
    front = np.asarray(reference, dtype=float)
    if front.ndim != 2 or front.size == 0 or not np.isfinite(front).all():
        raise ValueError("the reference front must be a non-empty table of finite values, one row a point")
    points = _points(F, front.shape[1])
    return float(moocore.igd_plus(points, ref=front)) if len(points) else np.inf


def hypervolume(F: ArrayLike, reference_point: ArrayLike) -> float:
    """The volume that F dominates, up to `reference_point`. Higher is better.

    It is exact, and so slow beyond about seven objectives. An empty F scores 0.

    >>> hypervolume([[0, 1], [1, 0]], [2, 2])
    3.0
    """
    corner = np.asarray(reference_point, dtype=float)
    if corner.ndim != 1 or corner.size == 0 or not np.isfinite(corner).all():
        raise ValueError("the reference point must be one finite value for each objective")
    points = _points(F, len(corner))
    points = points[(points < corner).all(axis=1)]
    return float(moocore.hypervolume(points, ref=corner)) if len(points) else 0.0
