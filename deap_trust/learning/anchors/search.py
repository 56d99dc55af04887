"""The anchors as a search: its bid, and how it keeps up with what other searches find."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.learning.anchors.schedule import AnchorSchedule
from deap_trust.learning.anchors.statistics import MethodStatistics
from deap_trust.learning.anchors.step import AnchorStep
from deap_trust.learning.job import Job
from deap_trust.learning.search import Bid, Feedback
from deap_trust.learning.stepwise import Stepwise
from deap_trust.learning.view import LAST_PROGRESS, View

ALLOWANCE = 0.6  # for one step, of the evaluations until halfway through the run's last stretch
ANCHORING = 400  # evaluations a variable, where they suit the problem: enough to scan many basins along each
# Until then, a step gains the front this many times its forecast, which is in shares of the way to the ideal
# point: the front itself is far smaller than that way, until it has arrived.
CARRIED_GAIN = 20
# Where the model cannot carry an anchor's gain along the front, the front gets about this share of it, and a
# step may take this share of the budget.
LONE_GAIN, LONE_ALLOWANCE = 0.004, 0.06
TRIAL_STEPS = 2  # the record then shows what the front really gets
FOLLOWINGS = 30  # in a run: how often the anchors move to what other searches found, which renews the model


@dataclass
class Anchors(Stepwise):
    """Optimises a few solutions, group by group, so that a model of the Pareto set can pass through them.

    Attributes:
        followed_at: the evaluations made when the anchors last moved to the front.
        revision: goes up whenever the anchors have moved.
    """

    name = "anchors"
    jobs: list[Job[AnchorStep]] = field(default_factory=list)
    schedule: AnchorSchedule | None = None
    followed_at: int = 0
    revision: int = 0

    def next_bid(self, view: View) -> Bid | None:
        """A step shows on the front only through the model, and late; so its own forecast is its prior.

        That is on trial if there are constraints, since its line searches cannot follow them.
        """
        schedule = self.schedule
        if schedule is None or not schedule.groups or view.is_ending or view.declared.target is not None:
            return None
        rate, cost = schedule.forecast(view, allowance := _allowance(view))
        cost = max(min(cost, allowance), 1)
        anchoring = ANCHORING * len(view.box.free)
        if view.suits_anchors and view.used < anchoring:
            constrained = len(view.constraints.is_equality) or view.constraints.linear is not None
            return Bid(CARRIED_GAIN * rate, anchoring if constrained else 0, cost)
        return Bid(LONE_GAIN * rate, TRIAL_STEPS * cost, cost)

    def plan(self, view: View) -> AnchorStep | None:
        if self.schedule is None:
            return None
        places = [anchor.u for anchor in self.schedule.anchors]
        step = self.schedule.next_step(view, _allowance(view), self._under_way)
        self.revision += step is not None and not any(step.u is u for u in places)
        return step

    def finish(self, view: View, job: Job[AnchorStep]) -> None:
        if self.schedule is not None:
            self.schedule.account(view, job.step, job.outcome, self._under_way)
            self.revision += 1

    def observe(self, view: View, feedback: Feedback) -> bool:
        if view.findings is None:
            return False
        lowest = np.vstack([view.archive.F, feedback.points.F[feedback.points.finite]]).min(axis=0)
        if self.schedule is None:
            self.schedule = AnchorSchedule(view.findings, lowest, MethodStatistics.open(view.findings))
            self.followed_at = view.used
        self.schedule.ideal = np.minimum(self.schedule.ideal, lowest)
        ended = super().observe(view, feedback)
        if (
            not self.jobs
            and not view.suits_anchors
            and view.used >= self.followed_at + view.budget / FOLLOWINGS
        ):
            self.schedule.follow_front(view)
            self.followed_at, self.revision = view.used, self.revision + 1
        return ended

    @property
    def _under_way(self) -> list[AnchorStep]:
        return [job.step for job in self.jobs]


def _allowance(view: View) -> int:
    share = ALLOWANCE * ((1 + LAST_PROGRESS) / 2 - view.progress)
    return int((share if view.suits_anchors else min(share, LONE_ALLOWANCE)) * view.budget)
