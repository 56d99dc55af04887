"""The one measure of gain: how far points move the front, in shares of its size.

It is the mean fall of the best values seen so far of many scalarisations, as in the R2 indicator. Most of
the weight is on weighted sums. Filling a gap between two known points hardly moves those, so the search that
brought the two points gets the credit. Until a point is feasible, the gain is the relative fall in violation.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.objective_space import AUGMENTATION, Frame, lattice
from deap_trust.core.solutions import Solutions

DIRECTIONS_PER_OBJECTIVE = 16  # enough to see each stretch of the front, and still cheap
END_WEIGHT = 0.3  # more for the ends together: users read them first, and each opens a new stretch of front
SPREADING = 0.002  # the gain, over a whole run, of merely spreading the front
LEAST_SIZE = 1e-7  # of an objective's value: a smaller front is one point, blurred by rounding
# Of the Chebyshev scalarisations, which alone see gaps and concave stretches. With thrice this, filling gaps
# starves the searches that move the front.
GAP_WEIGHT = 0.03


@dataclass(frozen=True)
class Gains:
    """A batch's `leads`: a row for each point, with its weighted lead in each scalarisation, or 0."""

    leads: Floats

    def of(self, rows: Indices | Mask) -> float:
        """What these points gained together, as if the batch had held no others."""
        return float(self.leads[rows].max(axis=0, initial=0).sum())

    @property
    def leaders(self) -> Mask:
        """The points that are now the best in some scalarisation."""
        best = np.zeros(len(self.leads), dtype=bool)
        if self.leads.size:
            best[self.leads.argmax(axis=0)[self.leads.any(axis=0)]] = True
        return best


@dataclass
class Ledger:
    """The best objectives seen, and each search's evaluations and gain over the whole run.

    The archive is only a sample of the front. Measured against it alone, a point that it had dropped would
    gain again.
    """

    best: Floats | None = None
    evaluations: dict[str, int] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)

    def measure(self, archive: Solutions, points: Solutions) -> Gains:
        """What new points add to the archive and to all that was seen before."""
        if not len(archive) or not len(points):
            return Gains(np.zeros((len(points), 0)))
        level, finite = archive.violation.min(), points.finite
        if level > 0:
            relief = 1 - np.minimum(points.violation / min(level, 1e300), 1)
            return Gains(np.where(finite, relief, 0)[:, None])
        rows = np.flatnonzero(finite & (points.violation == 0))
        known = archive.front.F if self.best is None else np.vstack([self.best, archive.front.F])
        F = np.vstack([known, points.F[rows]])
        ideal, scale = archive.front_frame.ideal, archive.front_frame.scale
        values, weights = _scalarised(Frame(ideal, np.maximum(scale, LEAST_SIZE * np.abs(ideal)))(F))
        self.best = F[np.unique(values.argmin(axis=0))]
        leads = np.zeros((len(points), len(weights)))
        # The logarithm keeps one leap from outweighing all that follows.
        leads[rows] = weights * np.log1p(
            np.maximum(values[: len(known)].min(axis=0) - values[len(known) :], 0)
        )
        return Gains(leads)

    def book(self, name: str, evaluations: int, gain: float) -> None:
        self.evaluations[name] = self.evaluations.get(name, 0) + evaluations
        self.gains[name] = self.gains.get(name, 0.0) + gain


def _scalarised(Z: Floats) -> tuple[Floats, Floats]:
    """Each scaled point's weighted sums and Chebyshev values, and the weight of each column."""
    places, weights = _simplex(Z.shape[1])
    greatest = Z[:, :1] - places[:, 0]
    for m in range(1, Z.shape[1]):
        np.maximum(greatest, Z[:, m : m + 1] - places[:, m], out=greatest)
    return np.hstack([Z @ places.T, greatest]) + AUGMENTATION * Z.sum(axis=1, keepdims=True), weights


@cache
def _simplex(n_obj: int) -> tuple[Floats, Floats]:
    places = lattice(n_obj, DIRECTIONS_PER_OBJECTIVE * n_obj)
    sums = 1 / len(places) + END_WEIGHT / n_obj * (places.max(axis=1) == 1)
    return places, np.r_[sums, np.full(len(places), GAP_WEIGHT / len(places))]
