"""Offspring that leave most variables at rest. A variable is on if it is away from its value in `rest`."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.linear import LinearConstraints

SHORTLIST = 30  # candidates for each variable to switch on: a slope measured elsewhere is only a hint
FIRST_LENGTH = 0.5  # of the range, for an on variable while none is known
LENGTHS = (0.3, 2.0)  # of a variable that is switched on, beside those that are on already
TO_BOUND = 0.2  # the share that go all the way to a bound instead, where the front's far end often is
BLEND = (-0.3, 1.0)  # of the way to a mate; backwards extends the front
RESCALINGS = 4  # each makes up for what the bounds cut off the last


def log_uniform(least: float, most: float | Floats, count: int, rng: np.random.Generator) -> Floats:
    return least * (most / least) ** rng.random(count)


@dataclass
class Switches:
    """Changes to rows of points, made in place. `length` is a typical on variable's, in its range."""

    rest: Floats
    length: float
    box: Box
    rng: np.random.Generator

    @classmethod
    def like(cls, X: Floats, rest: Floats, box: Box, rng: np.random.Generator) -> "Switches":
        """With the length that is typical of these points, in which tiny values count for little."""
        rows, on = np.nonzero(rest != X)
        lengths = np.abs(X[rows, on] - rest[on]) / box.divisor[on]
        sums, squares = np.bincount(rows, lengths), np.bincount(rows, lengths**2)
        typical = squares[squares > 0] / sums[squares > 0]
        return cls(rest, float(np.median(typical)) if len(typical) else FIRST_LENGTH, box, rng)

    def switched_on(self, variables: Indices, lengths: Floats | float, slopes: Floats | float = 0) -> Floats:
        """Values away from rest: into the box, or else down the `slopes`, or else either way."""
        rest, box = self.rest[variables], self.box
        low, up = box.low[variables], box.up[variables]
        signs = np.where(slopes == 0, self.rng.choice([-1, 1], len(variables)), -np.sign(slopes))
        signs = np.where(rest == low, 1, np.where(rest == up, -1, signs)) * ~box.categorical[variables]
        return (rest + signs * np.maximum(lengths * (up - low), box.grid[variables])).clip(low, up)

    def merits(self, slopes: Floats) -> Floats:
        """How steeply the cost falls as each variable leaves its rest."""
        rest, box = self.rest, self.box
        return np.maximum(
            np.where(rest < box.up, -slopes, -np.inf), np.where(rest > box.low, slopes, -np.inf)
        )

    def alone(self, slopes: Floats) -> Floats:
        """For each row of slopes, the rest with only its best variable on."""
        rows, best = np.arange(len(slopes)), self.merits(slopes).argmax(axis=1)
        X = np.tile(self.rest, (len(slopes), 1))
        X[rows, best] = self.switched_on(best, self.length, slopes[rows, best])
        return X

    def scatter(self, X: Floats, rows: Indices, counts: Indices) -> None:
        """Switch on random variables. Only this finds those that do nothing alone."""
        variables = self.rng.choice(self.box.ordered, counts.sum())
        X[rows.repeat(counts), variables] = self.switched_on(variables, self._lengths(counts))

    def grow(self, X: Floats, rows: Indices, counts: Indices, slopes: Floats) -> None:
        """Switch on variables from near the top of each row's ranking."""
        merits = np.where(X[rows] == self.rest, self.merits(slopes), -np.inf)
        order = np.argsort(-merits, axis=1, kind="stable")
        each, most = np.arange(len(rows)).repeat(counts), np.minimum(SHORTLIST * counts, X.shape[1])
        variables = order[each, log_uniform(1, most[each], len(each), self.rng).astype(int) - 1]
        X[rows[each], variables] = self.switched_on(variables, self._lengths(counts), slopes[each, variables])

    def prune(self, X: Floats, rows: Indices, counts: Indices) -> None:
        """Switch off variables, and small ones most often."""
        each, variables = np.nonzero(X[rows] != self.rest)
        sizes = np.abs(X[rows[each], variables] - self.rest[variables]) / self.box.span[variables]
        order = np.lexsort((sizes * self.rng.random(len(each)) ** 2, each))
        chosen = order[np.arange(len(each)) - np.searchsorted(each, each) < counts[each]]
        X[rows[each[chosen]], variables[chosen]] = self.rest[variables[chosen]]

    def blend(self, X: Floats, rows: Indices, mates: Floats) -> None:
        X[rows] += self.rng.uniform(*BLEND, (len(rows), 1)) * (mates - X[rows])

    def cross(self, X: Floats, rows: Indices, mates: Floats) -> None:
        """Take a mate's values: of some of its on variables, or of all that are on in both."""
        some: Mask = self.rng.random(mates.shape) < self.rng.random((len(rows), 1))
        taken = np.where(self.rng.random((len(rows), 1)) < 0.5, some, X[rows] != self.rest)
        X[rows] = np.where(taken & (mates != self.rest), mates, X[rows])

    def _lengths(self, counts: Indices) -> Floats:
        lengths = self.length * log_uniform(*LENGTHS, len(counts), self.rng)
        return np.where(self.rng.random(len(counts)) < TO_BOUND, 1, lengths).repeat(counts)


def rescaled(X: Floats, rest: Floats, box: Box, linear: LinearConstraints | None) -> Floats:
    """Points in the box, scaled about `rest` to meet linear constraints such as a budget.

    A projection would switch every variable on. It still follows, where scaling is not enough.
    """
    box.clip(X)
    if linear is None:
        return X
    at_rest = linear.A @ rest
    for _ in range(RESCALINGS):
        rises = (linear.A @ (X - rest).T).T
        with np.errstate(all="ignore"):
            limits = np.array([(side - at_rest) / rises for side in (linear.lower, linear.upper)])
        least = limits.min(axis=0).max(axis=1, where=rises != 0, initial=0)
        most = limits.max(axis=0).min(axis=1, where=rises != 0, initial=np.inf)
        factors = np.where((least <= most) & (most > 0), np.clip(1, least, most), 1)
        X = box.clip(np.where(factors[:, None] == 1, X, rest + factors[:, None] * (X - rest)))
    return X
