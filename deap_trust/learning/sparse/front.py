"""The best points that have grown from one rest.

They are kept apart from the archive, where other searches soon switch on hundreds of variables by a little.
"""

from dataclasses import dataclass
from functools import cached_property

import moocore
import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.objective_space import Frame, directions, tchebycheff
from deap_trust.core.solutions import Solutions

SIZE = 60  # parents; a larger front is thinned to the best along so many directions
MOST_ON = 0.25  # of the variables, in a point that counts as sparse
VIOLATION_WEIGHT = 100.0  # beside the objectives, while no point is feasible


@dataclass
class SparseFront:
    """Nondominated points `X`, the emptiest first. `Y` has their objectives, and then their violation."""

    rest: Floats
    X: Floats
    Y: Floats

    def add(self, points: Solutions) -> None:
        """Of equally good points the emptier stays, or else the newer, so that plateaus are crossed."""
        new = points[points.finite]
        if not len(new):
            return
        Y, rows = np.vstack([np.c_[new.F, new.violation], self.Y]), [*new.rows, *self.X]
        kept = np.flatnonzero(Y[:, -1] == Y[:, -1].min())
        kept = kept[moocore.is_nondominated(Y[kept, :-1], keep_weakly=True)]
        X = np.array([rows[k] for k in kept])
        order = np.argsort((self.rest != X).sum(axis=1), kind="stable")
        order = order[np.sort(np.unique(Y[kept[order]], axis=0, return_index=True)[1])]
        if len(order) > SIZE:
            F = Y[kept[order], :-1]
            Z = (F - F.min(axis=0)) / np.maximum(np.ptp(F, axis=0), 1e-300)
            best = tchebycheff(Z[:, None], directions(F.shape[1], SIZE)).argmin(axis=0)
            order = order[np.union1d(best, F.argmin(axis=0))]
        self.X, self.Y = X[order], Y[kept[order]]
        vars(self).pop("depth", None)

    def adopt(self, points: Solutions) -> None:
        """Add others' points if they are sparse, with no more variables on than the fullest here."""
        if len(points):
            fullest = (self.rest != self.X[-1]).sum() if len(self.X) else np.inf
            self.add(points[(self.rest != points.X).sum(axis=1) <= min(fullest, MOST_ON * len(self.rest))])

    def standing(self, archive: Solutions) -> float:
        """The greatest `depth` of a point that no member of the archive dominates, or -1."""
        if not len(self.Y) or self.Y[0, -1] > archive.violation.min():
            return -1.0
        # Objectives go first, as numpy is slow along a short last axis.
        F, others = self.Y.T[:-1, :, None], archive.F[archive.nondominated].T.copy()[:, None]
        beaten = np.asarray((others <= F).all(axis=0) & (others < F).any(axis=0))
        return float(self.depth[~beaten.any(axis=1)].max(initial=-1))

    @cached_property
    def depth(self) -> Floats:
        """How far along the front each point is from the emptiest, where the farthest has 1."""
        distance = np.abs(self.Y - self.Y[0])[:, :-1] @ (1 / self.scale)
        return distance / distance.max() if distance.any() else np.ones(len(distance))

    def aims(self, count: int, rng: np.random.Generator) -> tuple[Floats, Indices]:
        """Random weights of the columns of `Y`, and for each the point that costs least."""
        violation = self.Y[0, -1]
        weights = rng.dirichlet(np.ones(len(self.scale)), count) / self.scale
        best = (weights @ self.Y[:, :-1].T).argmin(axis=1)
        return np.c_[weights, np.full(count, VIOLATION_WEIGHT / violation if violation else 0)], best

    @property
    def scale(self) -> Floats:
        size = np.ptp(self.Y[:, :-1], axis=0)
        return np.where(size > 0, size, Frame.around(self.Y[:, :-1]).scale)
