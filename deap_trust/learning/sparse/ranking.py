"""Measuring around one sparse solution: which variables to switch on, and where to move those that are."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.learning.parabolas import newton_step
from deap_trust.learning.sparse.switches import Switches

PROMISING, STALEST = (
    20,
    70,
)  # points of a round, for the best variables and for those not measured for longest
MOST_AGE = 10  # rounds; a variable's merit counts more with its age up to this, so the best take turns
PASS_SHARE = 0.11  # of the budget; if measuring each variable once costs more, groups are measured first
FIRST_REACH, GROWTH = 0.3, 4  # a measuring step beside the on variables' lengths, and its growth if too short
DEAF = 0.9  # the share of points without a response in some objective, from which the step was too short
MOST_REFINED = 50  # on variables in a round
LONGEST = 4  # a parabola is trusted for so many measuring steps
LINE = np.array(
    [0.1, 0.25, 0.5, 0.75, 1, 1.5]
)  # of the parabolas' steps, which overshoot when taken together


@dataclass
class Round:
    """Points that differ from `x`: point `rows[k]` has `values[k]` at `columns[k]`.

    The first `ranked` points switch variables on, and the rest come in pairs that move an on variable.

    Attributes:
        y: the objectives and the violation at `x`, of which `weights` make a cost.
        changes: of those, at each point; 0 while unknown.
    """

    x: Floats
    y: Floats
    weights: Floats
    rows: Indices
    columns: Indices
    values: Floats
    ranked: int
    changes: Floats
    sent: int = 0

    def take(self, count: int) -> tuple[Indices, Floats]:
        """The next points, with their numbers."""
        numbers = np.arange(self.sent, min(self.sent + count, len(self.changes)))
        X, among = np.tile(self.x, (len(numbers), 1)), np.isin(self.rows, numbers)
        X[self.rows[among] - self.sent, self.columns[among]] = self.values[among]
        self.sent += len(numbers)
        return numbers, X

    def line(self, rest: Floats) -> Floats:
        """Points toward the lowest of each on variable's parabola. None goes past its rest."""
        paired = self.rows >= self.ranked
        variables, X = self.columns[paired][::2], np.tile(self.x, (len(LINE), 1))
        here, costs = self.x[variables], (self.changes[self.ranked :] @ self.weights).reshape(-1, 2).T
        inward, outward = self.values[paired].reshape(-1, 2).T - here
        far = LONGEST * np.maximum(np.abs(inward), np.abs(outward))
        downhill = np.where(costs[0] < costs[1], inward, outward) * (costs.min(axis=0) < 0)
        steps = newton_step(inward, costs[0], outward, costs[1], downhill).clip(-far, far)
        X[:, variables] += LINE[:, None] * steps
        return np.where((X - rest) * (self.x - rest) < 0, rest, X)[: len(LINE) * bool(steps.any())]


@dataclass
class Ranking:
    """What each variable does when it leaves its rest, measured lazily as in Minoux's greedy method.

    Attributes:
        slopes: (D, M + 1), of the objectives and the violation, less what any variable does by being on.
        certainty: of each slope: 1 over the size of the smallest group in which it was measured, or 0.
        ages: the rounds since then.
    """

    slopes: Floats
    certainty: Floats
    ages: Floats
    reach: float = FIRST_REACH

    @classmethod
    def unknown(cls, n_var: int, n_obj: int) -> "Ranking":
        return cls(np.zeros((n_var, n_obj + 1)), np.zeros(n_var), np.full(n_var, 1e6))

    def plan(
        self, x: Floats, y: Floats, weights: Floats, switches: Switches, budget: int, hints: Floats
    ) -> Round:
        """`hints` are slopes of the cost from elsewhere, or 0. They decide what is measured first."""
        box, rng, slopes = switches.box, switches.rng, self.slopes @ weights
        free = rng.permutation(box.ordered)
        off, on = free[x[free] == switches.rest[free]], free[x[free] != switches.rest[free]]
        appeal = switches.merits(slopes)[off] * np.minimum(self.ages[off], MOST_AGE)
        best, others = np.split(off[np.argsort(-appeal, kind="stable")], [min(PROMISING, len(off) // 2)])
        group = 1 if self.certainty[others].all() else int(np.ceil(len(free) / (PASS_SHARE * budget)))
        others = rng.permutation(others)
        stale = others[np.lexsort((-switches.merits(hints)[others], -self.ages[others]))[: STALEST * group]]
        rows = np.r_[np.arange(len(best)), len(best) + np.arange(len(stale)) // group]
        columns, ranked = np.r_[best, stale], rows.max(initial=-1) + 1
        values = switches.switched_on(columns, self.reach * switches.length, np.r_[slopes[best], 0 * stale])

        on = on[box.span[on] > box.grid[on]][:MOST_REFINED]
        pairs = _either_side(x, on, switches.rest, box, min(self.reach, 1), FIRST_REACH * switches.length)
        rows = np.r_[rows, ranked + np.arange(pairs.size)]
        changes = np.zeros((ranked + pairs.size, len(y)))
        columns, values = np.r_[columns, on.repeat(2)], np.r_[values, pairs.ravel()]
        return Round(x, y, weights, rows, columns, values, int(ranked), changes)

    def learn(self, done: Round, box: Box) -> None:
        changes, among = done.changes[: done.ranked], done.rows < done.ranked
        if not done.ranked:
            return
        rows, variables = done.rows[among], done.columns[among]
        steps = (done.values[among] - done.x[variables]) / box.span[variables]
        can_grow = (done.values[among] > box.low[variables]) & (done.values[among] < box.up[variables])
        if ((changes[:, :-1] == 0).mean(axis=0) > DEAF).any() and can_grow.mean() > 0.5:
            self.reach *= GROWTH
            return
        sizes = np.bincount(rows)[rows]
        usual = np.median(changes[min(PROMISING, done.ranked // 2) :], axis=0) / sizes.max()
        slopes = (changes[rows] - sizes[:, None] * usual) / steps[:, None]
        share = 1 / (1 + sizes * self.certainty[variables])
        self.slopes[variables] += share[:, None] * (slopes - self.slopes[variables])
        self.certainty[variables] = np.maximum(self.certainty[variables], 1 / sizes)
        self.ages[variables] = 0
        self.ages += 1


def _either_side(x: Floats, on: Indices, rest: Floats, box: Box, reach: float, least: float) -> Floats:
    """Two other values for each on variable, which stay on. At a bound both lie inward."""
    here, away = x[on], (x - rest)[on]
    steps = np.maximum(reach * np.maximum(np.abs(away), least * box.span[on]), box.grid[on])
    inward = here - np.sign(away) * np.minimum(steps, np.maximum(np.abs(away) / 2, box.grid[on]))
    outward = (here + np.sign(away) * steps).clip(box.low[on], box.up[on])
    return np.c_[inward, np.where(outward == here, (here + inward) / 2, outward)]
