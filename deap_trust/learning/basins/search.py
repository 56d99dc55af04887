"""Descents by an evolution strategy, each begun with steps wide enough to leave the front's basin."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.objective_space import Frame
from deap_trust.learning.basins.descent import CMADescent
from deap_trust.learning.basins.gaussian import Gaussian, unfold
from deap_trust.learning.basins.transects import Transects
from deap_trust.learning.gain import SPREADING
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

GENERATION = 24  # points: about twice CMA-ES's default, which smooths over small basins and fills a batch
WIDTH = 0.1  # of each range, at the start; a third of it stays in the basin, and thrice forgets the parent
OTHER_WEIGHT = 0.03  # of the other objectives at an end, so that it is not only weakly optimal
COST = 80  # evaluations a variable that a whole descent takes, roughly
FIRST_GAIN = 0.5  # expected of the first descent on a rugged problem
KICKS = (0, 0.15, 0.3)  # shares of the variables that are drawn anew, in turn while descents gain nothing
END_SHARE = 0.3  # of the later descents


@dataclass
class Basins(Search):
    """Restarted CMA-ES, aimed in turn at the front's knee, its rugged ends and places between.

    A descent gains nothing until it passes the front, so it is judged as a whole.

    Attributes:
        start: the point that the descent began at, which gives it the variables that it does not move.
        descents, failures: how many have begun, and how many in a row have gained nothing.
        ruggedness: that of the most rugged objective along the `transects`, which the prior follows.
        gain: that of the descent under way.
        last_cost: the evaluations of the last descent. With fewer left, no other is begun.
    """

    name = "basins"
    learns = True
    transects: Transects | None = None
    descent: CMADescent | None = None
    start: Floats = field(default_factory=lambda: np.empty(0))
    descents: int = 0
    failures: int = 0
    ruggedness: float = 1.0
    gain: float = 0.0
    last_cost: int = 0

    def bid(self, view: View) -> Bid | None:
        cost, descent = float(COST * len(view.box.ordered)), self.descent
        too_late = descent is None and view.left < (self.last_cost or cost / 2)
        if too_late or cost > view.budget / 2 or view.box.integer[view.box.free].all():
            return None
        waiting = 0 if descent is None else descent.waiting
        return Bid(FIRST_GAIN * self.ruggedness / cost, cost, _generation(view), waiting)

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
            if not self.descent.has_ended:
                return False
            self.failures = 0 if self.gain > SPREADING else self.failures + 1
            self.last_cost, self.descent, self.gain = self.descent.spent, None, 0.0
        elif self.transects is not None:
            self.transects.F[feedback.labels] = feedback.points.F[feedback.own]
            if not self.transects.waiting:
                self.ruggedness = float(self.transects.ruggedness().max())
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
