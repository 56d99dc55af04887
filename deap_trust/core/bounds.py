"""The box that the variables live in."""

from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.limits import check_variables


@dataclass
class Box:
    """Checked lower and upper bounds, one of each per variable."""

    low: Floats
    up: Floats

    @property
    def n_var(self) -> int:
        return len(self.low)

    @cached_property
    def span(self) -> Floats:
        return self.up - self.low

    @cached_property
    def divisor(self) -> Floats:
        """The span, with 1 for a fixed variable, so that it can be divided by."""
        return np.where(self.span > 0, self.span, 1.0)

    @cached_property
    def free(self) -> Indices:
        """The variables that can move."""
        return np.flatnonzero(self.span > 0)

    def clip(self, X: Floats) -> Floats:
        """Bring points into the box, in place."""
        np.maximum(X, self.low, out=X)
        return np.minimum(X, self.up, out=X)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random points."""
        return self.clip(self.low + rng.random((count, self.n_var)) * self.span)

    def check_inside(self, X: Floats, what: str) -> None:
        """Raise an error that names the first value outside the box; single-precision rounding passes."""
        slack = 1e-7 * np.maximum(np.abs(self.low), np.abs(self.up))
        outside = ~((self.low - slack <= X) & (self.up + slack >= X))
        if outside.any():
            row, j = np.argwhere(outside)[0]
            raise ValueError(
                f"{what} {row} has {X[row, j]} at index {j}, outside its bounds [{self.low[j]}, {self.up[j]}]"
            )


def bounds_length(low: Any, up: Any) -> int | None:
    """The number of variables that the bounds imply, or None when both are scalars."""
    lengths = [len(side) for side in (low, up) if isinstance(side, Sized) and getattr(side, "ndim", 1) != 0]
    if len(set(lengths)) > 1:
        raise ValueError(f"low has {lengths[0]} values and up has {lengths[1]}")
    return lengths[0] if lengths else None


def make_box(low: Any, up: Any, n_var: int) -> Box:
    """Check the user's bounds, scalars or sequences, and spread them over `n_var` variables."""
    check_variables(n_var)
    length = bounds_length(low, up)
    if length not in (None, n_var):
        raise ValueError(f"the bounds have {length} values, but there are {n_var} variables")
    box = Box(_side(low, "low", n_var), _side(up, "up", n_var))
    with np.errstate(over="ignore", under="ignore"):
        faults = {"low is above up": box.span < 0, "the range is too wide": np.isinf(box.span**2)}
    for fault, where in faults.items():
        if where.any():
            j = int(where.argmax())
            raise ValueError(f"{fault} at index {j}: low is {box.low[j]}, up is {box.up[j]}")
    return box


def _side(values: Any, name: str, n_var: int) -> Floats:
    given = np.atleast_1d(np.array(values, dtype=object))
    if given.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat sequence, not of shape {given.shape}")
    side = np.array([_number(value) for value in given])
    if not np.isfinite(side).all():
        j = int(np.isfinite(side).argmin())
        raise ValueError(f"{name} is {given[j]!r} at index {j}: every bound must be a finite number")
    return np.broadcast_to(side, n_var).copy()


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
