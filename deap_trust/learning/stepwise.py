"""Searches whose steps take several rounds of evaluations, and pay only at the end."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_trust.learning.job import Job, Step
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

MOST_JOBS = 12  # side by side; more would mostly work on what the others are about to outdate


@dataclass
class Stepwise(Search):
    """A subclass gives `next_bid`, `plan` and `finish`, and declares `jobs` again with its kind of step.

    A step needs the results of one request before it can make the next. If a batch must be full, further
    steps are started beside it.

    Attributes:
        steps: how many have ended.
    """

    learns = True
    jobs: list[Job[Any]] = field(default_factory=list)
    steps: int = 0

    def next_bid(self, view: View) -> Bid | None:
        """The bid for a new step, with a cost above 0; None if there is none to make."""
        raise NotImplementedError

    def plan(self, view: View) -> Step | None:
        """A step to run beside the `jobs` under way, or None. It holds all that it needs of the view."""
        raise NotImplementedError

    def finish(self, view: View, job: Job[Any]) -> None:
        """Take up a step's `outcome`."""

    def bid(self, view: View) -> Bid | None:
        bid = self.next_bid(view) if len(view.box.free) else None
        waiting = sum(job.waiting for job in self.jobs)
        return (bid or Bid(cost=waiting))._replace(waiting=waiting) if waiting else bid

    def propose(self, view: View, count: int) -> Proposal:
        most = 1 if view.may_shorten else MOST_JOBS
        while len(self.jobs) < most and sum(job.waiting for job in self.jobs) < count:
            if self.next_bid(view) is None or (step := self.plan(view)) is None:
                break
            seed, measured = int(view.rng.integers(2**63)), len(view.constraints.is_equality)
            job = Job(step, seed, measured, has_slopes=view.has_slopes)
            if not job.waiting:
                self._end(view, job)
                break
            self.jobs.append(job)
        if not self.jobs:
            return Proposal(np.empty((0, view.box.n_var)))
        counts = [0] * len(self.jobs)
        for k in np.argsort([job.waiting for job in self.jobs], kind="stable"):  # short requests hold up most
            counts[k] = min(self.jobs[k].waiting, count - sum(counts))
        sent = list(zip(self.jobs, counts, strict=True))
        candidate, jacobian, repeat = np.concatenate([job.flags(n) for job, n in sent]).T
        blocks = [job.points(n, view.box) for job, n in sent]
        X = np.concatenate(blocks) if blocks[1:] else blocks[0]
        labels = np.repeat(np.arange(len(counts)), counts)
        return Proposal(X, labels=labels, exact=True, candidate=candidate, jacobian=jacobian, repeat=repeat)

    def observe(self, view: View, feedback: Feedback) -> bool:
        if not len(feedback.own):
            return False
        for k, job in enumerate(self.jobs):
            if len(rows := feedback.own[feedback.labels == k]):
                job.gain += feedback.gains.of(rows)
                job.answer(feedback.points[rows], [feedback.jacobians.get(row) for row in rows], view.box)
        ended = [job for job in self.jobs if not job.waiting]
        for job in ended:
            self.jobs.remove(job)
            self._end(view, job)
        return bool(ended)

    def _end(self, view: View, job: Job[Any]) -> None:
        self.steps += 1
        self.finish(view, job)
