"""Reference directions, for the algorithms that need them."""

from math import comb

from deap import tools

from ..arrays import Floats


def reference_directions(n_obj: int, pop_size: int) -> Floats:
    """The finest Das and Dennis lattice with at most `pop_size` points, and at least the corners."""
    divisions = 1
    while comb(divisions + n_obj, n_obj - 1) <= pop_size:
        divisions += 1
    return tools.uniform_reference_points(n_obj, divisions)
