"""The part of evaluation that runs wherever the rows are sent. Errors come back as data."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.evaluation.individuals import make_individual
from deap_trust.evaluation.outcome import BadResult, Outcome, read_objectives, read_violation


@dataclass
class Failure:
    """An exception, in a form that can always be pickled."""

    summary: str
    traceback: str
    fatal: bool  # a fault in the program, which no other point or later try would escape
    exception: BaseException | None = None  # only in the process that raised it

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, BadResult):
            return cls(str(error), "", fatal=True)
        summary = "".join(traceback.format_exception_only(error)).strip()
        return cls(summary, "".join(traceback.format_exception(error)), fatal=False, exception=error)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "exception": None}


@dataclass
class Report:
    """The results for some rows. ``values`` may have no columns if no call succeeded."""

    values: Floats
    violation: Floats
    failures: dict[int, Failure] = field(default_factory=dict)

    @classmethod
    def blank(cls, n_rows: int, n_obj: int = 0) -> "Report":
        return cls(np.full((n_rows, n_obj), np.nan), np.full(n_rows, np.inf))

    @classmethod
    def failed(cls, n_rows: int, failure: Failure) -> "Report":
        report = cls.blank(n_rows)
        report.failures = dict.fromkeys(range(n_rows), failure)
        return report

    def fill(self, rows: Sequence[int], part: "Report") -> None:
        """Take the results of ``part`` as those of ``rows``."""
        known, found = self.values.shape[1], part.values.shape[1]
        if known and found and known != found:
            message = f"the objective function returned {found} values; expected {known}, as at other points"
            part, found = Report.failed(len(rows), Failure(message, "", fatal=True)), 0
        if found:
            if not known:
                self.values = np.full((len(self.values), found), np.nan)
            self.values[rows] = part.values
            self.violation[rows] = part.violation
        for row in rows if self.failures else ():
            self.failures.pop(row, None)
        self.failures.update({rows[index]: failure for index, failure in part.failures.items()})


@dataclass(eq=False)
class Job:
    """The user's functions and how to call them. Each call gets its own copy of the point."""

    function: Callable[..., Any]
    constraints: Callable[..., Any] | None
    vectorized: bool
    individual: type | None
    n_obj: int | None
    stop_on_error: bool

    def __call__(self, X: Floats) -> Report:
        return self._all_at_once(X) if self.vectorized else self._one_by_one(X)

    def ends_batch(self, report: Report) -> bool:
        """Whether ``report`` holds an error that will be raised, so that more work would be wasted."""
        return any(self.stop_on_error or failure.fatal for failure in report.failures.values())

    def _all_at_once(self, X: Floats) -> Report:
        try:
            values, violation = self._read(self.function(X.copy()), self.n_obj, len(X))
            if self.constraints is not None and self.individual is None:
                violation += read_violation(self.constraints(X.copy()), len(X))
            elif self.constraints is not None:
                violation += [self._violation(self.constraints, x) for x in X]
        except (Exception, SystemExit) as error:
            return Report.failed(len(X), Failure.of(error))
        return Report(values, violation)

    def _one_by_one(self, X: Floats) -> Report:
        report = Report.blank(len(X))
        n_obj = self.n_obj
        for row, x in enumerate(X):
            try:
                values, violation = self._read(self.function(self._argument(x)), n_obj, None)
                if self.constraints is not None:
                    violation += self._violation(self.constraints, x)
            except (Exception, SystemExit) as error:
                report.failures[row] = failure = Failure.of(error)
                if self.stop_on_error or failure.fatal:
                    break
                continue
            if not report.values.size:
                n_obj = len(values)
                report.values = np.full((len(X), n_obj), np.nan)
            report.values[row], report.violation[row] = values, violation[0]
        return report

    def _argument(self, x: Floats) -> Any:
        return x.copy() if self.individual is None else make_individual(self.individual, x)

    def _violation(self, constraints: Callable[..., Any], x: Floats) -> float:
        return read_violation(constraints(self._argument(x)), None)[0]

    @staticmethod
    def _read(result: Any, n_obj: int | None, n_rows: int | None) -> tuple[Floats, Floats]:
        if isinstance(result, Outcome):
            values = read_objectives(result.objectives, n_obj, n_rows)
            return values, read_violation(result.constraints, n_rows)
        return read_objectives(result, n_obj, n_rows), np.zeros(n_rows or 1)
