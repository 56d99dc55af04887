"""Descents by an evolution strategy, each begun with steps wide enough to leave the front's basin."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.objective_space import Frame
from deap_trust.learning.basins.descent import CMADescent
from deap_trust.learning.basins.gaussian import Gaussian, unfold
from deap_trust.learning.basins.transects import Transects
from deap_trust.learning.search import SPREADING, Bid, Feedback, Proposal, Search
from deap_trust.learning.view import ANCHORING, View

GENERATION = 24  # points: about twice CMA-ES's default, which smooths over small basins and fills a batch
WIDTH = 0.1  # of each range, at the start; a third of it stays in the basin, and thrice forgets the parent
OTHER_WEIGHT = 0.03  # of the other objectives at an end, so that it is not only weakly optimal
COST = 80  # evaluations a variable that a whole descent takes, roughly
FIRST_HOPE = 0.5  # the gain expected of the first descent on a rugged problem
HOPE_IF_SEPARABLE = 0.02  # of that, where the anchors' scans leave a basin one variable at a time, and sooner
ANCHORS_DONE = 2 * ANCHORING  # evaluations a variable, until which that holds: a few scans take that long
FADING = 0.35  # of the hope, at each descent; its gain makes up the rest
PACE = 0.3  # of the gain per evaluation that is hoped of a new descent: a slower one gives way to it
REST = 0.5  # of a gainful descent's evaluations: then the other searches spread what it found
KICKS = (0, 0.15, 0.3)  # shares of the variables that are drawn anew, in turn while descents gain nothing
END_SHARE = 0.3  # of the later descents


@dataclass
class Basins(Search):
    """Restarted CMA-ES, aimed in turn at the front's knee, its rugged ends and places between.

    A descent gains nothing until it passes the front, so it bids what whole descents have gained. The first
    bid follows the ruggedness along the `transects`.

    Attributes:
        start: the point that the descent began at, which gives it the variables that it does not move.
        descents, failures: how many have begun, and how many in a row have gained nothing.
        hope: the gain expected of a descent.
        gain: that of the one under way.
        rests_until: the evaluations before which it bids no hope.
        last_cost: the evaluations of the last descent. With fewer left, no other is begun.
    """

    name = "basins"
    learns = True
    transects: Transects | None = None
    descent: CMADescent | None = None
    start: Floats = field(default_factory=lambda: np.empty(0))
    descents: int = 0
    failures: int = 0
    hope: float = FIRST_HOPE
    gain: float = 0.0
    rests_until: int = 0
    last_cost: int = 0

    def bid(self, view: View) -> Bid | None:
        cost, descent = float(COST * len(view.box.ordered)), self.descent
        too_late = descent is None and view.left < (self.last_cost or cost / 2)
        if too_late or view.box.integer[view.box.free].all():
            return None
        if descent is not None:  # what it has spent is no longer a cost
            cost = max(cost - descent.spent, cost / 4)
        waiting = 0 if descent is None else descent.waiting
        hope = 0 if view.used < self.rests_until or view.is_ending else self.hope
        if view.is_separable and view.used < ANCHORS_DONE * len(view.box.free):
            hope *= HOPE_IF_SEPARABLE
        return Bid(hope / cost + SPREADING / view.budget, _generation(view), waiting)

    def propose(self, view: View, count: int) -> Proposal:
        box, moved = view.box, view.box.ordered
        if self.transects is None:
            self.transects = Transects.across(len(moved), view.front.F.shape[1], view.rng)
            self.start = view.front.rows[0].copy()
        if not self.transects.waiting:
            self.descent = self.descent or self._begin(view, self.transects.ruggedness())
            if not self.descent.waiting:
                self.descent.draw(_generation(view), view.rng)
        U, rows = (self.descent or self.transects).take(count)
        X = np.tile(self.start, (len(U), 1))
        X[:, moved] = box.low[moved] + box.span[moved] * U
        return Proposal(box.clip(X), labels=rows)

    def observe(self, view: View, feedback: Feedback) -> bool:
        if not len(feedback.own):
            return True
        if self.descent is not None:
            self.descent.hear(feedback.labels, feedback.points[feedback.own])
            self.gain += feedback.gains.of(feedback.own)
            if self.descent.has_ended(PACE * self.hope / (COST * len(view.box.ordered))):
                self.failures = 0 if self.gain > SPREADING else self.failures + 1
                self.rests_until = view.used + int(REST * self.descent.spent) * (not self.failures)
                self.hope = FADING * self.hope + (1 - FADING) * min(self.gain, FIRST_HOPE)
                self.last_cost, self.descent, self.gain = self.descent.spent, None, 0.0
        elif self.transects is not None:
            self.transects.F[feedback.labels] = feedback.points.F[feedback.own]
            if not self.transects.waiting:
                self.hope = FIRST_HOPE * float(self.transects.ruggedness().max())
        return True

    def _begin(self, view: View, ruggedness: Floats) -> CMADescent:
        front, usual = view.front, view.archive.front_frame
        frame = Frame(usual.ideal, np.maximum(usual.scale, np.ptp(front.F, axis=0)))  # with far ends too
        weights = _aim(self.descents, ruggedness, view.rng)
        self.start = front.rows[(frame(front.F) @ weights).argmin()].copy()
        u, rng = view.box.shares(self.start)[view.box.ordered], view.rng
        u = np.where(rng.random(len(u)) < KICKS[self.failures % len(KICKS)], rng.random(len(u)), u)
        # After the first, each descent frees some variables more than others, and so meets other basins.
        widths = WIDTH * rng.lognormal(0, self.descents > 0, len(u))
        self.descents += 1
        return CMADescent(Gaussian.around(unfold(u), widths), frame, weights)


def _aim(turn: int, ruggedness: Floats, rng: np.random.Generator) -> Floats:
    """Weights for the knee, then for each rugged objective's end, and then for any end or place between."""
    n_obj, ends = len(ruggedness), np.flatnonzero(ruggedness >= ruggedness.max() / 2)
    if not turn:
        weights = np.ones(n_obj)
    elif turn <= len(ends) or rng.random() < END_SHARE:
        end = ends[turn - 1] if turn <= len(ends) else rng.choice(ends)
        weights = np.where(np.arange(n_obj) == end, 1, OTHER_WEIGHT)
    else:
        weights = rng.dirichlet(1 + ruggedness)
    return np.asarray(weights / weights.sum())


def _generation(view: View) -> int:
    """A batch that must be full makes a larger generation."""
    return GENERATION if view.may_shorten else max(GENERATION, view.width // 2)
