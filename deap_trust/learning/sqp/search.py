"""The SQP search: which of its methods to use next, and where on the front."""

from dataclasses import dataclass, field, replace

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.solutions import Solutions
from deap_trust.learning.job import Job
from deap_trust.learning.search import Bid
from deap_trust.learning.sqp.iteration import BUNDLE, KINKS, NEWTON, REUSE, Iterated, Iteration
from deap_trust.learning.sqp.kinks import Scanned
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.places import next_places, widest_gaps
from deap_trust.learning.sqp.space import Space
from deap_trust.learning.stepwise import Stepwise
from deap_trust.learning.view import View

STEPS_COST, CHEAP_STEPS_COST = 45, 4  # evaluations that the steps from one place take; see `Space.is_cheap`
# Solving the programs again is charged as this share of a Jacobian, or our own time would pass a cheap
# function's.
REUSE_CHARGE = 0.5
# What the first iteration should gain. Where a few variables place a solution on the front, the anchors are
# at home, and it waits until they have dried up.
FIRST_GAIN, FIRST_GAIN_BESIDE_ANCHORS = 0.2, 0.003
TRIAL_ITERATIONS = 8  # the first few gain less than later ones, which have the curvature that they measure
LEAST_JACOBIANS = 4  # a budget that pays for fewer is left to the other searches
MOST_GAIN = 0.2  # first gains are as large as the front, and say nothing of the next
FADING = {NEWTON: 0.6, REUSE: 0.3, BUNDLE: 0.75}  # a bundle step that gains nothing has still found a piece
WHOLE_FRONT_JACOBIANS = 40  # with a budget for fewer, they are taken nearer the knee
SPREADS = (0.1, 1.5)  # the least and the most distance from the knee that this leaves, in sizes of the front
PLACES_REMEMBERED = 12  # enough to cover a front; an older one is as good as none
MOST_PLACES = 8  # side by side
PLACES_WITH_JAC = 2  # so that a generation is not nearly empty
BLENDS = 8  # of neighbours, with each place's steps
# Once Newton's gains are this small, a new Jacobian may serve other places too, for this share of its gain.
SETTLED_GAIN, REUSE_REVIVAL = 0.02, 0.03
DIAGNOSIS_EVERY = 8  # iterations; noise changes with the size of the outputs
KINKS_AFTER = 2  # iterations, whose points a model of hinges is checked on
MOST_KINK_SCANS = 3  # each starts nearer the hinges than the last, and so misses fewer of their variables
KINK_SCAN_SHARE = 0.6  # of the evaluations left; a model that holds needs few more
GOOD_FIT = 0.01  # of the front's size
FIRST_PROXIMITY = 0.3  # the length of a bundle step, in ranges
PROXIMITY_GROWTH, PROXIMITY_SHRINK = 1.5, 0.85  # after a bundle step of which half, or under a tenth, held


