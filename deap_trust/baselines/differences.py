"""A task as scipy's local solvers need it: on the unit cube, with derivatives, and nothing paid for twice."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, row_chunks
from .task import Task

# The difference step lies between scipy's own, for exact outputs, and one still local for very noisy ones.
LEAST_STEP, MOST_STEP = 1.5e-8, 1e-2
# The noise is read from the fourth differences of this many points, this far apart (Moré and Wild, 2011).
NOISE_POINTS, NOISE_SPACING = 8, 1e-4


class Spent(Exception):
    """The evaluations allowed for now are used up."""


@dataclass
class Point:
    """An evaluated place `u` of the unit cube. `values` are the objectives, constraints and equalities."""

    u: Floats
    x: Floats
    values: Floats
    violation: float
    slopes: Floats | None = None


class Differences:
    """Evaluates places of the unit cube. One set of forward differences serves all outputs at once.

    Attributes:
        limit: `Spent` is raised in place of passing this number of evaluations.
        points: all that were evaluated, but for those of the differences.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.limit = task.max_evals
        self.points: list[Point] = []
        self.origin = task.to_search_scale(task.low)
        self.width = task.to_search_scale(task.up) - self.origin
        self.n_equalities = 0
        self._step = LEAST_STEP
        self._known: dict[bytes, Point] = {}

    def at(self, u: Floats) -> Point:
        """The point at `u`, evaluated unless it is known."""
        u = np.clip(u, 0, 1)
        if (key := u.tobytes()) not in self._known:
            X, values, violation = self._evaluate(u[np.newaxis])
            self._known[key] = Point(u, X[0], values[0], violation[0])
            self.points.append(self._known[key])
        return self._known[key]

    def slopes(self, u: Floats) -> Floats:
        """The derivatives of the outputs at `u`, a row for each."""
        point = self.at(u)
        if point.slopes is None:
            point.slopes = self._measure_slopes(point)
        return point.slopes

    def forget_slopes(self, but: list[Point]) -> None:
        """Free the memory of the derivatives that will not be asked for again."""
        kept = set(map(id, but))
        for point in self.points:
            if id(point) not in kept:
                point.slopes = None

    def fit_step_to_noise(self, u: Floats) -> None:
        """Lengthen the difference step to the square root of the objectives' relative noise near `u`."""
        direction = self._sizes(u) * np.cos(np.arange(len(u)))
        line = u + NOISE_SPACING * np.outer(np.arange(1, NOISE_POINTS + 1), direction)
        F = self._evaluate(line)[1][:, : self.task.problem.n_obj]
        if np.isfinite(F).all():
            noise = np.sqrt(np.square(np.diff(F, 4, axis=0)).mean(axis=0) / 70)  # 70 = 8! / (4! 4!)
            relative = noise / np.maximum(np.abs(F).max(axis=0), np.finfo(float).tiny)
            self._step = float(np.clip(np.sqrt(relative.max()), LEAST_STEP, MOST_STEP))

    def _sizes(self, u: Floats) -> Floats:
        """scipy's max(1, |x|) as a share of each variable's range, and at most all of it."""
        sizes = np.maximum(1, np.abs(self.origin + u * self.width))
        return sizes / np.maximum(sizes, self.width)

    def _measure_slopes(self, point: Point) -> Floats:
        task = self.task
        if task.jac is not None and len(point.values) == task.problem.n_obj:
            return np.asarray(task.jac(point.x)) * self.width * np.where(task.log_scale, point.x, 1)
        free = np.flatnonzero(self.width)
        if task.nevals + len(free) >= self.limit:  # leave one to take a step with
            raise Spent
        steps = self._step * self._sizes(point.u)
        steps[point.u + steps > 1] *= -1
        slopes = np.zeros((len(point.values), len(steps)))
        for rows in row_chunks(len(free), len(steps)):
            moved = free[rows]
            U = np.tile(point.u, (len(moved), 1))
            U[np.arange(len(moved)), moved] += steps[moved]
            with np.errstate(invalid="ignore"):
                slopes[:, moved] = (self._evaluate(U)[1] - point.values).T / steps[moved]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _evaluate(self, U: Floats) -> tuple[Floats, Floats, Floats]:
        task = self.task
        if task.nevals + len(U) > self.limit:
            raise Spent
        X = task.repair(task.from_search_scale(self.origin + U * self.width))
        outcome = task.outcome(X)
        self.n_equalities = outcome.equalities.shape[1]
        values = np.hstack([outcome.objectives, outcome.constraints, outcome.equalities])
        return X, values, task.violation(X, outcome)
