"""Keeping numpy's floating-point warnings out of the user's program."""

from collections.abc import Callable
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
