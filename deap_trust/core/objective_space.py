"""Normalised objectives and reference directions."""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np
from deap import tools

from deap_trust.arrays import Floats, Indices

_FAR = 1e9  # normalised values are capped here, so that their squares stay finite in single precision


@dataclass
class Frame:
    """An origin and a unit for each objective."""

    ideal: Floats
    scale: Floats

    @classmethod
    def around(cls, F: Floats) -> "Frame":
        """The frame in which `F` spans about 0 to 1.

        A few points that are best in one objective and wild in another do not set the unit.
        """
        ordered = np.sort(F, axis=0)
        ideal = ordered[0]
        whole = ordered[-1] - ideal
        bulk = 3 * (ordered[(3 * len(F)) // 4] - ideal)
        scale = np.where(bulk > 1e-9 * whole, np.minimum(whole, bulk), whole)
        scale = np.minimum(scale, 1e308)  # the difference of two finite objectives can overflow
        return cls(ideal.copy(), np.where(scale > 0, scale, np.where(ideal != 0, np.abs(ideal), 1.0)))

    def __call__(self, F: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum(np.minimum((F - self.ideal) / self.scale, _FAR), -_FAR)


@cache
def directions(n_obj: int, most: int) -> Floats:
    """The finest simplex lattice with at most `most` points (at least the axes), as unit vectors."""
    divisions = 1
    while comb(divisions + n_obj, n_obj - 1) <= most:
        divisions += 1
    lattice = tools.uniform_reference_points(n_obj, divisions)
    return lattice / np.linalg.norm(lattice, axis=1, keepdims=True)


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
