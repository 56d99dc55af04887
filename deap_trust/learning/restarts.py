"""Descents by SQP from random points toward the ends of the front, which may lie in another basin."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.learning.job import Job
from deap_trust.learning.search import Bid
from deap_trust.learning.sqp.descent import Descent, step_cost
from deap_trust.learning.sqp.local import LEAST_WEIGHT
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.stepwise import Stepwise
from deap_trust.learning.view import View

# The gain expected of the first. Restarts wait until the front has nearly stopped moving, unless they might
# find the feasible region.
FIRST_GAIN, FIRST_GAIN_IF_INFEASIBLE = 0.005, 0.2
BUDGET_SHARE = 0.2  # for one restart, at most
LEAST_STEPS = 40  # with room for fewer, it would not catch up with the front


@dataclass
class Restarts(Stepwise):
    """Multistart on measured slopes."""

    name = "restarts"
    jobs: list[Job[Descent]] = field(default_factory=list)

    def next_bid(self, view: View) -> Bid | None:
        if view.findings is None or view.declared.target is not None:
            return None
        space = Space.outline(view)
        cost = LEAST_STEPS * step_cost(space)
        gain = FIRST_GAIN_IF_INFEASIBLE if view.front.violation[0] else FIRST_GAIN
        return Bid(gain / cost, cost, cost) if len(space.free) and cost <= _allowance(view) else None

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


def _allowance(view: View) -> int:
    """The evaluations for a descent, which leave as many for the front to follow it."""
    return int(min(BUDGET_SHARE * view.budget, view.left / 2))
