"""All constraints as linear rows around one point, and the way back inside them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.learning.sqp.jacobians import Linearisation
from deap_trust.learning.sqp.memory import Memory
from deap_trust.learning.sqp.programs import Region, shortest_step
from deap_trust.learning.sqp.space import Space

# A step aims this far inside an inequality, as a share of one variable's range: room for the solver's error,
# and for a finite difference where the function must not be called outside.
MARGIN = 1e-6
NOISE_MARGIN = 3.0  # standard deviations of the constraint's noise, added to that
BOUND_STIFFNESS = 100.0  # makes a correction leave variables on their bounds, unless nothing else will do
# The correction of a row may move a variable this many times as far as if one alone did it.
CORRECTION_REACH = 30.0


@dataclass(frozen=True)
class Boundaries:
    """The measured constraints as linearised `at` a point, and below them the declared ones.

    A folded constraint, `abs(h) - tol`, is unfolded into `-tol <= h <= tol`.
    """

    space: Space
    memory: Memory
    at: Linearisation
    radius: float

    @cached_property
    def rows(self) -> sparse.csr_matrix:
        return sparse.vstack([self.at.slopes[self.space.n_obj :], self.space.linear], format="csr")

    @cached_property
    def folded(self) -> Mask:
        return np.r_[~np.isnan(self.memory.folds), np.zeros(len(self.space.lower), dtype=bool)]

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        space, folds = self.space, self.memory.folds
        lower = np.where(space.is_equality, 0, np.where(np.isnan(folds), -np.inf, -folds))
        return np.r_[lower, space.lower], np.r_[np.nan_to_num(folds), space.upper]

    @cached_property
    def sizes(self) -> Floats:
        """How much one variable can change each row."""
        return abs(self.rows).max(axis=1).toarray().ravel() if self.rows.shape[0] else np.empty(0)

    @cached_property
    def margin(self) -> Floats:
        noise = np.r_[self.memory.noise[self.space.n_obj :], np.zeros(len(self.space.lower))]
        wanted = MARGIN * min(10 * self.radius, 1) * self.sizes + NOISE_MARGIN * noise
        return np.minimum(wanted, (self.limits[1] - self.limits[0]) / 4)

    def predict(self, u: Floats) -> Floats:
        """The rows' values at `u` by the linear model."""
        at = np.r_[
            self.at.y[self.space.n_obj :] + np.nan_to_num(self.memory.folds), self.space.linear @ self.at.u
        ]
        return np.nan_to_num(at) + self.rows @ (u - self.at.u)

    def values(self, u: Floats, outputs: Floats, expected: Floats | None = None) -> Floats:
        """The rows' values from the outputs at `u`. The `expected` ones tell a fold's side and fill gaps."""
        expected = self.predict(u) if expected is None else expected
        found = np.r_[outputs[self.space.n_obj :] + np.nan_to_num(self.memory.folds), self.space.linear @ u]
        found = np.where(self.folded & (expected < 0), -found, found)
        return np.where(np.abs(found) < 1e150, found, expected)

    def excess(self, values: Floats) -> Floats:
        """How far each value lies over its upper limit or, as a negative number, under its lower one."""
        lower, upper = self.limits
        excess = values - np.clip(values, lower, upper)
        return np.where((lower == upper) & (np.abs(excess) <= self.space.tolerance / 2), 0, excess)

    def breach(self, values: Floats) -> float:
        """The sum of the excesses, each as the move of one variable that would make it good."""
        return float(np.sum(np.abs(self.excess(values)) / np.where(self.sizes > 0, self.sizes, np.inf)))

    def region(self, u: Floats, values: Floats, variables: Indices, reach: Floats | float) -> Region:
        """The steps of `variables` from `u`, of at most `reach`, that stay inside."""
        lower, upper = self.limits
        low, up = np.maximum(-u[variables], -reach), np.minimum(1 - u[variables], reach)
        rows = self.rows if len(variables) == len(u) else self.rows[:, variables]
        return Region(low, up, rows, lower - values, upper - values, self.margin)

    def corrected(self, u: Floats, values: Floats) -> Floats:
        """The nearest point to `u` at which the rows, that have `values` there, should be inside."""
        real, moved = self.space.real, u.copy()
        worst = np.max(np.abs(self.excess(values)) / np.where(self.sizes > 0, self.sizes, np.inf), initial=0)
        if len(real) and worst > 0:
            stiffness = np.where((u[real] <= 0) | (u[real] >= 1), BOUND_STIFFNESS, 1.0)
            reach = CORRECTION_REACH * (worst + MARGIN * self.radius)
            moved[real] += shortest_step(stiffness, self.region(u, values, real, reach))
        return np.clip(moved, 0, 1)
