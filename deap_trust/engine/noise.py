"""The last part of a noisy run: measuring the final candidates again, so that luck does not choose them."""

from dataclasses import dataclass, replace

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints
from deap_trust.core.layout import Layout
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, join, widened
from deap_trust.taea.selection import select_convergence

_NEGLIGIBLE = 1e-4  # of the front's range: less noise than this is not worth any evaluations
RESERVED_SHARE = 0.05  # of the budget
_LEAST_ROUNDS = 2  # fewer candidates are kept if they could not all be measured this often
_ROUNDS_WITH_RIVALS = 6  # with fewer, luck would choose between rivals and the archive as it did before
_NEIGHBOURS = 8  # averaged in a smoothed solution: more cancel more scatter, and cut the Pareto set's bends
_NUDGE = 1e-11  # of each range


@saturating
def is_appreciable(noise: Floats, archive: Solutions) -> bool:
    """Whether these standard deviations of the objectives blur the archive's front."""
    return bool((noise > _NEGLIGIBLE * archive.frame.scale).any())


def room_for_rivals(archive: Solutions, evaluations: int) -> int:
    """How many other solutions can be measured beside the archive's."""
    return max(evaluations // _ROUNDS_WITH_RIVALS - len(archive), 0)


@saturating
def smoothed(archive: Solutions, count: int, layout: Layout) -> Floats:
    """Means of neighbours on the front, which cancel the scatter that noise let pass.

    Each keeps the front variables and the categories of one member.
    """
    X, Z = archive.X, archive.frame(archive.F)
    rows = select_convergence(archive.F, archive.violation, min(count, len(archive)))
    nearest = [np.argsort(np.abs(Z - Z[row]).sum(axis=1), kind="stable")[:_NEIGHBOURS] for row in rows]
    means = np.array([X[each].mean(axis=0) for each in nearest])
    kept = np.r_[layout.front, layout.box.categories]
    means[:, kept] = X[rows][:, kept]
    return layout.box.clip(means)


@dataclass
class Remeasurement:
    """Candidates that take turns to be evaluated. Their means leave out the value that got them chosen.

    Attributes:
        tries, counts: how often each was handed out, and how often that gave objectives.
        nudged: a repeat gave the very same values, as from a simulator that is seeded by its input or keeps
            its results; so each further try is moved by a hair.
    """

    candidates: Solutions
    tries: Indices
    counts: Indices
    nudged: bool = False

    @classmethod
    def of(cls, archive: Solutions, rivals: Solutions, evaluations: int) -> "Remeasurement":
        """The archive's members, and as many `rivals` as the evaluations can tell from them."""
        room = room_for_rivals(archive, evaluations)
        rivals = rivals[rivals.finite & (rivals.violation <= archive.violation.max())][:room]
        pool = join(archive, rivals)
        distinct = pool[np.sort(np.unique(pool.X, axis=0, return_index=True)[1])]
        size = min(max(evaluations // _LEAST_ROUNDS, 1), len(distinct))
        candidates = distinct[select_convergence(distinct.F, distinct.violation, size)]
        for k, details in enumerate(candidates.details):
            if details.first_F is None:
                candidates.details[k] = replace(details, first_F=candidates.F[k].copy())
        return cls(candidates, np.zeros(size, dtype=int), np.zeros(size, dtype=int))

    def next(self, count: int) -> Solutions:
        """The candidates whose turn it is."""
        return self.candidates[self._turns(count)]

    def points(self, most: int, box: Box, rng: np.random.Generator) -> Floats:
        """What to evaluate next: at first a single point, to see whether it has to be nudged."""
        X = self.next(most if self.tries.any() else 1).X
        if self.nudged:
            inward = np.where(X - box.low < box.span / 2, _NUDGE, -_NUDGE) * box.span * ~box.integer
            X += inward * rng.random(X.shape)
        return X

    @saturating
    def observe(self, results: Solutions, constraints: Constraints, size: int) -> Solutions:
        """Take the results of the points last handed out, and return the best `size` as they now stand."""
        held, turns = self.candidates, self._turns(len(results))
        held.constraints = widened(held.constraints, results.constraints.shape[1])
        if not self.tries.any() and len(results):
            self.nudged = bool((results.F[0] == held.details[turns[0]].first_F).all())
        for row, k in enumerate(turns):
            self.tries[k] += 1
            if results.finite[row] and not (results.F[row] == held.details[k].first_F).all():
                self.counts[k] += 1
                held.F[k] += (results.F[row] - held.F[k]) / self.counts[k]
                if not self.nudged:  # a nudge may cross a constraint that the candidate lies on
                    self._average_constraints(k, results.constraints[row], constraints)
        return held[select_convergence(held.F, held.violation, min(size, len(held)))]

    def _average_constraints(self, k: int, values: Floats, constraints: Constraints) -> None:
        held = self.candidates
        noisy = np.flatnonzero(
            np.isfinite(values) & np.isfinite(held.constraints[k]) & (values != held.constraints[k])
        )
        if len(noisy):
            held.constraints[k, noisy] += (values[noisy] - held.constraints[k, noisy]) / self.counts[k]
            mean = constraints.assess(
                held.rows[k][None], held.F[[k]], constraints.split(held.constraints[[k]])
            )
            held.violation[k], held.total_violation[k] = mean.violation[0], mean.total_violation[0]

    def _turns(self, count: int) -> Indices:
        return (self.tries.sum() + np.arange(count)) % len(self.tries)
