"""The steps that a program may take: within bounds, and within limits on linear rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.learning.matrices import Matrix, dense

ACCURACY = 1e-9  # to which a row is met, as a share of what one variable can change it by
LIGHT = 10  # so few rows, or rows of so few entries, cost a solver less than another round would
ROWS_PER_VARIABLE = 2  # that join a working set at once; at most one for each can be active


@dataclass(frozen=True)
class ConstraintRows:
    """A matrix, and the measures of its rows that many programs share."""

    matrix: Matrix

    @cached_property
    def sizes(self) -> Floats:
        """How much one variable can change each row."""
        return dense(abs(self.matrix).max(axis=1)).ravel() if self.matrix.size else self.sums

    @cached_property
    def units(self) -> Floats:
        """What a row is divided by to make its own scale immaterial. One that nothing changes comes to 0."""
        return np.where(self.sizes > 0, self.sizes, np.inf)

    @cached_property
    def sums(self) -> Floats:
        """How much all variables together can change each row."""
        return np.asarray(abs(self.matrix).sum(axis=1)).ravel()

    @cached_property
    def light(self) -> Mask:
        """The rows that add little work to a program."""
        counts = np.asarray((self.matrix != 0).sum(axis=1)).ravel()
        return (counts <= LIGHT) | (len(counts) <= LIGHT)


class Region:
    """The steps d with `low <= d <= up` and `lower + margin <= rows @ d <= upper - margin`.

    A program keeps the margins if it can, and comes as near as it can to limits that d = 0 breaks. Few rows
    are active at its solution, so a solver is given a working set, which grows by the rows that its steps
    break. The programs on one region share that set.
    """

    def __init__(
        self, low: Floats, up: Floats, rows: ConstraintRows, lower: Floats, upper: Floats, margin: Floats
    ) -> None:
        self.low, self.up, self.rows, self.margin = low, up, rows, margin
        self.lower, self.upper = lower + margin, upper - margin
        self.reach = float(max(-low.min(), up.max(), 1e-300))

    def excess(self, step: Floats) -> Floats:
        """How far the step takes each row past its limits, in the row's units; negative under the lower."""
        values = self.rows.matrix @ step
        excess = (values - np.minimum(np.maximum(values, self.lower), self.upper)) / self.rows.units
        return np.where(np.abs(excess) > ACCURACY * self.reach, excess, 0)

    @cached_property
    def working(self) -> Indices:
        """At first the rows that d = 0 is on or past, and the nearest light ones that a step can break."""
        rows, gap = self.rows, np.minimum(self.upper, -self.lower)
        near = np.flatnonzero(
            (gap <= np.where(rows.light, rows.sums * self.reach, self.margin)) & (rows.sizes > 0)
        )
        return self._foremost(near, gap[near] / rows.sums[near], len(gap))

    def grow(self, step: Floats) -> bool:
        """At most double the working set, with the rows that the step breaks most; False if none."""
        excess = np.abs(self.excess(step))
        excess[self.working] = 0
        broken = np.flatnonzero(excess)
        worst = self._foremost(broken, -excess[broken], max(len(self.working), LIGHT))
        self.working = np.concatenate([self.working, worst])
        return bool(len(broken))

    def _foremost(self, rows: Indices, ranks: Floats, most: int) -> Indices:
        """Those of least rank, after the equalities."""
        most = min(most, ROWS_PER_VARIABLE * len(self.low))
        if len(rows) <= most:
            return rows
        ranks = np.where(self.lower[rows] >= self.upper[rows], -np.inf, ranks)
        return np.sort(rows[np.argsort(ranks, kind="stable")[:most]])
