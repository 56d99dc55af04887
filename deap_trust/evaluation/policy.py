"""What becomes of a point that fails: an error, another try, or a warning."""

import warnings
from numbers import Integral

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.parameters import is_number
from deap_trust.evaluation.backends import Lost
from deap_trust.evaluation.errors import EvaluationError, WorkersLost
from deap_trust.evaluation.results import Failure, PointResult

ON_ERROR = ("raise", "retry", "discard")
_SKIP_ADVICE = 'pass on_error="discard" to skip such points'
_ON_BOUND = (
    f"\nA variable was exactly on a bound. If that is the cause, move the bound inward, or {_SKIP_ADVICE}."
)


class ErrorPolicy:
    """The arguments `on_error` and `retries` of `minimize`, checked and applied to the points of `box`.

    Attributes:
        last_error: the error of the last point discarded, or None.
    """

    def __init__(self, on_error: str, retries: int, box: Box | None) -> None:
        if on_error not in ON_ERROR:
            raise ValueError(f"on_error must be 'raise', 'retry' or 'discard', not {on_error!r}")
        if not is_number(retries, Integral) or retries < 0:
            raise ValueError(f"retries must be a whole number, 0 or more, not {retries!r}")
        self.box, self.raises = box, on_error == "raise"
        self.retries: int = retries if on_error == "retry" else 0
        self.last_error: EvaluationError | None = None
        self._warned: set[str] = set()

    def failure_of(self, lost: Lost) -> Failure:
        """A timeout or the death of workers, as if the function had raised."""
        if lost.timed_out:
            advice = f"; {_SKIP_ADVICE}" if self.raises else ""
            return Failure(f"TimeoutError: {lost.reason}{advice}")
        if self.raises:
            raise WorkersLost(f"at one point, {lost.reason}; {_SKIP_ADVICE}")
        return Failure(f"WorkersLost: {lost.reason}")

    def raise_if_due(self, X: Floats, results: list[PointResult], whole_batch: bool) -> None:
        """Look at the results of one call. If a `whole_batch` has failed, no single point is to blame."""
        for row, result in enumerate(results):
            if not isinstance(failure := result.failure or result.jacobian, Failure):
                continue
            if failure.fatal:
                raise ValueError(failure.summary)
            if self.raises and not failure.excused:
                x = None if whole_batch and result.failure else X[row]
                suspects = X if x is None else [x]
                on_bound = self.box is not None and any(self.box.touched(each).any() for each in suspects)
                advice = _ON_BOUND if on_bound and result.failure and failure.traceback else ""
                raise self._error(failure, x, advice)

    def warn_of_losses(self, X: Floats, results: list[PointResult]) -> None:
        """Look at a finished batch. Each kind of loss is warned of once."""
        for row, result in enumerate(results):
            if result.failure:
                self.last_error = self._error(result.failure, X[row])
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

    def _error(self, failure: Failure, x: Floats | None, advice: str = "") -> EvaluationError:
        message = f"the evaluation raised {failure.summary}"
        if x is not None and self.box is not None and self.box.variables is not None:
            message += f"\nat {self.box.variables.describe(x)}"
        elif x is not None:
            message += f"\nat x = {np.array2string(x, threshold=12, separator=', ', max_line_width=200)}"
        message += advice
        if failure.exception is None and failure.traceback:
            message += f"\n\nOn the worker:\n{failure.traceback.rstrip()}"
        error = EvaluationError(message)
        error.x = None if x is None else x.copy()
        error.__cause__ = failure.exception
        return error
