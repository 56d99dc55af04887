"""Building the user's own Individual from a row of numbers."""

import array
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Mask


def make_individual(individual_class: type, row: Floats, integers: Mask | None = None) -> Any:
    """A new individual with a copy of `row` and a fitness of its own, not yet evaluated.

    A list gets Python's ints where `integers` is true, so that they can serve as indices and counts.
    """
    if issubclass(individual_class, np.ndarray) and _builds_like_deap(individual_class):
        # DEAP's constructor goes through a Python list, which costs a hundred times this copy.
        individual = np.array(row, dtype=np.float64).view(individual_class)
        individual.__init__(row)  # type: ignore[misc]
        return individual
    typecode = (
        getattr(individual_class, "typecode", None) if issubclass(individual_class, array.array) else None
    )
    if typecode == "d":
        return individual_class(np.asarray(row, dtype=np.float64).tobytes())
    genes = np.asarray(row).tolist()
    if integers is not None and typecode != "f":
        for index in np.flatnonzero(integers).tolist():
            genes[index] = round(genes[index])
    return individual_class(genes)


def _builds_like_deap(individual_class: type) -> bool:
    return getattr(individual_class.__new__, "__module__", None) == "deap.creator"
