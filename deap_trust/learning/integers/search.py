"""The search in integers and categories."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.constraints import Constraints
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, widened
from deap_trust.learning.integers.changes import Changes, Table
from deap_trust.learning.integers.planning import Plan, is_beaten
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

STEP, COMBINED = 116, 20  # a step's evaluations, and how many of them at least go to combinations
DIAGONAL, DIAGONAL_REPAIRS = 24, 3  # its points, and how many infeasible ones among them are repaired
# The gain expected of a first step, and the steps that judge the search if all variables are whole. They are
# many, since each gains by what the earlier ones have measured.
FIRST_GAIN, TRIAL_STEPS = 1.0, 25
FIRST_PROGRESS = 0.1  # at each place on the front; more than a step usually makes, so that each gets a turn
TURN = 0.7  # the spread of the logarithms of a step's weights about the front's normal
LEAST_CHANCE = 0.1  # of working at an end that has stopped moving, relative to the best place's
HEADWAY = 0.8  # a repair goes on while it leaves at most this share of the violation
_HUGE = 1e100  # a larger value is a penalty, and says nothing of effects


@dataclass
class IntegerStep:
    """From the point `x`, with outputs `y`, toward a lower sum of the objectives with these `weights`.

    Attributes:
        place: the objective at whose end of the front it works, or -1 between the ends.
        best: the front's least such sum before the step.
        asked: the changes that are still to be measured.
    """

    x: Floats
    y: Floats
    violation: float
    weights: Floats
    place: int = -1
    best: float = 0.0
    asked: Changes | None = None
    spent: int = 0


@dataclass
class Integers(Search):
    """Tries the box's diagonal. Each later step measures single changes at one point, then combines them.

    Attributes:
        starts: steps that wait their turn, mostly from infeasible points that are ahead of the front.
        progress: how far steps have lately moved each end of the front and, last, the rest of it.
    """

    name = "integers"
    learns = True
    table: Table = field(default_factory=Table)
    step: IntegerStep | None = None
    starts: list[IntegerStep] = field(default_factory=list)
    progress: Floats | None = None

    def bid(self, view: View) -> Bid | None:
        if not (whole := view.box.integer[view.box.free]).any():
            return None
        waiting = 0 if self.step is None else len(self.step.asked or ()) or COMBINED
        return Bid(FIRST_GAIN / STEP, TRIAL_STEPS * STEP * whole.mean(), STEP, waiting)

    @saturating
    def propose(self, view: View, count: int) -> Proposal:
        if self.progress is None:
            return Proposal(
                _diagonal(view, min(count, DIAGONAL)),
                view.parents(count),
                exact=view.constraints.linear is not None,
            )
        if (step := self.step) is None:
            self.step = step = self._begin(view, self.progress, max(STEP, count * (not view.may_shorten)))
        kin = view.archive[np.abs(view.archive.F - step.y[: len(step.weights)]).sum(1).argmin(keepdims=True)]
        if step.asked:
            asked = step.asked[:count]
            X = asked.made(step.x, np.eye(len(asked), dtype=bool), view.box)
            return Proposal(X, kin, labels=np.arange(len(X)), exact=True)
        plan = Plan(self.table, step.x, step.y, step.weights, view.box)
        front = view.front.F[view.front.violation == 0]
        return Proposal(plan.combined(min(count, max(STEP - step.spent, COMBINED)), front, view.rng), kin)

    @saturating
    def observe(self, view: View, feedback: Feedback) -> bool:
        if not len(feedback.own):
            return False
        points, step = feedback.points[feedback.own], self.step
        if step is None or self.progress is None:
            self.progress = np.full(points.F.shape[1] + 1, FIRST_PROGRESS)
            self.starts = _starts(points[points.finite], view)
        elif step.asked:
            Y = _outputs(points, view.constraints)[:, : len(step.y)]
            self.table.record(step.asked[feedback.labels], Y, step.x, step.y, view.box)
            step.asked, step.spent = step.asked[feedback.labels.max() + 1 :], step.spent + len(points)
            return False
        else:
            self._end(view, step, points[points.finite], self.progress)
        return True

    def _begin(self, view: View, progress: Floats, size: int) -> IntegerStep:
        if self.starts and (self.table.written or not self.starts[0].violation):
            step = self.starts.pop(0)
            step.weights = 1 / view.archive.front_frame.scale
        else:
            step = _aim(view, progress)
        if self.table.effects.shape[1] != len(step.y):
            self.table = Table.empty(len(step.weights), len(step.y))
        step.best = float((view.front.F @ step.weights).min())
        step.asked = Plan(self.table, step.x, step.y, step.weights, view.box).to_measure(
            size - COMBINED, view.rng
        )
        return step

    def _end(self, view: View, step: IntegerStep, points: Solutions, progress: Floats) -> None:
        """Note the step's progress. A repair goes on while it makes headway and is ahead of the front."""
        self.step, best = None, float((view.front.F @ step.weights).min())
        fall = max(step.best - best, 0) / float(step.weights @ view.archive.front_frame.scale)
        progress[step.place] += (fall - progress[step.place]) / 2
        if 0 < points.violation.min(initial=np.inf) < HEADWAY * step.violation:
            row = points.violation.argmin()
            if not is_beaten(points.F, view.front.F)[row]:
                self.starts.insert(0, _step_from(points, row, step.weights, view))


