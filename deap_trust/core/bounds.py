"""The box that the variables live in, and their kinds."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.limits import check_variables
from deap_trust.core.variables import Variables

# A value on a log scale is kept to this many digits, which survive log and exp: 0.001 comes back as 0.001.
LOG_DIGITS = 13

INSIDE = 2.0**-30  # of a range: a step off a bound, too small to matter and never a round number


@dataclass
class Box:
    """Checked bounds and kinds, one of each per variable. `make_box` builds it.

    A run works in search units, between `low` and `up`: the logarithm of each variable on a log scale, and
    the user's own value of any other.

    Attributes:
        given_low, given_up: the bounds as the user gave them.
        categorical: the integers that number options, and so have no order.
        variables: their names, shapes and options, if the user gave any.
    """

    given_low: Floats
    given_up: Floats
    integer: Mask
    logarithmic: Mask
    categorical: Mask = field(default_factory=lambda: np.zeros((), dtype=bool))
    variables: Variables | None = None

    def __post_init__(self) -> None:
        self.categorical = np.broadcast_to(self.categorical, self.integer.shape).copy()
        self._least = np.where(self.integer, np.ceil(self.given_low) + 0.0, self.given_low)
        self._most = np.where(self.integer, np.floor(self.given_up), self.given_up)
        self._logs, self._wholes = np.flatnonzero(self.logarithmic), np.flatnonzero(self.integer)
        self.low, self.up = self._least.copy(), self._most.copy()
        for side in (self.low, self.up):
            side[self._logs] = np.log(side[self._logs])

    def to_record(self) -> dict[str, Any]:
        """The fields that state and structure files hold."""
        kinds = {
            "integrality": self._wholes,
            "log_scale": self._logs,
            "categorical": np.flatnonzero(self.categorical),
        }
        names = self.variables and self.variables.to_record()
        return {"low": self.given_low, "up": self.given_up, **kinds, "variables": names}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Box":
        """The inverse of `to_record`. Without kinds, the variables are real."""
        variables = np.arange(len(record["low"]))
        names = "integrality", "log_scale", "categorical"
        integer, logarithmic, categorical = (np.isin(variables, record.get(name, [])) for name in names)
        low, up, named = record["low"], record["up"], record.get("variables")
        named = named and Variables.from_record(named, low, up, integer)
        return cls(low, up, integer, logarithmic, categorical, named)

    def place(self, j: int) -> str:
        """What a message calls the variable at index `j`."""
        return _place(self.variables, j)

    def by_name(self, groups: list[Indices]) -> list[Indices]:
        """The groups, split so that none holds parts of two named arrays."""
        if self.variables is None:
            return groups
        return [part for group in groups for part in self.variables.split(group)]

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

    @cached_property
    def ordered(self) -> Indices:
        """The free variables along which a slope or a mean makes sense: all but the categories."""
        return self.free[~self.categorical[self.free]]

    @cached_property
    def categories(self) -> Indices:
        return np.flatnonzero(self.categorical)

    @cached_property
    def grid(self) -> Floats:
        """One whole step of each integer variable; 0 for a real one, and on a log scale, where steps vary."""
        return (self.integer & ~self.logarithmic).astype(float)

    @cached_property
    def n_points(self) -> float:
        """How many points there are: infinitely many, unless every free variable is an integer."""
        with np.errstate(over="ignore"):
            return float(np.where(self.integer, self._most - self._least + 1, np.inf)[self.free].prod())

    def point(self, number: int) -> Floats:
        """One of the `n_points`, counted from 0."""
        x = self._least.copy()
        for j in self.free:
            number, digit = divmod(number, int(self._most[j] - self._least[j]) + 1)
            x[j] += digit
        return self.from_user(x)

    def to_user(self, X: Floats) -> Floats:
        """Points in the user's units; not a copy, if those are the search units."""
        logs = self._logs
        if not len(logs) or not X.size:
            return X
        points, Z, least, most = X.copy(), X[..., logs], self._least[logs], self._most[logs]
        values = _significant(np.exp(np.clip(Z, self.low[logs], self.up[logs])))
        values = np.where(self.low[logs] >= Z, least, np.where(self.up[logs] <= Z, most, values))
        points[..., logs] = np.where(self.integer[logs], np.rint(values), values).clip(least, most)
        return points

    def from_user(self, X: Floats) -> Floats:
        """The inverse of `to_user`. A value on a log scale is first brought within its bounds."""
        logs = self._logs
        if not len(logs) or not X.size:
            return X
        points = X.copy()
        points[..., logs] = np.log(np.clip(X[..., logs], self._least[logs], self._most[logs]))
        return points

    def stretch(self, x: Floats) -> Floats:
        """The derivative of each of the user's values by its search value, at the point `x`."""
        return np.where(self.logarithmic, self.to_user(x), 1.0)

    def shares(self, X: Floats) -> Floats:
        """Points with each variable as a share of its range, from 0 to 1."""
        return np.clip((X - self.low) / self.divisor, 0, 1)

    def clip(self, X: Floats) -> Floats:
        """Bring points into the box, in place."""
        np.maximum(X, self.low, out=X)
        return np.minimum(X, self.up, out=X)

    def round(self, X: Floats, rng: np.random.Generator | None = None) -> Floats:
        """Make the integers of (n, D) points whole, in place.

        With `rng`, 2.3 becomes 3 three times in ten, so that on average a small step is not lost.
        """
        which = self._wholes
        if len(which) and len(X):
            values, logs = X[:, which], self.logarithmic[which]
            values[:, logs] = np.exp(values[:, logs])
            values += 0.5 if rng is None else rng.uniform(1e-6, 1 - 1e-6, values.shape)
            values = np.floor(values).clip(self._least[which], self._most[which])
            values[:, logs] = np.log(values[:, logs])
            X[:, which] = values
        return X

    def step_integers(self, x: Floats, variables: Indices, steps: Floats) -> None:
        """Add whole steps to some integers of one point, in place; the other way where a bound is met."""
        logs, least, most = self.logarithmic[variables], self._least[variables], self._most[variables]
        here = np.rint(np.exp(x[variables], where=logs, out=x[variables]))
        there = (here + steps).clip(least, most)
        there = np.where(there == here, (here - steps).clip(least, most), there)
        x[variables] = np.log(there, where=logs, out=there)

    def unblend(self, X: Floats, own: Floats, mates: Floats, rng: np.random.Generator) -> None:
        """Undo arithmetic on the `categories`, in place: one that has left its `own` option takes its mate's.

        Both have a column for each category. A part of a step counts by chance, as in `round`.
        """
        moved = rng.random(own.shape) < np.abs(X[:, self.categories] - own)
        X[:, self.categories] = np.where(moved, mates, own)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random points."""
        X = self.low - self.grid / 2 + rng.random((count, self.n_var)) * (self.span + self.grid)
        return self.round(self.clip(X))

    def touched(self, x: Floats) -> Mask:
        """(2, D): the lower and upper bounds of free, real variables on which a user's point lies."""
        return np.array([x == self.given_low, x == self.given_up]) & (self.span > 0) & ~self.integer

    def off_bounds(self, X: Floats, which: Mask) -> Floats:
        """The points, kept a small step inside `which` of the lower and upper bounds."""
        step = which * np.maximum(INSIDE * self.span, np.spacing(np.abs([self.low, self.up])))
        return np.clip(X, self.low + step[0], self.up - step[1])

    def contains(self, X: Floats) -> Mask:
        """Which of the user's values are within their bounds; float32's rounding passes."""
        low, up = self.given_low, self.given_up
        slack = 1e-7 * np.maximum(np.abs(low), np.abs(up))
        return np.asarray((low - np.where(self.logarithmic, 1e-7 * low, slack) <= X) & (up + slack >= X))

    def fits(self, X: Floats) -> Mask:
        """Which of them are also whole where they have to be."""
        return np.asarray(self.contains(X) & (~self.integer | (np.rint(X) == X)))

    def check_inside(self, X: Floats, what: str) -> None:
        """Raise an error that names the user's first value out of bounds."""
        low, up, outside = self.given_low, self.given_up, ~self.contains(X)
        if outside.any():
            row, j = np.argwhere(outside)[0]
            raise ValueError(
                f"{what} {row} has {X[row, j]} at {self.place(j)}, outside its bounds [{low[j]}, {up[j]}]"
            )


