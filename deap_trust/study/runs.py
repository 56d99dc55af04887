"""One run of one algorithm on one case."""

import math
import time
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..arrays import Floats
from ..baselines import Task
from .algorithms import Algorithm
from .cases import Case, distance, volume
from .records import RunRecord, claim, is_finished, read_record, record_path, write_record


@dataclass(frozen=True)
class PlannedRun:
    """All that a worker needs. With `wait`, a run that another process has claimed is waited for."""

    folder: Path
    case: Case
    name: str
    algorithm: Algorithm
    seed: int
    wait: bool = False

    @property
    def key(self) -> dict[str, Any]:
        return {**self.case.key, "algorithm": self.name, "seed": self.seed}

    @property
    def path(self) -> Path:
        return record_path(self.folder, self.key)

    def row(self, status: str, **known: Any) -> dict[str, Any]:
        """This run's row of the table, blank but for what is `known`."""
        blank = {"igd_plus": math.nan, "hv": math.nan, "nevals": 0, "n_points": 0, "seconds": math.nan}
        return {**self.key, "status": status, **blank, "scaled": self.case.scaled, "error": "", **known}

    def failure(self, error: str) -> RunRecord:
        """The record of this run, had it failed with `error`."""
        return RunRecord(self.row("failed", error=error), [], [], [])


def carry_out(run: PlannedRun) -> RunRecord | None:
    """Do the run, and save and return its record; None if another process is doing it."""
    with claim(run.path, run.wait) as held:
        if not held:
            return None
        if is_finished(run.path):
            return read_record(run.path)
        try:
            record = _attempt(run)
        except (Exception, SystemExit):
            record = run.failure(traceback.format_exc().rstrip())
        write_record(run.folder, record)
        return record


def _attempt(run: PlannedRun) -> RunRecord:
    case = run.case
    task = Task(case.problem, case.max_evals, case.pop_size, run.seed)
    start = time.perf_counter()
    run.algorithm(task)
    seconds = time.perf_counter() - start
    if not task.trace:
        raise RuntimeError(f"{run.name} ended without calling task.report(X, F)")
    if len(task.F) > max(case.pop_size, case.problem.n_obj):
        raise RuntimeError(
            f"{run.name} reported {len(task.F)} points; a fair front has at most {case.pop_size}"
        )

    steps = {**dict(task.trace), task.nevals: task.F}
    row = run.row("finished", nevals=task.nevals, n_points=len(task.F), seconds=seconds)
    record = RunRecord(row, list(steps), [math.nan] * len(steps), list(steps.values()))
    if (reference := case.reference()) is not None:
        score_record(record, reference)
    return record


def score_record(record: RunRecord, reference: Floats) -> None:
    """Fill in the indicators of a finished run from its stored fronts."""
    record.igd_plus = [distance(front, reference, record.row["scaled"]) for front in record.fronts]
    record.row.update(igd_plus=record.igd_plus[-1], hv=volume(record.fronts[-1], reference))
