"""Choosing where a job runs."""

from collections.abc import Callable
from typing import Any

from deap_trust.arrays import Floats
from deap_trust.evaluation.job import Job, Report


class Serial:
    def __init__(self, job: Job, map: Any) -> None:
        self.job, self.map = job, map

    def run(self, X: Floats, singly: bool = False) -> Report:
        if not singly and (self.map is None or self.job.vectorized):
            return self.job(X)
        report = Report.blank(len(X))
        for row, part in enumerate((self.map or map)(self.job, [X[i : i + 1] for i in range(len(X))])):
            report.fill([row], part)
        return report

    def close(self) -> None:
        pass


def choose_runner(job: Job, map: Callable[..., Any] | None, n_jobs: int | None) -> Serial:
    return Serial(job, None if getattr(map, "func", map) is __builtins__["map"] else map)
