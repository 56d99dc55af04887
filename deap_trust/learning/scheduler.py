"""Choosing the learner's next job: the visit, or the new anchor, that promises most gain per evaluation."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors import Anchor, next_position, next_ray, predict
from deap_trust.learning.preparation import catch_up, goal_at, guides_for, narrow
from deap_trust.learning.start import Assignment, Goal, Start
from deap_trust.learning.statistics import SearchStatistics, search_groups
from deap_trust.learning.survey import Findings
from deap_trust.learning.view import View
from deap_trust.learning.visit import CURVES, GUIDES, SCAN, SWEEP, Improved, Visit

MOST_ANCHORS = 40
LEAST_SIDE_PROMISE = 0.02  # of the best promise, for a visit that only fills a generation beside another
ANCHORS_PER_OBJECTIVE = 4  # on a front that another search has traced: enough for the model to bend with it


@dataclass
class Scheduler:
    """The survey's findings and the anchors. `ideal` is the least value seen of each objective."""

    findings: Findings
    ideal: Floats
    statistics: SearchStatistics
    anchors: list[Anchor] = field(default_factory=list)
    refused: int = 0  # anchors dropped because the function failed there

    @cached_property
    def groups(self) -> list[tuple[Indices, int]]:
        return search_groups(self.findings)

    def promise(self, view: View, allowance: int) -> float:
        """The gain per evaluation that the next visit promises; 0 if there is nothing to search."""
        if not self.groups or not self.anchors:
            return float(self.statistics.first.max(initial=0))
        return max(self._promise_of_another(view, allowance), *(each.promise.max() for each in self.anchors))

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

    def next_visit(self, view: View, allowance: int, under_way: list[Visit]) -> tuple[Visit, float] | None:
        """The best visit to an anchor that has none `under_way`, and its promised gain per evaluation."""
        promises = np.array([anchor.promise.max() for anchor in self.anchors])
        busy, best = [visit.anchor for visit in under_way], promises.max(initial=0)
        promises[busy] = -1
        may_add = len(self.anchors) - 1 not in busy
        if not self.anchors or (may_add and self._promise_of_another(view, allowance) > promises.max()):
            self.anchors.append(self._new_anchor(view))
            index = len(self.anchors) - 1
        elif promises.max() >= LEAST_SIDE_PROMISE * best:
            index = int(promises.argmax())
        else:
            return None
        anchor = self.anchors[index]
        promise = float(anchor.promise.max())
        kind = int(anchor.promise.max(axis=0).argmax())
        chosen = np.flatnonzero(anchor.promise[:, kind] >= promise / 4).tolist()
        width, each = max(int(0.9 * view.width) // len(chosen), 1), allowance // len(chosen)
        tasks = []
        for g in chosen:
            variables, stride = self.groups[g]
            tasks.append(
                Assignment(variables, int(anchor.attempts[g, kind]), stride, anchor.reach, width, each)
            )
            narrow(view, tasks[-1], kind)
        return Visit(index, kind, chosen, tasks, self._start(view, anchor, kind)), promise

    def account(self, view: View, visit: Visit, outcome: Improved | None, under_way: list[Visit]) -> None:
        """Move the anchor, and revise the promises by what the visit gained."""
        if outcome is None:
            del self.anchors[visit.anchor]
            self.refused += 1
            for other_visit in under_way:
                other_visit.anchor -= other_visit.anchor > visit.anchor
            return
        anchor, kind, before, after = self.anchors[visit.anchor], visit.kind, outcome.before, outcome.after
        anchor.u, anchor.y, anchor.steps, anchor.momentum = after.u, after.y, after.steps, after.momentum
        goal = self._goal(view, anchor)
        shrunk = goal_at(view, self.ideal, anchor.ray, before.y).unit / goal.unit
        self.statistics.zoom(anchor, float(np.clip(shrunk.max(), 1, 1e9)))

        def gain_of(y: Floats) -> float:
            return max(min(goal.gain(before.y, y), 1.0) - 2 * before.blur, 0.0)

        for g, task, (best, cost) in zip(visit.groups, visit.assignments, outcome.results, strict=True):
            self.statistics.book(anchor, g, kind, gain_of(best.y), cost)
            anchor.attempts[g, kind] += len(task.variables) if kind == SCAN else 1
            if kind == SWEEP and task.attempt == 0 and len(task.variables) == len(self.groups[g][0]):
                self.statistics.book_first_sweep(anchor, g, best.exact)
        gain = gain_of(after.y)
        anchor.gained += gain
        anchor.spent += sum(cost for _, cost in outcome.results) * (gain > 0.02 * anchor.gained)
        for other in self.anchors:
            if other is not anchor:
                self.statistics.pass_on(other, visit.groups, gain)

    def reopen(self, points: list[Floats]) -> None:
        """Put the anchors at `points`, to be evaluated and searched again in a new run."""
        for anchor, u in zip(self.anchors, points, strict=True):
            anchor.u, anchor.y = u, np.full_like(anchor.y, np.nan)
            anchor.steps, anchor.reach = np.maximum(anchor.steps, 0.05), 0.03
            anchor.promise = self.statistics.promise_at_new_anchor(1.0)
            anchor.attempts[:] = 0
            anchor.gained, anchor.spent = 0.0, 0

    def _promise_of_another(self, view: View, allowance: int) -> float:
        found, last = self.findings, self.anchors[-1]
        if len(self.anchors) + self.refused >= MOST_ANCHORS or (len(found.front) and not len(found.linked)):
            return 0.0
        cost = max(float(min(last.spent, 0.1 * view.budget)), self.statistics.cheapest_pass)
        if not last.attempts[:, CURVES:].any() or allowance < 0.5 * cost:
            return 0.0
        return 0.5 * self._surprise() / cost

    def _surprise(self) -> float:
        """The gain to expect at a new anchor: what the last ones gained over the model's prediction.

        It is large until the model has a slope, and not small until it could show a bend.
        """
        needed = (len(self.findings.linked) or len(self.ideal) - 1) + 1 - len(self.anchors)
        least = 1.0 if needed > 0 else 0.1 if needed == 0 else 0.0
        return min(max(self.anchors[-1].gained, 0.2 * self.anchors[-2:][0].gained, least), 1.0)

    def _new_anchor(self, view: View) -> Anchor:
        found, count = self.findings, len(self.anchors)
        u, ray = found.origin.copy(), None
        if not len(found.front):
            ray = next_ray(self.anchors, len(self.ideal), view.rng)
        elif count:
            u[found.linked] = next_position(self.anchors, found.linked, view.rng)
            if self.refused:  # the largest gap may be where the function fails
                u[found.linked] = view.rng.uniform(0.02, 0.98, len(found.linked))
            u = predict(self.anchors, found, view.box, u)
        promise = (
            self.statistics.promise_at_new_anchor(self._surprise()) if count else self.statistics.first.copy()
        )
        reach = 0.15 if count <= max(len(found.linked), 1) else 0.03
        steps = np.full(len(u), 2 * reach)
        for g in self.statistics.quadratic:
            steps[self.groups[g][0]] = 0.3
        y = np.full(len(self.ideal) + 1, np.nan)
        return Anchor(u, y, ray, steps, np.zeros(len(u)), reach, promise, np.zeros(promise.shape, dtype=int))

    def _goal(self, view: View, anchor: Anchor) -> Goal:
        return goal_at(view, self.ideal, anchor.ray, anchor.y)

    def _start(self, view: View, anchor: Anchor, kind: int) -> Start:
        if not len(self.findings.linked):
            catch_up(view, anchor, self._goal(view, anchor))
        guides: Floats = np.empty((0, view.box.n_var))
        if kind == GUIDES:
            guides = guides_for(view, anchor, self.anchors, self.findings)
        goal = self._goal(view, anchor)
        return Start(anchor.u, anchor.y, goal, anchor.steps, anchor.momentum, guides, self.findings.noise)
