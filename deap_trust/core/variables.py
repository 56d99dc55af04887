"""Named variables, and the one conversion each way between a design (a dict) and a flat point.

A flat point holds the variables in the order of their dict, each array row by row, and each choice as the
index of its option.
"""

import math
import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.kinds import Choice, Integer, Real
from deap_trust.core.limits import MAX_OBJECTIVES, check_variables
from deap_trust.core.option_list import OptionList
from deap_trust.core.parameters import is_number

if TYPE_CHECKING:
    import pandas

Design = dict[str, Any]
_DESCRIBED = 12  # the most variables that a message shows, and entries of each
_OTHER_COLUMNS = ("violation", "generation", "info", *(f"f{m + 1}" for m in range(MAX_OBJECTIVES)))


@dataclass
class Block:
    """One named variable: its shape, its columns in a flat point, and its options if it is a choice."""

    name: str
    shape: tuple[int, ...]
    columns: slice
    integer: bool
    options: OptionList | None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def labels(self) -> list[str]:
        if not self.shape:
            return [self.name]
        return [f"{self.name}[{','.join(map(str, index))}]" for index in np.ndindex(self.shape)]

    def value(self, X: Floats) -> Any:
        """Its value at a point, or with one more axis at (n, D) points. It shares no memory with `X`."""
        values = X[..., self.columns].reshape(X.shape[:-1] + self.shape)
        values = np.rint(values).astype(int) if self.integer else values.copy()
        if self.options is None:
            return values if values.ndim else values.item()
        indices = values.clip(0, len(self.options) - 1)
        return self.options.values[indices] if values.ndim else self.options.items[int(indices)]

    def numbers(self, value: Any, leading: tuple[int, ...]) -> Floats:
        """The inverse of `value`. A single value stands for a whole array."""
        shape = leading + self.shape
        values = (
            _floats(value, "its value") if self.options is None else self.options.indices(value, len(shape))
        )
        if values.shape not in ((), shape):
            raise ValueError(f"its shape is {values.shape}, not {shape}")
        return np.broadcast_to(values, shape).reshape(*leading, -1)

    def __str__(self) -> str:
        options = "" if self.options is None else f" with the options {self.options.texts}"
        return f"{self.name!r}{f' of shape {self.shape}' * bool(self.shape)}{options}"


