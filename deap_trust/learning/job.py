"""A piece of the learner's work, served a batch at a time and saved as a journal of results."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.learning.requests import Moves, Requests, count_points
from deap_trust.learning.sqp.iteration import Iteration
from deap_trust.learning.survey import Survey
from deap_trust.learning.visit import Visit

Work = Survey | Visit | Iteration


@dataclass
class Job:
    """Work under way.

    A generator cannot be saved, but it depends only on `work`, `seed` and the results that it was sent.
    So those are kept, and after loading it is run again up to where it was, without any evaluation.

    Attributes:
        measured: the number of constraints in each of its results.
        promise: the gain per evaluation that it was chosen for.
        front: the objectives and violations of the archive's front when it began.
        partial: the results so far of the current request.
        sent: how many of its points went out last.
    """

    work: Work
    seed: int
    measured: int = 0
    promise: float = 0.0
    front: Floats = field(default_factory=lambda: np.empty((0, 0)))
    answered: list[Floats] = field(default_factory=list)
    partial: Floats | None = None
    sent: int = 0

    def __post_init__(self) -> None:
        self.search: Requests[Any] = self.work.run(np.random.default_rng(self.seed))
        self.request: list[Moves] | None = None
        self.outcome: Any = None
        self._send(None)
        for k, Y in enumerate(self.answered):
            if self.request is None or len(Y) != count_points(self.request):
                # Another machine or version rounded differently and took another path: go on from here.
                del self.answered[k:]
                self.partial = None
                break
            self._send(Y)

    @property
    def waiting(self) -> int:
        """How many points of the current request have no result yet."""
        return count_points(self.request or []) - (0 if self.partial is None else len(self.partial))

    @property
    def spent(self) -> int:
        """The evaluations of the requests that have been answered."""
        return sum(map(len, self.answered))

    def points(self, count: int, box: Box) -> Floats:
        """The next `count` waiting points."""
        X = np.tile(box.clip(box.low + self.work.u * box.span), (count, 1))
        start = 0 if self.partial is None else -len(self.partial)
        for columns, values, after, *_ in self.request or []:
            first, last = max(-start, 0), min(count - start, len(values))
            if first < last:
                rows = X[start + first : start + last]
                if after is not None:
                    _place(rows, after.columns, after.values, box)
                _place(rows, columns if columns.ndim == 1 else columns[first:last], values[first:last], box)
            start += len(values)
        return X

    def flagged(self, flag: str, count: int) -> Mask:
        """Which of the next `count` waiting points belong to `Moves` with that flag set."""
        request = self.request or []
        flags = np.repeat(
            [getattr(moves, flag) for moves in request], [len(moves.values) for moves in request]
        )
        return flags[len(flags) - self.waiting :][:count]

    def answer(self, Y: Floats) -> None:
        """Take the results of the next waiting points. The job is over when `request` is None."""
        Y = Y[: self.waiting]
        self.partial = Y if self.partial is None else np.vstack([self.partial, Y])
        if self.request is not None and not self.waiting:
            self.answered.append(self.partial)
            self.partial = None
            self._send(self.answered[-1])

    def _send(self, Y: Any) -> None:
        try:
            self.request = self.search.send(Y)
        except StopIteration as end:
            self.request, self.outcome = None, end.value


def _place(X: Floats, columns: Indices, shares: Floats, box: Box) -> None:
    values = np.minimum(box.low[columns] + shares * box.span[columns], box.up[columns])
    if columns.ndim == 1 and len(columns) and (np.diff(columns) == 1).all():
        X[:, columns[0] : columns[-1] + 1] = values
    else:
        X[np.arange(len(X))[:, None], columns] = values
