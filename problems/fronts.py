"""Evenly spread points on the shapes that benchmark fronts take."""

from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from deap_trust.arrays import Floats, Indices

from .base import read_only

REFERENCE_SIZE = 10_000

# Where x (1 + sin 3 pi x) exceeds every value that it takes to the left.
_FIRST_END, _SECOND_START, _SECOND_END = 0.251412, 0.631627, 0.859401


def _lattice(n_obj: int, divisions: int) -> Floats:
    bars = np.array(list(combinations(range(divisions + n_obj - 1), n_obj - 1)))
    return (np.diff(bars, axis=1, prepend=-1, append=divisions + n_obj - 1) - 1) / divisions


def _most_divisions(n_obj: int, size: int) -> int:
    divisions = 0
    while comb(divisions + n_obj, n_obj - 1) <= size:
        divisions += 1
    return divisions


@lru_cache(maxsize=32)
def simplex(n_obj: int, size: int = REFERENCE_SIZE) -> Floats:
    """Das and Dennis's lattice on the unit simplex, with at most `size` points (and at least the corners).

    A lattice too coarse to have interior points gets a second, shrunken layer.
    """
    divisions = max(1, _most_divisions(n_obj, size))
    points = _lattice(n_obj, divisions)
    inner = _most_divisions(n_obj, size - len(points))
    if divisions < n_obj and inner:
        points = np.vstack([points, (_lattice(n_obj, inner) + 1 / n_obj) / 2])
    return read_only(points)


@lru_cache(maxsize=32)
def sphere(n_obj: int, size: int = REFERENCE_SIZE) -> Floats:
    """The simplex lattice projected on the unit sphere."""
    points = simplex(n_obj, size)
    return read_only(points / np.linalg.norm(points, axis=1, keepdims=True))


def cube(dimensions: int, size: int) -> Floats:
    """At most `size` points of the unit cube: a grid, or Halton points where a grid would be too coarse."""
    side = int(size ** (1 / dimensions) + 1e-9)
    if side < 4:
        from scipy.stats import qmc

        return qmc.Halton(dimensions, scramble=False).random(size)
    axes = np.meshgrid(*[np.linspace(0, 1, side)] * dimensions, indexing="ij")
    return np.column_stack([axis.ravel() for axis in axes])


@lru_cache(maxsize=32)
def patches(n_obj: int, size: int = REFERENCE_SIZE) -> Floats:
    """The disconnected front of LSMOP9 and DTLZ7."""
    along = cube(n_obj - 1, size) * (_FIRST_END + _SECOND_END - _SECOND_START)
    first = np.where(along <= _FIRST_END, along, along - _FIRST_END + _SECOND_START)
    last = 2 * n_obj - (first * (1 + np.sin(3 * np.pi * first))).sum(axis=1)
    return read_only(np.column_stack([first, last]))


def spread(candidates: Floats, size: int, start: Floats | None = None) -> Floats:
    """Extend `start` to `size` points, each time with the candidate farthest from those already taken."""
    if start is None and len(candidates) <= size:
        return candidates
    taken = list(candidates[:1] if start is None else start)
    columns = np.ascontiguousarray(candidates.T)
    gaps = np.full(len(candidates), np.inf)
    for index in range(size - 1):
        np.minimum(gaps, np.square(columns - taken[index][:, np.newaxis]).sum(axis=0), out=gaps)
        if index == len(taken) - 1:
            taken.append(candidates[gaps.argmax()])
    return np.array(taken[:size])


def products(along: Floats, across: Floats) -> Floats:
    """Objective i is along_1 ... along_{M-i} across_{M-i+1}: the form of the simplex and sphere fronts."""
    shape = np.ones((len(along), along.shape[1] + 1))
    shape[:, 1:] = np.cumprod(along, axis=1)
    shape[:, :-1] *= across
    return shape[:, ::-1]


def thin(points: Floats, size: int = REFERENCE_SIZE) -> Floats:
    """Even out a dense sample: keep one point in each cell of the finest grid that leaves at most `size`."""
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()

    def first_in_each_cell(cells: float) -> Indices:
        cell = (unit * cells).astype(np.int64)
        order = np.lexsort(cell.T[::-1])
        return order[np.r_[True, np.diff(cell[order], axis=0).any(axis=1)]]

    coarse, fine = 0.5, 16.0 * size
    for _ in range(9):
        middle = (coarse * fine) ** 0.5
        coarse, fine = (middle, fine) if len(first_in_each_cell(middle)) <= size else (coarse, middle)
    return points[first_in_each_cell(coarse)]
