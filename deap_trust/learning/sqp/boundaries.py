"""All constraints as linear rows around one point, and the way back inside them."""

from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.linearisation import Linearisation
from deap_trust.learning.matrices import compact, finite, stacked
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.programs import shortest_step
from deap_trust.learning.sqp.region import ConstraintRows, Region
from deap_trust.learning.sqp.space import Space

# A step aims this far inside an inequality, as a share of one variable's range: room for the solver's error,
# and for a finite difference where the function must not be called outside.
MARGIN = 1e-6
NOISE_MARGIN = 3.0  # standard deviations of the constraint's noise, added to that
BOUND_STIFFNESS = 100.0  # makes a correction leave variables on their bounds, unless nothing else will do
# The correction of a row may move a variable this many times as far as if one alone did it.
CORRECTION_REACH = 30.0


class Boundaries:
    """The measured constraints as linearised `at` a point, and below them the declared ones.

    A band, which is a constraint `abs(h) - tol`, becomes `-tol <= h <= tol`. Values are those of one
    point, or have a row for each of several.
    """

    def __init__(self, space: Space, memory: Measurements, at: Linearisation, radius: float) -> None:
        self.space, self.at, self.radius = space, at, radius
        M, banded, none = space.n_obj, ~np.isnan(memory.bands), np.zeros(len(space.lower))
        self.rows = stacked([at.slopes[M:], space.linear])
        self.banded, self._bands = banded.nonzero()[0], finite(memory.bands)
        lower = np.where(space.is_equality | banded, -self._bands, -np.inf)
        self.lower = np.concatenate([lower, space.lower])
        self.upper = np.concatenate([self._bands, space.upper])
        self._tolerance = (self.lower == self.upper) * (space.tolerance / 2)
        self._noise = np.concatenate([memory.noise[M:], none])
        self._at_values = np.concatenate([finite(at.y[M:] + self._bands), space.linear @ at.u])

    @cached_property
    def movable(self) -> ConstraintRows:
        """The rows over the variables that may move."""
        free = self.space.free
        return ConstraintRows(self.rows if len(free) == len(self.at.u) else compact(self.rows[:, free]))

    @cached_property
    def margin(self) -> Floats:
        wanted = MARGIN * min(10 * self.radius, 1) * self.movable.sizes + NOISE_MARGIN * self._noise
        return np.minimum(wanted, (self.upper - self.lower) / 4)

    def change(self, step: Floats) -> Floats:
        """What a step adds to the rows' values, by the linear model."""
        return (self.rows @ step.T).T

    def values(self, u: Floats, outputs: Floats, expected: Floats | None = None) -> Floats:
        """The rows' values from the outputs at `u`. The `expected` ones tell a band's side and fill gaps."""
        values, measured = self._at_values + self.change(u - self.at.u), slice(len(self._bands))
        expected = values if expected is None else expected
        found = outputs[..., self.space.n_obj :] + self._bands
        if len(self.banded):
            found[..., self.banded] *= np.where(expected[..., self.banded] < 0, -1, 1)
        values[..., measured] = finite(found, expected[..., measured])
        return values

    def excess(self, values: Floats) -> Floats:
        """How far each value lies over its upper limit or, as a negative number, under its lower one."""
        excess = values - np.minimum(np.maximum(values, self.lower), self.upper)
        return excess * (np.abs(excess) > self._tolerance)

    def breaches(self, values: Floats) -> Floats:
        """Each excess as the move of one variable that would make it good."""
        return np.abs(self.excess(values)) / self.movable.units

    def region(self, u: Floats, values: Floats, reach: float) -> Region:
        """The steps from `u`, of at most `reach`, that stay inside."""
        low, up = np.maximum(-u[self.space.free], -reach), np.minimum(1 - u[self.space.free], reach)
        return Region(low, up, self.movable, self.lower - values, self.upper - values, self.margin)

    def corrected(self, u: Floats, values: Floats) -> Floats:
        """The nearest point to `u` at which the rows, that have `values` there, should be inside."""
        free, moved, worst = self.space.free, u.copy(), self.breaches(values).max(initial=0)
        if worst > 0:
            stiffness = np.where((u[free] <= 0) | (u[free] >= 1), BOUND_STIFFNESS, 1.0)
            reach = CORRECTION_REACH * (worst + MARGIN * self.radius)
            moved[free] += shortest_step(stiffness, self.region(u, values, reach))
        return moved.clip(0, 1)