@dataclass
class SQP(Stepwise):
    """Sequential quadratic programming on measured slopes. `gains` has what each method should bring."""

    name = "sqp"
    jobs: list[Job[Iteration]] = field(default_factory=list)
    memory: Measurements = field(default_factory=lambda: Measurements(np.empty(0), np.empty(0), []))
    gains: dict[str, float] = field(default_factory=dict)
    worked_at: list[Floats] = field(default_factory=list)  # the objectives of the latest centres
    gains_there: list[float] = field(default_factory=list)
    proximity: float = FIRST_PROXIMITY
    iterations: int = 0
    kink_scans_left: int = MOST_KINK_SCANS

    def next_bid(self, view: View) -> Bid | None:
        space = Space.outline(view)
        if view.declared.target is not None or view.budget < LEAST_JACOBIANS * space.jacobian_cost:
            return None
        method, rate = self._best_method(view, space)
        if not rate or not len(space.free):
            return None
        cost = _steps_cost(space) + space.jacobian_cost * (method != REUSE)
        if method in (REUSE, KINKS):  # they follow from what was measured, which the record does not show
            return Bid(rate, cost=cost)
        return Bid(_first_gain(view) / cost, TRIAL_ITERATIONS * cost, cost)

    def _knowledge(self, view: View, space: Space) -> tuple[Measurements, dict[str, float]]:
        """`memory` and `gains`. They start from the survey, also after the function adds constraints."""
        if (self.steps or self.jobs) and len(self.memory.noise) == space.n_obj + len(space.is_equality):
            return self.memory, self.gains
        survey, gain = view.whole_parabolas, _first_gain(view)
        return Measurements.none(space, survey), {NEWTON: gain, REUSE: gain * (survey is not None)}

    def _best_method(self, view: View, space: Space) -> tuple[str, float]:
        """The method to use next, and its gain per evaluation; 0 if the budget that is left allows none."""
        (memory, gains), cost = self._knowledge(view, space), space.jacobian_cost + _steps_cost(space)
        rates = {NEWTON: gains[NEWTON] / cost * (view.left > cost)}
        if memory.points or memory.survey is not None:
            rates[REUSE] = gains[REUSE] / (REUSE_CHARGE * space.jacobian_cost + STEPS_COST)
        if memory.kinked.any():  # at first it goes just ahead of Newton's method
            rates[BUNDLE] = gains.get(BUNDLE, 1.01 * gains[NEWTON]) / cost * (view.left > cost)
        if memory.survey is not None and not self.worked_at:
            return REUSE, rates[REUSE]
        if self.kink_scans_left and len(memory.points) >= KINKS_AFTER and not view.box.integer.any():
            return KINKS, max(rates.values())
        method = max(rates, key=rates.__getitem__)
        return method, rates[method]

    def plan(self, view: View) -> Iteration | None:
        """An iteration away from those under way; None if it should wait for what they find."""
        space, under_way = Space.of(view), [job.step for job in self.jobs]
        self.memory, self.gains = self._knowledge(view, space)
        method, _ = self._best_method(view, space)
        if under_way and (not self.memory.points or method != NEWTON):
            return None
        front, rng, memory = view.front, view.rng, self.memory
        scale = _scale(view.archive, front)
        chosen = self._places(view, space, front, scale, method, under_way)
        centres, outputs = _shares(chosen, view), np.c_[chosen.F, chosen.constraints]
        if method == REUSE and not memory.points and memory.survey is not None:
            centres, outputs = memory.survey.u[None], memory.survey.y[None]
        blends = _blends(view, space, front, scale, (1 if space.is_cheap else BLENDS) * len(centres))
        toward, due = None, self.iterations < 2 or self.iterations % DIAGNOSIS_EVERY == 0
        if method in (NEWTON, BUNDLE) and due and not under_way:
            others = _shares(view.archive[rng.integers(len(view.archive), size=4)], view)
            toward = others[np.abs(others - centres[0]).sum(axis=1).argmax()]
        settings = toward, self.proximity, view.may_shorten, int(KINK_SCAN_SHARE * view.left)
        return Iteration(method, space, memory, centres, outputs, scale, blends, *settings)

    def finish(self, view: View, job: Job[Iteration]) -> None:
        """Keep what was measured, and revise what the method should bring."""
        iteration, outcome, gain = job.step, job.outcome, job.gain
        if len(outcome.bands) != len(self.memory.bands):  # it began before the function gave its constraints
            return
        if outcome.scanned is not None:
            self._adopt(outcome.scanned, iteration.scale)
        else:
            self._account_steps(iteration, outcome, gain)

    def _places(
        self,
        view: View,
        space: Space,
        front: Solutions,
        scale: Floats,
        method: str,
        under_way: list[Iteration],
    ) -> Solutions:
        cost, count = space.jacobian_cost + STEPS_COST, PLACES_WITH_JAC if space.jacobian_cost == 1 else 1
        if not view.may_shorten and method != NEWTON:
            count = int(np.clip(view.width // space.jacobian_cost, 1, MOST_PLACES))
        spread = float(np.clip(view.budget / cost / WHOLE_FRONT_JACOBIANS, *SPREADS))
        worked_at = [*self.worked_at, *(y[: len(scale)] for each in under_way for y in each.outputs)]
        Z, places = front.F / scale, np.reshape(worked_at, (-1, len(scale))) / scale
        count, ideal = max(min(count, view.left // cost), 1), Z.min(axis=0)
        return front[next_places(Z - ideal, places - ideal, np.array(self.gains_there), count, spread)]

    def _account_steps(self, iteration: Iteration, outcome: Iterated, gain: float) -> None:
        method, memory = iteration.method, self.memory
        if iteration.toward is not None:
            memory = replace(memory, noise=outcome.noise, bands=np.fmin(memory.bands, outcome.bands))
        self.memory = memory.including(outcome.points)
        held = self.gains.get(method, self.gains[NEWTON])
        gain = min(gain / len(iteration.centres), MOST_GAIN)
        self.gains[method] = FADING[method] * held + (1 - FADING[method]) * gain
        if method == NEWTON and gain < SETTLED_GAIN:
            self.gains[REUSE] += REUSE_REVIVAL * gain
        if method == REUSE and not self.memory.points:  # the survey's parabolas serve once
            self.gains[REUSE] = 0.0
        if method == BUNDLE:
            factor = PROXIMITY_GROWTH if outcome.length >= 0.5 else PROXIMITY_SHRINK ** (outcome.length < 0.1)
            self.proximity = float(np.clip(self.proximity * factor, 1e-9, 100))
        self.iterations += method != REUSE
        if method != REUSE or not self.worked_at or any(memory.hinges):
            self.worked_at = [*self.worked_at, *iteration.outputs[:, : len(iteration.scale)]][
                -PLACES_REMEMBERED:
            ]
            self.gains_there = [*self.gains_there, *[gain] * len(iteration.outputs)][-PLACES_REMEMBERED:]

    def _adopt(self, scanned: Scanned, scale: Floats) -> None:
        """Take a scan's models. Another scan follows while one has an error that matters."""
        # A model that is still wrong by the whole front at its second scan was fitted to a maximum.
        wrong = (scanned.errors > scale) & (self.kink_scans_left < MOST_KINK_SCANS)
        hinges = [None if dropped else each for each, dropped in zip(scanned.hinges, wrong, strict=True)]
        self.kink_scans_left = (self.kink_scans_left - 1) * bool(
            (scanned.errors > GOOD_FIT * scale)[~wrong].any()
        )
        self.memory = replace(self.memory, hinges=hinges)
        if any(hinges):
            # The kinks are what has kept the trust radii short.
            points = [replace(each, radius=1.0) for each in self.memory.points]
            self.memory = replace(self.memory, points=points)
            self.gains[REUSE] = MOST_GAIN


def _first_gain(view: View) -> float:
    return FIRST_GAIN_BESIDE_ANCHORS if view.suits_anchors else FIRST_GAIN


def _steps_cost(space: Space) -> int:
    return CHEAP_STEPS_COST if space.is_cheap else STEPS_COST


def _scale(archive: Solutions, front: Solutions) -> Floats:
    """The size of the front in each objective. While it has none, that of the archive stands in."""
    size = np.minimum(np.ptp(front.F, axis=0), 1e300)
    if len(front) > front.F.shape[1] + 2 and front.violation[0] == 0 and size.all():
        return size
    return np.maximum(size, archive.frame.scale)


def _blends(view: View, space: Space, front: Solutions, scale: Floats, count: int) -> Floats:
    """Points near the middle of the widest gaps in a feasible front."""
    gaps = widest_gaps(front.F / scale, count * (front.violation[0] == 0), view.rng)
    U, others = (_shares(front[members], view) for members in gaps.T)
    U[:, space.free] += view.rng.uniform(0.35, 0.65, (len(gaps), 1)) * (others - U)[:, space.free]
    return U


def _shares(solutions: Solutions, view: View) -> Floats:
    return view.box.shares(solutions.X.reshape(-1, view.box.n_var))
