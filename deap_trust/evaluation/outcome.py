"""What a user's function may return, and how that is checked and turned into arrays."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_trust.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """Objectives and constraints from one simulation, to be returned by the objective function.

    A constraint is met when its value is <= 0. A vectorised function gives (n, M) and (n, K) arrays.

    >>> def simulate(x):
    ...     return Outcome(objectives=(x[0], 1 - x[0]), constraints=[x[1] - 0.5])
    """

    objectives: Any
    constraints: Any


class BadResult(ValueError):
    """A result of the wrong shape or type: a fault in the program, so never retried or discarded."""


def read_objectives(result: Any, n_obj: int | None, n_rows: int | None) -> Floats:
    """``result`` as a new (M,) array, or as (n_rows, M) if the call was vectorised."""
    wanted = "2 or more" if n_obj is None else n_obj
    if n_rows is None:
        expected = f"expected a sequence of {wanted} objective values"
    else:
        expected = f"expected an array of shape ({n_rows}, {n_obj or 'M'}), a row of {wanted} values a point"
    values = _numbers(result, "the objective function", expected)
    leading = () if n_rows is None else (n_rows,)
    if values.ndim == len(leading) + 1 and values.shape[:-1] == leading:
        length = values.shape[-1]
        if length == n_obj or (n_obj is None and length > 0):
            return values
    if values.ndim == 0:
        actual = "a scalar (1 value)"
    elif values.ndim == 1 and n_rows is None:
        actual = f"{len(values)} value{'' if len(values) == 1 else 's'}"
    else:
        actual = f"an array of shape {values.shape}"
    raise BadResult(f"the objective function returned {actual}; {expected}")


def read_violation(result: Any, n_rows: int | None) -> Floats:
    """The sum of the positive constraint values of each point; infinite where one is NaN."""
    expected = "expected numbers that are <= 0 when the constraints are met"
    values = _numbers(result, "the constraints", expected, truth_values=False)
    if n_rows is None:
        values = values.reshape(1, -1)
    elif values.ndim in (1, 2) and len(values) == n_rows:
        values = values.reshape(n_rows, -1)
    else:
        raise BadResult(
            f"the constraints returned an array of shape {values.shape}; "
            f"expected ({n_rows}, K), a row for each point"
        )
    with np.errstate(over="ignore"):
        total = np.maximum(values, 0.0).sum(axis=1)
    total[np.isnan(total)] = np.inf
    return total


def _numbers(result: Any, source: str, expected: str, truth_values: bool = True) -> Floats:
    if isinstance(result, Iterator):
        result = list(result)
    try:
        values = np.asarray(result)
        if values.dtype.kind == "b" and not truth_values:
            raise BadResult(f"{source} returned True or False; {expected}")
        if result is not None and values.dtype.kind in "biufO":
            # C order, so that a row's sum does not depend on how many rows came with it.
            return np.array(values, dtype=np.float64, order="C")
    except BadResult:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadResult(f"{source} returned {reprlib.repr(result)}; {expected}")
