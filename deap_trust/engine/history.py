"""Every evaluation of a run, in order and in the user's units and signs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.container import Record
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.solutions import Solutions, widened
from deap_trust.core.variables import Variables, frame_of, objective_names

if TYPE_CHECKING:
    import pandas

LARGE_BYTES = 1_000_000_000  # a history that will pass this is announced before the run


@dataclass
class Log:
    """Evaluations that followed one another, from the run's `first` (counted from 0)."""

    first: int
    X: Floats
    F: Floats
    violation: Floats
    generation: Indices
    info: list[dict[str, Any] | None]

    @classmethod
    def of(cls, first: int, generation: int, found: Solutions, given: Evaluations, box: Box) -> "Log":
        """The rows of one generation, with its objectives as they were `given` by the user's function.

        Of several calls at a point, only the last has results.
        """
        calls = np.ones(len(found), dtype=int) if given.calls is None else given.calls
        rows, last = np.repeat(np.arange(len(found)), calls), np.cumsum(calls) - 1
        F = np.full((len(rows), given.objectives.shape[1]), np.nan)
        violation, info = np.full(len(rows), np.nan), np.full(len(rows), None)
        F[last] = given.objectives
        violation[last] = np.where(found.finite | found.unscored, found.total_violation, np.nan)
        info[last] = [each.info for each in found.details]
        X = box.to_user(found[rows].X).reshape(-1, box.n_var)
        return cls(first, X, F, violation, np.full(len(rows), generation), info.tolist())

    @classmethod
    def empty(cls, first: int, n_var: int) -> "Log":
        return cls(first, np.empty((0, n_var)), np.empty((0, 0)), np.empty(0), np.empty(0, dtype=int), [])

    @classmethod
    def joined(cls, parts: Sequence["Log"]) -> "Log":
        n_obj = max(part.F.shape[1] for part in parts)
        return cls(
            parts[0].first,
            np.concatenate([part.X for part in parts]),
            np.concatenate([widened(part.F, n_obj) for part in parts]),
            np.concatenate([part.violation for part in parts]),
            np.concatenate([part.generation for part in parts]),
            [info for part in parts for info in part.info],
        )

    def to_frame(self, variables: Variables | None) -> "pandas.DataFrame":
        """The variables, f1..fM, violation, generation and info, by the number of the evaluation."""
        import pandas

        index = pandas.RangeIndex(self.first, self.first + len(self.X), name="evaluation")
        results = pandas.DataFrame(self.F, index, objective_names(None, self.F.shape[1]), copy=True)
        results["violation"], results["generation"] = self.violation, self.generation
        results["info"] = pandas.Series(self.info, index, dtype=object)
        return pandas.concat([frame_of(self.X, variables, index), results], axis=1)

    def to_record(self) -> Record:
        return {**vars(self), "info": self.info if any(self.info) else None}

    @classmethod
    def from_record(cls, record: Record) -> "Log":
        return cls(**{**record, "info": record["info"] or [None] * len(record["X"])})


def warn_if_large(evaluations: int, n_var: int) -> None:
    """Say so if the variables alone will take more than `LARGE_BYTES`."""
    if (size := 8 * evaluations * n_var) > LARGE_BYTES:
        warnings.warn(
            f"the history of {evaluations:,} evaluations of {n_var:,} variables will take "
            f"{size / 1e9:.1f} GB of memory, and as much in a state file; "
            "give a function as history to keep none of it",
            RuntimeWarning,
            stacklevel=4,
        )
