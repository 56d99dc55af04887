"""One method, run on several groups of one anchor side by side."""

from dataclasses import dataclass, replace

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.anchors.methods import BY_NAME
from deap_trust.learning.anchors.methods.start import Assignment, Best, Start
from deap_trust.learning.requests import Moves, Requests, ranking_only, together
from deap_trust.learning.survey import settle


@dataclass
class Improved:
    """A step's outcome: the start as it was and is, and each assignment's best result and cost."""

    before: Start
    after: Start
    results: list[tuple[Best, int]]


@dataclass
class AnchorStep:
    """One method, run on several groups of one anchor side by side."""

    anchor: int
    method: str
    groups: list[int]
    assignments: list[Assignment]
    start: Start

    @property
    def u(self) -> Floats:
        return self.start.u

    def run(self, rng: np.random.Generator) -> Requests[Improved | None]:
        """None if the function fails at the anchor."""
        return ranking_only(self._improve(rng), len(self.start.noise))

    def _improve(self, rng: np.random.Generator) -> Requests[Improved | None]:
        start = self.start
        if start.noise.any():  # the result on record was picked for being low, which flatters it
            y, _ = yield from settle(start.u, self.assignments[0].group.variables, len(start.noise), rng)
            start = replace(start, y=y)
        elif np.isnan(start.y).any():
            start = replace(start, y=(yield [Moves.none()])[0])
        if not np.isfinite(start.y[:-1]).all():
            return None
        found = yield from together([BY_NAME[self.method].run(start, task, rng) for task in self.assignments])
        after = yield from _merge(start, [best for best, _ in found])
        return Improved(start, after, found)


def _merge(start: Start, found: list[Best]) -> Requests[Start]:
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
