"""The search in integers and categories."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.constraints import Constraints
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, widened
from deap_trust.learning.integers.changes import Changes, Estimates, Table
from deap_trust.learning.integers.neighbours import neighbours
from deap_trust.learning.integers.program import Program
from deap_trust.learning.search import SPREADING, Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

STEP, LEAST_COMBINED = 80, 16  # a step's evaluations, and how many of them at least are combinations
LEAST_MEASURED = 8  # in a step, to notice when the table stops being true
DIAGONAL = 24  # points
FIRST_GAIN = 0.1  # expected of the first step
ENDS = 0.3  # the share of steps that start from an end of the front
FIRST_LENGTH = 1 / 6  # of an integer's range
TURN = 0.7  # the spread of the logarithms of a step's weights about the front's normal
FAN = 0.3  # and that of a combination's about the step's
ADDITIVE = 0.05  # with less drift than this, every combination takes all the changes that pay
_HUGE = 1e100  # a larger value is a penalty, and says nothing of effects


@dataclass
class Step:
    """From the point `x`, with outputs `y`, toward a lower sum of the objectives with these `weights`.

    Attributes:
        asked: the changes that are still to be measured.
    """

    x: Floats
    y: Floats
    weights: Floats
    asked: Changes | None = None
    spent: int = 0


@dataclass
class Integers(Search):
    """Tries the box's diagonal. Each later step measures single changes at one parent, then combines them."""

    name = "integers"
    table: Table = field(default_factory=Table)
    step: Step | None = None
    steps: int = 0

    def bid(self, view: View) -> Bid | None:
        if not view.box.integer[view.box.free].any():
            return None
        waiting = 0 if self.step is None else len(self.step.asked or ()) or LEAST_COMBINED
        return Bid(SPREADING / view.budget + FIRST_GAIN / STEP / (1 + self.steps) ** 2, STEP, waiting)

    @saturating
    def propose(self, view: View, count: int) -> Proposal:
        if not self.steps:
            return Proposal(_diagonal(view, min(count, DIAGONAL)), view.parents(count))
        if self.step is None:
            self.step = step = _aim(view)
            if self.table.effects.shape[1] != len(step.y):
                self.table = Table(effects=np.zeros((1, len(step.y))))
            step.asked = self._worth_measuring(
                view, step, max(STEP, count * (not view.may_shorten)) - LEAST_COMBINED
            )
        step = self.step
        parent = view.archive[_nearest(view.archive, step.x)]
        if step.asked:
            asked = step.asked[:count]
            X = asked.made(step.x, np.eye(len(asked), dtype=bool), view.box)
            return Proposal(X, parent, labels=np.arange(len(X)), exact=True)
        self.step = None
        return Proposal(
            self._combined(view, step, min(count, max(STEP - step.spent, LEAST_COMBINED))), parent
        )

    @saturating
    def observe(self, view: View, feedback: Feedback) -> bool:
        if not len(feedback.own):
            return False
        if (step := self.step) is None or not step.asked:
            self.steps += 1
            return True
        with np.errstate(invalid="ignore"):
            effects = _outputs(feedback.points[feedback.own], view.constraints, len(step.y)) - step.y
        effects[:, np.isnan(step.y)] = 0
        effects[np.isnan(effects).any(axis=1)] = np.nan
        self.table.record(step.asked[feedback.labels], effects, len(step.weights), step.x, view.box)
        step.asked, step.spent = step.asked[feedback.labels.max() + 1 :], step.spent + len(effects)
        return False

    def _model(self, view: View, step: Step) -> tuple[Changes, Estimates, Indices, Floats, Program]:
        """All changes with their estimates; and of the measured ones, the places, effects and program.

        A change costs more by its doubt, so an old measurement counts only if it was clear.
        """
        changes, M = Changes.at(step.x, view.box), len(step.weights)
        known = self.table.look_up(changes, step.x, view.box)
        usable = np.flatnonzero(known.measured & ~np.isnan(self.table.effects[known.rows, 0]))
        effects = self.table.effects[known.rows[usable]]
        effects *= known.factors[usable, None]
        costs = (effects[:, :M] + known.doubts[usable, None] * np.abs(effects[:, :M])) @ step.weights
        values = np.nan_to_num(step.y[M:], nan=-np.inf)
        return (
            changes,
            known,
            usable,
            effects,
            Program(changes.variables[usable], costs, effects[:, M:], values),
        )

    def _worth_measuring(self, view: View, step: Step, most: int) -> Changes:
        """Changes of which nothing is known, and then those that may well pay, one for each integer."""
        changes, known, _, _, program = self._model(view, step)
        box, rng, M, priced = view.box, view.rng, len(step.weights), program.prices > 0
        columns = np.r_[:M, M + program.rows[priced]]
        terms = self.table.effects[known.rows[:, None], columns] * known.factors[:, None]
        terms *= np.r_[step.weights, program.prices[priced]]
        harm, good, ratio = terms.clip(0).sum(axis=1), -terms.clip(None, 0).sum(axis=1), np.abs(known.factors)
        typical = np.median(np.nan_to_num(harm + good))
        harm, good = np.nan_to_num(harm, nan=typical), np.nan_to_num(good)
        luck = known.doubts * (harm + good + 0.3 * typical) * rng.exponential(0.5, len(changes))
        scores = harm * ratio - good - luck / np.maximum(ratio, 1)  # harm grows with the square of a step
        scores[(ratio > 2) | (known.doubts == 0) & (self.table.drift > 0)] = np.inf
        first = np.maximum(FIRST_LENGTH * (box.given_up - box.given_low)[changes.variables], 1)
        unordered, new = box.categorical[changes.variables], ratio == 0
        misfit = np.abs(np.log2(np.abs(changes.new - changes.old) / first)) * ~unordered
        order = np.lexsort((np.where(new, 2 * misfit + rng.random(len(new)), scores), ~new))
        leading = unordered[order]
        leading[np.unique(changes.variables[order], return_index=True)[1]] = True
        order = order[leading & (new | (scores < np.inf))[order]][:most]
        worth = (new | (scores < 0) & (known.doubts > 1e-6))[order]
        worth[:LEAST_MEASURED] = True
        return changes[np.sort(order[worth])]

    def _combined(self, view: View, step: Step, count: int) -> Floats:
        """Points with many changes at once, first those that are expected to join the front."""
        changes, _, usable, effects, program = self._model(view, step)
        rng, M, tries = view.rng, len(step.weights), count + 2 * LEAST_COMBINED
        if not len(usable):
            return neighbours(np.tile(step.x, (count, 1)), 2, view.box, rng)
        turns = step.weights * np.expm1(FAN * rng.normal(size=(tries, M)) * rng.random((tries, 1)))
        parts = 2 ** rng.uniform(-5, 2, tries) if self.table.drift > ADDITIVE else np.ones(tries)
        turns[0], parts[0] = 0, 1
        sizes = np.abs(effects[:, :M]) @ step.weights
        taken = program.rounded(program.costs + turns @ effects[:, :M].T, sizes, parts, rng)
        used = taken.any(axis=0)
        Y = step.y + taken[:, used] @ effects[used]
        misses = np.nansum(np.maximum(Y[:, M:], 0), axis=1) > np.nansum(np.maximum(step.y[M:], 0)) + 1e-9
        beaten = (Y[:, None, :M] >= view.front.F).all(axis=2).any(axis=1) & (view.front.violation[0] == 0)
        X = changes[usable].made(step.x, taken, view.box)
        repeats = np.ones(tries, dtype=bool)
        repeats[np.unique(taken @ rng.random(len(usable)), return_index=True)[1]] = False
        return X[np.lexsort((beaten, misses, repeats))[:count]]


