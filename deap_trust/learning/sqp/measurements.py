"""What the search has measured so far. Every place on the front draws on all of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.learning.linearisation import ROUNDING, Linearisation
from deap_trust.learning.sqp.diagnosis import find_kinked
from deap_trust.learning.sqp.hinges import Hinges
from deap_trust.learning.sqp.jacobians import difference_steps
from deap_trust.learning.sqp.space import Space

SECANTS = 24  # for one Hessian, or two for each variable; more gained nothing on fits of 640 variables
LEAST_POINTS, MOST_POINTS = 3, 40
MOST_CUTS = 200  # the points kept instead when an output is kinked, as each shows one of its pieces
MOST_SLOPES = 1_000_000  # in all the points together, which bounds memory and the state file


@dataclass(frozen=True)
class Measurements:
    """Linearisations, oldest first, and the survey's if it gave one.

    `noise` is each output's standard deviation. `bands` has the `tol` of each measured constraint that proved
    to be `abs(h) - tol`, and NaN for the others. `hinges` has a model of each objective that proved to be a
    sum of them, and None for the others.
    """

    noise: Floats
    bands: Floats
    hinges: list[Hinges | None]
    survey: Linearisation | None = None
    points: list[Linearisation] = field(default_factory=list)

    @classmethod
    def none(cls, space: Space, survey: Linearisation | None = None) -> "Measurements":
        M, measured = space.n_obj, len(space.is_equality)
        return cls(np.zeros(M + measured), np.full(measured, np.nan), [None] * M, survey)

    def nearest(self, u: Floats) -> Linearisation | None:
        return self.points[self._distances(u).argmin()] if self.points else self.survey

    def curvature(self, weights: Floats, n_var: int) -> Floats:
        """The survey's second derivatives along each variable, for each row's weighted sum of outputs."""
        if self.survey is None or self.survey.curvature is None:
            return np.zeros((len(weights), n_var))
        return np.ascontiguousarray(weights @ self.survey.curvature)

    def differences(self, y: Floats, scale: Floats, radius: float, n_var: int) -> tuple[Floats, Floats]:
        """The steps for forward differences at outputs like `y`, and the objectives' curvature along each."""
        M = len(scale)
        curvature = self.curvature(np.eye(M, len(self.noise)), n_var)
        noise = np.maximum(self.noise[:M], ROUNDING * np.abs(y[:M]))
        return difference_steps(noise, scale, curvature, radius), curvature

    def pairs_near(self, u: Floats) -> list[tuple[Linearisation, Linearisation]]:
        """Points with their nearest forerunners, the pairs that lie nearest to `u` first."""
        order = np.argsort(self._distances(u)[self._links].sum(axis=1), kind="stable")
        return self._pairs(self._links[order[: min(SECANTS, 2 * len(u))]])

    @cached_property
    def kinked(self) -> Mask:
        """The outputs whose slopes jump, as those of a maximum do, apart from bands and modelled hinges."""
        kinked = find_kinked(self._pairs(self._links[-SECANTS:]), len(self.noise))
        kinked[len(kinked) - len(self.bands) :] &= np.isnan(self.bands)
        kinked[: len(self.hinges)] &= [each is None for each in self.hinges]
        return kinked

    def including(self, fresh: list[Linearisation]) -> "Measurements":
        """With these points too, and without the oldest if there is no room."""
        points = [*self.points, *fresh]
        slopes = np.cumsum([point.slopes.size for point in points[::-1]])
        room = max(int(np.count_nonzero(slopes <= MOST_SLOPES)), LEAST_POINTS)
        return replace(self, points=points[-min(room, MOST_CUTS if self.kinked.any() else MOST_POINTS) :])

    def _distances(self, u: Floats) -> Floats:
        return np.sqrt(((self._U.reshape(-1, len(u)) - u) ** 2).sum(axis=1))

    def _pairs(self, links: Indices) -> list[tuple[Linearisation, Linearisation]]:
        return [(self.points[i], self.points[j]) for i, j in links.tolist()]

    @cached_property
    def _U(self) -> Floats:
        return np.array([point.u for point in self.points])

    @cached_property
    def _links(self) -> Indices:
        """Rows of a point and its nearest forerunner."""
        if len(self.points) < 2:
            return np.empty((0, 2), dtype=np.intp)
        gaps = cdist(self._U, self._U)
        gaps = np.where(np.tri(len(gaps), dtype=bool) & (gaps > 0), gaps, np.inf)
        return np.column_stack([np.arange(len(gaps)), gaps.argmin(axis=1)])[gaps.min(axis=1) < np.inf]
