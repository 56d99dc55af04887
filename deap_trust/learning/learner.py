"""The learner: a survey, then visits to anchors, as a share of each generation."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.container import Record
from deap_trust.core.layout import Layout
from deap_trust.core.objective_space import Frame
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.learning import records
from deap_trust.learning.anchors import learned_layout
from deap_trust.learning.job import Job, Visit
from deap_trust.learning.learned import LearnedStructure
from deap_trust.learning.scheduler import Scheduler
from deap_trust.learning.statistics import SearchStatistics
from deap_trust.learning.survey import Survey
from deap_trust.learning.view import Proposal, View

LEAST_SHARE, MOST_SHARE = 0.2, 0.92
FULL_SURVEY_SHARE = 0.45  # of the budget; if moving each variable costs more, blocks of them are moved
BLOCK_SURVEY_SHARE = 0.05
LAST_PROGRESS = 0.9  # the rest of the run spreads the front


@dataclass
class Learner:
    """Asks for a `share` of each generation's evaluations: more, the more its job promises."""

    scheduler: Scheduler | None = None
    job: Job | None = None
    ideal: Floats | None = None
    share: float = MOST_SHARE
    credit: float = 0.0
    surveys: int = 0
    revision: int = 0  # goes up whenever `layout` would give something new

    def propose(self, view: View) -> Proposal:
        """The points that the learner wants evaluated in this generation."""
        if not len(view.archive):  # every search needs objectives to start from
            return Proposal(np.empty((0, view.box.n_var)))
        if self.job is not None and self.job.request is None:
            self._finish(view, self.job)
        if self.job is None and view.progress < LAST_PROGRESS:
            self.job = self._next_job(view)
        if self.job is None:
            return Proposal(np.empty((0, view.box.n_var)))
        most = min(max(int(0.96 * view.width), 1), view.width - 1)
        self.credit = min(self.credit + self.share * view.width, 2.0 * view.width)
        count = min(self.job.waiting, most, int(self.credit))
        self.credit -= count
        return Proposal(self.job.points(count, view.box))

    def observe(self, view: View, results: Solutions, jacobians: dict[int, Floats]) -> Mask:
        """Take the results of the points last proposed. Returns which of them are worth keeping."""
        worthy = np.zeros(len(results), dtype=bool)
        if self.job is None:
            return worthy
        Y = np.c_[results.F, results.violation]
        Y[~results.finite] = np.append(np.full(results.F.shape[1], np.nan), np.inf)
        lowest = np.fmin.reduce(np.vstack([view.archive.F, Y[:, :-1]]))
        self.ideal = lowest if self.ideal is None else np.minimum(self.ideal, lowest)
        work = self.job.work
        worthy[work.start.goal.order(Y)[0] if isinstance(work, Visit) else 0] = True
        self.job.answer(Y)
        return worthy

    def layout(self, box: Box, declared: Structure) -> Layout | None:
        """The declared structure, with what it leaves open filled in. None until the survey is done."""
        if self.scheduler is None:
            return None
        return learned_layout(self.scheduler.anchors, self.scheduler.findings, box, declared)

    def structure(self, box: Box, trust: float) -> LearnedStructure | None:
        """A copy of what has been learned, or None if nothing has."""
        return None if self.scheduler is None else LearnedStructure(box, deepcopy(self.scheduler), trust)

    @classmethod
    def from_structure(cls, structure: LearnedStructure, box: Box) -> "Learner":
        """A learner that skips the survey and checks the anchors again, as the problem may have changed."""
        scheduler, old = deepcopy(structure.scheduler), structure.box
        freed = np.setdiff1d(box.free, old.free)
        if len(freed):
            raise ValueError(f"variable {freed[0]} was fixed when the structure was learned, and now is not")

        def moved(u: Floats) -> Floats:
            return np.clip((old.low + u * old.span - box.low) / box.divisor, 0, 1)

        found = scheduler.findings
        scheduler.findings = replace(found, origin=moved(found.origin), hint=moved(found.hint))
        scheduler.reopen([moved(anchor.u) for anchor in scheduler.anchors])
        return cls(scheduler)

    def to_record(self) -> Record:
        """Everything that a resumed run needs in order to go on as this one would."""
        return {
            "model": self.scheduler and records.model_record(self.scheduler),
            "job": self.job and records.job_record(self.job),
            "ideal": self.ideal,
            "share": self.share,
            "credit": self.credit,
            "surveys": self.surveys,
        }

    @classmethod
    def from_record(cls, record: Record) -> "Learner":
        """The inverse of `to_record`. A migrated record holds only the model and the ideal point."""
        return cls(
            record["model"] and records.read_model(record["model"]),
            records.read_job(record["job"]) if record.get("job") else None,
            record["ideal"],
            record.get("share", MOST_SHARE),
            record.get("credit", 0.0),
            record.get("surveys", 0),
        )

    def _next_job(self, view: View) -> Job | None:
        work: Survey | Visit
        if self.scheduler is None:
            work = self._survey(view)
        elif view.declared.target is not None or not self.scheduler.groups:
            return None
        else:
            self.scheduler.ideal = view.archive.F.min(axis=0) if self.ideal is None else self.ideal
            allowance = int((1 + LAST_PROGRESS - 2 * view.progress) / 2 * view.budget * 0.6)
            work, promise = self.scheduler.next_visit(view, allowance)
            rival = 0.4 * view.plain_rate + 0.02 / view.budget
            self.share = float(np.clip(promise / (promise + rival), LEAST_SHARE, MOST_SHARE))
        return Job(work, int(view.rng.integers(2**63)))

    def _survey(self, view: View) -> Survey:
        """Around a point on the box's diagonal or, if the function fails there, a member of the archive."""
        box, archive, declared = view.box, view.archive, view.declared
        u = np.full(box.n_var, view.rng.uniform(0.4, 0.6))
        if self.surveys:
            member = archive.rows[view.rng.integers(len(archive))]
            u = np.clip((member - box.low) / box.divisor, 0.01, 0.99)
        self.surveys += 1
        groups = [np.intersect1d(group, box.free) for group in declared.groups or []]
        affordable = 2 * len(box.free) <= FULL_SURVEY_SHARE * view.budget
        most = max(int((FULL_SURVEY_SHARE if affordable else BLOCK_SURVEY_SHARE) * view.budget / 2), 4)
        scale = Frame.around(archive.F).scale
        return Survey(u, box.free, scale, most, declared.front, [group for group in groups if len(group)])

    def _finish(self, view: View, job: Job) -> None:
        self.job = None
        if isinstance(job.work, Visit) and self.scheduler is not None and self.ideal is not None:
            self.scheduler.ideal = self.ideal
            self.scheduler.account(view, job.work, job.outcome)
        elif job.outcome is not None and self.ideal is not None:
            self.scheduler = Scheduler(job.outcome, self.ideal, SearchStatistics.open(job.outcome))
        self.revision += 1
