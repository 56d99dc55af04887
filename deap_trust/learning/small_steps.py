"""Small steps in a few variables of a few good parents. They need no slope, and pass jumps and plateaus."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.objective_space import lattice
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

PARENTS_PER_OBJECTIVE = 5  # with more, each would take too few steps to get anywhere
SUM_WEIGHT = 0.2  # beside the Chebyshev value, so that a step may also gain in the objective that leads
SIZES = 0.5 * 0.4 ** np.arange(6)  # of a step, as shares of the range
WIDTH = 4  # the most variables that one step changes
LAGS = 3  # the farthest that a transfer reaches, in the order of the variables
SINGLE, SEVERAL, TRANSFER = KINDS = range(3)  # a transfer takes from one variable what it gives to another
REPLAYS = 0.25  # the share of offspring that make steps again that worked
REPLAYED, REMEMBERED = 3, 30  # how many at once at most, and of how many
FADING = 0.998  # of the record of each kind and size, at each step
UNTRIED = 10  # steps of average worth that each record starts with
TRIAL_SHARE = 0.02  # of the budget, for which it expects a gain of the whole front over the run


@dataclass
class Sent:
    """The steps last proposed: each one's kind and size, variables and moves, and what it has to beat."""

    choices: Indices
    columns: Indices
    moves: Floats
    F: Floats
    violation: Floats
    places: Floats


@dataclass
class SmallSteps(Search):
    """Each kind and size of step is drawn as often as it has paid lately.

    Steps that worked are made again, a few at once and from any parent. So the successes of one batch add
    up, and spread along the front.

    Attributes:
        earned, tried: fading sums for each kind and size.
        columns, moves: a row for each step that worked: its variables, and their changes as shares.
    """

    name = "steps"
    earned: Floats = field(default_factory=lambda: np.zeros(len(KINDS) * len(SIZES)))
    tried: Floats = field(default_factory=lambda: np.zeros(len(KINDS) * len(SIZES)))
    columns: Indices = field(default_factory=lambda: np.empty((0, WIDTH), dtype=np.intp))
    moves: Floats = field(default_factory=lambda: np.empty((0, WIDTH)))
    sent: Sent | None = None

    def bid(self, view: View) -> Bid | None:
        """Its gains come seldom and are large, so a few tries say little of it."""
        return Bid(1 / view.budget, TRIAL_SHARE * view.budget) if len(view.box.ordered) else None

    def propose(self, view: View, count: int) -> Proposal:
        rng, front, n_obj = view.rng, view.front, view.front.F.shape[1]
        places = lattice(n_obj, PARENTS_PER_OBJECTIVE * n_obj)
        drawn = rng.integers(len(places), size=count)
        parents = front[_merit(view.archive.front_frame(front.F), places[:, None]).argmin(axis=1)[drawn]]
        fresh = count - rng.binomial(count, REPLAYS * min(len(self.moves) / REPLAYED, 1))
        choices, columns, moves = self._draw(view, fresh)
        X, rows, span = parents.X, np.arange(count), view.box.span
        np.add.at(X, (rows[:fresh, None], columns), moves * span[columns])
        if fresh < count:
            again = rng.integers(len(self.moves), size=(count - fresh, REPLAYED))
            made = np.arange(REPLAYED)[:, None] <= rng.integers(REPLAYED, size=(count - fresh, 1, 1))
            where = self.columns[again]
            np.add.at(X, (rows[fresh:, None, None], where), made * self.moves[again] * span[where])
        self.sent = Sent(choices, columns, moves, parents.F, parents.violation, places[drawn])
        return Proposal(view.box.clip(X), parents, labels=rows)

    def observe(self, view: View, feedback: Feedback) -> bool:
        sent = self.sent
        if sent is None or not len(feedback.own):
            return True
        fresh, frame = feedback.labels < len(sent.choices), view.archive.front_frame
        k, points = feedback.labels[fresh], feedback.points[feedback.own[fresh]]
        fall = _merit(frame(sent.F[k]), sent.places[k]) - _merit(frame(points.F), sent.places[k])
        relief = 1 - points.violation / np.maximum(sent.violation[k], 1e-300)
        fall = np.where(sent.violation[k] > 0, relief, fall * (points.violation == 0))
        worked, kept = points.finite & (fall > 0), FADING ** len(k)
        rewards = np.bincount(sent.choices[k[worked]], np.minimum(fall[worked], 1), len(self.tried))
        self.earned = kept * self.earned + rewards
        self.tried = kept * self.tried + np.bincount(sent.choices[k], minlength=len(self.tried))
        self.columns = np.vstack([self.columns, sent.columns[k[worked]]])[-REMEMBERED:]
        self.moves = np.vstack([self.moves, sent.moves[k[worked]]])[-REMEMBERED:]
        return True

    def _draw(self, view: View, count: int) -> tuple[Indices, Indices, Floats]:
        """The odds grow with the size too: short steps gain often and little, and would never leave a dip."""
        rng, variables = view.rng, view.box.ordered
        average = self.earned.sum() / (self.tried.sum() + 1) + 1e-100
        edges = np.cumsum(
            (self.earned + UNTRIED * average) / (self.tried + UNTRIED) * np.tile(SIZES, len(KINDS))
        )
        choices = np.searchsorted(edges, rng.random(count) * edges[-1])
        kind, size = np.divmod(choices, len(SIZES))
        which = rng.integers(len(variables), size=(count, WIDTH))
        moves, pair = rng.normal(size=which.shape) * SIZES[size, None], kind == TRANSFER
        which[pair, 1] = (which[pair, 0] + rng.integers(1, LAGS + 1, np.count_nonzero(pair))) % len(variables)
        moves[pair, 1], moves[pair, 2:], moves[kind == SINGLE, 1:] = -moves[pair, 0], 0, 0
        return choices, variables[which], moves


def _merit(Z: Floats, places: Floats) -> Floats:
    return np.asarray((Z - places).max(axis=-1) + SUM_WEIGHT * Z.sum(axis=-1))
