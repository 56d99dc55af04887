"""Parabolas through three values of a variable."""

import numpy as np

from deap_trust.arrays import Floats

LEAST_SIDE = 0.1  # of a step; with less room before a bound, both points go inward


def sides(u: Floats, h: Floats) -> tuple[Floats, Floats]:
    """Two offsets of up to `h` that stay in range: one each way, or both inward near a bound."""
    below, above = -np.minimum(h, u), np.minimum(h, 1 - u)
    room = LEAST_SIDE * h
    return np.where(below > -room, above / 2, below), np.where(above < room, below / 2, above)


def parabola(a: Floats, at_a: Floats, b: Floats, at_b: Floats) -> tuple[Floats, Floats]:
    """The linear and the quadratic coefficient of the parabola through (0, 0), (a, at_a) and (b, at_b)."""
    with np.errstate(all="ignore"):
        curvature = (at_b / b - at_a / a) / (b - a)
        return at_a / a - a * curvature, curvature


def newton_step(a: Floats, at_a: Floats, b: Floats, at_b: Floats, otherwise: Floats) -> Floats:
    """The minimum of that parabola, where it has one."""
    slope, curvature = parabola(a, at_a, b, at_b)
    with np.errstate(all="ignore"):
        vertex = -slope / (2 * curvature)
    return np.where((curvature > 0) & np.isfinite(vertex), vertex, otherwise)
