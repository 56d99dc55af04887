"""What the hard problems share."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from deap_trust.arrays import Floats, Indices

from ..real import RealProblem


class HardProblem(RealProblem):
    """A problem whose stored front holds global minima of weighted sums, and nothing between them."""

    is_curve = False
    folder = Path(__file__).parent / "data"


def cheapest_path(states: Floats, moves: Iterable[Floats]) -> Indices:
    """The state at each stage of a chain that gives the least total cost (Viterbi, 1967).

    `states[k, i]` is the cost of state i at stage k. `moves` has a matrix for each stage but the first, with
    the cost of going from a row's state to a column's.

    >>> cheapest_path(np.array([[0, 1], [5, 0]]), [np.array([[0, 3], [3, 0]])]).tolist()
    [1, 1]
    """
    totals, origins = states[0], []
    for here, move in zip(states[1:], moves, strict=True):
        ways = totals[:, np.newaxis] + move
        origins.append(ways.argmin(axis=0))
        totals = ways.min(axis=0) + here
    path = [totals.argmin()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])
