"""A run's constraints one by one: their columns and scales, and the violations that follow from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import count

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.linear import EQUALITY_TOL, LinearConstraints
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, widened

ACTIVE = 1e-3  # of a constraint's scale: a solution this near its limit lies on it


class Kind(IntEnum):
    """What a column of `Solutions.constraints` holds."""

    INEQUALITY = 0  # met at 0 or less
    EQUALITY = 1  # met at 0, within `equality_tol`
    KEPT_INEQUALITY = 2  # the same two, declared `keep_feasible`: they are checked before an evaluation
    KEPT_EQUALITY = 3
    SUMMED = 4  # a violation that the user has added up already

    @property
    def label(self) -> str:
        """The name that users see."""
        return self.name.lower().replace("kept_", "keep_feasible ").replace("summed", "summed violation")


Values = Mapping[Kind, Floats]  # an (n, any number) array for each kind that was measured
_EQUALITIES = (Kind.EQUALITY, Kind.KEPT_EQUALITY)


@dataclass
class Constraints:
    """What a run knows of its constraints.

    Measured constraints are the K columns of `Solutions.constraints`. Columns are only ever added, on the
    right, when a constraint is first seen. The declared linear constraints have no columns.

    Attributes:
        linear: the declared linear constraints, if there are any.
        screen: from (n, D) points to the values of the nonlinear `keep_feasible` constraints, if any.
        kinds: (K,) the `Kind` of each column.
        scales: (K,) the median size of each column in the first batch in which it was not 0; NaN until then.
        rescale: if false, every scale is 1, as in runs that began before there were scales.
    """

    linear: LinearConstraints | None = None
    screen: Callable[[Floats], Values] | None = None
    equality_tol: float = EQUALITY_TOL
    kinds: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    scales: Floats = field(default_factory=lambda: np.empty(0))
    rescale: bool = True

    @property
    def is_equality(self) -> Mask:
        """(K,): which columns are met at 0 only."""
        return (self.kinds == Kind.EQUALITY.value) | (self.kinds == Kind.KEPT_EQUALITY.value)

    @property
    def keep_feasible(self) -> Mask:
        """(K,): which columns turn a point away, unevaluated, if it breaks them."""
        return np.isin(self.kinds, (Kind.KEPT_INEQUALITY, Kind.KEPT_EQUALITY))

    def scratch(self) -> "Constraints":
        """A copy for points that are no part of the run, and must fix no scale of it."""
        return replace(self, scales=self.scales.copy())

    def names(self) -> list[str]:
        """A name for each column, such as "inequality 2": each kind is counted from 0."""
        names = {kind.value: map(f"{kind.label} {{}}".format, count()) for kind in Kind}
        return [next(names[kind]) for kind in self.kinds.tolist()]

    @saturating
    def binding(self, solutions: Solutions) -> tuple[dict[str, int], dict[str, float]]:
        """By name, the inequalities that solutions lie on, and the constraints that all of them miss.

        The first come with the number of those solutions, and the second with the least miss; largest first.
        """
        names, values = self.names(), widened(solutions.constraints, len(self.kinds))
        misses = np.where(self.is_equality, np.abs(values) - self.equality_tol, values)
        gaps = np.where(self.is_equality | (self.kinds == Kind.SUMMED), np.nan, -values / self.scales)
        if (linear := self.linear) is not None:
            X, names = solutions.X, names + linear.names
            rows = linear.values(X)
            room = np.minimum(linear.upper - rows, rows - linear.lower) / linear.scales
            misses = np.c_[misses, linear.excess(X)]
            gaps = np.c_[gaps, np.where(linear.lower < linear.upper, room, np.nan)]
        on, least = ((gaps >= 0) & (gaps <= ACTIVE)).sum(axis=0), misses.min(axis=0)
        active = {names[k]: int(on[k]) for k in np.argsort(-on, kind="stable") if on[k]}
        return active, {names[k]: float(least[k]) for k in np.argsort(-least, kind="stable") if least[k] > 0}

    def split(self, table: Floats) -> dict[Kind, Floats]:
        """Some solutions' `constraints`, kind by kind."""
        table = widened(table, len(self.kinds))
        return {Kind(kind): table[:, self.kinds == kind] for kind in np.unique(self.kinds)}

    def admit(self, X: Floats) -> tuple[Mask, Values]:
        """Which points meet every `keep_feasible` constraint, and the values of the nonlinear ones."""
        admitted = np.ones(len(X), dtype=bool)
        if self.linear is not None and self.linear.keep_feasible.any():
            admitted &= (self.linear.excess(X)[:, self.linear.keep_feasible] == 0).all(axis=1)
        values = self.screen(X) if self.screen is not None and len(X) else {}
        for kind, block in values.items():
            admitted &= (self._excess(kind, block) == 0).all(axis=1)
        return admitted, values

    @saturating
    def assess(self, X: Floats, F: Floats, values: Values) -> Solutions:
        """Points and their results as solutions. This may add columns, and fix scales that were unknown.

        Beside finite objectives, a NaN is an infinite violation. A point without them is judged by the
        values that are known; if those are all met it has simply failed, and its violation is infinite.
        """
        scored = np.isfinite(F).all(axis=1)
        columns = {
            kind: self._columns(kind, block) for kind, block in sorted(values.items()) if block.shape[1]
        }
        table = np.full((len(F), len(self.kinds)), np.nan)
        scaled, total = np.zeros(len(F)), np.zeros(len(F))
        parts = [] if self.linear is None else [(self.linear.excess(X), self.linear.scales)]
        for kind, where in columns.items():
            table[:, where] = values[kind]
            excess = self._excess(kind, values[kind])
            if (unknown := np.isnan(excess)).any():
                excess = np.where(unknown, np.where(scored, np.inf, 0.0)[:, None], excess)
            scales = self.scales[where]
            parts.append((excess, np.where(np.isnan(scales), 1.0, scales)))
        for excess, scales in parts:
            scaled += (excess / scales).sum(axis=1)
            total += excess.sum(axis=1)
        if parts:
            scaled[(scaled == 0) & (total > 0)] = np.finfo(float).tiny  # the division underflowed
        scaled[~scored & (total == 0)] = np.inf
        return Solutions.of(X, F, scaled, table, total)

    def _excess(self, kind: Kind, block: Floats) -> Floats:
        return np.maximum(np.abs(block) - self.equality_tol if kind in _EQUALITIES else block, 0.0)

    def _columns(self, kind: Kind, block: Floats) -> Indices:
        """The columns of a block of values, which are added and given scales as far as they are new."""
        new = block.shape[1] - np.count_nonzero(self.kinds == kind)
        if new > 0:
            self.kinds = np.append(self.kinds, np.full(new, kind))
            self.scales = np.append(self.scales, np.full(new, np.nan if self.rescale else 1.0))
        where = np.flatnonzero(self.kinds == kind)[: block.shape[1]]
        unknown = np.flatnonzero(np.isnan(self.scales[where]))
        if len(unknown) and len(block):
            sizes = np.abs(block[:, unknown])
            telling = np.isfinite(sizes) & (sizes != 0)
            sizes = np.sort(np.where(telling, sizes, np.nan), axis=0)  # NaN sorts last
            self.scales[where[unknown]] = sizes[telling.sum(axis=0) // 2, np.arange(len(unknown))]
        return where