class Variables:
    """The user's `variables`, checked. `low`, `up` and the masks have an entry for each column."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given, Mapping) or not given:
            raise TypeError(
                f"variables must be a dict from names to Real, Integer or Choice, not {reprlib.repr(given)}"
            )
        self.blocks: dict[str, Block] = {}
        self.n_var, parts = 0, []
        for name, kind in given.items():
            if not isinstance(name, str) or not name.strip():
                raise TypeError(f"a variable's name must be text, not {name!r}")
            with naming(name):
                parts.append(self._add(name, kind))
        self.low, self.up, self.integer, self.logarithmic, self.categorical = map(
            np.concatenate, zip(*parts, strict=True)
        )
        for label, count in Counter([*_OTHER_COLUMNS, *self.labels]).items():
            if count > 1:
                raise ValueError(
                    f"variable {label!r}: the result's tables have that column already; rename it"
                )

    @cached_property
    def labels(self) -> list[str]:
        """A name for each column, such as `sheet[2,0]`."""
        return [label for block in self.blocks.values() for label in block.labels]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "labels"}

    def design(self, X: Any) -> Design:
        """A flat point as a dict. For (n, D) points, each value has a first axis of n."""
        points = np.asarray(X, dtype=float)
        if points.shape[-1:] != (self.n_var,):
            raise ValueError(
                f"a flat point of these variables has {self.n_var} values, not shape {points.shape}"
            )
        return {name: block.value(points) for name, block in self.blocks.items()}

    def point(self, design: Any, what: str, leading: tuple[int, ...] = ()) -> Floats:
        """The inverse of `design`. `what` names it in errors, and `leading` is (n,) for n points."""
        self.check_names(design, what)
        X = np.empty((*leading, self.n_var))
        for name, block in self.blocks.items():
            if name not in design:
                raise ValueError(f"{what} lacks the variable {name!r}")
            with naming(name, what):
                X[..., block.columns] = block.numbers(design[name], leading)
        return X

    def check_names(self, design: Any, what: str) -> None:
        """Refuse anything but a dict whose keys are among the names."""
        if not isinstance(design, Mapping):
            raise ValueError(f"{what} must be a dict of the variables, not {reprlib.repr(design)}")
        for name in design.keys() - self.blocks.keys():
            raise ValueError(f"{what} has {name!r}, but the variables are {reprlib.repr(list(self.blocks))}")

    def describe(self, x: Floats) -> str:
        """One point on one line, for a message."""
        parts = []
        for name, block in list(self.blocks.items())[:_DESCRIBED]:
            values = np.asarray(
                block.value(x)
                if block.options is None
                else block.options.shown[x[block.columns].astype(int)].reshape(block.shape)
            )
            text = np.array2string(values, threshold=_DESCRIBED, edgeitems=2, separator=", ")
            parts.append(f"{name} = {' '.join(text.split())}")
        return ", ".join(parts) + ", ..." * (len(self.blocks) > _DESCRIBED)

    def columns(self, X: Floats) -> dict[str, Any]:
        """(n, D) points as a table's columns, with whole integers and each choice's option."""
        columns: dict[str, Any] = {}
        for block in self.blocks.values():
            values = X[:, block.columns].T
            values = np.rint(values).astype(int) if block.integer else values
            cells = values if block.options is None else block.options.shown[values.astype(int)]
            columns.update(zip(self.labels[block.columns], cells, strict=True))
        return columns

    def from_columns(self, table: Any, what: str) -> Floats:
        """The inverse of `columns`. An option that the choice does not have becomes NaN."""
        columns = []
        for block in self.blocks.values():
            for label in self.labels[block.columns]:
                if label not in table:
                    raise ValueError(f"{what} has no column {label!r}")
                with naming(label, what):
                    options, cells = block.options, np.asarray(table[label])
                    columns.append(
                        options.indices(cells, 1, False) if options else _floats(cells, "its column")
                    )
        return np.column_stack(columns)

    def split(self, group: Indices) -> list[Indices]:
        """Some columns, array by array. Single variables stay together."""
        owner = np.full(self.n_var, len(self.blocks))
        for k, block in enumerate(self.blocks.values()):
            if block.size > 1:
                owner[block.columns] = k
        return [group[owner[group] == k] for k in np.unique(owner[group])]

    def carried_over(self, old: "Variables", X: Floats) -> Floats:
        """Points of as many `old` variables, matched by name and by option wherever those are still here."""
        points = X.copy()
        for name, block in self.blocks.items():
            if (was := old.blocks.get(name)) is not None and was.shape == block.shape:
                values = X[:, was.columns]
                if block.options and was.options:
                    indices = np.nan_to_num(block.options.indices(was.options.texts, 1, False))
                    values = indices[values.astype(int)]
                points[:, block.columns] = values
        return points

    def to_record(self) -> list[dict[str, Any]]:
        """What a file holds beside the bounds and the kinds. Options are held as text."""
        return [
            {"name": name, "shape": block.shape, "options": block.options and block.options.texts}
            for name, block in self.blocks.items()
        ]

    @classmethod
    def from_record(cls, record: list[dict[str, Any]], low: Floats, up: Floats, integer: Any) -> "Variables":
        """The inverse of `to_record`, but for the log scales, which the box has."""
        kinds: dict[str, Any] = {}
        end = 0
        for name, shape, options in ((each["name"], each["shape"], each["options"]) for each in record):
            start, end = end, end + math.prod(shape)
            bounds = low[start:end].reshape(shape), up[start:end].reshape(shape)
            numeric = Integer if integer[start] else Real
            kinds[name] = Choice(options, shape) if options else numeric(*bounds)
        return cls(kinds)

    def _add(self, name: str, kind: Any) -> list[Any]:
        """Append a block, and return its part of the bounds and the masks."""
        if not isinstance(kind, Real | Integer | Choice):
            raise TypeError(f"expected a Real, an Integer or a Choice, not {reprlib.repr(kind)}")
        if isinstance(kind, Choice):
            options, log = OptionList(kind.options), False
            low, up = _floats(0, "low"), _floats(len(options) - 1, "up")
        else:
            options, log, low, up = None, kind.log, _floats(kind.low, "low"), _floats(kind.up, "up")
        if not isinstance(log, bool | np.bool_):
            raise TypeError(f"log must be True or False, not {log!r}")
        shape = _shape(kind.shape) or max(low.shape, up.shape, key=len)
        if not (size := math.prod(shape)):
            raise ValueError("its bounds are empty")
        check_variables(self.n_var + size)
        sides = [_spread(side, word, shape) for side, word in ((low, "low"), (up, "up"))]
        integer = not isinstance(kind, Real)
        self.blocks[name] = Block(name, shape, slice(self.n_var, self.n_var + size), integer, options)
        self.n_var += size
        return [*sides, *(np.full(size, flag) for flag in (integer, log, options is not None))]


def read_variables(given: Any) -> Variables | None:
    """The `variables` argument, checked."""
    return given if given is None or isinstance(given, Variables) else Variables(given)


def first_change(then: Variables | None, now: Variables | None) -> tuple[str, str, str]:
    """The first variable whose name, shape or options differ, and both descriptions. Else those are equal."""
    blocks = (each.blocks.values() if each else () for each in (then, now))
    pairs = enumerate(zip_longest(*(map(str, each) for each in blocks), fillvalue="unnamed"))
    return next(((f"variable {k}", old, new) for k, (old, new) in pairs if old != new), ("", "", ""))


def frame_of(X: Floats, variables: Variables | None, index: Any = None) -> "pandas.DataFrame":
    """(n, D) points as a table, whose columns have the variables' names or else x1..xD."""
    import pandas

    if variables is None:
        return pandas.DataFrame(X, index, [f"x{j + 1}" for j in range(X.shape[1])], copy=True)
    return pandas.DataFrame(variables.columns(X), index)


