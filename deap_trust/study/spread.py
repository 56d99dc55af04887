"""Spreading whole runs over the workers that evaluations use."""

import contextlib
from collections.abc import Generator, Sequence
from typing import Any

from ..evaluation.backends import Lost, open_backend
from .records import RunRecord
from .runs import PlannedRun, carry_out


class _Runs:
    """The task: from a run's index to its record."""

    def __init__(self, runs: Sequence[PlannedRun]) -> None:
        self._runs = runs

    def __call__(self, index: int) -> RunRecord | None:
        return carry_out(self._runs[index])

    def parts(self) -> list[tuple[str, Any]]:
        named = {f"the problem {run.case.problem.name}": run.case.problem for run in self._runs}
        return [*named.items(), *{f"the algorithm {run.name}": run.algorithm for run in self._runs}.items()]


def spread(
    runs: Sequence[PlannedRun], **workers: Any
) -> Generator[tuple[PlannedRun, RunRecord | None], None, None]:
    """Carry out `runs` on the `map`, `n_jobs` or `executor` in `workers`, and give each as it ends."""
    with (
        contextlib.closing(open_backend(_Runs(runs), whole_runs=True, **workers)) as backend,
        contextlib.closing(backend.run(range(len(runs)))) as answers,
    ):
        for index, answer in answers:
            run = runs[index]
            yield run, run.failure(answer.reason) if isinstance(answer, Lost) else answer
