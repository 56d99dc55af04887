"""Planning the next iteration: which method promises most, and where on the front to use it."""

from dataclasses import dataclass, field, replace

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.solutions import Solutions
from deap_trust.learning.sqp.hinges import Hinges
from deap_trust.learning.sqp.iteration import BUNDLE, KINKS, NEWTON, REUSE, Iterated, Iteration
from deap_trust.learning.sqp.jacobians import Linearisation
from deap_trust.learning.sqp.kinks import misfit
from deap_trust.learning.sqp.memory import Memory
from deap_trust.learning.sqp.places import next_places, widest_gaps
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.view import View

STEPS_COST, CHEAP_STEPS_COST = 45, 4  # evaluations that the steps from one place take; see `Space.is_cheap`
# Solving the programs again is charged as this share of a Jacobian, or our own time would pass a cheap
# function's.
REUSE_CHARGE = 0.5
MOST_GAIN = 0.2  # first gains are as large as the front, and say nothing of the next
FADING = {NEWTON: 0.6, REUSE: 0.3, BUNDLE: 0.75}  # a bundle step that gains nothing has still found a piece
# The archive is a sample of the front, so once that is reached, gains of both signs go on by chance. A loss
# is therefore made good before a gain counts, and is forgiven at this rate.
SETBACK_FADING = 0.95
WHOLE_FRONT_JACOBIANS = 40  # with a budget for fewer, they are taken nearer the knee
PLACES_REMEMBERED = 12
MOST_PLACES = 8  # side by side
PLACES_WITH_JAC = 2
BLENDS = 8
REUSE_REVIVAL = 0.03
DIAGNOSIS_EVERY = 8  # iterations; noise changes with the size of the outputs
KINKS_AFTER = 2  # iterations, whose points a model of hinges is checked on
MOST_KINK_SCANS = 3  # each starts nearer the hinges than the last, and so misses fewer of their variables
KINK_SCAN_SHARE = 0.55  # of the evaluations left; a model that holds needs few more
GOOD_FIT = 0.01  # of the front's size
FIRST_PROXIMITY = 0.3
PROXIMITY_GROWTH, PROXIMITY_SHRINK = 1.5, 0.85  # after a bundle step of which half, or under a tenth, held