def _aim(view: View, progress: Floats) -> IntegerStep:
    """From an end of the front outwards, or from any place on it about along its normal."""
    front, frame, rng = view.front, view.archive.front_frame, view.rng
    Z, M = frame(front.F), front.F.shape[1]
    chances = progress + LEAST_CHANCE * progress.max() + 1e-300
    chances[-1] = max(M * chances[-1], chances[:-1].mean())  # between the ends is the most to do
    place = int(rng.choice(M + 1, p=chances / chances.sum()))
    if place < M:
        weights = np.eye(M)[place] + 10 ** rng.uniform(-2.7, -0.7)
        return _step_from(front, (Z @ weights).argmin(), weights / frame.scale, view, place)
    row = (Z - rng.dirichlet(np.ones(M))).var(axis=1).argmin()
    normals = rng.dirichlet(np.ones(M), 32)
    sums = Z @ normals.T
    weights = normals[(sums[row] - sums.min(axis=0)).argmin()] * np.exp(TURN * rng.normal(size=M))
    return _step_from(front, row, weights / frame.scale, view)


def _starts(diagonal: Solutions, view: View) -> list[IntegerStep]:
    """From its least infeasible points that no member of the front beats.

    A change that breaks a `keep_feasible` constraint cannot be measured, so then the roomiest comes first.
    """
    violation, known, M = diagonal.violation, view.constraints, diagonal.F.shape[1]
    ahead = np.flatnonzero((violation > 0) & (violation < np.inf) & ~is_beaten(diagonal.F, view.front.F))
    rows = list(ahead[np.argsort(violation[ahead])][:DIAGONAL_REPAIRS])
    kept = known.keep_feasible.any() or (known.linear is not None and known.linear.keep_feasible.any())
    if kept and len(feasible := np.flatnonzero(violation == 0)):
        rows.insert(0, feasible[np.nansum(_outputs(diagonal[feasible], known)[:, M:], axis=1).argmin()])
    return [_step_from(diagonal, row, np.ones(M), view) for row in rows]


def _step_from(points: Solutions, row: np.intp, weights: Floats, view: View, place: int = -1) -> IntegerStep:
    y = _outputs(points[row : row + 1], view.constraints)[0]
    return IntegerStep(points.rows[row].copy(), y, float(points.violation[row]), weights, place)


def _diagonal(view: View, count: int) -> Floats:
    """The best point, with all its ordered integers at one share of their ranges."""
    box, X = view.box, np.tile(view.front.rows[0], (count, 1))
    ordered = box.ordered[box.integer[box.ordered]]
    X[:, ordered] = (box.low + np.linspace(0, 1, count)[:, None] * box.span)[:, ordered]
    return np.unique(box.round(X), axis=0)


def _outputs(points: Solutions, constraints: Constraints) -> Floats:
    """The objectives, and then each side of each constraint, met at 0 or less; NaN where unknown."""
    equal = constraints.is_equality
    G, parts = widened(points.constraints, len(equal)), [points.F]
    parts += [G - constraints.equality_tol * equal, -G[:, equal] - constraints.equality_tol]
    if (linear := constraints.linear) is not None:
        values = (linear.A @ points.X.T).T
        sides = np.c_[values - linear.upper - linear.tolerance, linear.lower - linear.tolerance - values]
        parts.append(sides[:, np.isfinite(np.r_[linear.upper, linear.lower])])
    Y = np.hstack(parts)
    return np.where(np.abs(Y) < _HUGE, Y, np.nan)
