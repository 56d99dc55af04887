"""Sets of evaluated solutions, cheap to select from and to join."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.objective_space import Frame


@dataclass(frozen=True)
class Details:
    """What goes with one solution, and plays no part in the search.

    Attributes:
        info: that of its `Outcome`.
        attributes: those of its individual.
        given: it came with its objectives, which this run has therefore not measured.
        first_F: what its first evaluation gave, if its objectives have since become means.
    """

    info: dict[str, Any] | None = None
    attributes: dict[str, Any] | None = None
    given: bool = False
    first_F: Floats | None = None


NO_DETAILS = Details()


@dataclass
class Solutions:
    """Solutions with objectives to minimise.

    Attributes:
        rows: the decision vectors. Each is an array of its own, shared between sets and never written to,
            so that selection moves no variables.
        violation: what solutions are ranked by: 0 if feasible, and each constraint counts in its own scale.
        total_violation: what users see: the plain sum of the amounts by which the constraints are missed.
        constraints: the (n, K) values of the measured constraints, NaN where unknown. See `Constraints`.
        residual: caches eq. 44; NaN where not yet computed.
        details: the `Details` of each.
    """

    rows: NDArray[np.object_]
    F: Floats
    violation: Floats
    total_violation: Floats
    constraints: Floats
    residual: Floats
    details: NDArray[np.object_]

    @classmethod
    def of(
        cls,
        X: Any,
        F: Floats,
        violation: Floats,
        constraints: Floats | None = None,
        total_violation: Floats | None = None,
    ) -> "Solutions":
        values = np.empty((len(F), 0)) if constraints is None else constraints
        total = violation if total_violation is None else total_violation
        details = np.full(len(F), NO_DETAILS, dtype=object)
        return cls(row_objects(X), F, violation, total, values, np.full(len(F), np.nan), details)

    @classmethod
    def empty(cls, n_obj: int = 0) -> "Solutions":
        return cls.of([], np.empty((0, n_obj)), np.empty(0))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Indices | Mask | slice) -> "Solutions":
        return Solutions(*(column[which] for column in _columns(self)))

    @property
    def X(self) -> Floats:
        """The decision vectors, copied into one matrix."""
        return stack(self.rows)

    @property
    def finite(self) -> Mask:
        """Which evaluations gave usable objectives."""
        return np.asarray(np.isfinite(self.F).all(axis=1))

    @property
    def unscored(self) -> Mask:
        """Which points have no usable objectives, but a violation that tells how far off they are."""
        return ~self.finite & (self.violation > 0) & (self.violation < np.inf)

    @cached_property
    def nondominated(self) -> Mask:
        """The members that no other beats: on violation first, then by Pareto dominance."""
        best = self.violation == self.violation.min()
        best[best] = moocore.is_nondominated(self.F[best], keep_weakly=True)
        return best

    @cached_property
    def frame(self) -> Frame:
        """The frame around the members' objectives."""
        return Frame.around(self.F)

    def columns(self, variables: Indices) -> Floats:
        """The values of some variables, one row per solution."""
        return np.array([row[variables] for row in self.rows]).reshape(len(self), len(variables))


def row_objects(X: Any) -> NDArray[np.object_]:
    """The rows of a matrix as a one-dimensional array of arrays."""
    return np.fromiter(X, dtype=object, count=len(X))


def stack(rows: NDArray[np.object_]) -> Floats:
    """The inverse of `row_objects`."""
    return np.concatenate(rows.tolist()).reshape(len(rows), -1) if len(rows) else np.empty((0, 0))


def join(*sets: Solutions) -> Solutions:
    """All members of the sets, in order."""
    filled = [each for each in sets if len(each)] or [sets[0]]
    width = max(each.constraints.shape[1] for each in filled)
    parts = [_columns(each, width) for each in filled]
    return Solutions(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def widened(values: Floats, width: int, fill: float = np.nan) -> Floats:
    """`values` with columns added on the right, up to `width`."""
    missing = width - values.shape[1]
    return np.hstack([values, np.full((len(values), missing), fill)]) if missing > 0 else values


def _columns(each: Solutions, width: int = 0) -> tuple[NDArray[Any], ...]:
    constraints = widened(each.constraints, width)
    return each.rows, each.F, each.violation, each.total_violation, constraints, each.residual, each.details


def without_duplicates(pool: Solutions) -> Solutions:
    """The first of every repeated solution; D in eq. 17. Variables are compared only where objectives tie."""
    pool = pool[np.sort(np.unique([id(row) for row in pool.rows], return_index=True)[1])]
    order = np.lexsort(pool.F.T)
    tied = np.flatnonzero((pool.F[order[1:]] == pool.F[order[:-1]]).all(axis=1))
    keep = np.ones(len(pool), dtype=bool)
    seen: set[bytes] = set()
    for i in np.union1d(order[tied], order[tied + 1]):
        genes = pool.rows[i].tobytes()
        keep[i] = genes not in seen
        seen.add(genes)
    return pool[keep]


def detach(*sets: Solutions) -> None:
    """Give survivors their own memory, so that one of them does not keep its whole batch alive."""
    views = {id(row): row for each in sets for row in each.rows if row.base is not None}
    copies = {key: row.copy() for key, row in views.items()}
    for each in sets:
        each.rows = row_objects([copies.get(id(row), row) for row in each.rows])
