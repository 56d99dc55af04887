"""One run of CMA-ES on a weighted sum of the objectives, with a penalty that begins softly."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.objective_space import Frame
from deap_trust.core.solutions import Solutions
from deap_trust.learning.basins.gaussian import Gaussian, fold

# The first penalty, as its spread over that of the weighted sum. Under a soft one, a descent crosses the
# infeasible ridges between basins.
FIRST_PENALTY = 0.5
FEASIBLE_SHARE = (
    0.25  # of a generation, below which the penalty rises; an optimum on many limits has few more
)
PENALTY_PACE = 3.6  # over the number of variables, as a descent's length grows with it
SETTLED = 0.005  # of the front's size: a descent that falls less in a window has ended
NARROWEST = 1e-5  # of a range; this ends a descent that is caught outside the constraints
FAILED = 1e12  # the weighted sum and violation of a failed point: beyond any in a `Frame`


@dataclass
class CMADescent:
    """It selects among its own points only, so it is sheltered from the archive while it is behind.

    Attributes:
        weights: of the objectives, in the `frame`.
        penalty: for a unit of violation; 0 until a constraint is broken.
        drawn, scores: this generation's standard normal draws, and each one's weighted sum and violation.
        sent: how many of them have gone out.
        levels: each generation's median weighted sum and median violation.
    """

    gaussian: Gaussian
    frame: Frame
    weights: Floats
    penalty: float = 0.0
    drawn: Floats = field(default_factory=lambda: np.empty((0, 0)))
    scores: Floats = field(default_factory=lambda: np.empty((0, 2)))
    sent: int = 0
    levels: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def waiting(self) -> int:
        return len(self.drawn) - self.sent

    def draw(self, count: int, rng: np.random.Generator) -> None:
        """Begin a generation. A point that is never evaluated counts as failed."""
        self.drawn = rng.standard_normal((count, len(self.gaussian.mean)))
        self.scores, self.sent = np.full((count, 2), FAILED), 0

    def take(self, count: int) -> tuple[Floats, Indices]:
        """Up to `count` further points of the generation, as shares of the ranges, and their rows in it."""
        rows = self.sent + np.arange(min(count, self.waiting))
        self.sent += len(rows)
        return fold(self.gaussian.points(self.drawn[rows])), rows

    def hear(self, rows: Indices, points: Solutions) -> None:
        """Take the results of these rows, and after the generation's last, select."""
        sums = np.where(points.finite, self.frame(np.nan_to_num(points.F)) @ self.weights, FAILED)
        self.scores[rows] = np.c_[sums, np.minimum(points.violation, FAILED)]
        if not self.waiting:
            self._select()

    @property
    def spent(self) -> int:
        return len(self.levels) * len(self.drawn)

    @property
    def has_ended(self) -> bool:
        count, n = self.drawn.shape
        window = 10 + 4 * n // count
        if self.waiting or len(self.levels) < 2 * window:
            return False
        before, now = np.median(self.levels[-2 * window :].reshape(2, window, 2), axis=1)
        unsettled = abs(before[0] - now[0]) + self.penalty * now[1]
        return bool(unsettled < SETTLED or np.median(self.gaussian.widths) < NARROWEST)

    def _select(self) -> None:
        sums, violations = self.scores.T
        usable = self.scores.max(axis=1) < FAILED
        if not self.penalty and violations[usable].any():
            spreads = self.scores[usable].std(axis=0)
            self.penalty = float(FIRST_PENALTY * (spreads[0] or 1) / max(spreads[1] or 1, 1 / FAILED))
        merits = np.where(usable, sums + self.penalty * violations, np.inf)
        self.gaussian.update(self.drawn[np.lexsort((violations, merits))])
        pace, lack = min(PENALTY_PACE / self.drawn.shape[1], 1), FEASIBLE_SHARE - np.mean(violations == 0)
        self.penalty = min(self.penalty * float(np.exp(pace * max(lack, 0))), FAILED)
        self.levels = np.vstack([self.levels, np.median(self.scores, axis=0)])
