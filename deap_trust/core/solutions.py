"""Sets of evaluated solutions, cheap to select from and to join."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.objective_space import AUGMENTATION, LEAST_TRADE, Frame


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
        if isinstance(which, slice):
            return Solutions(*[column[which] for column in _columns(self)])
        rows = which.nonzero()[0] if which.dtype == bool else which
        return Solutions(*[column.take(rows, 0) for column in _columns(self)])  # faster than indexing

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
        if not self.violation.any():
            return np.asarray(moocore.is_nondominated(self.F, keep_weakly=True))
        best = self.violation == self.violation.min()
        best[best] = moocore.is_nondominated(self.F[best], keep_weakly=True)
        return best

    @cached_property
    def frame(self) -> Frame:
        """The frame around the members' objectives."""
        return Frame.around(self.F)

    @cached_property
    def front_frame(self) -> Frame:
        """The frame around the stretch of the front that trades, or around all while that shows no size."""
        F, least = self.F[self.nondominated], self.F.shape[1] + 2
        frame = Frame.around(F) if least < len(F) < len(self) else self.frame
        for _ in range(2):  # a flat stretch may show as such only once another is out of the frame
            trading = _trading(frame(F), LEAST_TRADE)
            if not least < np.count_nonzero(trading) < len(F):
                break
            frame = Frame.around(F[trading])
        return frame

    @cached_property
    def front(self) -> "Solutions":
        """The nondominated members, without wild ends: outliers that pay dearly for a small lead."""
        rows = self.nondominated.nonzero()[0]
        Z = self.front_frame(self.F[rows])
        return self[rows[(Z.max(axis=1) <= 1) | _trading(Z, AUGMENTATION)]]

    @cached_property
    def ends(self) -> Indices:
        """For each objective, the nondominated member that is best in it."""
        rows = self.nondominated.nonzero()[0]
        return rows[self.F[rows].argmin(axis=0)]

    def columns(self, variables: Indices) -> Floats:
        """The values of some variables, one row per solution."""
        return columns_of(self.rows, variables)


def _trading(Z: Floats, share: float) -> Mask:
    """The points that gain at least this share of what they pay: alpha-dominance (Ikeda et al., 2001)."""
    return np.asarray(moocore.is_nondominated(Z + share * Z.sum(axis=1, keepdims=True), keep_weakly=True))


def columns_of(rows: NDArray[np.object_], variables: Indices) -> Floats:
    """Some columns of `stack(rows)`."""
    if len(variables) == 1:  # as on most fronts of two objectives; a number is far cheaper than an array
        return np.fromiter(map(itemgetter(int(variables[0])), rows.tolist()), float, len(rows))[:, None]
    return np.array([row.take(variables) for row in rows]).reshape(len(rows), len(variables))


def row_objects(X: Any) -> NDArray[np.object_]:
    """The rows of a matrix as a one-dimensional array of arrays."""
    return np.fromiter(X, dtype=object, count=len(X))


def stack(rows: NDArray[np.object_]) -> Floats:
    """The inverse of `row_objects`."""
    return np.concatenate(rows.tolist()).reshape(len(rows), -1) if len(rows) else np.empty((0, 0))


def join(*sets: Solutions) -> Solutions:
    """All members of the sets, in order."""
    filled = [each for each in sets if each.rows.size] or [sets[0]]
    width = max(each.constraints.shape[1] for each in filled)
    parts = [_columns(each, width) for each in filled]
    return Solutions(*map(np.concatenate, zip(*parts, strict=True)))


def widened(values: Floats, width: int, fill: float = np.nan) -> Floats:
    """`values` with columns added on the right, up to `width`."""
    missing = width - values.shape[1]
    return np.hstack([values, np.full((len(values), missing), fill)]) if missing > 0 else values


def _columns(each: Solutions, width: int = 0) -> tuple[NDArray[Any], ...]:
    constraints = widened(each.constraints, width) if width else each.constraints
    return each.rows, each.F, each.violation, each.total_violation, constraints, each.residual, each.details


def without_duplicates(pool: Solutions) -> Solutions:
    """The first of every repeated solution; D in eq. 17. Variables are compared only where objectives tie."""
    first = dict(zip(map(id, pool.rows[::-1].tolist()), range(len(pool) - 1, -1, -1), strict=True))
    kept = np.array(sorted(first.values()), dtype=np.intp)
    order = kept[np.lexsort(pool.F.take(kept, 0).T)]
    F = pool.F.take(order, 0)
    tied = (F[1:] == F[:-1]).all(axis=1).nonzero()[0]
    seen: set[bytes] = set()
    for i in sorted({*order[tied].tolist(), *order[tied + 1].tolist()}):
        genes = pool.rows[i].tobytes()
        if genes in seen:
            del first[id(pool.rows[i])]
        seen.add(genes)
    return pool[kept if len(first) == len(kept) else np.array(sorted(first.values()))]


def detach(*sets: Solutions) -> None:
    """Give survivors their own memory, so that one of them does not keep its whole batch alive."""
    copies: dict[int, tuple[Floats, Floats]] = {}  # each view is held too, or its id could be used again
    for each in sets:
        views = [(k, row) for k, row in enumerate(each.rows.tolist()) if row.base is not None]
        each.rows = each.rows.copy() if views else each.rows
        for k, row in views:
            if id(row) not in copies:
                copies[id(row)] = row, row.copy()
            each.rows[k] = copies[id(row)][1]