def _place(variables: Variables | None, j: int) -> str:
    return f"index {j}" if variables is None else f"variable {variables.labels[j]!r}"


def _significant(values: Floats) -> Floats:
    """Positive values, rounded to `LOG_DIGITS`."""
    places = LOG_DIGITS - 1 - np.floor(np.log10(values))
    exact = (places >= 0) & (places <= 22)  # the powers of ten that a float holds
    shift = 10.0 ** np.where(exact, places, 0)
    rounded = np.rint(values * shift) / shift
    rounded[~exact] = [float(f"{value:.{LOG_DIGITS}g}") for value in values[~exact].tolist()]
    return rounded


def bounds_length(low: Any, up: Any) -> int | None:
    """The number of variables that the bounds imply, or None when both are scalars."""
    lengths = [len(side) for side in (low, up) if isinstance(side, Sized) and getattr(side, "ndim", 1) != 0]
    if len(set(lengths)) > 1:
        raise ValueError(f"low has {lengths[0]} values and up has {lengths[1]}")
    return lengths[0] if lengths else None


def make_box(
    low: Any, up: Any, n_var: int, integrality: Any = None, log_scale: Any = None, categorical: Any = None
) -> Box:
    """Check the user's bounds and kinds, scalars or sequences, and spread them over `n_var` variables."""
    check_variables(n_var)
    length = bounds_length(low, up)
    if length not in (None, n_var):
        raise ValueError(f"the bounds have {length} values, but there are {n_var} variables")
    low, up = _side(low, "low", n_var), _side(up, "up", n_var)
    integer, logarithmic = _kind(integrality, "integrality", n_var), _kind(log_scale, "log_scale", n_var)
    options = _kind(categorical, "categorical", n_var)
    return _checked_box(low, up, integer | options, logarithmic, options, None)


