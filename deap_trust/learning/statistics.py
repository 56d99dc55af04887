"""What each kind of search costs and has earned on each group, and so what it promises."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.anchors import Anchor
from deap_trust.learning.profile import profile_cost
from deap_trust.learning.survey import Findings
from deap_trust.learning.sweep import GLIDE_ROUNDS
from deap_trust.learning.visit import CURVES, GUIDES, PROFILE, SCAN, SEARCHES, SWEEP

# By kind of search: the gain hoped for at first, and the share of a gain that a repeat should bring.
_FIRST_GAIN = np.array([1.0, 1.0, 0.5, 0.15, 0.1, 4.0])
_REPEAT = np.array([0.1, 0.1, 0.6, 0.9, 0.5, 0.1])


def search_groups(findings: Findings) -> list[tuple[Indices, int]]:
    """The sets of variables to search, with their strides. Idle variables come last."""
    groups = list(zip(findings.groups, findings.strides, strict=True))
    if not len(findings.front) and len(groups) > 1:  # one goal ties all the variables together
        groups = [(np.sort(np.concatenate(findings.groups)), 0)]
    return groups + [(findings.idle, 0)] * bool(len(findings.idle))


@dataclass
class SearchStatistics:
    """Tables with a row for each of the `search_groups` and a column for each kind of search.

    `costs` are the evaluations of one pass, infinite where the kind does not apply. `first` is the promise,
    in gain per evaluation, before anything is known. `quadratic` lists the groups that one sweep solved.
    """

    costs: Floats
    first: Floats
    earned: Floats
    quadratic: list[int] = field(default_factory=list)

    @classmethod
    def open(cls, findings: Findings) -> "SearchStatistics":
        pairs = zip(findings.groups, findings.strides, strict=True)
        ordered = sum(len(group) for group, stride in pairs if stride)
        is_profile = not len(findings.front) and ordered > 0.2 * len(findings.origin)
        rows = [_costs(len(group), stride, is_profile) for group, stride in search_groups(findings)]
        costs = np.array(rows).reshape(-1, len(SEARCHES))
        first = _FIRST_GAIN / costs
        if len(findings.idle) and len(costs) > 1:
            first[-1] *= 1e-3
        return cls(costs, first, np.zeros(costs.shape))

    @property
    def record(self) -> Floats:
        """Each kind's earnings as a share of the best kind's. The cheap kinds always keep some credit."""
        earned = self.earned + 0.01
        record = np.minimum(earned / earned[:, CURVES:].max(axis=1, keepdims=True), 1)
        record[:, :SCAN] = np.maximum(record[:, :SCAN], 0.3)
        return record

    @property
    def cheapest_pass(self) -> float:
        return float(self.costs[:, :SCAN].min(axis=1).sum())

    def promise_at_new_anchor(self, surprise: float) -> Floats:
        """The promises at an anchor that the model has placed, and that should gain `surprise`."""
        promise = self.first * (self.record * surprise)
        promise[:, GUIDES] *= 0.05
        promise[self.quadratic] *= np.where(np.arange(len(SEARCHES)) == SWEEP, 1, 0.01)
        return promise

    def zoom(self, anchor: Anchor, factor: float) -> None:
        """As the objectives fall, what seemed a small gain becomes a larger share of what is left."""
        anchor.promise = np.minimum(anchor.promise * factor, np.maximum(anchor.promise, self.first))

    def book(self, anchor: Anchor, group: int, kind: int, gain: float, cost: int) -> None:
        """Revise a group's promises after a search: its own by what it gained, the others' by the opening."""
        promise = anchor.promise[group]
        again = _REPEAT[kind] * gain / max(cost, 1)
        leftover = 0.15 * min(promise[kind], _FIRST_GAIN[kind] / self.costs[group, kind] / 3)
        promise[:] = np.maximum(promise, 0.1 * gain / self.costs[group] * self.record[group])
        promise[kind] = max(again, leftover * (kind != PROFILE), 1e-30)
        self.earned[group, kind] += gain

    def book_first_sweep(self, anchor: Anchor, group: int, exact: bool) -> None:
        self.quadratic = sorted({*self.quadratic, group} if exact else {*self.quadratic} - {group})
        anchor.promise[group] *= 0.003 if exact else 1

    def pass_on(self, other: Anchor, groups: list[int], gain: float) -> None:
        """What worked at one anchor is now among another's guides."""
        lead = 0.02 * gain / self.costs[groups, GUIDES] * ~np.isin(groups, self.quadratic)
        other.promise[groups, GUIDES] = np.maximum(other.promise[groups, GUIDES], lead)


def _costs(count: int, stride: int, is_profile: bool) -> list[float]:
    curves = 1000 * stride if stride and not is_profile else np.inf
    profile = profile_cost(count) if is_profile else np.inf
    return [150, curves, 2 * count + 30, 55 * count, 2 * GLIDE_ROUNDS * count, profile]
