"""Trying 0 and the bounds, and working outward from whichever of them reaches the front."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.sparse.front import SparseFront
from deap_trust.learning.sparse.ranking import PASS_SHARE, STALEST, Ranking, Round
from deap_trust.learning.sparse.switches import Switches, log_uniform, rescaled
from deap_trust.learning.view import View

FIRST_TRIES = 7  # around each rest, from none to half of the variables on: a function may fail at rest itself
FIRST_PRIOR = 1.0  # as the survey's: the tries cost next to nothing, and go first
# A corner can be a trap that beats all the early points. So where the anchors are at home, they go first for
# this share of the run.
LATEST_START = 0.2
RIVALS = 8  # for a round; the one farthest from rest is taken, as it has most to show that is new
MEASURING = 0.65  # the share of the points that measure
# The shares of the offspring that grow, swap a variable, are pruned, scatter, blend and cross.
KINDS = np.array([4, 3, 3, 2, 3, 3]) / 18
# A ranking pays when it comes upon a good variable, which is seldom. So the search is judged by this share of
# a pass through the variables, of which it expects this gain.
TRIAL_PASS, FIRST_GAIN = 0.5, 0.2
# The first rest on the front gets the evaluations for a round, or at most this share of the budget. Its prior
# puts that after the survey, whose slopes are hints, and before all else.
OPENING, OPENING_SHARE, OPENING_PRIOR = 180, 0.04, 0.03
LEAST_DEPTH = 0.2  # if all deeper points are beaten, the rest is likely just one end of a dense front


@dataclass
class Sparse(Search):
    """It applies while solutions that have grown from a rest, 0 or a corner of the box, are on the front.

    A point's label is its number in the `round`, or else -1 less the number of its rest.

    Attributes:
        fronts, rankings: one for each rest.
        current: the rest that `round` measures for.
        queue, queue_labels: points that are yet to be proposed.
        spent: the evaluations since the first tries.
        hinted: whether the survey's slopes were there when `round` was planned.
    """

    name = "sparse"
    learns = True
    fronts: list[SparseFront] = field(default_factory=list)
    rankings: list[Ranking] = field(default_factory=list)
    current: int = 0
    round: Round | None = None
    queue: Floats = field(default_factory=lambda: np.empty((0, 0)))
    queue_labels: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    spent: int = 0
    hinted: bool = False

    def bid(self, view: View) -> Bid | None:
        if not self.fronts:
            due = view.progress >= LATEST_START or (view.findings is not None and not view.suits_anchors)
            return Bid(FIRST_PRIOR * due, 0, view.size, FIRST_TRIES * due) if len(view.box.ordered) else None
        standing = self._standings(view).max()
        if standing < 0 and not len(self.queue):
            return None
        if self._is_opening(view):
            return Bid(OPENING_PRIOR)
        is_deep = standing >= LEAST_DEPTH and len(view.box.ordered) > STALEST  # or each round ranks them all
        trial = TRIAL_PASS * max(min(len(view.box.ordered), PASS_SHARE * view.budget), view.size)
        return Bid(is_deep * FIRST_GAIN / trial, trial)

    def propose(self, view: View, count: int) -> Proposal:
        if not self.fronts:
            self._begin(view)
        X, self.queue = self.queue[:count], self.queue[count:]
        labels, self.queue_labels = self.queue_labels[:count], self.queue_labels[count:]
        if (left := count - len(X)) and len(alive := self._alive(view)):
            hinted, self.hinted = self.hinted, view.parabolas is not None
            if self.round is None or self.current not in alive or hinted != self.hinted:
                self.current, self.round = int(view.rng.choice(alive)), None
            front, ranking = self.fronts[self.current], self.rankings[self.current]
            switches = Switches.like(front.X, front.rest, view.box, view.rng)
            if self.round is None:
                self.round = _plan(view, front, ranking, switches)
            numbers, measuring = self.round.take(int(MEASURING * left + view.rng.random()))
            new = np.vstack([measuring, _offspring(front, ranking, switches, left - len(numbers))])
            X = np.vstack([X, rescaled(new, front.rest, view.box, view.constraints.linear)])
            labels = np.r_[labels, numbers, np.full(left - len(numbers), -1 - self.current)]
        return Proposal(X, labels=labels, exact=(labels >= 0) & (view.constraints.linear is None))

    def observe(self, view: View, feedback: Feedback) -> bool:
        if self.spent:  # or the others' refinements of its points would put it out of work
            self.fronts[self.current].adopt(feedback.points[feedback.gains.leaders])
        if not len(feedback.own):
            return True
        points, labels = feedback.points[feedback.own], feedback.labels
        for k, front in enumerate(self.fronts):
            front.add(points[np.where(labels >= 0, self.current, -1 - labels) == k])
        if (done := self.round) is None:
            return True
        self.spent += len(points)
        changes = (np.c_[points.F, points.violation] - done.y)[labels >= 0]
        done.changes[labels[labels >= 0]] = np.where(np.abs(changes) < 1e100, changes, 0)
        if done.sent == len(done.changes):
            rest, self.round = self.fronts[self.current].rest, None
            self.rankings[self.current].learn(done, view.box)
            alone = Switches(rest, 1.0, view.box, view.rng).alone(self.rankings[self.current].slopes.T[:-1])
            self.queue = rescaled(
                np.vstack([done.line(rest), alone]), rest, view.box, view.constraints.linear
            )
            self.queue_labels = np.full(len(self.queue), -1 - self.current)
        return True

    def _standings(self, view: View) -> Floats:
        return np.array([front.standing(view.archive) for front in self.fronts])

    def _alive(self, view: View) -> Indices:
        """The rests that reach deep into the front, or else the first that is on it at all."""
        standings = self._standings(view)
        deep = np.flatnonzero(standings >= LEAST_DEPTH)
        return deep if len(deep) and not self._is_opening(view) else np.flatnonzero(standings >= 0)[:1]

    def _is_opening(self, view: View) -> bool:
        return self.spent < min(OPENING, OPENING_SHARE * view.budget)

    def _begin(self, view: View) -> None:
        box, n_obj, tries = view.box, view.archive.F.shape[1], []
        counts = np.geomspace(1, max(len(box.ordered) / 2, 1), FIRST_TRIES - 1).astype(int)
        for rest in rests(box):
            rest[box.categories] = view.archive.rows[0][
                box.categories
            ]  # they have no 0, and stay as they are
            front = SparseFront(rest, np.empty((0, box.n_var)), np.empty((0, n_obj + 1)))
            front.adopt(view.front)
            X = np.tile(rest, (FIRST_TRIES, 1))
            Switches.like(X, rest, box, view.rng).scatter(X, np.arange(1, FIRST_TRIES), counts)
            tries.append(rescaled(X, rest, box, view.constraints.linear))
            self.fronts.append(front)
            self.rankings.append(Ranking.unknown(box.n_var, n_obj))
        self.queue, self.queue_labels = np.vstack(tries), -1 - np.arange(len(tries)).repeat(FIRST_TRIES)


def rests(box: Box) -> list[Floats]:
    """The point nearest to 0, and the lowest and the highest corner if they differ from it."""
    zero = box.clip(box.from_user(np.zeros(box.n_var)))
    return [zero, *(corner.copy() for corner in (box.low, box.up) if (corner != zero).any())]


def _plan(view: View, front: SparseFront, ranking: Ranking, switches: Switches) -> Round:
    aims, rows = front.aims(RIVALS, view.rng)
    deepest = front.depth[rows].argmax()
    row, weights = rows[deepest], aims[deepest]
    hints: Floats = np.zeros(view.box.n_var)
    if (survey := view.parabolas) is not None:
        hints = survey.gradient(np.pad(weights[:-1], (0, len(survey.y) - len(weights[:-1]))))
    return ranking.plan(front.X[row], front.Y[row], weights, switches, view.budget, hints)


def _offspring(front: SparseFront, ranking: Ranking, switches: Switches, count: int) -> Floats:
    rng, pool = switches.rng, front.X
    weights, best = front.aims(count, rng)
    X = pool[np.where(rng.random(count) < 0.5, best, rng.integers(len(pool), size=count))]
    mates, on = pool[rng.integers(len(pool), size=count)], (front.rest != X).sum(axis=1)
    kinds = rng.choice(len(KINDS), count, p=KINDS)
    grow, swap, prune, scatter, blend, cross = (np.flatnonzero(kinds == k) for k in range(len(KINDS)))

    def up_to(most: Floats | Indices) -> Indices:
        return log_uniform(1, most + 1.0, len(most), rng).astype(int)

    switches.prune(X, np.r_[swap, prune], np.r_[np.ones_like(swap), up_to(on[prune])])
    rows, counts = np.r_[swap, grow], np.r_[np.ones_like(swap), up_to(on[grow] * rng.random(len(grow)) + 1)]
    switches.grow(X, rows, counts, weights[rows] @ ranking.slopes.T)
    switches.blend(X, blend, mates[blend])
    switches.cross(X, cross, mates[cross])
    scatter = np.union1d(scatter, np.flatnonzero((front.rest == X).all(axis=1)))
    switches.scatter(X, scatter, up_to(np.full(len(scatter), len(switches.box.ordered) / 4)))
    return X
