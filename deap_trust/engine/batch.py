"""A generation's points on their way out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Values
from deap_trust.core.solutions import Solutions

# Where points come from, besides the searches. `result.searches` shows these names.
START = "start"  # the first population, and random points while nothing has objectives
FEASIBILITY = "feasibility"  # looking for a point that has objectives
GAUSS_NEWTON = "gauss-newton"  # the same, by differences
SMOOTHED, REMEASURED = "smoothed", "remeasured"  # the end of a noisy run


@dataclass
class Batch:
    """A generation's points, before their results are in.

    Attributes:
        sources: the name of the search that each came from.
        labels, exact, candidate: see `Proposal`.
        wants_jacobian: where a search asked for derivatives too.
        on_purpose: which are evaluated even if they repeat a point, to measure noise.
        attributes: for each, those of the individual that it came from, or None.
        admitted: which are evaluated: they are no repeats, and meet the `keep_feasible` constraints. None
            until checked.
        screened, keys: the constraint values that this check found, and the points' keys in the `Memory`.
    """

    X: Floats
    sources: NDArray[np.str_]
    labels: Indices
    exact: Mask
    candidate: Mask
    wants_jacobian: Mask
    on_purpose: Mask
    attributes: NDArray[np.object_]
    admitted: Mask | None = None
    screened: Values = field(default_factory=dict)
    keys: list[bytes] = field(default_factory=list)

    @classmethod
    def of(cls, source: str, X: Floats, attributes: Sequence[dict[str, Any] | None] = ()) -> "Batch":
        exact, measurement, jacobian, repeat = np.zeros((4, len(X)), dtype=bool)
        sources, labels = np.full(len(X), source), np.zeros(len(X), dtype=np.intp)
        batch = cls(X, sources, labels, exact, ~measurement, jacobian, repeat, np.empty(len(X), dtype=object))
        if attributes:
            batch.attributes[: len(attributes)] = attributes
        return batch

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        columns: list[Any] = [np.concatenate(each) for each in zip(*map(_columns, parts), strict=True)]
        return cls(*columns)

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, which: Indices | Mask | slice) -> "Batch":
        """Some of the points, unchecked."""
        return Batch(*(column[which] for column in _columns(self)))

    @property
    def rows(self) -> Indices:
        """The points that are to be evaluated."""
        return np.arange(len(self)) if self.admitted is None else self.admitted.nonzero()[0]

    @property
    def points(self) -> Floats:
        """Those points; not a copy, if they are all."""
        return self.X if self.admitted is None or self.admitted.all() else self.X[self.admitted]


def starts_at(solutions: Solutions, box: Box) -> Batch:
    """The solutions' points, to be evaluated afresh."""
    return Batch.of(START, solutions.X.reshape(-1, box.n_var))


def _columns(batch: Batch) -> tuple[Any, ...]:
    flags = batch.exact, batch.candidate, batch.wants_jacobian, batch.on_purpose
    return batch.X, batch.sources, batch.labels, *flags, batch.attributes
