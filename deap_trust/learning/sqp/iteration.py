"""One job of the search: measure, model and step, at one place on the front or at several side by side."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.linearisation import Linearisation
from deap_trust.learning.requests import Requests, together
from deap_trust.learning.sqp.diagnosis import find_bands, measure_noise
from deap_trust.learning.sqp.jacobians import linearise
from deap_trust.learning.sqp.kinks import KinkScan, Scanned
from deap_trust.learning.sqp.local import LocalModel
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.sqp.steps import Tried, admissible, next_radius, try_points, try_steps

NEWTON = "newton"  # measure at each centre, then step
REUSE = "reuse"  # step on what is known: enough where the model is exact
BUNDLE = "bundle"  # step on the pieces of kinked outputs, then measure where that step would end
KINKS = "kinks"  # look for objectives that are sums of hinges, and model them whole

# A difference taken on a kink mixes its two sides, so it is taken this many of its own steps away.
OFF_KINK = 30.0


@dataclass(frozen=True)
class Iterated:
    """What an iteration measured, and the best length along its first step."""

    noise: Floats
    bands: Floats
    points: list[Linearisation]
    length: float
    scanned: Scanned | None = None


@dataclass(frozen=True)
class Iteration:
    """Work at the `centres`, which have the `outputs`. `blends` of neighbours go with its steps.

    If there is a point to go `toward`, noise is measured on the way there, and bands are looked for.
    `may_shorten` says that a round of a few points costs no more than those points. A scan for kinks
    stays within the `allowance`.
    """

    method: str
    space: Space
    memory: Measurements
    centres: Floats
    outputs: Floats
    scale: Floats
    blends: Floats
    toward: Floats | None
    proximity: float
    may_shorten: bool
    allowance: int

    @property
    def u(self) -> Floats:
        return self.centres[0]

    def run(self, rng: np.random.Generator) -> Requests[Iterated]:
        memory, fresh = self.memory, []
        if self.method == KINKS:
            scan = KinkScan(self.space, memory.hinges, memory.points, self.allowance)
            return Iterated(memory.noise, memory.bands, [], 0.0, (yield from scan.run(self.u, rng)))
        if self.toward is not None:
            known = memory.nearest(self.u)
            noise = yield from measure_noise(self.space, self.u, self.toward, known.radius if known else 1.0)
            memory = replace(memory, noise=noise)
        if self.method == NEWTON:
            fresh = yield from self._measure(memory, self.centres, rng)
            memory = replace(memory, points=[*memory.points, *fresh])
        if self.toward is not None and fresh and not self.space.is_equality.all():
            bands = yield from find_bands(self.space, fresh[0], rng)
            memory = replace(memory, bands=np.fmin(memory.bands, bands))
        models = self._models(memory)
        if not models:
            return Iterated(memory.noise, memory.bands, [], 0.0)
        searches: list[Requests[Any]] = [try_steps(model, self.may_shorten, rng) for model in models]
        searches.append(try_points(models[0], self.blends))
        tried: list[Tried] = [each for each, _ in (yield from together(searches))[:-1]]
        for model, each in zip(models, tried, strict=True):
            if any(model.at is point for point in fresh):
                _note(model, each)
        if self.method == BUNDLE:
            ends = [
                admissible(a, (a.u + b.in_place.step)[None])[0] for a, b in zip(models, tried, strict=True)
            ]
            fresh = yield from self._measure(memory, np.array(ends), rng)
        return Iterated(memory.noise, memory.bands, fresh, tried[0].best.length)

    def _models(self, memory: Measurements) -> list[LocalModel]:
        proximity = self.proximity if self.method == BUNDLE else None
        return [
            LocalModel(self.space, memory, at, u, y, self.scale, proximity)
            for u, y in zip(self.centres, self.outputs, strict=True)
            if (at := memory.nearest(u)) is not None
        ]

    def _measure(
        self, memory: Measurements, U: Floats, rng: np.random.Generator
    ) -> Requests[list[Linearisation]]:
        """Linearisations at the rows of U, with the trust radius and multipliers of the nearest known."""
        space, searches, known = self.space, [], [memory.nearest(u) for u in U]
        for u, y, near in zip(U, self.outputs, known, strict=True):
            steps, curvature = memory.differences(y, self.scale, near.radius if near else 1.0, len(u))
            if near is not None and memory.kinked.any():
                model = LocalModel(space, memory, near, u, y, self.scale)
                shift = OFF_KINK * np.minimum(steps, 1e-6) * rng.normal(size=len(u))
                u = u.copy()
                u[space.free] = 1 - np.abs(1 - np.abs(u + shift))[space.free]  # reflected at the bounds
                u = admissible(model, u[None])[0]
            searches.append(linearise(space, u, steps, memory.noise, curvature, rng))
        fresh = []
        for (point, _), near in zip((yield from together(searches)), known, strict=True):
            if point is not None and near is not None:
                point.radius, point.weights, point.multipliers = near.radius, near.weights, near.multipliers
            fresh += [point] if point is not None else []
        return fresh


def _note(model: LocalModel, tried: Tried) -> None:
    """Leave with a new linearisation what its steps showed, for the next one nearby."""
    at, solution = model.at, tried.in_place
    at.radius = next_radius(at.radius, tried.moved)
    at.weights = solution.weights / model.scale
    at.multipliers = model.kept_multipliers(solution)
