"""Choosing the next step: the method and anchor, perhaps a new one, with the best forecast of gain."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.anchors.anchor import MARGIN, Anchor, next_position, next_ray, predict
from deap_trust.learning.anchors.methods import BY_NAME, GUIDES, METHODS
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import Assignment, Goal, Group, Start
from deap_trust.learning.anchors.preparation import catch_up, goal_at, guides_for
from deap_trust.learning.anchors.statistics import MethodStatistics, has_been_searched, search_groups
from deap_trust.learning.anchors.step import AnchorStep, Improved
from deap_trust.learning.findings import Findings
from deap_trust.learning.view import View

MOST_ANCHORS = 40
LEAST_SIDE_FORECAST = 0.02  # of the best forecast, for a step that only fills a generation beside another
ANCHORS_PER_OBJECTIVE = 4  # on a front that another search has traced: enough for the model to curve with it
WIDE_BATCH = 200  # points: more than a line search has use for
JOINING = 0.25  # groups with this share of the best forecast join its step, which makes for fuller batches
BATCH_SHARE = 0.9  # of a generation, that a step's groups can count on
PAID = 0.02  # a step that brings this share of an anchor's gains counts toward the cost of a new one
MOST_ANCHOR_COST = 0.1  # of the budget: the model makes later anchors cheaper than the first
NEW_ANCHOR_SHARE = 0.5  # of the surprise: a new anchor improves only a part of the front
EARLIER_SURPRISE = 0.2  # of the last anchor but one, in case the last was predicted well by luck
SURPRISE_OF_CURVE = 0.1  # expected at the first anchor that could show the model to be curved
# How far off an anchor may be: at first, and once the model has a slope. Sweeps start with twice that.
FIRST_REACH, PREDICTED_REACH = 0.15, 0.03
REOPENED_STEP = 0.05  # the least, at anchors from another run


def is_hurried(view: View) -> bool:
    """Whether the batches are so wide that rounds run out before evaluations do."""
    return not view.may_shorten and view.width >= WIDE_BATCH


@dataclass
class AnchorSchedule:
    """The survey's findings and the anchors. `ideal` is the least value seen of each objective."""

    findings: Findings
    ideal: Floats
    statistics: MethodStatistics
    anchors: list[Anchor] = field(default_factory=list)
    refused: int = 0  # anchors dropped because the function failed there

    @cached_property
    def groups(self) -> list[Group]:
        return search_groups(self.findings)

    def forecast(self, view: View, allowance: int) -> tuple[float, float]:
        """The next step's gain per evaluation, at its own anchor, and about how many evaluations it takes."""
        table = max((each.forecast for each in self.anchors), key=np.max, default=self.statistics.first)
        rate, cost = float(table.max()), float(self.statistics.costs.flat[table.argmax()])
        another = self._forecast_of_another(view, allowance) if self.anchors else 0.0
        return (another, self.statistics.cheapest_pass) if another > rate else (rate, cost)

    def follow_front(self, view: View) -> None:
        """Move the anchors to what another search has found. Without front variables, that takes several."""
        if len(self.findings.linked) or not self.groups:
            return
        while (
            not len(self.findings.front) and len(self.anchors) < ANCHORS_PER_OBJECTIVE * len(self.ideal) + 1
        ):
            self.anchors.append(self._new_anchor(view))
        for anchor in self.anchors:
            catch_up(view, anchor, self._goal(view, anchor))

    def next_step(self, view: View, allowance: int, under_way: list[AnchorStep]) -> AnchorStep | None:
        """The best step to an anchor that has none `under_way`."""
        forecasts = np.array([anchor.forecast.max() for anchor in self.anchors])
        busy, best = [step.anchor for step in under_way], forecasts.max(initial=0)
        forecasts[busy] = -1
        may_add = len(self.anchors) - 1 not in busy
        side_by_side = is_hurried(view) and len(self.findings.linked) and self._needed() >= 0
        if (
            not self.anchors
            or (side_by_side and forecasts.max() < 0)
            or (may_add and self._forecast_of_another(view, allowance) > forecasts.max())
        ):
            self.anchors.append(self._new_anchor(view))
            index = len(self.anchors) - 1
        elif forecasts.max() >= LEAST_SIDE_FORECAST * best:
            index = int(forecasts.argmax())
        else:
            return None
        anchor = self.anchors[index]
        forecast = float(anchor.forecast.max())
        k = int(anchor.forecast.max(axis=0).argmax())
        chosen = np.flatnonzero(anchor.forecast[:, k] >= JOINING * forecast).tolist()
        width, each = max(int(BATCH_SHARE * view.width) // len(chosen), 1), allowance // len(chosen)
        limits = width, each, view.budget, not is_hurried(view)
        tasks = [
            Assignment(self.groups[g], int(anchor.attempts[g, k]), anchor.reach, *limits) for g in chosen
        ]
        start = self._start(view, anchor, METHODS[k])
        return AnchorStep(index, METHODS[k].name, chosen, tasks, start)

    def account(
        self, view: View, step: AnchorStep, outcome: Improved | None, under_way: list[AnchorStep]
    ) -> None:
        """Move the anchor, and revise the forecasts by what the step gained."""
        if outcome is None:
            del self.anchors[step.anchor]
            self.refused += 1
            for later in under_way:
                later.anchor -= later.anchor > step.anchor
            return
        anchor, before, after = self.anchors[step.anchor], outcome.before, outcome.after
        anchor.u, anchor.y, anchor.steps, anchor.momentum = after.u, after.y, after.steps, after.momentum
        goal = self._goal(view, anchor)
        shrunk = goal_at(view, self.ideal, anchor.ray, before.y).unit / goal.unit
        self.statistics.zoom(anchor, float(np.clip(shrunk.max(), 1, 1e9)))

        def gain_of(y: Floats) -> float:
            return max(min(goal.gain(before.y, y), 1.0) - 2 * before.blur, 0.0)

        for g, (best, cost) in zip(step.groups, outcome.results, strict=True):
            self.statistics.book(anchor, g, BY_NAME[step.method], gain_of(best.y), cost)
            if best.exact is not None:
                self.statistics.book_first_sweep(anchor, g, best.exact)
        gain = gain_of(after.y)
        anchor.gained += gain
        anchor.spent += sum(cost for _, cost in outcome.results) * (gain > PAID * anchor.gained)
        for other in self.anchors:
            if other is not anchor:
                self.statistics.pass_on(other, step.groups, gain)

    def reopen(self, points: list[Floats]) -> None:
        """Put the anchors at `points`, to be evaluated and searched again in a new run."""
        for anchor, u in zip(self.anchors, points, strict=True):
            anchor.u, anchor.y = u, np.full_like(anchor.y, np.nan)
            anchor.steps, anchor.reach = np.maximum(anchor.steps, REOPENED_STEP), PREDICTED_REACH
            anchor.forecast = self.statistics.forecast_at_new_anchor(1.0)
            anchor.attempts[:] = 0
            anchor.gained, anchor.spent = 0.0, 0

    def _forecast_of_another(self, view: View, allowance: int) -> float:
        found, last = self.findings, self.anchors[-1]
        if len(self.anchors) + self.refused >= MOST_ANCHORS or (len(found.front) and not len(found.linked)):
            return 0.0
        cost = max(float(min(last.spent, MOST_ANCHOR_COST * view.budget)), self.statistics.cheapest_pass)
        if not has_been_searched(last) or allowance < cost / 2:
            return 0.0
        return NEW_ANCHOR_SHARE * self._surprise() / cost

    def _needed(self) -> int:
        """How many more anchors the model needs in order to have a slope."""
        return (len(self.findings.linked) or len(self.ideal) - 1) + 1 - len(self.anchors)

    def _surprise(self) -> float:
        """The gain to expect at a new anchor: what the last ones gained over the model's prediction.

        It is large until the model has a slope, and not small until it could show a curve.
        """
        needed = self._needed()
        least = 1.0 if needed > 0 else SURPRISE_OF_CURVE if needed == 0 else 0.0
        return min(max(self.anchors[-1].gained, EARLIER_SURPRISE * self.anchors[-2:][0].gained, least), 1.0)

    def _new_anchor(self, view: View) -> Anchor:
        found, count = self.findings, len(self.anchors)
        u, ray = found.origin.copy(), None
        if not len(found.front):
            ray = next_ray(self.anchors, len(self.ideal), view.rng)
        elif count:
            u[found.linked] = next_position(self.anchors, found.linked, view.rng)
            if self.refused:  # the largest gap may be where the function fails
                u[found.linked] = view.rng.uniform(MARGIN, 1 - MARGIN, len(found.linked))
            u = predict(self.anchors, found, view.box, u)
        forecast = (
            self.statistics.forecast_at_new_anchor(self._surprise())
            if count
            else self.statistics.first.copy()
        )
        reach = FIRST_REACH if count <= max(len(found.linked), 1) else PREDICTED_REACH
        steps = np.full(len(u), 2 * reach)
        for g in self.statistics.quadratic:
            steps[self.groups[g].variables] = 2 * FIRST_REACH
        y = np.full(len(self.ideal) + 1, np.nan)
        return Anchor(
            u, y, ray, steps, np.zeros(len(u)), reach, forecast, np.zeros(forecast.shape, dtype=int)
        )

    def _goal(self, view: View, anchor: Anchor) -> Goal:
        return goal_at(view, self.ideal, anchor.ray, anchor.y)

    def _start(self, view: View, anchor: Anchor, method: Method) -> Start:
        if not len(self.findings.linked):
            catch_up(view, anchor, self._goal(view, anchor))
        guides: Floats = np.empty((0, view.box.n_var))
        if method is GUIDES:
            guides = guides_for(view, anchor, self.anchors, self.findings)
        goal = self._goal(view, anchor)
        return Start(anchor.u, anchor.y, goal, anchor.steps, anchor.momentum, guides, self.findings.noise)