def box_of(variables: Variables) -> Box:
    """The box of named variables, checked."""
    kinds = variables.integer, variables.logarithmic, variables.categorical
    return _checked_box(variables.low, variables.up, *kinds, variables)


def _checked_box(
    low: Floats, up: Floats, integer: Mask, logarithmic: Mask, options: Mask, variables: Variables | None
) -> Box:
    with np.errstate(over="ignore", under="ignore"):
        faults = {
            "low is above up": low > up,
            "the range is too wide": np.isinf((up - low) ** 2) & ~logarithmic,
            "integrality is set, but no integer lies in the range": integer & (np.ceil(low) > up),
            "log_scale needs bounds above 0": logarithmic & (low <= 0),
        }
    for fault, where in faults.items():
        if where.any():
            j = int(where.argmax())
            raise ValueError(f"{fault} at {_place(variables, j)}: low is {low[j]}, up is {up[j]}")
    return Box(low, up, integer, logarithmic, options, variables)


def _kind(given: Any, name: str, n_var: int) -> Mask:
    values = np.array(False if given is None else given, dtype=object)
    if values.shape not in ((), (n_var,)):
        raise ValueError(
            f"{name} must be True, False, or one of them for each of {n_var} variables, "
            f"not of shape {values.shape}"
        )
    for j, value in enumerate(values.ravel().tolist()):
        if value not in (0, 1):
            raise ValueError(f"{name} is {value!r} at index {j}: it must be True or False")
    return np.broadcast_to(values.astype(bool), n_var).copy()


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
