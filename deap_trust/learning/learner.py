"""The learner: jobs that take a share of each generation."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.container import Record
from deap_trust.core.layout import Layout
from deap_trust.core.solutions import Solutions, widened
from deap_trust.core.structure import Structure
from deap_trust.learning import records
from deap_trust.learning.anchors import learned_layout
from deap_trust.learning.job import Job
from deap_trust.learning.learned import LearnedStructure
from deap_trust.learning.planner import Planner
from deap_trust.learning.survey import Survey
from deap_trust.learning.view import Proposal, View
from deap_trust.learning.visit import Visit

MOST_OF_GENERATION = 0.96  # even when it has credit, so that the other sources are never without news
MOST_CREDIT = 2.0  # generations
MOST_JOBS = 12  # side by side; more would mostly work on what the others are about to outdate


@dataclass
class Learner:
    """Asks for the planner's `share` of the evaluations.

    A job needs the results of one request before it can make the next. If a generation may be short, it is as
    long as the request needs. If not, further jobs are started to fill it.
    """

    planner: Planner = field(default_factory=Planner)
    jobs: list[Job] = field(default_factory=list)
    credit: float = 0.0  # evaluations of its share that it has not used
    revision: int = 0  # goes up whenever `layout` would give something new

    def propose(self, view: View) -> Proposal:
        """The points that the learner wants evaluated in this generation."""
        if len(view.archive):  # every search needs objectives to start from
            self._advance(view)
        share, room = self.planner.share, min(max(int(MOST_OF_GENERATION * view.width), 1), view.width - 1)
        if not any(job.waiting for job in self.jobs):
            return Proposal(np.empty((0, view.box.n_var)))
        self.credit = min(self.credit + share * view.width, MOST_CREDIT * view.width)
        room = min(room, int(self.credit))
        for job in sorted(self.jobs, key=lambda job: job.waiting):  # short requests hold up most
            job.sent = min(job.waiting, room)
            room -= job.sent
        X = np.concatenate([job.points(job.sent, view.box) for job in self.jobs])
        proposal = Proposal(X, self._flagged("jacobian"), noise_rows=self._flagged("noise"))
        self.credit -= len(X)
        if not view.elastic or (isinstance(self.jobs[0].work, Visit) and self.planner.favours_visits(view)):
            return proposal  # beside front variables, the model makes good use of the rest
        self.credit = 0.0
        return replace(proposal, company=min(math.ceil(len(X) * (1 / share - 1)), view.width - len(X)))

    def observe(self, view: View, results: Solutions, jacobians: dict[int, Floats]) -> Mask:
        """Take the results of the points last proposed. Returns which of them are worth keeping."""
        F, planner = np.where(results.finite[:, None], results.F, np.nan), self.planner
        lowest = np.fmin.reduce(np.vstack([view.archive.F, F]))
        planner.ideal = lowest if planner.ideal is None else np.minimum(planner.ideal, lowest)
        Y = np.c_[F, np.where(results.finite, results.violation, np.inf)]
        worthy, start = np.zeros(len(results), dtype=bool), 0
        for job in self.jobs:
            rows = np.arange(len(results))[start : start + job.sent]
            start, job.sent = start + job.sent, 0
            if not len(rows):
                continue
            worthy[rows], columns = job.flagged("candidates", len(rows)), [Y[rows]]
            if isinstance(job.work, Visit):
                worthy[rows[job.work.start.goal.order(Y[rows])[0]]] = True
            else:
                worthy[rows[0]] |= isinstance(job.work, Survey)
                columns.append(widened(results.constraints[rows], job.measured)[:, : job.measured])
            if any(moves.jacobian for moves in job.request or []):
                unknown = np.full((F.shape[1], view.box.n_var), np.nan)
                columns.append(
                    np.array([(jacobians.get(row, unknown) * view.box.span).ravel() for row in rows])
                )
            job.answer(np.hstack(columns))
        return worthy

    @property
    def noise(self) -> Floats | None:
        """The standard deviation of each objective's noise, once the survey has measured it."""
        scheduler = self.planner.scheduler
        return None if scheduler is None else scheduler.findings.noise

    def layout(self, box: Box, declared: Structure) -> Layout | None:
        """The declared structure, with what it leaves open filled in. None until the survey is done."""
        scheduler = self.planner.scheduler
        if scheduler is None:
            return None
        return learned_layout(scheduler.anchors, scheduler.findings, box, declared)

    def structure(self, box: Box, trust: float) -> LearnedStructure | None:
        """A copy of what has been learned, or None if nothing has."""
        scheduler = self.planner.scheduler
        return None if scheduler is None else LearnedStructure(box, deepcopy(scheduler), trust)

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
        return cls(Planner(scheduler))

    def to_record(self) -> Record:
        """Everything that a resumed run needs in order to go on as this one would."""
        return {**records.learner_record(self.planner, self.jobs), "credit": self.credit}

    @classmethod
    def from_record(cls, record: Record) -> "Learner":
        """The inverse of `to_record`. A migrated record holds only the model and the ideal point."""
        return cls(*records.read_learner(record), record.get("credit", 0.0))

    def _flagged(self, flag: str) -> Indices:
        return np.flatnonzero(np.concatenate([job.flagged(flag, job.sent) for job in self.jobs]))

    def _advance(self, view: View) -> None:
        """Book the jobs that have ended, and start new ones."""
        for job in [job for job in self.jobs if job.request is None]:
            self.jobs = [other for other in self.jobs if other is not job]
            self.planner.account(view, job, [other.work for other in self.jobs])
            self.revision += 1
        while len(self.jobs) < (1 if view.elastic else MOST_JOBS):
            if self.jobs and sum(job.waiting for job in self.jobs) >= self.planner.share * view.width:
                break
            fresh = self.planner.next_job(view, [job.work for job in self.jobs])
            if fresh is None:
                break
            self.jobs.append(fresh)
