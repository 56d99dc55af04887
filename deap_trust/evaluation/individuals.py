"""Building the user's own Individual from a row of numbers."""

import array
from typing import Any

import numpy as np

from deap_trust.arrays import Floats


def make_individual(individual_class: type, row: Floats) -> Any:
    """A new individual with a copy of ``row`` and a fitness of its own, not yet evaluated."""
    if issubclass(individual_class, np.ndarray) and _builds_like_deap(individual_class):
        # DEAP's constructor goes through a Python list, which costs a hundred times this copy.
        individual = np.array(row, dtype=np.float64).view(individual_class)
        individual.__init__(row)  # type: ignore[misc]
        return individual
    if issubclass(individual_class, array.array) and getattr(individual_class, "typecode", None) == "d":
        return individual_class(np.asarray(row, dtype=np.float64).tobytes())  # type: ignore[call-overload]
    return individual_class(np.asarray(row).tolist())


def _builds_like_deap(individual_class: type) -> bool:
    return getattr(individual_class.__new__, "__module__", None) == "deap.creator"
