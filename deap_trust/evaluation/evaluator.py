"""Batches of points in, objective values and violations out, with the policy on errors."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.evaluation.dispatch import choose_runner
from deap_trust.evaluation.errors import EvaluationError
from deap_trust.evaluation.job import Failure, Job, Report

ON_ERROR = ("raise", "retry", "discard")


class Evaluator:
    """Evaluates batches of points, with the same results wherever the work is done.

    ``function`` gets a copy of one point, as an ``individual`` if that class is given, or with
    ``vectorized`` a copy of an (n, D) matrix. So do ``constraints``, except that they get one
    individual at a time whenever there is an ``individual`` class.

    When a function raises, ``on_error`` decides: "raise" an `EvaluationError`; "discard" the point, which
    then has NaN values and an infinite violation; or "retry" it up to ``retries`` times and then discard
    it. A vectorised batch that raises is first run again a row at a time, to find the bad rows.

    Attributes:
        extra_calls: evaluations in the last batch beyond one for each row.
        discarded: points discarded so far.
        last_error: the error of the last point discarded, or None.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        constraints: Callable[..., Any] | None = None,
        vectorized: bool = False,
        individual: type | None = None,
        n_obj: int | None = None,
        map: Callable[..., Any] | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        retries: int = 2,
    ) -> None:
        if not callable(function):
            raise TypeError(f"the objective function must be callable, not {type(function).__name__}")
        for name, given in (("constraints", constraints), ("map", map)):
            if given is not None and not callable(given):
                raise TypeError(f"{name} must be a function or None, not {type(given).__name__}")
        if on_error not in ON_ERROR:
            raise ValueError(f"on_error must be 'raise', 'retry' or 'discard', not {on_error!r}")
        if not _is_whole(retries) or retries < 0:
            raise ValueError(f"retries must be a whole number, 0 or more, not {retries!r}")
        if n_jobs is not None and not (_is_whole(n_jobs) and (n_jobs >= 1 or n_jobs == -1)):
            raise ValueError(f"n_jobs must be a number of processes, or -1 for one a core, not {n_jobs!r}")
        self._job = Job(function, constraints, bool(vectorized), individual, n_obj, on_error == "raise")
        self._retries = retries if on_error == "retry" else 0
        self._runner = choose_runner(self._job, map, n_jobs)
        self.extra_calls = 0
        self.discarded = 0
        self.last_error: EvaluationError | None = None

    @classmethod
    def from_toolbox(
        cls,
        toolbox: Any,
        individual: type | None,
        n_obj: int | None,
        *,
        n_jobs: int | None = None,
        on_error: str = "raise",
        retries: int = 2,
    ) -> "Evaluator":
        """Use the aliases ``evaluate_batch`` (or else ``evaluate``), ``constraints`` and ``map``."""
        batch = getattr(toolbox, "evaluate_batch", None)
        function = batch or getattr(toolbox, "evaluate", None)
        if function is None:
            raise ValueError('the toolbox has no "evaluate": call toolbox.register("evaluate", function)')
        return cls(
            function,
            constraints=getattr(toolbox, "constraints", None),
            vectorized=batch is not None,
            individual=individual,
            n_obj=n_obj,
            map=getattr(toolbox, "map", None),
            n_jobs=n_jobs,
            on_error=on_error,
            retries=retries,
        )

    def __call__(self, X: Floats, spare: int | None = None) -> tuple[Floats, Floats]:
        """Objective values (n, M) and violations (n,), with at most ``spare`` extra evaluations."""
        X = np.asarray(X, dtype=np.float64)
        self.extra_calls = 0
        report = Report.blank(len(X), self._job.n_obj or 0)
        if len(X):
            first = self._runner.run(X)
            if not first.failures and first.values.shape[1] == self._job.n_obj:
                return first.values, first.violation
            report.fill(range(len(X)), first)
            self._recover(X, report, spare)
        self._job.n_obj = report.values.shape[1] or None
        return report.values, report.violation

    def close(self) -> None:
        """End the processes that this evaluator started."""
        self._runner.close()

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _recover(self, X: Floats, report: Report, spare: int | None) -> None:
        """Deal with the failures in ``report``."""
        self._raise_if_due(X, report)
        rounds = self._retries
        if report.failures and self._job.vectorized and len(X) > 1:
            # Good chunks go too, so that the count and the result do not depend on the number of workers.
            report.failures = dict.fromkeys(range(len(X)), report.failures[min(report.failures)])
            report.values[:], report.violation[:] = np.nan, np.inf
            rounds += 1
        for _ in range(rounds):
            rows = sorted(report.failures)[: None if spare is None else max(spare - self.extra_calls, 0)]
            if not rows:
                break
            self.extra_calls += len(rows)
            report.fill(rows, self._runner.run(X[rows], singly=True))
            self._raise_if_due(X, report)
        if report.failures:
            row = min(report.failures)
            self.last_error = _error(report.failures[row], X[row])
            if not self.discarded:
                summary = report.failures[row].summary
                message = f"discarding points at which the evaluation raises; the first raised {summary}"
                warnings.warn(message, RuntimeWarning, stacklevel=3)
            self.discarded += len(report.failures)

    def _raise_if_due(self, X: Floats, report: Report) -> None:
        for row in sorted(report.failures):
            failure = report.failures[row]
            if failure.fatal:
                raise ValueError(failure.summary)
            if self._job.stop_on_error:
                raise _error(failure, None if self._job.vectorized else X[row])


def _error(failure: Failure, x: Floats | None) -> EvaluationError:
    message = f"the evaluation raised {failure.summary}"
    if x is not None:
        message += f"\nat x = {np.array2string(x, threshold=12, separator=', ', max_line_width=200)}"
    if failure.exception is None and failure.traceback:
        message += f"\n\nOn the worker:\n{failure.traceback.rstrip()}"
    error = EvaluationError(message)
    error.x = None if x is None else x.copy()
    error.__cause__ = failure.exception
    return error


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
