"""Looking for the feasible region, from points that have a violation but no objectives.

Gauss-Newton steps serve smooth constraints, and an evolution strategy the rest.
"""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints
from deap_trust.core.solutions import Solutions, join, widened

_ELITE_SHARE = 0.25
_MOMENTUM = 4.0  # how far the elite's lead over the others is extended: faster on slopes, wasteful in bowls
_LEAST_SPREAD = 1e-3  # of each range: variables on which all the points agree can still move
_DIFFERENCE = 1e-4  # of each range: large enough for outputs of six digits
_INSIDE = 0.01  # of the largest miss: how far past each inequality a step aims
_LENGTHS = (1.0, 2.0, 0.5, 1.4, 3.0, 0.2, 5.0, 0.05)  # multiples of the step; 2 reaches the middle of a bowl
_MOST_SLOPES = 10_000_000  # variables x constraints; past this the evolution strategy works alone


def least_violating(kept: Solutions, new: Solutions, size: int) -> Solutions:
    """The best `size` of both sets, best first. Neither has objectives."""
    kept.F = np.full((len(kept), new.F.shape[1]), np.nan)  # their number may have been unknown
    pool = join(kept, new)
    return pool[np.argsort(pool.violation, kind="stable")[:size]]


def recombine(known: Solutions, count: int, box: Box, rng: np.random.Generator) -> Floats:
    """Points scattered about the mean of the best `known` ones, which come first, and ahead of it.

    Each category has the option of one of those, or else, about once in a point, any.
    """
    X, categories = known.X, box.categories
    elite = X[: max(int(_ELITE_SHARE * len(X)), 1)]
    centre = elite.mean(axis=0)
    spread = X.std(axis=0) / box.divisor if len(X) > 3 else np.full(box.n_var, 0.3)
    spread = np.maximum(spread, max(0.5 * spread.mean(), _LEAST_SPREAD)) * box.span
    ahead = rng.uniform(0, _MOMENTUM, (count, 1)) * (centre - X.mean(axis=0))
    points = box.clip(centre + ahead + spread * rng.normal(size=ahead.shape))
    if len(categories):
        options = elite[rng.integers(len(elite), size=(count, len(categories))), categories]
        anew = rng.random(options.shape) < 1 / (len(categories) + 1)
        points[:, categories] = np.where(anew, box.sample(count, rng)[:, categories], options)
    return points


@dataclass
class GaussNewton:
    """One step from the point `x`, whose constraints have `values`: differences first, then a line search.

    Attributes:
        slopes: a row for each ordered variable measured so far: the values' change over its whole range.
        waiting: how many points were last handed out.
    """

    x: Floats
    values: Floats
    slopes: Floats
    waiting: int = 0

    @classmethod
    def at(cls, best: Solutions, box: Box) -> "GaussNewton | None":
        """A step from the first of `best`, if it has measured constraints and not too many."""
        values = best.constraints[0]
        if not np.isfinite(values).any() or not 0 < len(values) * len(box.ordered) <= _MOST_SLOPES:
            return None
        return cls(best.rows[0], values, np.empty((0, len(values))))

    def points(self, most: int, constraints: Constraints, box: Box) -> Floats:
        """The next differences or, once all are in, points along the step."""
        variables = box.ordered[len(self.slopes) :][:most]
        if len(self.slopes) < len(box.ordered):
            X = np.tile(self.x, (len(variables), 1))
            X[np.arange(len(X)), variables] += (self._nudges(box) * box.span)[variables]
        else:
            X = self.x + np.array(_LENGTHS[:most])[:, None] * self._step(constraints, box)
        self.waiting = len(X)
        return box.clip(X)

    def observe(self, results: Solutions, box: Box) -> bool:
        """Take the results of the points last handed out. Returns whether the step is over."""
        self.waiting, variables = 0, box.ordered[len(self.slopes) :][: len(results)]
        if not len(variables):
            return True
        values = widened(results.constraints, len(self.values))[:, : len(self.values)]
        with np.errstate(invalid="ignore"):
            slopes = (values - self.values) / self._nudges(box)[variables, None]
        self.slopes = np.vstack([self.slopes, np.where(np.isfinite(slopes), slopes, 0)])
        return False

    def _nudges(self, box: Box) -> Floats:
        size = np.maximum(_DIFFERENCE, box.grid / box.divisor)
        return np.where(self.x - box.low < box.span / 2, size, -size)

    def _step(self, constraints: Constraints, box: Box) -> Floats:
        """The move within the box that leaves the least squared miss of the linearised constraints."""
        from scipy.optimize import Bounds, minimize

        lengths = np.linalg.norm(self.slopes, axis=0)
        used = np.flatnonzero(np.isfinite(self.values) & (lengths > 0) & (lengths < np.inf))
        slopes, distances = self.slopes[:, used] / lengths[used], self.values[used] / lengths[used]
        equal, step = constraints.is_equality[used], np.zeros(box.n_var)
        unit = np.where(equal, np.abs(distances), distances).max(initial=0)
        if not 0 < unit < np.inf:
            return step
        misses = distances / unit + _INSIDE * ~equal

        def squared_miss(move: Floats) -> tuple[float, Floats]:
            left = misses + move @ slopes
            left[~equal & (left < 0)] = 0
            return float(left @ left) / 2, slopes @ left

        here = ((self.x - box.low) / box.divisor)[box.ordered]
        limits = Bounds(-here / unit, (1 - here) / unit)
        move = minimize(squared_miss, np.zeros(len(here)), jac=True, bounds=limits, method="L-BFGS-B").x
        step[box.ordered] = move * unit * box.span[box.ordered]
        return step
