"""Descents by SQP from random points toward the ends of the front, which may lie in another basin."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.learning.job import Job
from deap_trust.learning.search import SPREADING, Bid
from deap_trust.learning.sqp.descent import Descent, step_cost
from deap_trust.learning.sqp.local import LEAST_WEIGHT
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.stepwise import Stepwise
from deap_trust.learning.view import View

FIRST_HOPE = 0.005  # the gain expected of the first: restarts wait until the front has nearly stopped moving
FADING, LONG_FADING = 0.7, 0.1  # of the hope, at each restart and over a whole allowance
BUDGET_SHARE = 0.2  # for one restart, at most
LEAST_STEPS = 40  # with room for fewer, it would not catch up with the front
MOST_GAIN = 0.2  # a larger one was made on a front that had hardly begun


@dataclass
class Restarts(Stepwise):
    """Multistart on measured slopes. `hope` is the gain expected of a restart."""

    name = "restarts"
    jobs: list[Job[Descent]] = field(default_factory=list)
    hope: float = FIRST_HOPE

    def next_bid(self, view: View) -> Bid | None:
        if view.findings is None or view.declared.target is not None or view.is_separable:
            return None
        space = Space.of(view)
        cost = LEAST_STEPS * step_cost(space)
        hope = MOST_GAIN if view.front.violation[0] else self.hope  # it may find the feasible region
        return Bid(hope / cost, cost) if len(space.free) and cost <= _allowance(view) else None

    def plan(self, view: View) -> Descent | None:
        if self.jobs:
            return None
        space, front, scale = Space.of(view), view.front, view.archive.front_frame.scale
        weights = np.eye(space.n_obj)[view.rng.integers(space.n_obj)] + LEAST_WEIGHT
        sums = front.F / scale @ weights
        u = view.box.shares(front.rows[sums.argmin()])
        u[space.free] = view.rng.random(len(space.free))
        known = Measurements.none(space, view.whole_parabolas)
        to_beat = np.inf if front.violation[0] else float(sums.min())
        return Descent(space, u, weights, scale, _allowance(view), view.may_shorten, to_beat, known)

    def finish(self, view: View, job: Job[Descent]) -> None:
        """A descent that ends on the known front gains a little by chance, which does not count."""
        kept = min(FADING, LONG_FADING ** (job.spent / job.step.allowance))
        self.hope = kept * self.hope + (1 - FADING) * min(max(job.gain - SPREADING, 0), MOST_GAIN)


def _allowance(view: View) -> int:
    """The evaluations for a descent, which leave as many for the front to follow it."""
    return int(min(BUDGET_SHARE * view.budget, view.left / 2))
