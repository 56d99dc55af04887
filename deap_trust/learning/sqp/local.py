"""The model of the problem around one solution, and the steps that it suggests."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.learning.linearisation import Linearisation
from deap_trust.learning.matrices import dense, finite, stacked
from deap_trust.learning.sqp.boundaries import Boundaries
from deap_trust.learning.sqp.curvature import Hessian, estimate_hessian
from deap_trust.learning.sqp.hinges import Hinges
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.programs import ConvexHinges, Cuts, Direction, solve
from deap_trust.learning.sqp.region import ConstraintRows, Region
from deap_trust.learning.sqp.space import Space

# Curvature given to every variable, so that a linear model has one minimum: small beside slope / radius.
DAMPING = 1e-4
LEAST_WEIGHT = 1e-3  # of an objective: enough to choose among solutions that tie on the others
MOST_CONSTRAINT_CUTS = 400  # rows that kinked constraints may add to a program


@dataclass(frozen=True)
class LocalModel:
    """Around the point `u` with outputs `y`, from the linearisation `at` (or near) it, in units of `scale`.

    With a `proximity`, each kinked output is the greatest of its linearisations, as in a proximal bundle
    method (Kiwiel, 1990), and a step of that length costs as much as its gradient gains.
    """

    space: Space
    memory: Measurements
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
        carried = np.array([hessian @ (self.u - self.at.u) for hessian in self._hessians[:-1]])
        gradients = self._measured + carried * ~self._bundled[: self.space.n_obj, None]
        for m, model in self._hinged:
            gradients[m] = model.gradient(self.u) / self.scale[m]
        return gradients

    def step_in_place(self) -> Direction:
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

    def step_toward(self, weights: Floats) -> Direction:
        """The step that minimises a weighted sum of the scaled objectives."""
        return self._solve(weights, weights)

    def kept_multipliers(self, solution: Direction) -> Floats:
        """Those of the measured constraints; 0 outside them, where they are only the price of the breach."""
        feasible = not self.boundaries.excess(self.values).any()
        return solution.multipliers[: len(self.space.is_equality)] * feasible

    def _solve(self, curvature_weights: Floats, weights: Floats | None) -> Direction:
        free = self.space.free
        slope = (np.abs(curvature_weights @ self.gradients) + 1e-3 * np.abs(self.gradients)).mean()
        damping = Hessian.of_diagonal(np.full(len(free), DAMPING * slope / self.radius or 1.0))
        terms = [*zip([*curvature_weights, 1.0], self._blocks, strict=True), (1.0, damping)]
        solution = solve(Hessian.sum_of(terms), self._cuts, weights, self._region)
        step = np.zeros(len(self.u))
        step[free] = solution.step
        return Direction(step, solution.weights, solution.multipliers[: len(self.values)])

    @cached_property
    def _hinged(self) -> list[tuple[int, Hinges]]:
        return [(m, model) for m, model in enumerate(self.memory.hinges) if model is not None]

    @cached_property
    def _bundled(self) -> Mask:
        return self.memory.kinked & (self.proximity is not None)

    @cached_property
    def _measured(self) -> Floats:
        return dense(self.at.slopes[: len(self.scale)]) / self.scale[:, None]

    @cached_property
    def _hessians(self) -> list[Hessian]:
        """One for each scaled objective, and last the constraints' share of the Lagrangian's.

        Their weighted sums serve anywhere on the front.
        """
        M, n = len(self.scale), len(self.u)
        weights = np.zeros((M + 1, len(self.y)))
        weights[:M, :M] = np.diag(1 / self.scale)
        if self.at.multipliers is not None:
            weights[M, M:] = self.at.multipliers * ~self._bundled[M:]
        hessians, diagonals = [], self.memory.curvature(weights, n)
        for m in range(M + 1):
            if not weights[m].any() or (m < M and self.memory.hinges[m] is not None):
                hessians.append(Hessian.of_diagonal(np.zeros(n)))
            elif m < M and self.proximity is not None and self._bundled[m]:
                hessians.append(
                    Hessian.of_diagonal(np.full(n, np.linalg.norm(self._measured[m]) / self.proximity))
                )
            else:
                hessians.append(estimate_hessian(diagonals[m], *self._secants(weights[m])))
        return hessians

    @cached_property
    def _blocks(self) -> list[Hessian]:
        return [hessian.block(self.space.free) for hessian in self._hessians]

    @cached_property
    def _pairs(self) -> list[tuple[Linearisation, Linearisation]]:
        return self.memory.pairs_near(self.u)

    def _secants(self, weights: Floats) -> tuple[Floats, Floats]:
        """Steps, and the changes along them in a weighted sum's gradient: 0 where they are only error."""
        points = dict.fromkeys(point for pair in self._pairs for point in pair)
        banded = len(self.scale) + self.boundaries.banded
        if weights[banded].any():
            gradients = {point: point.gradient(weights * self._sides(point, banded)) for point in points}
        else:
            gradients = {point: point.gradient(weights) for point in points}
        S = np.array([a.u - b.u for a, b in self._pairs]).reshape(-1, len(self.u))
        Y = np.array([gradients[a] - gradients[b] for a, b in self._pairs]).reshape(S.shape)
        error = abs(self.at.slopes).T @ np.abs(weights)
        Y[(Y**2).sum(axis=1) < 1e-12 * (error @ error)] = 0
        return S, Y

    def _sides(self, point: Linearisation, banded: Indices) -> Floats:
        """-1 for each band whose slopes at `point` are from its other side."""
        sides = np.ones(len(self.y))
        sides[banded] = np.where(
            (dense(point.slopes[banded]) * dense(self.at.slopes[banded])).sum(axis=1) < 0, -1, 1
        )
        return sides

    def _bundle(self, output: int) -> tuple[Floats, Floats]:
        """An output's slopes at every point, and how far each linearisation is from its value at `u`."""
        points = [point for point in self.memory.points if np.isfinite(point.y[output])] or [self.at]
        slopes = np.array([point.row(output) for point in points])
        ahead = (slopes * (self.u - np.array([point.u for point in points]))).sum(axis=1)
        errors = self.y[output] - np.array([point.y[output] for point in points]) - ahead
        return slopes, np.abs(finite(errors))

    @cached_property
    def _cuts(self) -> Cuts:
        free, slopes, errors, hinges = self.space.free, [], [], []
        for m, (scale, model) in enumerate(zip(self.scale, self.memory.hinges, strict=True)):
            rows, error = self._bundle(m) if self._bundled[m] else (self.gradients[[m]] * scale, np.zeros(1))
            if model is not None:  # a concave hinge stays on the side that it is on
                rows, convex = model.gradient(self.u, model.signs < 0)[None], np.flatnonzero(model.signs > 0)
                if len(convex):
                    arguments = model.arguments(self.u)[convex] / scale
                    hinges.append((model.rows[convex][:, free] / scale, arguments, np.full(len(convex), m)))
            slopes.append(rows[:, free] / scale)
            errors.append(error / scale)
        owner = np.repeat(np.arange(len(slopes)), [len(error) for error in errors])
        cuts = Cuts(np.concatenate(slopes), np.concatenate(errors), owner)
        if not hinges:
            return cuts
        parts, *others = zip(*hinges, strict=True)
        return replace(cuts, hinges=ConvexHinges(stacked(parts), *map(np.concatenate, others)))

    @cached_property
    def _region(self) -> Region:
        M, free, inside = len(self.scale), self.space.free, self.boundaries
        region = inside.region(self.u, self.values, self.radius)
        kinked = np.flatnonzero(self._bundled[M:] & ~self.space.is_equality)
        kinked = kinked[: MOST_CONSTRAINT_CUTS // max(len(self.memory.points), 1)]
        if not len(kinked):
            return region
        slopes, errors = zip(*(self._bundle(M + k) for k in kinked.tolist()), strict=True)
        owner = np.repeat(kinked, [len(each) for each in errors])
        return Region(
            region.low,
            region.up,
            ConstraintRows(stacked([region.rows.matrix, np.concatenate(slopes)[:, free]])),
            np.concatenate([inside.lower - self.values, np.full(len(owner), -np.inf)]),
            np.concatenate([inside.upper - self.values, np.concatenate(errors) - self.values[owner]]),
            np.concatenate([inside.margin, inside.margin[owner]]),
        )


def _normalised(weights: Floats) -> Floats:
    weights = np.maximum(weights / max(weights.sum(), 1e-300), LEAST_WEIGHT)
    return weights / weights.sum()
