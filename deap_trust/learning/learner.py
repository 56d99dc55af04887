"""The learner: a survey, then visits to anchors, as a share of each generation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.bounds import Box
from deap_trust.learning.agenda import Agenda
from deap_trust.learning.anchors import Anchor, fit_model
from deap_trust.learning.job import Job, Visit
from deap_trust.learning.ledger import Ledger
from deap_trust.learning.site import Assignment, Goal, Site
from deap_trust.learning.survey import Findings, Survey
from deap_trust.objective_space import Frame
from deap_trust.solutions import Solutions
from deap_trust.structure.declared import Structure
from deap_trust.structure.layout import Layout, make_layout

if TYPE_CHECKING:
    from deap_trust.engine.run import Run

LEAST_SHARE, MOST_SHARE = 0.2, 0.92
FULL_SURVEY_SHARE = 0.45  # of the budget; if moving each variable costs more, blocks of them are moved
BLOCK_SURVEY_SHARE = 0.05
LAST_PROGRESS = 0.9  # the rest of the run spreads the front


@dataclass
class Learner:
    """Asks for a `share` of each generation's evaluations: more, the more its job promises."""

    agenda: Agenda | None = None
    job: Job | None = None
    ideal: Floats | None = None
    share: float = MOST_SHARE
    credit: float = 0.0
    surveys: int = 0

    def propose(self, run: "Run") -> Floats:
        """The points that the learner wants evaluated in this generation."""
        if self.job is not None and self.job.request is None:
            self._finish(run, self.job)
        if self.job is None and run.progress < LAST_PROGRESS:
            self.job = self._next_job(run)
        if self.job is None:
            return np.empty((0, run.box.n_var))
        most = min(max(int(0.96 * run.brood), 1), run.brood - 1)
        self.credit = min(self.credit + self.share * run.brood, 2.0 * run.brood)
        count = min(self.job.waiting, most, int(self.credit))
        self.credit -= count
        return self.job.points(count, run.box)

    def observe(self, run: "Run", results: Solutions) -> Mask:
        """Take the results of the points last proposed. Returns which of them are worth keeping."""
        worthy = np.zeros(len(results), dtype=bool)
        if self.job is None:
            return worthy
        Y = np.c_[results.F, results.violation]
        Y[~results.finite] = np.append(np.full(results.F.shape[1], np.nan), np.inf)
        lowest = np.fmin.reduce(np.vstack([run.convergence.F, Y[:, :-1]]))
        self.ideal = lowest if self.ideal is None else np.minimum(self.ideal, lowest)
        work = self.job.work
        worthy[work.site.goal.order(Y)[0] if isinstance(work, Visit) else 0] = True
        self.job.answer(Y)
        return worthy

    def layout(self, box: Box, declared: Structure) -> Layout | None:
        """The declared structure, with what it leaves open filled in. None until the survey is done."""
        if self.agenda is None:
            return None
        found, anchors = self.agenda.findings, self.agenda.anchors
        layout = make_layout(box, declared, found.front, found.groups + [found.idle] * bool(len(found.idle)))
        if layout.target is None and len(anchors) > (not len(found.front)):
            model = fit_model(anchors, found, box)
            layout.target = lambda X: box.clip(model(X))
        return layout

    def _next_job(self, run: "Run") -> Job | None:
        work: Survey | Visit
        if self.agenda is None:
            work = self._survey(run)
        elif run.declared.target is not None or not self.agenda.groups or run.portfolio is None:
            return None
        else:
            self.agenda.ideal = run.convergence.F.min(axis=0) if self.ideal is None else self.ideal
            allowance = int((1 + LAST_PROGRESS - 2 * run.progress) / 2 * run.budget * 0.6)
            work, promise = self.agenda.next_visit(run, allowance)
            rival = 0.4 * run.portfolio.plain_rate + 0.02 / run.budget
            self.share = float(np.clip(promise / (promise + rival), LEAST_SHARE, MOST_SHARE))
        return Job(work, int(run.rng.integers(2**63)))

    def _survey(self, run: "Run") -> Survey:
        """Around a point on the box's diagonal or, if the function fails there, a member of the archive."""
        box, archive, declared = run.box, run.convergence, run.declared
        u = np.full(box.n_var, run.rng.uniform(0.4, 0.6))
        if self.surveys:
            member = archive.rows[run.rng.integers(len(archive))]
            u = np.clip((member - box.low) / box.divisor, 0.01, 0.99)
        self.surveys += 1
        groups = [np.intersect1d(group, box.free) for group in declared.groups or []]
        affordable = 2 * len(box.free) <= FULL_SURVEY_SHARE * run.budget
        most = max(int((FULL_SURVEY_SHARE if affordable else BLOCK_SURVEY_SHARE) * run.budget / 2), 4)
        scale = Frame.around(archive.F).scale
        return Survey(u, box.free, scale, most, declared.front, [group for group in groups if len(group)])

    def _finish(self, run: "Run", job: Job) -> None:
        self.job = None
        if isinstance(job.work, Visit) and self.agenda is not None and self.ideal is not None:
            self.agenda.ideal = self.ideal
            self.agenda.account(run, job.work, job.outcome)
        elif job.outcome is not None and self.ideal is not None:
            self.agenda = Agenda(job.outcome, self.ideal, Ledger.open(job.outcome))
        run.renew_layout()


SAVED_CLASSES = (Learner, Agenda, Ledger, Anchor, Findings, Job, Survey, Visit, Site, Goal, Assignment)
