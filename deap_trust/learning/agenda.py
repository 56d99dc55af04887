"""Choosing the learner's next job: the one that promises most gain per evaluation."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors import Anchor, next_position, next_ray, predict
from deap_trust.learning.job import CURVES, GLIDE, GUIDES, PROFILE, SCAN, SEARCHES, SWEEP, Improved, Visit
from deap_trust.learning.profile import profile_cost
from deap_trust.learning.site import Assignment, Goal, Site
from deap_trust.learning.survey import Findings
from deap_trust.learning.sweep import GLIDE_ROUNDS
from deap_trust.objective_space import Frame
from deap_trust.solutions import Solutions

if TYPE_CHECKING:
    from deap_trust.engine.run import Run

MOST_ANCHORS = 40
_FIRST_GAIN = np.array([1.0, 1.0, 0.5, 0.15, 0.1, 4.0])  # what each kind of search is hoped to gain at first
_REPEAT = np.array(
    [0.1, 0.1, 0.6, 0.9, 0.5, 0.1]
)  # the share of a gain that doing it again is expected to bring
_SCAN_PILOT, _SCAN_CHUNK = 6, 40
_SCAN_REACH = (1.0, 0.15, 1.0, 0.04)


@dataclass
class Agenda:
    """The anchors, and what each kind of search has earned on each group."""

    findings: Findings
    ideal: Floats
    anchors: list[Anchor] = field(default_factory=list)
    earned: Floats | None = None
    quadratic: list[int] = field(default_factory=list)  # groups that one sweep solved
    refused: int = 0  # anchors dropped because the function failed there

    @cached_property
    def groups(self) -> list[tuple[Indices, int]]:
        """The sets of variables to search, with their strides. Idle variables come last."""
        found = self.findings
        groups = list(zip(found.groups, found.strides, strict=True))
        if not len(found.front) and len(groups) > 1:  # one goal ties all the variables together
            groups = [(np.sort(np.concatenate(found.groups)), 0)]
        return groups + [(found.idle, 0)] * bool(len(found.idle))

    def next_visit(self, run: "Run", allowance: int) -> tuple[Visit, float]:
        """The best job, and the gain per evaluation that it promises."""
        best = max((anchor.promise.max() for anchor in self.anchors), default=0.0)
        if not self.anchors or self._promise_of_another(run, allowance) > best:
            self.anchors.append(self._new_anchor(run))
            index = len(self.anchors) - 1
        else:
            index = int(np.argmax([anchor.promise.max() for anchor in self.anchors]))
        anchor = self.anchors[index]
        promise = float(anchor.promise.max())
        kind = int(anchor.promise.max(axis=0).argmax())
        chosen = np.flatnonzero(anchor.promise[:, kind] >= promise / 4).tolist()
        shares = max(int(0.9 * run.brood) // len(chosen), 1), allowance // len(chosen)
        tasks = [self._assign(run, anchor, g, kind, *shares) for g in chosen]
        return Visit(index, kind, chosen, tasks, self._site(run, anchor, kind)), promise

    def account(self, run: "Run", visit: Visit, outcome: Improved | None) -> None:
        """Move the anchor, and revise the promises by what the visit gained."""
        anchor = self.anchors[visit.anchor]
        if outcome is None:
            del self.anchors[visit.anchor]
            self.refused += 1
            return
        before, after = outcome.before, outcome.after
        anchor.u, anchor.y, anchor.steps, anchor.momentum = after.u, after.y, after.steps, after.momentum
        goal, kind = self._goal(run, anchor), visit.kind
        costs = self._costs
        # As the objectives fall, what seemed a small gain becomes a larger share of what is left.
        zoom = float(np.clip((self._goal(run, anchor, before.y).unit / goal.unit).max(), 1, 1e9))
        anchor.promise = np.minimum(anchor.promise * zoom, np.maximum(anchor.promise, self._first_promise()))
        for g, task, best, cost in zip(
            visit.groups, visit.assignments, outcome.results, outcome.costs, strict=True
        ):
            gain = max(min(goal.gain(before.y, best.y), 1.0) - 2 * before.blur, 0.0)
            again = _REPEAT[kind] * gain / max(cost, 1)
            leftover = 0.15 * min(anchor.promise[g, kind], _FIRST_GAIN[kind] / costs[g, kind] / 3)
            anchor.attempts[g, kind] += len(task.variables) if kind == SCAN else 1
            others = 0.1 * gain / costs[g] * self._record()[g]
            anchor.promise[g] = np.maximum(anchor.promise[g], others)
            anchor.promise[g, kind] = max(again, leftover * (kind != PROFILE), 1e-30)
            self._earned[g, kind] += gain
            if kind == SWEEP and len(task.variables) == len(self.groups[g][0]) and task.attempt == 0:
                self.quadratic = sorted({*self.quadratic, g} if best.exact else {*self.quadratic} - {g})
                anchor.promise[g] *= 0.003 if best.exact else 1
        gain = max(min(goal.gain(before.y, after.y), 1.0) - 2 * before.blur, 0.0)
        anchor.gained += gain
        anchor.spent += sum(outcome.costs) * (gain > 0.02 * anchor.gained)
        for other in self.anchors:
            if other is not anchor:  # what worked here is now among its guides
                lead = 0.02 * gain / costs[visit.groups, GUIDES] * ~np.isin(visit.groups, self.quadratic)
                other.promise[visit.groups, GUIDES] = np.maximum(other.promise[visit.groups, GUIDES], lead)

    def reopen(self, points: list[Floats]) -> None:
        """Put the anchors at `points`, to be evaluated and searched again in a new run."""
        for anchor, u in zip(self.anchors, points, strict=True):
            anchor.u, anchor.y = u, np.full_like(anchor.y, np.nan)
            anchor.steps, anchor.reach = np.maximum(anchor.steps, 0.02), 0.03
            anchor.promise = 0.1 * self._first_promise() * self._record()
            anchor.attempts[:] = 0

    @property
    def _earned(self) -> Floats:
        if self.earned is None:
            self.earned = np.zeros((len(self.groups), len(SEARCHES)))
        return self.earned

    def _record(self) -> Floats:
        """For each group, each kind's earnings as a share of the best kind's."""
        earned = self._earned + 0.01
        record = np.minimum(earned / earned[:, CURVES:].max(axis=1, keepdims=True), 1)
        record[:, :SCAN] = np.maximum(record[:, :SCAN], 0.3)
        return record

    @cached_property
    def _costs(self) -> Floats:
        """Roughly what it takes each kind of search to go over each group once; infinite if it cannot."""
        found = self.findings
        ordered = sum(len(group) for group, stride in zip(found.groups, found.strides, strict=True) if stride)
        is_profile = not len(found.front) and ordered > 0.2 * len(found.origin)
        return np.array(
            [
                [
                    150,
                    1000 * stride if stride and not is_profile else np.inf,
                    2 * len(group) + 30,
                    55 * len(group),
                    2 * GLIDE_ROUNDS * len(group),
                    profile_cost(len(group)) if is_profile else np.inf,
                ]
                for group, stride in self.groups
            ]
        )

    def _first_promise(self) -> Floats:
        promise = _FIRST_GAIN / self._costs
        if len(self.findings.idle) and len(self.groups) > 1:
            promise[-1] *= 1e-3
        return promise

    def _promise_of_another(self, run: "Run", allowance: int) -> float:
        """A new anchor should gain a part of what the last ones gained over the model's prediction."""
        found, latest = self.findings, self.anchors[-2:]
        if len(self.anchors) + self.refused >= MOST_ANCHORS or (len(found.front) and not len(found.linked)):
            return 0.0
        cost = max(min(latest[-1].spent, 0.1 * run.budget), self._costs[:, :SCAN].min(axis=1).sum())
        if not latest[-1].attempts[:, CURVES:].any() or allowance < 0.5 * cost:
            return 0.0
        return 0.5 * self._surprise() / cost

    def _surprise(self) -> float:
        """The gain to expect at a new anchor: a lot until the model has a slope, and some until it has a bend."""
        needed = (len(self.findings.linked) or len(self.ideal) - 1) + 1 - len(self.anchors)
        least = 1.0 if needed > 0 else 0.1 if needed == 0 else 0.0
        return min(max(self.anchors[-1].gained, 0.2 * self.anchors[-2:][0].gained, least), 1.0)

    def _new_anchor(self, run: "Run") -> Anchor:
        found, count = self.findings, len(self.anchors)
        u, ray = found.origin.copy(), None
        if not len(found.front):
            ray = next_ray(self.anchors, len(self.ideal), run.rng)
        elif count:
            u[found.linked] = next_position(self.anchors, found.linked, run.rng)
            if self.refused:
                u[found.linked] = run.rng.uniform(0.02, 0.98, len(found.linked))
            u = predict(self.anchors, found, run.box, u)
        promise = self._first_promise()
        if count:
            promise *= self._record() * self._surprise()
            promise[:, GUIDES] *= 0.05
        reach = 0.15 if count <= max(len(found.linked), 1) else 0.03
        steps = np.full(len(u), min(2 * reach, 0.45))
        for g in self.quadratic:
            steps[self.groups[g][0]] = 0.3
            promise[g] *= np.where(np.arange(len(SEARCHES)) == SWEEP, 1, 0.01)
        y = np.full(len(self.ideal) + 1, np.nan)
        return Anchor(u, y, ray, steps, np.zeros(len(u)), reach, promise, np.zeros(promise.shape, dtype=int))

    def _assign(
        self, run: "Run", anchor: Anchor, g: int, kind: int, width: int, allowance: int
    ) -> Assignment:
        variables, stride = self.groups[g]
        attempt, reach = int(anchor.attempts[g, kind]), anchor.reach
        if kind in (SWEEP, GLIDE):
            most = max(min(max(run.budget // 40, 200), allowance // 2) // (1 if kind == SWEEP else 4), 8)
            variables = np.sort(np.roll(variables, -attempt * most)[:most])
            reach = 0.3 if attempt == 0 else 10 ** run.rng.uniform(-1.5, -0.5)
        elif kind == SCAN:
            count = min(_SCAN_CHUNK if attempt else _SCAN_PILOT, max(allowance // 60, 1), len(variables))
            reach = _SCAN_REACH[attempt // len(variables) % len(_SCAN_REACH)]
            variables = np.roll(variables, -attempt)[:count]
        elif kind == CURVES and attempt:
            reach = 0.003 if attempt % 3 == 2 else 10 ** run.rng.uniform(-1.7, -0.6)
        return Assignment(variables, attempt, stride, reach, width, allowance)

    def _goal(self, run: "Run", anchor: Anchor, y: Floats | None = None) -> Goal:
        front = _front(run)
        frame = Frame.around(front.F)
        if anchor.ray is not None:
            return Goal(frame.ideal, frame.scale, anchor.ray)
        usual = np.quantile(front.F, 0.3, axis=0) - self.ideal
        unit = np.fmax((anchor.y if y is None else y)[:-1] - self.ideal, 0.5 * usual)
        return Goal(self.ideal.copy(), np.where(unit > 1e-9 * frame.scale, unit, frame.scale))

    def _site(self, run: "Run", anchor: Anchor, kind: int) -> Site:
        """The anchor as a search starts from it, after it has moved to a better member of the archive."""
        front, found, box = _front(run), self.findings, run.box
        Y, goal = np.c_[front.F, front.violation], self._goal(run, anchor)
        if anchor.ray is not None:
            rivals = np.arange(len(Y))
        else:
            rivals = np.flatnonzero((anchor.y >= Y).all(axis=1) | (Y[:, -1] == 0) & (anchor.y[-1] > 0))
        if len(rivals) and not len(found.linked):
            first = goal.order(np.vstack([anchor.y, Y[rivals]]))[0]
            if first:
                k = rivals[first - 1]
                anchor.u, anchor.y = np.clip((front.rows[k] - box.low) / box.divisor, 0, 1), Y[k].copy()
                goal = self._goal(run, anchor)
        guides = self._guides(run, anchor, front) if kind == GUIDES else np.empty((0, box.n_var))
        return Site(anchor.u, anchor.y, goal, anchor.steps, anchor.momentum, guides, found.noise)

    def _guides(self, run: "Run", anchor: Anchor, front: Solutions) -> Floats:
        """Directions to the survey's hint, other anchors, their model, and members of the archive."""
        found, box = self.findings, run.box
        others = [other for other in self.anchors if other is not anchor]
        member = (front.rows[run.rng.integers(len(front))] - box.low) / box.divisor
        points = [others[k].u for k in run.rng.permutation(len(others))[:2]]
        if len(others) > 1 and len(found.linked):
            points.append(predict(others, found, box, anchor.u))
        if not others:
            points += [member, anchor.u + anchor.momentum] if anchor.attempts.any() else [found.hint]
        return np.array(points) - anchor.u


def _front(run: "Run") -> Solutions:
    """The archive's nondominated members, or all of it while they are too few to show the front's size."""
    archive = run.convergence
    return archive[archive.nondominated] if archive.nondominated.sum() > archive.F.shape[1] + 2 else archive
