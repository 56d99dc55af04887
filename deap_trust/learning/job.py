"""A step under way, served a batch at a time and saved as a journal of results."""

from dataclasses import dataclass, field, fields
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.solutions import Solutions, widened
from deap_trust.learning.requests import Moves, Requests, count_points


class Step(Protocol):
    """A dataclass with a base point `u`, in shares of each range, from which its requests move.

    `run` may depend only on the fields, its argument and the results that it is sent, and changes no field.
    """

    @property
    def u(self) -> Floats: ...

    def run(self, rng: np.random.Generator) -> Requests[Any]: ...


S = TypeVar("S", bound=Step)


@dataclass(eq=False)
class Job(Generic[S]):
    """A step under way.

    A generator cannot be saved, but it depends only on `step`, `seed` and the results that it was sent.
    So those are kept, and after loading it is run again up to where it was, without any evaluation.

    Attributes:
        measured: the number of constraints in each of its results.
        gain: what its points have added to the front.
        partial: the results so far of the current request.
        has_slopes: whether the user's derivatives are to cover those constraints.
    """

    step: S
    seed: int
    measured: int = 0
    gain: float = 0.0
    answered: list[Floats] = field(default_factory=list)
    partial: Floats | None = None
    has_slopes: bool = False

    def __post_init__(self) -> None:
        self._requests: Requests[Any] = self.step.run(np.random.default_rng(self.seed))
        self.request: list[Moves] = []
        self.outcome: Any = None
        self._send(None)
        for k, Y in enumerate(self.answered):
            if len(Y) != self._size:
                # Another machine or version rounded differently and took another path: go on from here.
                del self.answered[k:]
                self.partial = None
                break
            self._send(Y)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def waiting(self) -> int:
        """How many points of the current request have no result yet; 0 once the step is over."""
        return max(self._size - (0 if self.partial is None else len(self.partial)), 0)

    @property
    def spent(self) -> int:
        """The evaluations of the requests that have been answered."""
        return sum(map(len, self.answered))

    def points(self, count: int, box: Box) -> Floats:
        """The next `count` waiting points."""
        X = np.tile(box.clip(box.low + self.step.u * box.span), (count, 1))
        start = self.waiting - self._size
        for columns, values, after, *_ in self.request:
            first, last = max(-start, 0), min(count - start, len(values))
            if first < last:
                rows = X[start + first : start + last]
                if after is not None:
                    _place(rows, after.columns, after.values, box)
                _place(rows, columns if columns.ndim == 1 else columns[first:last], values[first:last], box)
            start += len(values)
        return X

    def flags(self, count: int) -> Mask:
        """For each of the next `count` waiting points: the three flags of its `Moves`."""
        flags = np.array([(each.candidates, each.jacobian, each.noise) for each in self.request], dtype=bool)
        return flags.repeat([len(each.values) for each in self.request], axis=0)[-self.waiting :][:count]

    def answer(self, results: Solutions, jacobians: list[Floats | None], box: Box) -> None:
        """Take the results of the next waiting points."""
        finite = results.finite
        columns = [
            np.where(finite[:, None], results.F, np.nan),
            np.where(finite, results.violation, np.inf)[:, None],
            widened(results.constraints, self.measured)[:, : self.measured],
        ]
        if any(moves.jacobian for moves in self.request):
            unknown = np.full((results.F.shape[1] + self.has_slopes * self.measured, box.n_var), np.nan)
            given = [unknown if J is None or len(J) < len(unknown) else J[: len(unknown)] for J in jacobians]
            columns.append(np.array([(J * box.span).ravel() for J in given]))
        self.hear(np.hstack(columns))

    def hear(self, Y: Floats) -> None:
        """Take those results as the rows that the step is sent."""
        Y = Y[: self.waiting]
        self.partial = Y if self.partial is None else np.vstack([self.partial, Y])
        if not self.waiting:
            self.answered.append(self.partial)
            self.partial = None
            self._send(self.answered[-1])

    def _send(self, Y: Any) -> None:
        try:
            self.request = self._requests.send(Y)
        except StopIteration as end:
            self.request, self.outcome = [], end.value
        self._size = count_points(self.request)


def _place(X: Floats, columns: Indices, shares: Floats, box: Box) -> None:
    values = np.minimum(box.low[columns] + shares * box.span[columns], box.up[columns])
    if columns.ndim == 1 and len(columns) and (columns[1:] - columns[:-1] == 1).all():
        X[:, columns[0] : columns[-1] + 1] = values
    else:
        X[np.arange(len(X))[:, None], columns] = values
