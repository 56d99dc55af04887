"""A descent from one point on a weighted sum of the objectives, with curvature of its own."""

from dataclasses import dataclass, replace

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.requests import Requests, together
from deap_trust.learning.sqp.jacobians import linearise
from deap_trust.learning.sqp.local import LocalModel
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.sqp.steps import Trial, line_search, next_radius

FIRST_RADIUS = 0.1  # short, or the first step would leave the basin that it starts in
PACE_STEPS = 8  # the latest steps, by whose gain a descent is judged
CONVERGED = 1e-3  # of the front's size: it ends if they gain less
LINE_SEARCH_COST = 6  # evaluations, roughly


def step_cost(space: Space) -> int:
    return space.jacobian_cost + LINE_SEARCH_COST


@dataclass(frozen=True)
class Descent:
    """Lower `weights @ (F / scale)` from `u` within the constraints, in about `allowance` evaluations.

    It is a step of a search, or with `yield from` a part of one. Only the variables `space.free` move; see
    `Space.moving`. It gives up once, at its pace, the allowance would not bring the sum under `to_beat`.
    `known` has the noise and the form of the outputs, and `may_shorten` is the view's.
    """

    space: Space
    u: Floats
    weights: Floats
    scale: Floats
    allowance: int
    may_shorten: bool = True
    to_beat: float = np.inf
    known: Measurements | None = None

    def run(self, rng: np.random.Generator) -> Requests[Trial | None]:
        """The best point of its line searches, whose points are all candidates for the archives."""
        space, u, M, left = self.space, self.u, len(self.scale), self.allowance
        known = self.known or Measurements.none(space)
        y, known = known.points[-1].y if known.points else self.scale, replace(known, points=[])
        radius, multipliers, trials, sums = FIRST_RADIUS, None, [], []
        while left >= step_cost(space) and len(space.free):
            steps, curvature = known.differences(y, self.scale, radius, len(u))
            [(at, measuring)] = yield from together([linearise(space, u, steps, known.noise, curvature, rng)])
            if at is None:
                break
            at.radius, at.multipliers, y = radius, multipliers, at.y
            known = known.including([at])
            model = LocalModel(space, known, at, u, y, self.scale)
            aim = model.step_toward(self.weights)
            [(trial, trying)] = yield from together([line_search(model, aim, self.weights, self.may_shorten)])
            radius, left = next_radius(radius, float(np.abs(trial.u - u).max())), left - measuring - trying
            u, multipliers = trial.u, model.kept_multipliers(aim)
            trials.append(trial)
            sums.append(float(self.weights @ (trial.result[:M] / self.scale)))
            if len(sums) > PACE_STEPS and not self._is_promising(sums, left):
                break
        order = np.lexsort((sums, [trial.result[M] for trial in trials]))
        return trials[order[0]] if trials else None

    def _is_promising(self, sums: list[float], left: int) -> bool:
        fall = sums[-1 - PACE_STEPS] - sums[-1]
        return fall > CONVERGED and sums[-1] - fall / PACE_STEPS * left / step_cost(self.space) < self.to_beat
