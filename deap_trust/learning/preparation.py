"""Setting a visit up: the goal, the starting point, the guides, and each group's assignment."""

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.solutions import Solutions
from deap_trust.learning.anchors import Anchor, predict
from deap_trust.learning.start import Assignment, Goal
from deap_trust.learning.survey import Findings
from deap_trust.learning.view import View
from deap_trust.learning.visit import CURVES, GLIDE, SCAN, SWEEP

_SCAN_PILOT, _SCAN_CHUNK = 6, 40  # variables in a group's first scan, and in each later one
_SCAN_REACH = (1.0, 0.15, 1.0, 0.04)  # in successive passes over a group


def goal_at(view: View, ideal: Floats, ray: Floats | None, y: Floats) -> Goal:
    """The goal for an anchor with the result `y`. Without a ray, its unit is the way left to `ideal`."""
    front = _front(view)
    if ray is not None:
        return Goal(front.frame.ideal, front.frame.scale, ray)
    usual = np.quantile(front.F, 0.3, axis=0) - ideal
    unit = np.fmax(y[:-1] - ideal, 0.5 * usual)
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
        anchor.u, anchor.y = np.clip((front.rows[k] - view.box.low) / view.box.divisor, 0, 1), Y[k].copy()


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


def narrow(view: View, task: Assignment, kind: int) -> None:
    """Fit an assignment to its kind of search: a large group goes in turns, and repeats vary their reach."""
    if kind in (SWEEP, GLIDE):
        most = min(max(view.budget // 40, 200), task.allowance // 2)
        most = max(most if kind == SWEEP else most // 4, 8)
        task.variables = np.sort(_turn(task.variables, task.attempt * most, most))
        task.reach = 0.3 if task.attempt == 0 else 10 ** view.rng.uniform(-1.5, -0.5)
    elif kind == SCAN:
        count = min(_SCAN_CHUNK if task.attempt else _SCAN_PILOT, max(task.allowance // 60, 1))
        task.reach = _SCAN_REACH[task.attempt // len(task.variables) % len(_SCAN_REACH)]
        task.variables = _turn(task.variables, task.attempt, count)
    elif kind == CURVES and task.attempt:
        task.reach = 0.003 if task.attempt % 3 == 2 else 10 ** view.rng.uniform(-1.7, -0.6)


def _turn(variables: Indices, start: int, count: int) -> Indices:
    return np.roll(variables, -start)[:count]


def _front(view: View) -> Solutions:
    """The archive's nondominated members, or all of it while they are too few to show the front's size."""
    archive = view.archive
    return archive[archive.nondominated] if archive.nondominated.sum() > archive.F.shape[1] + 2 else archive
