"""A descent from a random point toward one end of the front, which may lie in a basin not seen so far."""

from dataclasses import dataclass, replace

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.requests import Requests
from deap_trust.learning.sqp.jacobians import linearise
from deap_trust.learning.sqp.local import LocalModel
from deap_trust.learning.sqp.memory import Memory
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.sqp.steps import line_search, next_radius

OTHER_WEIGHT = 1e-3  # of the other objectives, so that the end is not only weakly optimal
FIRST_RADIUS = 0.1  # short, or the first step would leave for the basin that the front is in already
PATIENCE = 8  # steps. The descent ends if, at their pace, it would not pass the known end in the time it has
CONVERGED = 1e-3  # or if they gain less than this share of the front's size
BUDGET_SHARE = 0.2  # for one descent, at most
LEAST_STEPS, MOST_STEPS = (
    40,
    400,
)  # with room for fewer, it would not catch up with the front and is not begun
STEP_COST = 6  # evaluations beside the Jacobian's, roughly


def restart_allowance(space: Space, budget: int, left: int) -> int:
    """The evaluations for a descent, which leave as many for the front to follow it; 0 if too few."""
    cost = space.jacobian_cost + STEP_COST
    steps = min(int(min(BUDGET_SHARE * budget, left / 2)) // cost, MOST_STEPS)
    return steps * cost if steps >= LEAST_STEPS and len(space.real) else 0


@dataclass(frozen=True)
class Restart:
    """A descent of `objective`, whose least known value is `least`, within about `allowance` evaluations."""

    space: Space
    memory: Memory
    scale: Floats
    objective: int
    least: float
    allowance: int

    def run(self, u: Floats, patient: bool, rng: np.random.Generator) -> Requests[None]:
        """The archives keep those of its points that prove better. `u` gives the fixed variables."""
        space, M, u = self.space, self.space.n_obj, u.copy()
        u[space.real] = rng.random(len(space.real))
        weights = np.eye(M)[self.objective] + OTHER_WEIGHT
        memory, radius, values = replace(self.memory, points=[]), FIRST_RADIUS, []
        multipliers: Floats | None = None
        for steps_left in range(self.allowance // (space.jacobian_cost + STEP_COST), 0, -1):
            steps, curvature = memory.differences(self.memory.points[-1].y, self.scale, radius, len(u))
            at = yield from linearise(space, u, steps, memory.noise, curvature, rng)
            if at is None:
                return
            at.radius, at.multipliers = radius, multipliers
            memory = memory.including([at])
            model = LocalModel(space, memory, at, u, at.y, self.scale)
            aim = model.step_toward(weights)
            trial = yield from line_search(model, aim, weights, patient, rng)
            radius = next_radius(radius, float(np.abs(trial.u - u).max()))
            u, multipliers = trial.u, model.kept_multipliers(aim)
            values.append(trial.result[self.objective])
            if len(values) > PATIENCE:
                fall = values[-1 - PATIENCE] - values[-1]
                hopeful = values[-1] - fall * steps_left / PATIENCE < self.least
                if not (hopeful and fall > CONVERGED * self.scale[self.objective]):
                    return
