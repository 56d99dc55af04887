"""A change of an integer or category, together with the real variable that has to follow it.

One more machine pays only if all run slower, and another material only at another thickness. Neither half
of such a change is a gain alone.
"""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.gain import SPREADING
from deap_trust.learning.integers.changes import Changes
from deap_trust.learning.job import Job
from deap_trust.learning.requests import Moves, Requests
from deap_trust.learning.search import Bid
from deap_trust.learning.stepwise import Stepwise
from deap_trust.learning.view import View

UNKNOWN, NONE = -1, -2  # in place of a partner
CHANGES = 12  # in a step; their line searches fill a batch together
OFFSETS = np.array([-0.16, -0.04, -0.01, 0.01, 0.04, 0.16])  # of the partner's range: a line search's start
HALVINGS = 3  # of the intervals on both sides of its best point
NUDGE = 0.01  # of a real variable's range, to see how its effect changes
MOST_TESTS = 300  # evaluations in a step for finding partners, or as many as one integer takes
LEAST_STEPS = 20  # that the budget must allow
# Such steps pay once the others have slowed. The gain expected of a whole run, and the steps on trial:
FIRST_GAIN, TRIAL_STEPS = 0.2, 4


@dataclass
class PairStep:
    """At `u`, each of the `variables` goes to its share in `targets`, and its partner is searched.

    `weights` are the objectives', and `units` turn each output into shares of its scale.
    """

    u: Floats
    variables: Indices
    targets: Floats
    partners: Indices
    reals: Indices
    weights: Floats
    units: Floats

    def run(self, rng: np.random.Generator) -> Requests[Indices]:
        """Returns the partners."""
        partners = self.partners.copy()
        if (new := partners == UNKNOWN).any():
            partners[new] = yield from self._find_partners(self.variables[new], self.targets[new])
        if (paired := partners >= 0).any():
            yield from self._search(np.c_[self.variables, partners][paired], self.targets[paired])
        return partners

    def _find_partners(self, variables: Indices, targets: Floats) -> Requests[Indices]:
        """For each change, the real variable whose effect it alters most, in size and in proportion."""
        here = self.u[self.reals]
        nudged, request = here + np.where(here < 0.5, NUDGE, -NUDGE), []
        for change in [Moves.none(), *map(Moves, variables[:, None], targets[:, None, None])]:
            request += [change, Moves.singly(self.reals, nudged, change)]
        Y = np.delete((yield request), len(self.weights), axis=1).reshape(
            len(variables) + 1, len(here) + 1, -1
        )
        with np.errstate(all="ignore"):
            effects = (Y[:, 1:] - Y[:, :1]) * self.units
            altered, sizes = np.abs(effects[1:] - effects[0]), np.abs(effects[1:]) + np.abs(effects[0])
            ties = np.nansum(np.where(altered > 1e-6 * sizes + 1e-12, altered**2 / sizes, 0), axis=2)
        failed = np.isnan(Y[1:, 0, 0])
        return np.where(ties.any(axis=1), self.reals[ties.argmax(axis=1)], np.where(failed, UNKNOWN, NONE))

    def _search(self, pairs: Indices, targets: Floats) -> Requests[None]:
        """Line searches side by side, and then the best one, two, three... of their results together."""
        each, M = np.arange(len(pairs))[:, None], len(self.weights)
        y = (yield [Moves.none()])[0]
        places, results = np.empty((len(pairs), 0)), np.empty((len(pairs), 0, 2))
        new = (self.u[pairs[:, 1:]] + OFFSETS).clip(0, 1)
        for _ in range(1 + HALVINGS):
            values = np.c_[targets.repeat(new.shape[1]), new.ravel()]
            Y = yield [Moves(pairs.repeat(new.shape[1], axis=0), values)]
            found = np.c_[(Y[:, :M] - y[:M]) @ self.weights, Y[:, M]].reshape(*new.shape, 2)
            order = np.argsort(places := np.hstack([places, new]), axis=1)
            places, results = places[each, order], np.hstack([results, found])[each, order]
            best = np.lexsort(results.transpose(2, 0, 1))[:, :1]
            beside = np.c_[2 * places[:, 0] - places[:, 2], places, 2 * places[:, -1] - places[:, -3]]
            new = ((places[each, best] + beside[each, best + [0, 2]]) / 2).clip(0, 1)
        sums, violations = results[each, best][:, 0].T
        order = np.lexsort((sums, violations))
        order = order[((violations < y[M]) | (violations == y[M]) & (sums < 0))[order]]
        order = order[np.sort(np.unique(pairs[order, 0], return_index=True)[1])]
        order = order[np.sort(np.unique(pairs[order, 1], return_index=True)[1])]
        values = np.c_[targets, places[each, best]]
        if len(order):
            chosen = [order[:count] for count in range(1, len(order) + 1)]
            yield [Moves(pairs[k].ravel(), values[k].reshape(1, -1), candidates=True) for k in chosen]


@dataclass
class Pairs(Stepwise):
    """Changes integers and categories, each with a line search in its partner among the real variables.

    Attributes:
        weights: those of the last step, if it did more than spread the front; the next one keeps them.
    """

    name = "pairs"
    jobs: list[Job[PairStep]] = field(default_factory=list)
    partners: Indices | None = None
    weights: Floats | None = None

    def next_bid(self, view: View) -> Bid | None:
        whole = view.box.integer[view.box.free]
        if whole.all() or not whole.any() or LEAST_STEPS * np.count_nonzero(~whole) > view.budget:
            return None
        if self.partners is not None and (self.partners[view.box.free[whole]] == NONE).all():
            return None
        cost = CHANGES * (len(OFFSETS) + 2 * HALVINGS)
        return Bid(FIRST_GAIN / view.budget, TRIAL_STEPS * cost, cost)

    def plan(self, view: View) -> PairStep:
        """From the front's best point for random weights."""
        box, rng, front = view.box, view.rng, view.front
        if self.partners is None:
            self.partners = np.full(box.n_var, UNKNOWN)
        if (weights := self.weights) is None:
            weights = rng.dirichlet(np.full(front.F.shape[1], 0.5)) / view.archive.front_frame.scale
        x, reals = front.rows[(front.F @ weights).argmin()], box.free[~box.integer[box.free]]
        changes = Changes.at(x, box)
        changes = changes[self.partners[changes.variables] != NONE]
        lengths = np.where(box.categorical[changes.variables], 1, np.abs(changes.new - changes.old))
        changes = changes[np.argsort(rng.exponential(size=len(changes)) * lengths**2)[:CHANGES]]
        unknown = self.partners[changes.variables] == UNKNOWN
        changes = changes[~unknown | (unknown.cumsum() <= max(MOST_TESTS // len(reals), 1))]
        X = box.shares(changes.made(x, np.eye(len(changes), dtype=bool), box))
        units = np.r_[weights, 1 / np.nan_to_num(view.constraints.scales, nan=1)]
        variables = changes.variables
        targets = X[np.arange(len(X)), variables]
        return PairStep(box.shares(x), variables, targets, self.partners[variables], reals, weights, units)

    def finish(self, view: View, job: Job[PairStep]) -> None:
        if self.partners is not None:
            self.partners[job.step.variables] = job.outcome
        self.weights = job.step.weights if job.gain > SPREADING * job.spent / view.budget else None
