"""Choosing the learner's next job by what it promises, and booking what it brought."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.objective_space import Frame
from deap_trust.learning.job import Job, Work
from deap_trust.learning.scheduler import Scheduler
from deap_trust.learning.sqp.iteration import Iteration
from deap_trust.learning.sqp.jacobians import Linearisation
from deap_trust.learning.sqp.places import front_gain
from deap_trust.learning.sqp.search import FrontSearch
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.statistics import SearchStatistics
from deap_trust.learning.survey import Survey
from deap_trust.learning.view import View
from deap_trust.learning.visit import Visit

# The learner's share of the evaluations. The rest keeps the archives spread, and lets plain variation show
# its worth.
LEAST_SHARE, MOST_SHARE = 0.2, 0.92
LEAST_SQP_SHARE = 0.04  # its programs take far longer than other offspring do, and would only slow a run down
# Plain variation's gain per evaluation counts this much against a job's promise. It is measured on the best
# of many offspring and so flatters them, most of all beside the SQP search, whose own steps they ride on.
PLAIN_WEIGHT_BESIDE_VISIT, PLAIN_WEIGHT_BESIDE_SQP = 0.4, 0.01
LEAST_PLAIN_GAIN = 0.05  # over a whole run: what spreading is worth, even when it gains nothing measurable
LAST_PROGRESS = 0.9  # after this, no survey or visit starts: the model needs the rest to spread the front
VISIT_ALLOWANCE = 0.6  # of the evaluations until halfway through that last stretch

FULL_SURVEY_SHARE = 0.45  # of the budget; if moving each variable costs more, blocks of them are moved
FULL_SURVEY_SHARE_WITH_JAC = 0.1  # derivatives are then a far cheaper way to learn
BLOCK_SURVEY_SHARE = 0.05
FIRST_SURVEYS = 2  # tries at once, if the function fails at the survey's centre
ITERATIONS_PER_SURVEY = 8  # and one more after this many iterations, which may have left the failing region

# What the first SQP iteration should gain, as a share of the front. Where a few variables place a solution on
# the front and nothing constrains the others, the visits are at home, and it gets its turn once they have
# dried up.
FIRST_GAIN, FIRST_GAIN_BESIDE_FRONT_VARIABLES = 0.2, 0.003
FEW_PER_OBJECTIVE, FEW_SHARE = 3, 0.2  # more front variables than both are mostly a misreading of the survey
LEAST_JACOBIANS = 4  # a budget that pays for fewer is left to the other searches
# Elsewhere, a visit moves one solution, and the front gains about this share of what that one
# does.
FIRST_CREDENCE = 0.004
CREDENCE_FADING = 0.7
UNFAVOURED_ALLOWANCE = 0.06  # of the budget, for one such visit: it holds the SQP search up meanwhile


@dataclass
class Planner:
    """The two families of search, and what each has delivered.

    Attributes:
        scheduler: the survey's findings, and the anchors that visits improve. None until a survey has
            succeeded.
        sqp: the search that works on derivatives.
        ideal: the least value seen of each objective.
        share: of the evaluations, for the latest job.
        promised, delivered: fading sums of what visits were to gain, and of what the front gained by them.
    """

    scheduler: Scheduler | None = None
    sqp: FrontSearch | None = None
    ideal: Floats | None = None
    share: float = MOST_SHARE
    surveys: int = 0
    promised: float = 1.0
    delivered: float = FIRST_CREDENCE

    def next_job(self, view: View, under_way: list[Work]) -> Job | None:
        """The most promising job that can run beside the work `under_way`."""
        if any(isinstance(work, Survey) for work in under_way):
            return None
        chosen = self._choose(view, under_way)
        if chosen is None:
            return None
        work, promise = chosen
        seed, measured = int(view.rng.integers(2**63)), len(view.constraints.is_equality)
        return Job(work, seed, measured, promise, _front(view))

    def account(self, view: View, job: Job, under_way: list[Work]) -> None:
        """Take up a finished job's outcome."""
        scheduler, work = self.scheduler, job.work
        if self.ideal is None:
            return
        if scheduler is not None:
            scheduler.ideal = self.ideal
        if isinstance(work, Survey) and job.outcome is not None:
            found = job.outcome.findings
            self.scheduler = Scheduler(found, self.ideal, SearchStatistics.open(found))
            self.sqp = self.sqp or self._open_sqp(view, job.outcome.parabolas)
        elif isinstance(work, Iteration) and self.sqp is not None:
            self.sqp.account(work, job.outcome, _gain(job, _front(view)), job.spent)
            if scheduler is not None and not any(isinstance(other, Visit) for other in under_way):
                scheduler.follow_front(view)
        elif isinstance(work, Visit) and scheduler is not None:
            scheduler.account(
                view, work, job.outcome, [each for each in under_way if isinstance(each, Visit)]
            )
            if not self.favours_visits(view):
                self.promised = CREDENCE_FADING * self.promised + job.promise * job.spent
                self.delivered = CREDENCE_FADING * self.delivered + max(_gain(job, _front(view)), 0)

    def favours_visits(self, view: View) -> bool:
        """Whether a few variables place a solution on the front, and nothing constrains the others."""
        constrained = len(view.constraints.is_equality) or view.constraints.linear is not None
        few = max(FEW_PER_OBJECTIVE * view.archive.F.shape[1], FEW_SHARE * view.box.n_var)
        return (
            self.scheduler is not None and 0 < len(self.scheduler.findings.front) <= few and not constrained
        )

    def _choose(self, view: View, under_way: list[Work]) -> tuple[Work, float] | None:
        scheduler, early = self.scheduler, view.progress < LAST_PROGRESS
        allowed = FIRST_SURVEYS + (self.sqp.iterations // ITERATIONS_PER_SURVEY if self.sqp else 0)
        if scheduler is None and early and self.surveys < allowed:
            return self._survey(view), 0.0
        if view.declared.target is not None or not len(view.box.free):
            return None
        if self.sqp is None or len(self.sqp.memory.folds) != len(view.constraints.is_equality):
            self.sqp = self._open_sqp(view, None)
        space = Space.of(view)
        method, sqp_promise = self.sqp.promise(view, space)
        if view.budget < LEAST_JACOBIANS * space.jacobian_cost:
            sqp_promise = 0.0
        if scheduler is not None and scheduler.groups and early:
            allowance = int(VISIT_ALLOWANCE * ((1 + LAST_PROGRESS) / 2 - view.progress) * view.budget)
            if not self.favours_visits(view):
                allowance = min(allowance, int(UNFAVOURED_ALLOWANCE * view.budget))
            scheduler.ideal = view.archive.F.min(axis=0) if self.ideal is None else self.ideal
            credence = 1.0 if self.favours_visits(view) else self.delivered / self.promised
            if credence * scheduler.promise(view, allowance) >= sqp_promise:
                busy = [work for work in under_way if isinstance(work, Visit)]
                chosen = scheduler.next_visit(view, allowance, busy)
                if chosen is not None:
                    self._set_share(view, chosen[1], PLAIN_WEIGHT_BESIDE_VISIT, LEAST_SHARE)
                return chosen
        if sqp_promise == 0 or (not early and sqp_promise < PLAIN_WEIGHT_BESIDE_SQP * view.plain_rate):
            return None
        self._set_share(view, sqp_promise, PLAIN_WEIGHT_BESIDE_SQP, LEAST_SQP_SHARE)
        iteration = self.sqp.plan(
            view, space, method, [each for each in under_way if isinstance(each, Iteration)]
        )
        return None if iteration is None else (iteration, sqp_promise)

    def _open_sqp(self, view: View, parabolas: Linearisation | None) -> FrontSearch:
        gain = FIRST_GAIN_BESIDE_FRONT_VARIABLES if self.favours_visits(view) else FIRST_GAIN
        return FrontSearch.open(view, parabolas, gain)

    def _set_share(self, view: View, promise: float, weight: float, least: float) -> None:
        rival = weight * (view.plain_rate + LEAST_PLAIN_GAIN / view.budget)
        self.share = float(np.clip(promise / (promise + rival), least, MOST_SHARE))

    def _survey(self, view: View) -> Survey:
        """Around a point near the middle of the box or, if the function fails there, an archived one."""
        box, archive, declared = view.box, view.archive, view.declared
        u = np.full(box.n_var, view.rng.uniform(0.4, 0.6))
        if self.surveys:
            member = archive.rows[view.rng.integers(len(archive))]
            u = np.clip((member - box.low) / box.divisor, 0.01, 0.99)  # each bound must be a move away
        self.surveys += 1
        groups = [np.intersect1d(group, box.free) for group in declared.groups or []]
        share = FULL_SURVEY_SHARE_WITH_JAC if view.has_jac else FULL_SURVEY_SHARE
        share = share if 2 * len(box.free) <= share * view.budget else BLOCK_SURVEY_SHARE
        most, scale = max(int(share * view.budget / 2), 4), Frame.around(archive.F).scale
        return Survey(u, box.free, scale, most, declared.front, [group for group in groups if len(group)])


def _front(view: View) -> Floats:
    front = view.archive[view.archive.nondominated]
    return np.c_[front.F, front.violation]


def _gain(job: Job, after: Floats) -> float:
    """What the front gained during a job, as far as the job's own points could have brought it."""
    before = job.front
    M, level = before.shape[1] - 1, before[0, -1]
    own = np.vstack([before[:0], *(Y[:, : M + 1] for Y in job.answered)])
    if level > 0:
        least = own[:, -1].min(initial=level)
        return float(least < level) if np.isinf(level) else 1 - float(least / level)
    own = own[(own[:, -1] == 0) & np.isfinite(own).all(axis=1)]
    held = before[:, :M]
    return min(front_gain(held, after[:, :M]), front_gain(held, np.vstack([held, own[:, :M]])))