def _aim(view: View) -> Step:
    """From an end of the front outwards, or from any place on it about along its normal."""
    front, frame, rng = view.front, view.archive.front_frame, view.rng
    Z, M = frame(front.F), front.F.shape[1]
    if rng.random() < ENDS:
        weights = np.eye(M)[rng.integers(M)] + 10 ** rng.uniform(-2.7, -0.7)
        row = (Z @ weights).argmin()
    else:
        row = (Z - rng.dirichlet(np.ones(M))).var(axis=1).argmin()
        normals = rng.dirichlet(np.ones(M), 32)
        sums = Z @ normals.T
        weights = normals[(sums[row] - sums.min(axis=0)).argmin()] * np.exp(TURN * rng.normal(size=M))
    return Step(
        front.rows[row].copy(), _outputs(front[row : row + 1], view.constraints)[0], weights / frame.scale
    )


def _diagonal(view: View, count: int) -> Floats:
    """The best point, with all its ordered integers at one share of their ranges."""
    box, X = view.box, np.tile(view.front.rows[0], (count, 1))
    ordered = box.integer & ~box.categorical
    X[:, ordered] = (box.low + np.linspace(0, 1, count)[:, None] * box.span)[:, ordered]
    return np.unique(box.round(X), axis=0)


def _nearest(archive: Solutions, x: Floats) -> Indices:
    return (x != archive.X).sum(axis=1).argmin(keepdims=True)


def _outputs(points: Solutions, constraints: Constraints, width: int | None = None) -> Floats:
    """The objectives, and then each side of each constraint, met at 0 or less; NaN where unknown."""
    equal = constraints.is_equality
    G, parts = widened(points.constraints, len(equal)), [points.F]
    parts += [G - constraints.equality_tol * equal, -G[:, equal] - constraints.equality_tol]
    if (linear := constraints.linear) is not None:
        values = (linear.A @ points.X.T).T
        sides = np.c_[values - linear.upper - linear.tolerance, linear.lower - linear.tolerance - values]
        parts.append(sides[:, np.isfinite(np.r_[linear.upper, linear.lower])])
    Y = np.hstack(parts)[:, :width]
    return np.where(np.abs(Y) < _HUGE, Y, np.nan)
