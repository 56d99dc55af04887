"""Batches of points in, their results out, with the policy on errors."""

import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.container import Record
from deap_trust.core.evaluations import Evaluations
from deap_trust.evaluation import unfinished
from deap_trust.evaluation.backends import Lost, open_backend
from deap_trust.evaluation.errors import EvaluationError, WorkersLost
from deap_trust.evaluation.functions import INSIDE_COST, Points, UserFunctions
from deap_trust.evaluation.individuals import Prototype
from deap_trust.evaluation.results import Attributes, Columns, Failure, PointResult

ON_ERROR = ("raise", "retry", "discard")
SKIP_ADVICE = 'pass on_error="discard" to skip such points'
_ON_BOUND = (
    f"\nA variable was exactly on a bound. If that is the cause, move the bound inward, or {SKIP_ADVICE}."
)
_AWAITED = PointResult()

Function = Callable[..., Any]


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
        function: gets a copy of one point, as an `individual` if there is a prototype, or with `vectorized` a
            copy of an (n, D) matrix. It returns objectives or an `Outcome`.
        constraints: one function or several, called after `function`, also where that raised. Each returns
            inequalities, or an `Outcome` of which the constraints and equalities are read. They get what
            `function` gets, but one individual at a time whenever there is a prototype.
        jac: from one point to the (M, D) derivatives of the objectives.
        slopes: from one point to the constraints' derivatives, which are put below those.
        box: the bounds, which an error may be due to.
        map, n_jobs, executor: where the work is done; see `open_backend`.
        timeout: the seconds after which an evaluation is stopped, as if it had raised. A vectorised function
            then gets one row a call, since a whole batch would share the fate of its slowest row.
        on_error: when a function raises, "raise" an `EvaluationError`, "discard" the point, or "retry" it up
            to `retries` times and then discard it. A vectorised batch that raises is first run again a row
            at a time, to find the bad rows.

    Attributes:
        discarded: points discarded so far.
        last_error: the error of the last point discarded, or None.
    """

    def __init__(
        self,
        function: Function,
        *,
        constraints: Function | Sequence[Function] | None = None,
        jac: Function | None = None,
        slopes: Function | None = None,
        vectorized: bool = False,
        individual: Prototype | None = None,
        n_obj: int | None = None,
        box: Box | None = None,
        map: Function | None = None,
        n_jobs: int | None = None,
        executor: Any = None,
        timeout: float | None = None,
        on_error: str = "raise",
        retries: int = 2,
    ) -> None:
        if not callable(function):
            raise TypeError(f"the objective function must be callable, not {type(function).__name__}")
        listed: list[Any] = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
        for name, given in (*(("constraints", each) for each in listed), ("jac", jac)):
            if given is not None and not callable(given):
                raise TypeError(f"{name} must be a function or None, not {type(given).__name__}")
        if on_error not in ON_ERROR:
            raise ValueError(f"on_error must be 'raise', 'retry' or 'discard', not {on_error!r}")
        if not _is_whole(retries) or retries < 0:
            raise ValueError(f"retries must be a whole number, 0 or more, not {retries!r}")
        separate = [each for each in listed if each is not None]
        self._functions = UserFunctions(
            function, separate, jac, bool(vectorized), individual, n_obj, on_error == "raise", box, slopes
        )
        self._retries = retries if on_error == "retry" else 0
        self._columns = Columns(len(separate))
        self._warned: set[str] = set()
        self._backend = open_backend(
            self._functions, map=map, n_jobs=n_jobs, executor=executor, timeout=timeout
        )
        self._whole_batches = bool(vectorized) and timeout in (None, np.inf)
        self._under_way: _Work | None = None
        self._recalled: Record | None = None
        self._doubted = False
        self.discarded = 0
        self.last_error: EvaluationError | None = None

    @classmethod
    def from_toolbox(
        cls, toolbox: Any, individual: Prototype | None, n_obj: int | None, **options: Any
    ) -> "Evaluator":
        """Use the aliases `evaluate_batch` (or else `evaluate`), `constraints`, `jac` and `map`.

        `options` are further arguments of the class, and take the place of an alias of the same name.
        """
        batch = getattr(toolbox, "evaluate_batch", None)
        function = batch or getattr(toolbox, "evaluate", None)
        if function is None:
            raise ValueError('the toolbox has no "evaluate": call toolbox.register("evaluate", function)')
        aliases = {name: getattr(toolbox, name, None) for name in ("constraints", "jac", "map")}
        options = {**aliases, **options}
        return cls(function, vectorized=batch is not None, individual=individual, n_obj=n_obj, **options)

    @property
    def functions(self) -> UserFunctions:
        """The functions, for completing results that were found elsewhere."""
        return self._functions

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
        wanted = np.zeros(len(X), dtype=bool) if jacobian_at is None else np.asarray(jacobian_at)
        if wanted.shape != (len(X),) or wanted.dtype != bool:
            raise ValueError(f"jacobian_at must be {len(X)} truth values, one a point")
        given = [Attributes(each) if each else None for each in attributes or [None] * len(X)]
        work = _Work(X, wanted.tolist(), given, after_each, [_AWAITED] * len(X))
        if step_inside:
            work.spare = np.inf if spare is None else spare
        known = self._fill_in_recalled(work)
        self._under_way, self._recalled = work, None
        calls = [rows for rows in self._calls(len(X)) if rows.start not in known]
        self._run(work, calls, deadline)
        if deadline is not None:
            last = max((row for row, result in enumerate(work.results) if result is not _AWAITED), default=-1)
            self._run(
                work, [rows for rows in calls if rows.start < last and work.results[rows.start] is _AWAITED]
            )
            del work.results[last + 1 :]
        stepped = [row for row, result in enumerate(work.results) if result.raised_on_bound]
        calls_made = 1 + self._retry(work, spare)
        calls_made[stepped] += INSIDE_COST
        self._note_losses(X, work.results)
        found = self._columns.gather(work.results, self._functions.n_obj or 0, calls_made)
        if stepped and (box := self._functions.box) is not None:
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

    def recall(self, record: Record | None, check: bool = False) -> None:
        """Take what `finished` gave. If the next batch is the same, those points are not evaluated again.

        With `check`, one of them is, and the others are kept only if its values are as they were.
        """
        self._under_way, self._recalled, self._doubted = None, record, check

    def close(self) -> None:
        """End the processes that this evaluator started."""
        self._backend.close()

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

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
        rounds, tries = self._retries, np.zeros(len(work.results), dtype=int)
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
                    answer = [PointResult(failure=self._failure(answer))] * len(calls[index])
                if answer:
                    self._check(answer, items[index].X)
                    work.results[calls[index].start : calls[index].stop] = answer
                    work.after_each()

    def _failure(self, lost: Lost) -> Failure:
        if lost.timed_out:
            advice = f"; {SKIP_ADVICE}" if self._functions.stop_on_error else ""
            return Failure(f"TimeoutError: {lost.reason}{advice}")
        if self._functions.stop_on_error:
            raise WorkersLost(f"at one point, {lost.reason}; {SKIP_ADVICE}")
        return Failure(f"WorkersLost: {lost.reason}")

    def _check(self, results: list[PointResult], X: Floats) -> None:
        """Raise what is due after one call."""
        functions, first = self._functions, results[0].objectives
        if first is not None and len(first) != functions.n_obj:
            if functions.n_obj is not None:
                raise ValueError(
                    f"the objective function returned {len(first)} values; "
                    f"expected {functions.n_obj}, as at other points"
                )
            functions.n_obj = len(first)
        for row, result in enumerate(results):
            if isinstance(failure := result.failure or result.jacobian, Failure):
                if failure.fatal:
                    raise ValueError(failure.summary)
                if functions.stop_on_error and not failure.excused:
                    whole, box = self._whole_batches and result.failure, functions.box
                    on_bound = box is not None and any(
                        box.touched(x).any() for x in (X if whole else X[[row]])
                    )
                    advice = _ON_BOUND if on_bound and result.failure and failure.traceback else ""
                    raise _error(failure, None if whole else X[row], box, advice)

    def _note_losses(self, X: Floats, results: list[PointResult]) -> None:
        for row, result in enumerate(results):
            if result.failure:
                self.discarded += 1
                self.last_error = _error(result.failure, X[row], self._functions.box)
                what = "discarding points at which the evaluation raises"
                self._warn_once(what, f"the first raised {result.failure.summary}")
            if result.raised_on_bound:
                what = "keeping a small step away from bounds on which the evaluation raises"
                self._warn_once(what, f"the first raised {result.raised_on_bound}")
            if isinstance(result.jacobian, Failure):
                what = "going without derivatives where jac raises"
                self._warn_once(what, f"the first time it raised {result.jacobian.summary}")
            for name in result.attributes.lost if result.attributes is not None else ():
                self._warn_once(f"the individuals' attribute {name!r} is left out", "it cannot be pickled")

    def _warn_once(self, what: str, why: str) -> None:
        if what not in self._warned:
            self._warned.add(what)
            warnings.warn(f"{what}; {why}", RuntimeWarning, stacklevel=4)


def _error(failure: Failure, x: Floats | None, box: Box | None, advice: str = "") -> EvaluationError:
    message = f"the evaluation raised {failure.summary}"
    if x is not None and box is not None and box.variables is not None:
        message += f"\nat {box.variables.describe(x)}"
    elif x is not None:
        message += f"\nat x = {np.array2string(x, threshold=12, separator=', ', max_line_width=200)}"
    message += advice
    if failure.exception is None and failure.traceback:
        message += f"\n\nOn the worker:\n{failure.traceback.rstrip()}"
    error = EvaluationError(message)
    error.x = None if x is None else x.copy()
    error.__cause__ = failure.exception
    return error


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
