"""Setting a step up: the goal, the starting point and the guides."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.solutions import Solutions
from deap_trust.learning.anchors.anchor import Anchor, predict
from deap_trust.learning.anchors.methods.start import Goal
from deap_trust.learning.findings import Findings
from deap_trust.learning.view import View

# An objective that is near its ideal at an anchor would outweigh the others. So its unit is at least this
# share of its distance at this quantile of the front.
LEAST_UNIT, USUAL_QUANTILE = 0.5, 0.3


def goal_at(view: View, ideal: Floats, ray: Floats | None, y: Floats) -> Goal:
    """The goal for an anchor with the result `y`. Without a ray, its unit is the way left to `ideal`."""
    front = _front(view)
    if ray is not None:
        return Goal(front.frame.ideal, front.frame.scale, ray)
    usual = np.quantile(front.F, USUAL_QUANTILE, axis=0) - ideal
    unit = np.fmax(y[:-1] - ideal, LEAST_UNIT * usual)
    return Goal(ideal.copy(), np.where(unit > 1e-9 * front.frame.scale, unit, front.frame.scale))


def catch_up(view: View, anchor: Anchor, goal: Goal) -> None:
    """Move an anchor that has no fixed place to a member of the archive that has overtaken it."""
    front = _front(view)
    Y = np.c_[front.F, front.violation]
    rivals = np.arange(len(Y))
    if anchor.ray is None:
        rivals = np.flatnonzero((anchor.y >= Y).all(axis=1) | (Y[:, -1] == 0) & (anchor.y[-1] > 0))
    first = goal.order(np.vstack([anchor.y, Y[rivals]]))[0]
    if first:
        k = rivals[first - 1]
        anchor.u, anchor.y = view.box.shares(front.rows[k]), Y[k].copy()


def guides_for(view: View, anchor: Anchor, anchors: list[Anchor], findings: Findings) -> Floats:
    """Directions to other anchors and their model or, for a lone anchor, to the survey's hint or a rival."""
    front, box = _front(view), view.box
    others = [other for other in anchors if other is not anchor]
    member = (front.rows[view.rng.integers(len(front))] - box.low) / box.divisor
    points = [others[k].u for k in view.rng.permutation(len(others))[:2]]
    if len(others) > 1 and len(findings.linked):
        points.append(predict(others, findings, box, anchor.u))
    if not others:
        points += [member, anchor.u + anchor.momentum] if anchor.attempts.any() else [findings.hint]
    return np.array(points) - anchor.u


def _front(view: View) -> Solutions:
    """The archive's nondominated members, or all of it while they are too few to show the front's size."""
    return view.front if len(view.front) > view.front.F.shape[1] + 2 else view.archive
