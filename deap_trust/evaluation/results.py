"""What evaluation finds: for one point, as a worker reports it, and for a batch, as arrays."""

import contextlib
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.constraints import Kind
from deap_trust.core.evaluations import Evaluations
from deap_trust.evaluation.backends.packing import load_any, pickles
from deap_trust.evaluation.outcome import BadResult, Info


@dataclass
class Failure:
    """An exception, in a form that can always be pickled."""

    summary: str
    traceback: str = ""
    fatal: bool = False  # a fault in the program, which no other point or later try would escape
    exception: BaseException | None = None  # only in the process that raised it
    excused: bool = False  # a bound may be to blame, and no evaluation was left to find out

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, BadResult):
            return cls(str(error), fatal=True)
        summary = "".join(traceback.format_exception_only(error)).strip()
        return cls(summary, "".join(traceback.format_exception(error)), exception=error)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "exception": None}


class Attributes(dict[str, Any]):
    """An individual's attributes. Those that cannot travel between processes are named in `lost`."""

    lost: tuple[str, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        packed: dict[str, list[bytes]] = {name: [] for name in self}
        for name, value in self.items():
            with contextlib.suppress(Exception):
                packed[name] = pickles(value)
        return _unpack_attributes, (packed, self.lost)


def _unpack_attributes(packed: dict[str, list[bytes]], lost: tuple[str, ...]) -> Attributes:
    attributes = Attributes()
    attributes.lost = lost
    for name, value in packed.items():
        try:
            attributes[name] = load_any(value)
        except TypeError:
            attributes.lost += (name,)
    return attributes


ConstraintRow = tuple[
    Floats, Floats
]  # the inequalities and the equalities that one function gave at one point
NO_VALUES: ConstraintRow = (np.empty(0), np.empty(0))


@dataclass(slots=True)
class PointResult:
    """One point's results. Whatever is None was not found."""

    objectives: Floats | None = None
    own: ConstraintRow | None = None  # from the objective function
    separate: Sequence[ConstraintRow] | None = None  # from each constraints function
    info: Info | None = None
    attributes: Attributes | None = None
    jacobian: Floats | Failure | None = None
    failure: Failure | None = None
    x: Floats | None = None  # the point that these belong to, if it is not the one that was sent
    raised_on_bound: str | None = None  # the error, twice met, for which `x` is a step inside

    @property
    def is_complete(self) -> bool:
        """Whether every function that was to be called has answered."""
        return self.own is not None and not self.failure and not isinstance(self.jacobian, Failure)


class Columns:
    """Lays out point results as arrays. Each function keeps as many columns as it has ever needed."""

    def __init__(self, n_separate: int) -> None:
        self._widths = [[0, 0] for _ in range(n_separate + 1)]

    def gather(self, results: Sequence[PointResult], n_obj: int, calls: Indices | None = None) -> Evaluations:
        """The batch's record."""
        unknown = np.full(n_obj, np.nan)
        objectives = [unknown if each.objectives is None else each.objectives for each in results]
        by_function = [
            [each.separate[k] if each.separate else None for each in results]
            for k in range(len(self._widths) - 1)
        ]
        by_function.append([each.own for each in results])
        return Evaluations(
            np.array(objectives).reshape(len(results), n_obj),
            {
                Kind.INEQUALITY: self._side_by_side(by_function, kind=0, filler=-np.inf),
                Kind.EQUALITY: self._side_by_side(by_function, kind=1, filler=0.0),
            },
            [each.info for each in results],
            [dict(each.attributes) if each.attributes else None for each in results],
            {
                row: each.jacobian
                for row, each in enumerate(results)
                if isinstance(each.jacobian, np.ndarray) and np.isfinite(each.jacobian).all()
            },
            calls,
            sum(each.jacobian is not None for each in results),
            {row: each.x for row, each in enumerate(results) if each.x is not None},
        )

    def _side_by_side(
        self, by_function: list[list[ConstraintRow | None]], kind: int, filler: float
    ) -> Floats:
        blocks = []
        for rows, widths in zip(by_function, self._widths, strict=True):
            lengths = [len(values[kind]) for values in rows if values and values is not NO_VALUES]
            widths[kind] = max([widths[kind], *lengths])
            block = np.full((len(rows), widths[kind]), filler)
            for row, values in enumerate(rows if block.size else ()):
                if values is None:
                    block[row] = np.nan
                else:
                    block[row, : len(values[kind])] = values[kind]
            blocks.append(block)
        return np.hstack(blocks)
