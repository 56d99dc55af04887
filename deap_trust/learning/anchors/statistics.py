"""What each search costs and has earned on each group, and so what it forecasts."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.anchors.anchor import Anchor
from deap_trust.learning.anchors.methods import GUIDES, METHODS, SWEEP
from deap_trust.learning.anchors.methods.method import Method
from deap_trust.learning.anchors.methods.start import Group
from deap_trust.learning.findings import Findings

PROFILE_SHARE = 0.2  # of the variables; if this many follow their neighbours, the whole is taken as a profile
IDLE_FORECAST = 1e-3  # of the usual, for variables that had no effect: they may have one elsewhere
PRIOR_EARNINGS = 0.01  # so that one failure does not rule a search out
ROUTINE_STANDING = 0.3  # the least that a routine search keeps
GUIDES_AT_NEW_ANCHOR = (
    0.05  # of their forecast: the model's prediction has drawn on the other anchors already
)
SOLVED_FORECAST, BESIDE_EXACT_SWEEP = 0.003, 0.01  # of the usual, after an exact sweep and in place of one
# A search that gained nothing keeps this share of its forecast, and at most the second of its first forecast.
LEFTOVER, MOST_LEFTOVER = 0.15, 0.05
OPENING = 0.1  # of a gain, forecast to the other searches of that group: it has moved to new ground
PASSED_ON = 0.02  # of a gain, forecast to the guides of the other anchors

_GUIDES = METHODS.index(GUIDES)
_OWN_METHODS = np.array([method is not GUIDES for method in METHODS])  # the guides only pass gains on
_ROUTINE = np.array([method.routine for method in METHODS])


def search_groups(findings: Findings) -> list[Group]:
    """The sets of variables to search. Idle variables come last."""
    sets = list(zip(findings.groups, findings.strides, strict=True))
    ordered = sum(len(variables) for variables, stride in sets if stride)
    is_profile = not len(findings.front) and ordered > PROFILE_SHARE * len(findings.origin)
    if not len(findings.front) and len(sets) > 1:  # one goal ties all the variables together
        sets = [(np.sort(np.concatenate(findings.groups)), 0)]
    sets += [(findings.idle, 0)] * bool(len(findings.idle))
    return [
        Group(variables, stride, is_profile, findings.signatures[variables]) for variables, stride in sets
    ]


def has_been_searched(anchor: Anchor) -> bool:
    return bool(anchor.attempts[:, _OWN_METHODS].any())


@dataclass
class MethodStatistics:
    """Tables with a row for each of the `search_groups` and a column for each of the `METHODS`.

    `costs` are the evaluations of one pass, infinite where a method does not apply. `first` is the forecast,
    in gain per evaluation, before anything is known. `quadratic` lists the groups that one sweep solved.
    """

    costs: Floats
    first: Floats
    earned: Floats
    quadratic: list[int] = field(default_factory=list)

    @classmethod
    def open(cls, findings: Findings) -> "MethodStatistics":
        rows = [[method.cost(group) for method in METHODS] for group in search_groups(findings)]
        costs = np.array(rows, dtype=float).reshape(-1, len(METHODS))
        first = np.array([method.first_gain for method in METHODS]) / costs
        if len(findings.idle) and len(costs) > 1:
            first[-1] *= IDLE_FORECAST
        return cls(costs, first, np.zeros(costs.shape))

    @property
    def standing(self) -> Floats:
        """Each search's earnings as a share of the best one's."""
        earned = self.earned + PRIOR_EARNINGS
        share = np.minimum(earned / earned[:, _OWN_METHODS].max(axis=1, keepdims=True), 1)
        return np.maximum(share, ROUTINE_STANDING * _ROUTINE)

    @property
    def cheapest_pass(self) -> float:
        return float(self.costs[:, _ROUTINE].min(axis=1).sum())

    def forecast_at_new_anchor(self, surprise: float) -> Floats:
        """The forecasts at an anchor that the model has placed, and that should gain `surprise`."""
        forecast = self.first * (self.standing * surprise)
        forecast[:, _GUIDES] *= GUIDES_AT_NEW_ANCHOR
        forecast[self.quadratic] *= [1 if method is SWEEP else BESIDE_EXACT_SWEEP for method in METHODS]
        return forecast

    def zoom(self, anchor: Anchor, factor: float) -> None:
        """As the objectives fall, what seemed a small gain becomes a larger share of what is left."""
        anchor.forecast = np.minimum(anchor.forecast * factor, np.maximum(anchor.forecast, self.first))

    def book(self, anchor: Anchor, group: int, method: Method, gain: float, cost: int) -> None:
        """Revise a group's forecasts after a step: its method's by the gain, the others' by the opening."""
        forecast, k = anchor.forecast[group], METHODS.index(method)
        again = method.repeat_share * gain / max(cost, 1)
        leftover = min(LEFTOVER * forecast[k], MOST_LEFTOVER * method.first_gain / self.costs[group, k])
        forecast[:] = np.maximum(forecast, OPENING * gain / self.costs[group] * self.standing[group])
        forecast[k] = max(again, leftover, 1e-30)
        self.earned[group, k] += gain
        anchor.attempts[group, k] += 1

    def book_first_sweep(self, anchor: Anchor, group: int, exact: bool) -> None:
        self.quadratic = sorted({*self.quadratic, group} if exact else {*self.quadratic} - {group})
        anchor.forecast[group] *= SOLVED_FORECAST if exact else 1

    def pass_on(self, other: Anchor, groups: list[int], gain: float) -> None:
        """What worked at one anchor is now among another's guides."""
        lead = PASSED_ON * gain / self.costs[groups, _GUIDES] * ~np.isin(groups, self.quadratic)
        other.forecast[groups, _GUIDES] = np.maximum(other.forecast[groups, _GUIDES], lead)