@dataclass
class FrontSearch:
    """The search between iterations. `gains` has the `front_gain` that each method should bring."""

    memory: Memory
    gains: dict[str, float]
    visited: list[Floats] = field(default_factory=list)  # the objectives of the latest centres
    visit_gains: list[float] = field(default_factory=list)
    proximity: float = FIRST_PROXIMITY
    iterations: int = 0
    setback: float = 0.0
    kink_scans_left: int = MOST_KINK_SCANS

    @classmethod
    def open(cls, view: View, survey: Linearisation | None, first_gain: float) -> "FrontSearch":
        measured = len(view.constraints.is_equality)
        outputs = view.archive.F.shape[1] + measured
        usable = survey if survey is not None and len(survey.y) == outputs else None
        memory = Memory(np.zeros(outputs), np.full(measured, np.nan), [None] * (outputs - measured), usable)
        return cls(memory, {NEWTON: first_gain, REUSE: first_gain * (usable is not None)})

    def promise(self, space: Space, left: int) -> tuple[str, float]:
        """The method to use next, and its gain per evaluation; 0 if the budget that is `left` allows none."""
        steps = CHEAP_STEPS_COST if space.is_cheap else STEPS_COST
        cost = space.jacobian_cost + steps
        rates = {NEWTON: self.gains[NEWTON] / cost * (left > cost)}
        if self.memory.points or self.memory.survey is not None:
            rates[REUSE] = self.gains[REUSE] / (REUSE_CHARGE * space.jacobian_cost + STEPS_COST)
        if self.memory.creased.any():
            rates[BUNDLE] = self.gains.get(BUNDLE, 1.01 * self.gains[NEWTON]) / cost * (left > cost)
        if self.memory.survey is not None and not self.visited:
            return REUSE, rates[REUSE]
        if self.kink_scans_left and len(self.memory.points) >= KINKS_AFTER and not len(space.integer):
            return KINKS, max(rates.values())
        method = max(rates, key=rates.__getitem__)
        return method, rates[method]

    def plan(self, view: View, space: Space, method: str, under_way: list[Iteration]) -> Iteration | None:
        """An iteration away from those `under_way`; None if it should wait for what they find."""
        if under_way and (not self.memory.points or method != NEWTON):
            return None
        front, rng, memory = view.archive[view.archive.nondominated], view.rng, self.memory
        scale, patient = self._scale(view.archive, front), view.elastic
        ideal = front.F.min(axis=0)
        Z, cost = (front.F - ideal) / scale, space.jacobian_cost + STEPS_COST
        count = PLACES_WITH_JAC if space.jacobian_cost == 1 else 1
        if not patient and method != NEWTON:
            count = int(np.clip(view.width // space.jacobian_cost, 1, MOST_PLACES))
        spread = max(view.budget / cost / WHOLE_FRONT_JACOBIANS, 0.1)
        visited = [*self.visited, *(y[: len(scale)] for each in under_way for y in each.outputs)]
        places = (np.reshape(visited, (-1, len(scale))) - ideal) / scale
        chosen = front[
            next_places(
                Z, places, np.array(self.visit_gains), max(min(count, view.left // cost), 1), min(spread, 1.5)
            )
        ]
        centres, outputs = _shares(chosen, view), np.c_[chosen.F, chosen.constraints]
        if method == REUSE and not memory.points and memory.survey is not None:
            centres, outputs = memory.survey.u[None], memory.survey.y[None]
        gaps = (
            widest_gaps(Z, (1 if space.is_cheap else BLENDS) * count, rng)
            if front.violation[0] == 0
            else np.empty((0, 2), dtype=int)
        )
        part = rng.uniform(0.35, 0.65, (len(gaps), 1))
        blends = part * _shares(front[gaps[:, 0]], view) + (1 - part) * _shares(front[gaps[:, 1]], view)
        toward = None
        if (
            method in (NEWTON, BUNDLE)
            and not under_way
            and (self.iterations < 2 or self.iterations % DIAGNOSIS_EVERY == 0)
        ):
            others = _shares(view.archive[rng.integers(len(view.archive), size=4)], view)
            toward = others[np.abs(others - centres[0]).sum(axis=1).argmax()]
        allowance = int(KINK_SCAN_SHARE * view.left)
        return Iteration(
            method, space, memory, centres, outputs, scale, blends, toward, self.proximity, patient, allowance
        )

    def account(self, iteration: Iteration, outcome: Iterated, gain: float) -> None:
        """Keep what was measured, and revise the method's promise by the `gain` of the front."""
        method, memory = iteration.method, self.memory
        if len(outcome.folds) != len(memory.folds):  # it began before the function first gave its constraints
            return
        if outcome.hinges is not None:
            self._adopt(outcome.hinges, iteration.scale)
            return
        if iteration.toward is not None:
            memory = replace(memory, noise=outcome.noise, folds=np.fmin(memory.folds, outcome.folds))
        self.memory = memory.including(outcome.points)
        held = self.gains.get(method, self.gains[NEWTON])
        gain = min(gain / len(iteration.centres), MOST_GAIN)
        gain, self.setback = max(gain - self.setback, 0), SETBACK_FADING * max(self.setback - gain, 0)
        self.gains[method] = FADING[method] * held + (1 - FADING[method]) * gain
        if method == NEWTON and gain < MOST_GAIN / 10:  # a new Jacobian may serve other places too
            self.gains[REUSE] += REUSE_REVIVAL * gain
        if method == REUSE and not self.memory.points:  # the survey's parabolas serve once
            self.gains[REUSE] = 0.0
        if method == BUNDLE:
            factor = PROXIMITY_GROWTH if outcome.length >= 0.5 else PROXIMITY_SHRINK ** (outcome.length < 0.1)
            self.proximity = float(np.clip(self.proximity * factor, 1e-9, 100))
        self.iterations += method != REUSE
        if method != REUSE or not self.visited or any(memory.hinges):
            self.visited = [*self.visited, *iteration.outputs[:, : len(iteration.scale)]][-PLACES_REMEMBERED:]
            self.visit_gains = [*self.visit_gains, *[gain] * len(iteration.outputs)][-PLACES_REMEMBERED:]

    def _adopt(self, hinges: list[Hinges | None], scale: Floats) -> None:
        """Take a scan's models. Another scan follows if this one helped and left an error that matters."""
        points = self.memory.points
        new = [(m, model) for m, model in enumerate(hinges) if model]
        rough = any(misfit(model, m, points) > GOOD_FIT * scale[m] for m, model in new)
        self.kink_scans_left = (self.kink_scans_left - 1) * rough
        if new:  # the creases are what has kept the trust radii short
            hinges = [model or held for model, held in zip(hinges, self.memory.hinges, strict=True)]
            self.memory = replace(
                self.memory, hinges=hinges, points=[replace(each, radius=1.0) for each in points]
            )
            self.gains[REUSE] = MOST_GAIN

    def _scale(self, archive: Solutions, front: Solutions) -> Floats:
        """The size of the front in each objective. While it has none, that of the archive stands in."""
        size = np.minimum(np.ptp(front.F, axis=0), 1e300)
        if len(front) > front.F.shape[1] + 2 and front.violation[0] == 0 and size.all():
            return size
        return np.maximum(size, archive.frame.scale)


def _shares(solutions: Solutions, view: View) -> Floats:
    return np.clip((solutions.X.reshape(-1, view.box.n_var) - view.box.low) / view.box.divisor, 0, 1)
