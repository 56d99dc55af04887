"""A piece of the learner's work, served a batch at a time and saved as a journal of results."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.learning.lines import follow_guides, scan
from deap_trust.learning.profile import shape_profile
from deap_trust.learning.requests import Moves, Search, count_points, together
from deap_trust.learning.smooth import fit_curves
from deap_trust.learning.start import Assignment, Best, Start
from deap_trust.learning.survey import Survey, settle
from deap_trust.learning.sweep import glide, sweep

# A kind of search is its place in this tuple, in state files too.
SEARCHES = (follow_guides, fit_curves, sweep, scan, glide, shape_profile)
GUIDES, CURVES, SWEEP, SCAN, GLIDE, PROFILE = range(len(SEARCHES))


@dataclass
class Improved:
    """A visit's outcome: the start as it was and is, and each assignment's best result and cost."""

    before: Start
    after: Start
    results: list[tuple[Best, int]]


@dataclass
class Visit:
    """One kind of search, run on several groups of one anchor side by side."""

    anchor: int
    kind: int
    groups: list[int]
    assignments: list[Assignment]
    start: Start

    @property
    def u(self) -> Floats:
        return self.start.u

    def run(self, rng: np.random.Generator) -> Search[Improved | None]:
        """None if the function fails at the anchor."""
        start = self.start
        if start.noise.any():  # the result on record was picked for being low, which flatters it
            start = replace(start, y=(yield from settle(start.u, self.assignments[0].variables, rng))[0])
        elif np.isnan(start.y).any():
            start = replace(start, y=(yield [Moves.none()])[0])
        if not np.isfinite(start.y[:-1]).all():
            return None
        found = yield from together([SEARCHES[self.kind](start, task, rng) for task in self.assignments])
        after = yield from _merge(start, [best for best, _ in found])
        return Improved(start, after, found)


def _merge(start: Start, found: list[Best]) -> Search[Start]:
    """Take the best group's move, and as many of the next best as do better together."""
    steps, momentum = start.steps.copy(), start.momentum.copy()
    for best in found:
        steps[best.variables], momentum[best.variables] = best.steps, 0
    moved = [best for best in found if best.y is not start.y]
    if not moved:
        return replace(start, steps=steps, momentum=momentum)
    moved = [moved[k] for k in start.goal.order(np.array([best.y for best in moved]))]
    points = np.tile(start.u, (len(moved), 1))
    for k, best in enumerate(moved):
        points[k:, best.variables] = best.values
    whole = Best(np.arange(len(start.u)), points[0], moved[0].y, steps, start.goal)
    if len(moved) > 1:
        yield from whole.offer(points[1:])
    momentum = np.where(whole.values != start.u, whole.values - start.u, momentum)
    return replace(start, u=whole.values.copy(), y=whole.y, steps=steps, momentum=momentum)


@dataclass
class Job:
    """A survey or a visit under way.

    A generator cannot be saved, but it depends only on `work`, `seed` and the results that it was sent.
    So those are kept, and after loading it is run again up to where it was, without any evaluation.
    """

    work: Survey | Visit
    seed: int
    answered: list[Floats] = field(default_factory=list)
    partial: Floats | None = None

    def __post_init__(self) -> None:
        self.search: Search[Any] = self.work.run(np.random.default_rng(self.seed))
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

    def points(self, count: int, box: Box) -> Floats:
        """The next `count` waiting points."""
        X = np.tile(box.clip(box.low + self.work.u * box.span), (count, 1))
        start = 0 if self.partial is None else -len(self.partial)
        for columns, values, after in self.request or []:
            first, last = max(-start, 0), min(count - start, len(values))
            if first < last:
                rows = X[start + first : start + last]
                if after is not None:
                    _place(rows, after.columns, after.values, box)
                _place(rows, columns if columns.ndim == 1 else columns[first:last], values[first:last], box)
            start += len(values)
        return X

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
