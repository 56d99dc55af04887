"""Measures of a front's quality. Every objective is taken as minimised."""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

__all__ = ["hypervolume", "hypervolume_is_exact", "igd_plus"]

# By the number of objectives, the most points whose exact hypervolume takes a few seconds at worst.
_MOST_EXACT_POINTS = {5: 10_000, 6: 1000, 7: 250, 8: 120, 9: 70, 10: 50, 11: 30, 12: 30}
_ALWAYS_EXACT_OBJECTIVES, _ALWAYS_EXACT_POINTS = 4, 8
_SAMPLES = 100_000  # for an error of about 1%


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

    Args:
        F: the (n, M) objectives to score.
        reference: points of the true front.

    Returns:
        The distance. An empty F scores infinity.

    >>> from deap_trust.indicators import igd_plus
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

    Where the exact volume would take long (see `hypervolume_is_exact`) it is estimated, to about 1%. The same
    points always get the same estimate.

    Args:
        F: the (n, M) objectives to score.
        reference_point: M values, beyond which a point counts for nothing.

    Returns:
        The volume. An empty F scores 0.

    >>> from deap_trust.indicators import hypervolume
    >>> hypervolume([[0, 1], [1, 0]], [2, 2])
    3.0
    """
    corner = np.asarray(reference_point, dtype=float)
    if corner.ndim != 1 or corner.size == 0 or not np.isfinite(corner).all():
        raise ValueError("the reference point must be one finite value for each objective")
    points = _points(F, len(corner))
    points = points[(points < corner).all(axis=1)]
    if not len(points):
        return 0.0
    if hypervolume_is_exact(len(corner), len(points)):
        return float(moocore.hypervolume(points, ref=corner))
    return _sampled_volume(points, corner)


def hypervolume_is_exact(n_obj: int, n_points: int = 100) -> bool:
    """Whether `hypervolume` is sure to be exact for a front of this size. For 100 points, up to 8 objectives.

    Args:
        n_obj: the number of objectives.
        n_points: the number of points, at most.

    Returns:
        False if the volume may be an estimate.

    >>> from deap_trust.indicators import hypervolume_is_exact
    >>> hypervolume_is_exact(3), hypervolume_is_exact(15)
    (True, False)
    """
    most = _MOST_EXACT_POINTS.get(n_obj, _ALWAYS_EXACT_POINTS)
    return n_obj <= _ALWAYS_EXACT_OBJECTIVES or n_points <= most


def _sampled_volume(points: Floats, corner: Floats) -> float:
    """Karp and Luby's estimate of a union: sample within its boxes, and share each sample among its boxes.

    The error does not grow with the objectives. That of moocore's estimates reaches 20% at 30 of them.
    """
    points = np.unique(points, axis=0)  # so that their order does not matter
    rng = np.random.default_rng(0)
    log_volumes = np.log(corner - points).sum(axis=1)
    shares = np.exp(log_volumes - log_volumes.max())
    origins = points[rng.choice(len(points), _SAMPLES, p=shares / shares.sum())]
    samples = np.ascontiguousarray((origins + (corner - origins) * rng.random(origins.shape)).T)
    holders = np.zeros(_SAMPLES)
    for point in points:
        holders += (samples >= point[:, np.newaxis]).all(axis=0)
    return float(np.exp(log_volumes.max()) * shares.sum() * (1 / holders).mean())
