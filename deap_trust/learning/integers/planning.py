"""What a table of measured changes recommends at one point: which to measure next, and which to combine."""

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box
from deap_trust.learning.integers.changes import Changes, Table
from deap_trust.learning.integers.neighbours import neighbours
from deap_trust.learning.integers.program import Program

LEAST_MEASURED = 8  # in a step, to notice when the table stops being true
FIRST_LENGTH = 1 / 6  # of an integer's range: its first step, which later ones double or halve
GUESS = 0.3  # the relative error of an effect that is taken from another step of the same integer
FAN = 0.3  # the spread of the logarithms of the combinations' weights
ADDITIVE = 0.05  # with less drift than this, each combination takes all the changes that pay
SPARE = 32  # further combinations are made, and the least promising are dropped


def is_beaten(F: Floats, front: Floats) -> Mask:
    """Which rows of `F` some row of `front` matches or dominates."""
    return np.asarray(np.any(np.all(F[:, None] >= front, axis=2), axis=1))


class Plan:
    """The changes at the point `x`, whose outputs are `y`, valued by the objectives' `weights`.

    A change costs more by the doubt about its effect, so an old measurement counts only if it was clear.
    """

    def __init__(self, table: Table, x: Floats, y: Floats, weights: Floats, box: Box) -> None:
        self.table, self.x, self.y, self.weights, self.box = table, x, y, weights, box
        self.changes, M = Changes.at(x, box), len(weights)
        self.known = known = table.look_up(self.changes, x, box)
        self.doubts = np.minimum(known.distances[:, None] * table.drift + GUESS * ~known.measured[:, None], 1)
        self.usable = np.flatnonzero(known.measured & ~np.isnan(table.effects[known.rows, 0]))
        self.effects = table.effects[known.rows[self.usable]]
        self.effects *= known.factors[self.usable, None]
        costs = (self.effects[:, :M] + self.doubts[self.usable, :M] * np.abs(self.effects[:, :M])) @ weights
        values = np.nan_to_num(y[M:], nan=-np.inf)
        self.program = Program(self.changes.variables[self.usable], costs, self.effects[:, M:], values)

    def to_measure(self, most: int, rng: np.random.Generator) -> Changes:
        """All changes of which nothing is known, and up to `most` that may pay; one for each integer."""
        changes, box = self.changes, self.box
        unordered, unknown = box.categorical[changes.variables], self.known.factors == 0
        first = np.maximum(FIRST_LENGTH * (box.given_up - box.given_low)[changes.variables], 1)
        misfit = np.abs(np.log2(np.abs(changes.new - changes.old) / first)) * ~unordered
        hopes = np.where(unknown, 2 * misfit + rng.random(len(changes)), self._hoped_costs(rng))
        order = np.lexsort((hopes, ~unknown))
        leading = unordered[order]
        leading[np.unique(changes.variables[order], return_index=True)[1]] = True
        order = order[leading & (hopes[order] < np.inf)]
        order = order[: max(most, np.count_nonzero((unknown & ~unordered)[order]))]
        worth = (unknown | (hopes < 0) & (self.doubts.max(axis=1) > 1e-6))[order]
        worth[:LEAST_MEASURED] = True
        return changes[np.sort(order[worth])]

    def combined(self, count: int, front: Floats, rng: np.random.Generator) -> Floats:
        """Points with many changes at once: first those expected to be feasible, and to join the `front`."""
        if not len(self.usable):
            return neighbours(np.tile(self.x, (count, 1)), 2, self.box, rng)
        M, tries, effects = len(self.weights), count + SPARE, self.effects
        turns = self.weights * np.expm1(FAN * rng.normal(size=(tries, M)) * rng.random((tries, 1)))
        parts = 2 ** rng.uniform(-5, 2, tries) if self.table.drift.max() > ADDITIVE else np.ones(tries)
        turns[0], parts[0] = 0, 1
        costs, sizes = self.program.costs + turns @ effects[:, :M].T, np.abs(effects[:, :M]) @ self.weights
        taken = self.program.rounded(costs, sizes, parts, rng)
        used = taken.any(axis=0)
        Y = self.y + taken[:, used] @ effects[used]
        misses = np.nansum(Y[:, M:].clip(0), axis=1) > np.nansum(self.y[M:].clip(0)) + 1e-9
        beaten = is_beaten(Y[:, :M], front)
        repeats = np.ones(tries, dtype=bool)
        repeats[np.unique(taken @ rng.random(len(self.usable)), return_index=True)[1]] = False
        best = np.lexsort((beaten, misses, repeats))[:count]
        return self.changes[self.usable].made(self.x, taken[best], self.box)

    def _hoped_costs(self, rng: np.random.Generator) -> Floats:
        """Each change's Lagrangian cost less a random share of its doubt; infinite if it is ruled out."""
        known, program, M = self.known, self.program, len(self.weights)
        priced, ratio = program.prices > 0, np.abs(known.factors)
        columns = np.r_[:M, M + program.rows[priced]]
        terms = self.table.effects[known.rows[:, None], columns] * known.factors[:, None]
        terms *= np.r_[self.weights, program.prices[priced]]
        sizes = np.nan_to_num(np.abs(terms))
        typical = np.sort(sizes, axis=0)[-1 - np.count_nonzero(sizes, axis=0) // 2, np.arange(len(columns))]
        terms = np.where(np.isnan(terms), typical * ratio[:, None], terms)  # a failure counts as harm
        costs = np.where(terms > 0, terms * ratio[:, None], terms).sum(axis=1)  # which grows with the square
        doubts = (self.doubts[:, np.minimum(columns, M)] * (sizes + GUESS * typical)).sum(axis=1)
        costs -= doubts * rng.exponential(size=len(costs)) / 2 / np.maximum(ratio, 1)
        return np.where((ratio > 2) | known.measured & (known.distances == 0), np.inf, costs)
