"""The model of the problem around one solution, and the steps that it suggests."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from deap_trust.arrays import Floats, Mask
from deap_trust.learning.sqp.boundaries import Boundaries
from deap_trust.learning.sqp.curvature import Hessian, estimate_hessian
from deap_trust.learning.sqp.hinges import Hinges
from deap_trust.learning.sqp.jacobians import Linearisation
from deap_trust.learning.sqp.memory import Memory
from deap_trust.learning.sqp.programs import Bends, Cuts, Region, Solution, solve
from deap_trust.learning.sqp.space import Space

# Curvature given to every variable, so that a linear model has one minimum: small beside slope / radius.
DAMPING = 1e-4
LEAST_WEIGHT = 1e-3  # of an objective: enough to choose among solutions that tie on the others
MOST_CONSTRAINT_CUTS = 400  # rows that creased constraints may add to a program


@dataclass(frozen=True)
class LocalModel:
    """Around the point `u` with outputs `y`, from the linearisation `at` (or near) it, in units of `scale`.

    With a `proximity`, each creased output is the greatest of its linearisations, as in a proximal bundle
    method (Kiwiel, 1990), and a step of that length costs as much as its gradient gains.
    """

    space: Space
    memory: Memory
    at: Linearisation
    u: Floats
    y: Floats
    scale: Floats
    proximity: float | None = None

    @property
    def radius(self) -> float:
        return self.at.radius if self.proximity is None else 1.0

    @cached_property
    def boundaries(self) -> Boundaries:
        return Boundaries(self.space, self.memory, self.at, self.radius)

    @cached_property
    def values(self) -> Floats:
        """Those of the boundaries' rows at `u`."""
        return self.boundaries.values(self.u, self.y)

    @cached_property
    def gradients(self) -> Floats:
        """The scaled objectives' gradients, carried from `at` to `u` by their Hessians."""
        carried = np.array([hessian @ (self.u - self.at.u) for hessian in self._hessians])
        measured = self.at.slopes[: self.space.n_obj].toarray() / self.scale[:, None]
        gradients = measured + carried * ~self._bundled[: self.space.n_obj, None]
        for m, model in self._hinged:
            gradients[m] = model.gradient(self.u) / self.scale[m]
        return gradients

    def step_in_place(self) -> Solution:
        """The step that lowers all objectives alike. Unlike a weighted sum, it holds on a concave front.

        Its weights, the front's normal, are found with it. They set the curvature, so a bad guess is
        corrected.
        """
        guess: Floats = np.ones(len(self.scale)) if self.at.weights is None else self.at.weights * self.scale
        for _ in range(2):
            guess = _normalised(guess)
            solution = self._solve(guess, None)
            solution = replace(solution, weights=_normalised(solution.weights))
            if np.abs(np.log(solution.weights / guess)).max() < np.log(2):
                break
            guess = solution.weights
        return solution

    def step_toward(self, weights: Floats) -> Solution:
        """The step that minimises a weighted sum of the scaled objectives."""
        return self._solve(weights, weights)

    def kept_multipliers(self, solution: Solution) -> Floats:
        """Those of the measured constraints; 0 outside them, where they are only the price of the breach."""
        feasible = not self.boundaries.excess(self.values).any()
        return solution.multipliers[: len(self.space.is_equality)] * feasible

    def _solve(self, curvature_weights: Floats, weights: Floats | None) -> Solution:
        free = self.space.free
        slope = np.abs(curvature_weights @ self.gradients).mean() + 1e-3 * np.abs(self.gradients).mean()
        damping = Hessian.of_diagonal(np.full(len(free), DAMPING * slope / self.radius or 1.0))
        terms = [*zip([*curvature_weights, 1.0], self._blocks, strict=True), (1.0, damping)]
        solution = solve(Hessian.sum_of(terms), self._cuts, weights, self._region)
        step = np.zeros(len(self.u))
        step[free] = solution.step
        return Solution(step, solution.weights, solution.multipliers[: len(self.values)])

    @cached_property
    def _hinged(self) -> list[tuple[int, Hinges]]:
        return [(m, model) for m, model in enumerate(self.memory.hinges) if model is not None]

    @cached_property
    def _bundled(self) -> Mask:
        return self.memory.creased & (self.proximity is not None)

    @cached_property
    def _secants(self) -> tuple[Floats, list[tuple[Linearisation, Linearisation]]]:
        pairs = self.memory.pairs_near(self.u)
        return np.array([a.u - b.u for a, b in pairs]).reshape(-1, len(self.u)), pairs

    @cached_property
    def _hessians(self) -> list[Hessian]:
        """One for each scaled objective. Their weighted sums serve anywhere on the front."""
        hessians = []
        for m, unit in enumerate(np.eye(len(self.scale), len(self.y)) / self.scale[:, None]):
            if self.memory.hinges[m] is not None:
                hessians.append(Hessian.of_diagonal(np.zeros(len(self.u))))
            elif self.proximity is not None and self._bundled[m]:
                slope = np.linalg.norm(unit @ self.at.slopes)
                hessians.append(Hessian.of_diagonal(np.full(len(self.u), slope / self.proximity)))
            else:
                hessians.append(self._hessian_of(unit))
        return hessians

    @cached_property
    def _blocks(self) -> list[Hessian]:
        """The objectives' Hessians and the constraints' share of the Lagrangian's, in the free variables."""
        weights = np.zeros(len(self.y))
        if self.at.multipliers is not None:
            weights[len(self.scale) :] = self.at.multipliers
        of_constraints = self._hessian_of(weights * ~self._bundled)
        return [hessian.block(self.space.free) for hessian in [*self._hessians, of_constraints]]

    def _hessian_of(self, weights: Floats) -> Hessian:
        """That of a weighted sum of the outputs. Changes of gradient that are only error are ignored."""
        S, pairs = self._secants
        points = {id(point): point for pair in pairs for point in pair}
        gradients = {key: (weights * self._sides(point)) @ point.slopes for key, point in points.items()}
        Y = np.array([gradients[id(a)] - gradients[id(b)] for a, b in pairs]).reshape(S.shape)
        error = np.abs(weights) @ abs(self.at.slopes)
        Y[np.linalg.norm(Y, axis=1) < 1e-6 * np.linalg.norm(error)] = 0
        return estimate_hessian(self.memory.curvature(weights[None], len(self.u))[0], S, Y)

    def _sides(self, point: Linearisation) -> Floats:
        """-1 for each folded constraint whose slopes at `point` are from the other side of its fold."""
        sides = np.ones(len(self.y))
        folded = len(self.scale) + np.flatnonzero(self.boundaries.folded)
        if len(folded):
            agreement = point.slopes[folded].multiply(self.at.slopes[folded]).sum(axis=1)
            sides[folded] = np.where(np.asarray(agreement).ravel() < 0, -1, 1)
        return sides

    def _bundle(self, output: int) -> tuple[sparse.csr_matrix, Floats]:
        """An output's slopes at every point, and how far each linearisation is from its value at `u`."""
        points = [point for point in self.memory.points if np.isfinite(point.y[output])] or [self.at]
        slopes = sparse.vstack([point.slopes[output] for point in points], format="csr")
        ahead = np.asarray(slopes.multiply(self.u - np.array([point.u for point in points])).sum(axis=1))
        errors = self.y[output] - np.array([point.y[output] for point in points]) - ahead.ravel()
        return slopes, np.abs(np.nan_to_num(errors))

    @cached_property
    def _cuts(self) -> Cuts:
        slopes, errors = [], []
        for m, scale in enumerate(self.scale):
            rows, error = self._bundle(m) if self._bundled[m] else (None, np.zeros(1))
            slopes.append(self.gradients[[m]] if rows is None else rows.toarray() / scale)
            errors.append(error / scale)
        owner = np.repeat(np.arange(len(slopes)), [len(error) for error in errors])
        parts = []
        for m, model in self._hinged:  # a concave hinge stays on the side that it is on
            convex, scale = np.flatnonzero(model.signs > 0), self.scale[m]
            slopes[m] = model.gradient(self.u, model.signs < 0)[None] / scale
            rows, arguments = model.rows[convex][:, self.space.free], model.arguments(self.u)[convex]
            parts.append(Bends(rows / scale, arguments / scale, np.full(len(convex), m)))
        cuts = np.vstack(slopes)[:, self.space.free], np.concatenate(errors), owner
        return Cuts(*cuts, Bends.joined(parts, len(self.space.free)))

    @cached_property
    def _region(self) -> Region:
        M, free, inside = len(self.scale), self.space.free, self.boundaries
        region = inside.region(self.u, self.values, free, np.maximum(self.radius, self.space.grid[free]))
        creased = np.flatnonzero(self._bundled[M:] & ~self.space.is_equality)
        for k in creased[: MOST_CONSTRAINT_CUTS // max(len(self.memory.points), 1)]:
            rows, errors = self._bundle(M + k)
            region = replace(
                region,
                rows=sparse.vstack([region.rows, rows[:, free]], format="csr"),
                lower=np.r_[region.lower, np.full(len(errors), -np.inf)],
                upper=np.r_[region.upper, errors - self.values[k]],
                margin=np.r_[region.margin, np.full(len(errors), inside.margin[k])],
            )
        return region


def _normalised(weights: Floats) -> Floats:
    weights = np.maximum(weights / max(weights.sum(), 1e-300), LEAST_WEIGHT)
    return weights / weights.sum()
