"""Leaving the user's program undisturbed: by numpy's floating-point warnings, and in its random numbers."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def saturating(function: Callable[P, R]) -> Callable[P, R]:
    """Let values go to infinity or zero in silence, as they do when a penalty is near the largest float."""

    @wraps(function)
    def quiet(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(over="ignore", under="ignore"):
            return function(*args, **kwargs)

    return quiet


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the two global generators that DEAP draws from, and put them back afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
