"""Normalised objectives and reference directions."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np
from deap import tools

from deap_trust.arrays import Floats, Indices

_FAR = 1e9  # normalised values are capped here, so that their squares stay finite in single precision
# This share of all objectives is added to each, so that a lead that costs a hundredfold is no lead.
AUGMENTATION = 0.01
LEAST_TRADE = 0.1  # a stretch of the front that gains less than this share does not set its size
_FENCE = 3  # times the upper quartile's distance from the least value; a value beyond it is an outlier


@dataclass
class Frame:
    """An origin and a unit for each objective."""

    ideal: Floats
    scale: Floats

    @classmethod
    def around(cls, F: Floats) -> "Frame":
        """The frame in which `F` spans about 0 to 1.

        A few points that are best in one objective and wild in another do not set the unit. But it
        reaches as far as is needed to come near the second best of each, however few points lie there.
        """
        ordered, units = np.sort(F, axis=0), []
        # In plain floats, since numpy's overhead on a few numbers is a twentieth of a whole generation.
        for column in ordered.T.tolist():
            least, quartile = column[0], (3 * len(F)) // 4
            bulk, unit = _FENCE * (column[quartile] - least), column[-1] - least
            others = column[max(len(F) - F.shape[1], quartile)] - least  # all but the other objectives' ends
            if bulk > 1e-9 * max(others, abs(least)):  # or else most values differ only by rounding
                unit = column[bisect_right(column, least + bulk) - 1] - least
            units.append(min(unit, 1e308) if unit > 0 else abs(least) or 1.0)  # a difference can overflow
        scale = np.array(units, dtype=float)
        with np.errstate(over="ignore"):
            if len(F) > 1 and (ordered[-1] - ordered[0] > scale).any():
                near_best = ordered[1] + LEAST_TRADE * scale >= F
                reach = np.where(near_best[:, :, None], F[:, None], np.inf).min(axis=0).max(axis=0)
                scale = np.maximum(scale, np.minimum(reach - ordered[0], 1e308))
        return cls(ordered[0].copy(), scale)

    def __call__(self, F: Floats) -> Floats:
        with np.errstate(over="ignore"):
            Z = np.subtract(F, self.ideal, dtype=float)
            Z /= self.scale
        return np.maximum(np.minimum(Z, _FAR, out=Z), -_FAR, out=Z)


@cache
def lattice(n_obj: int, most: int) -> Floats:
    """The finest Das and Dennis lattice with at most `most` points, and at least the corners."""
    divisions = 1
    while comb(divisions + n_obj, n_obj - 1) <= most:
        divisions += 1
    return tools.uniform_reference_points(n_obj, divisions)


@cache
def directions(n_obj: int, most: int) -> Floats:
    """The `lattice`, as unit vectors."""
    points = lattice(n_obj, most)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def nearest_direction(Z: Floats, rays: Floats) -> Indices:
    """For each normalised point, the direction at the smallest angle."""
    return (Z @ rays.T).argmax(axis=1)


def coverage(Z: Floats, bins: int) -> float:
    """The share of reference directions that hold a normalised point; eq. 23."""
    rays = directions(Z.shape[1], bins)
    return int(np.count_nonzero(np.bincount(nearest_direction(Z, rays)))) / len(rays)


def tchebycheff(Z: Floats, rays: Floats) -> Floats:
    """How far along each ray its point lies; `Z` and `rays` broadcast, objectives last."""
    factors = 1 / np.maximum(rays, 0.02)
    value = Z[..., 0] * factors[..., 0]
    for m in range(1, Z.shape[-1]):
        np.maximum(value, Z[..., m] * factors[..., m], out=value)
    return value