def objective_names(labels: Sequence[str] | None, n_obj: int) -> list[str]:
    """The user's `labels`, or else f1..fM."""
    names = [f"f{m + 1}" for m in range(n_obj)] if labels is None else list(map(str, labels))
    if len(names) != n_obj:
        raise ValueError(f"got {len(names)} labels for {n_obj} objectives")
    return names


@contextmanager
def naming(name: str, what: str = "") -> Iterator[None]:
    """Put the variable's name before the message of bad input."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) and not what else ValueError
        raise kind(f"{what}{', ' * bool(what)}variable {name!r}: {error}") from None


def _floats(value: Any, what: str) -> Floats:
    try:
        if value is not None:
            return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{what} must be a number or an array of numbers, not {reprlib.repr(value)}")


def _shape(given: Any) -> tuple[int, ...]:
    lengths = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(is_number(n, Integral) and n > 0 for n in lengths):
        raise ValueError(f"shape must be a whole number above 0, or a tuple of them, not {given!r}")
    return tuple(map(int, lengths))


def _spread(side: Floats, word: str, shape: tuple[int, ...]) -> Floats:
    if not np.isfinite(side).all():
        raise ValueError(f"{word} holds {side[~np.isfinite(side)][0]}: every bound must be a finite number")
    try:
        return np.broadcast_to(side, shape).ravel()
    except ValueError:
        raise ValueError(f"{word} has shape {side.shape}, which does not fit {shape}") from None
