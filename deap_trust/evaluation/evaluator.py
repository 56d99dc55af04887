"""Batches of points in, their results out."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, Indices
from deap_trust.core.container import Record
from deap_trust.core.evaluations import Evaluations
from deap_trust.evaluation import unfinished
from deap_trust.evaluation.backends import Lost, open_backend
from deap_trust.evaluation.functions import INSIDE_COST, Points, UserFunctions
from deap_trust.evaluation.policy import ErrorPolicy
from deap_trust.evaluation.results import Attributes, Columns, PointResult

_AWAITED = PointResult()


@dataclass
class _Work:
    """The arguments of one `evaluate`, and the results so far, row for row."""

    X: Floats
    wants_jacobian: list[bool]
    attributes: list[Attributes | None]
    after_each: Callable[[], object]
    results: list[PointResult]
    spare: float | None = None  # evaluations for steps off bounds, if those may be tried

    def points(self, rows: range, deadline: float | None) -> Points:
        part = slice(rows.start, rows.stop)
        spare = None if self.spare is None else int(min(self.spare - INSIDE_COST * rows.start, INSIDE_COST))
        deadline = deadline if rows.start else None
        return Points(self.X[part], self.wants_jacobian[part], self.attributes[rows.start], deadline, spare)


class Evaluator:
    """Evaluates batches of points, with the same results wherever the work is done.

    Args:
        on_error, retries: see `ErrorPolicy`. A vectorised batch that raises is first run again a row at a
            time, to find the bad rows.
        workers: `map`, `n_jobs`, `executor` and `timeout`, for `open_backend`. With a timeout, a vectorised
            function gets one row a call, since a whole batch would share the fate of its slowest row.
    """

    def __init__(
        self, functions: UserFunctions, on_error: str = "raise", retries: int = 2, **workers: Any
    ) -> None:
        if not callable(functions.objectives):
            kind = type(functions.objectives).__name__
            raise TypeError(f"the objective function must be callable, not {kind}")
        self.policy = ErrorPolicy(on_error, retries, functions.box)
        self.functions = replace(functions, stop_on_error=self.policy.raises)
        self._columns = Columns(len(functions.constraints))
        self._backend = open_backend(self.functions, **workers)
        self._whole_batches = functions.vectorized and workers.get("timeout") in (None, np.inf)
        self._under_way: _Work | None = None
        self._recalled: Record | None = None
        self._doubted = False

    @property
    def workers(self) -> int | None:
        """How many points can be evaluated at once just now, or None if that is unknown."""
        return self._backend.size

    def evaluate(
        self,
        X: ArrayLike,
        spare: int | None = None,
        *,
        jacobian_at: ArrayLike | None = None,
        attributes: Sequence[Mapping[str, Any] | None] | None = None,
        after_each: Callable[[], object] = lambda: None,
        deadline: float | None = None,
        step_inside: bool = False,
    ) -> Evaluations:
        """Evaluate the rows of `X`.

        Args:
            X: the (n, D) points.
            spare: the most evaluations that may be spent on trying points again.
            jacobian_at: n truth values: where `jac` is called too, if the objectives there are finite.
            attributes: for each point, what to set on its individual before the evaluation, or None.
            after_each: called whenever results have come in, when `finished` has them.
            deadline: by `time.time`. After it no evaluation begins, save the first and any that would leave a
                gap, and the results are those of the first rows only.
            step_inside: if a point on a bound raises, try one just inside before the error is raised.
        """
        X = np.asarray(X, dtype=np.float64)
        wanted = [False] * len(X) if jacobian_at is None else np.asarray(jacobian_at).tolist()
        given = [Attributes(each) if each else None for each in attributes or [None] * len(X)]
        work = _Work(X, wanted, given, after_each, [_AWAITED] * len(X))
        if step_inside:
            work.spare = np.inf if spare is None else spare
        known = self._fill_in_recalled(work)
        self._under_way, self._recalled = work, None
        calls = [rows for rows in self._calls(len(X)) if rows.start not in known]
        self._run(work, calls, deadline)
        if deadline is not None:
            last = max((row for row, result in enumerate(work.results) if result is not _AWAITED), default=-1)
            gaps = [rows for rows in calls if rows.start < last and work.results[rows.start] is _AWAITED]
            self._run(work, gaps)
            del work.results[last + 1 :]
        stepped = [row for row, result in enumerate(work.results) if result.raised_on_bound]
        calls_made = 1 + self._retry(work, spare)
        calls_made[stepped] += INSIDE_COST
        self.policy.warn_of_losses(X, work.results)
        found = self._columns.gather(work.results, self.functions.n_obj or 0, calls_made)
        if stepped and (box := self.functions.box) is not None:
            found.shunned = np.any([box.touched(x) for x in X[stepped]], axis=0)
        self._under_way, found.workers = None, self.workers or 1
        return found

    def finished(self) -> Record | None:
        """For a state file: what is known of a batch that is under way or was cut short, if anything.

        A vectorised function's batch is all or nothing.
        """
        if self._under_way is None or self._whole_batches:
            return self._recalled
        return unfinished.to_record(self._under_way.X, self._under_way.results)

    def so_far(self) -> tuple[list[int], Evaluations]:
        """The rows that `finished` holds and that have objectives, and their results."""
        points = self._under_way.results if self._under_way and not self._whole_batches else []
        rows = [row for row, each in enumerate(points) if each.is_complete and each.objectives is not None]
        return rows, self._columns.gather([points[row] for row in rows], self.functions.n_obj or 0)

    def recall(self, record: Record | None, check: bool = False) -> None:
        """Take what `finished` gave. If the next batch is the same, those points are not evaluated again.

        With `check`, one of them is, and the others are kept only if its values are as they were.
        """
        self._under_way, self._recalled, self._doubted = None, record, check

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *exception: object) -> None:
        """End the processes that this evaluator started."""
        self._backend.close()

    def _calls(self, n_rows: int) -> list[range]:
        """The rows of each call. A vectorised call may have a large fixed cost, so each worker makes one."""
        size = max(1, -(-n_rows // (self.workers or os.cpu_count() or 1))) if self._whole_batches else 1
        return [range(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]

    def _fill_in_recalled(self, work: _Work) -> Collection[int]:
        """Put in what is known from before a resume, and return those rows."""
        recalled = {} if self._whole_batches else unfinished.from_record(work.X, self._recalled)
        if recalled and self._doubted:
            row = min(recalled)
            self._run(work, [range(row, row + 1)])
            if not unfinished.agree(work.results[row], recalled[row]):
                return [row]
        for row, result in recalled.items():
            self._check([result], work.X[row : row + 1])
            work.results[row] = result
        return recalled

    def _retry(self, work: _Work, spare: int | None) -> Indices:
        """Try the failed rows again, one by one, and return how often each was."""
        failed = [row for row, result in enumerate(work.results) if result.failure]
        rounds, tries = self.policy.retries, np.zeros(len(work.results), dtype=int)
        if failed and self._whole_batches and len(work.results) > 1:
            # Good chunks go too, so that the count and the result do not depend on the number of workers.
            work.results = [PointResult(failure=work.results[failed[0]].failure)] * len(work.results)
            failed, rounds = list(range(len(work.results))), rounds + 1
        for _ in range(rounds):
            again = failed[: None if spare is None else max(spare - int(tries.sum()), 0)]
            tries[again] += 1
            self._run(work, [range(row, row + 1) for row in again])
            failed = [row for row in failed if work.results[row].failure]
        return tries

    def _run(self, work: _Work, calls: list[range], deadline: float | None = None) -> None:
        """Make `calls` and put what they find in the results. An error that is due is raised at once."""
        items = [work.points(rows, deadline) for rows in calls]
        with closing(self._backend.run(items)) as answers:
            for index, answer in answers:
                if isinstance(answer, Lost):
                    answer = [PointResult(failure=self.policy.failure_of(answer))] * len(calls[index])
                if answer:
                    self._check(answer, items[index].X)
                    work.results[calls[index].start : calls[index].stop] = answer
                    work.after_each()

    def _check(self, results: list[PointResult], X: Floats) -> None:
        """Raise what is due after one call."""
        functions, first = self.functions, results[0].objectives
        if first is not None and len(first) != functions.n_obj:
            if functions.n_obj is not None:
                raise ValueError(
                    f"the objective function returned {len(first)} values; "
                    f"expected {functions.n_obj}, as at other points"
                )
            functions.n_obj = len(first)
        self.policy.raise_if_due(X, results, self._whole_batches)
