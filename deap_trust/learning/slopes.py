"""Whole steps that are chosen by a running linear model of the objectives and constraints.

A step in an integer is never small, so most random ones fail, above all beside a constraint. The model costs
no evaluations: each generation's results correct it, as in an affine projection filter.
"""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.solutions import Solutions, widened
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

_RIDGE = 0.1  # beside steps of length 1: larger follows a linear function slower, and a curved one steadier
_SHORTEST = 1e-3  # of the ranges: shorter differences count for less, as they may be mostly noise
_MOST_FITTED = 200  # points of a generation; the fit's cost grows with their cube
_MOST_CONSTRAINTS = 6  # the tightest are heeded; each one adds to the cost of every step
_MOST_SLOPES = 2_000_000  # variables x measured constraints; past this the model has the objectives alone
_FIRST_STEPS, _SECOND_STEPS = 4, 96  # drawn for each move, which is the best pair of them
_MOST_MOVES = 8  # for one offspring; more reach further than a curved function stays linear
_FOCUS = 3.0  # how much more a parent weighs the objective in which it leads than the one in which it trails


@dataclass
class WholeSteps(Search):
    """Whole steps in the integers, along the `slopes` that all the searches' results have shown."""

    name = "integers"
    slopes: Floats = field(default_factory=lambda: np.empty(0))

    def bid(self, view: View) -> Bid | None:
        return super().bid(view) if self.slopes.size else None

    def propose(self, view: View, count: int) -> Proposal:
        parents = view.parents(count)
        return Proposal(view.box.clip(guided_steps(view, self.slopes, parents)), parents)

    def observe(self, view: View, feedback: Feedback) -> bool:
        if view.box.grid[view.box.free].any():
            self.slopes = fit_slopes(self.slopes, view, feedback.points)
        return True


def fit_slopes(slopes: Floats, view: View, offspring: Solutions) -> Floats:
    """(D, M + K) slopes by shares of each range, corrected by how offspring differ from their nearest kin."""
    new, archive, box = offspring[offspring.finite][-_MOST_FITTED:], view.archive, view.box
    if not len(new):
        return slopes
    width = new.constraints.shape[1] * (box.n_var * new.constraints.shape[1] <= _MOST_SLOPES)
    U, V = ((each.X - box.low) / box.divisor for each in (new, archive))
    squares = (V * V).sum(axis=1) - 2 * U @ V.T + (U * U).sum(axis=1, keepdims=True)
    kin = np.where(squares < 1e-12, np.inf, squares).argmin(axis=1)  # the archive may hold the point itself
    steps = U - V[kin]
    lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), _SHORTEST)
    with np.errstate(all="ignore"):
        changes = _outputs(new, width) - _outputs(archive[kin], width)
        slopes = widened(slopes if slopes.size else np.empty((box.n_var, 0)), changes.shape[1], 0.0)[
            :, : changes.shape[1]
        ]
        errors = (changes - steps @ slopes) / lengths
        errors[~(np.abs(errors) < 1e100)] = 0  # unknown values and penalties say nothing of slopes
    steps /= lengths
    return slopes + steps.T @ np.linalg.solve(steps @ steps.T + _RIDGE * np.eye(len(steps)), errors)


def guided_steps(view: View, slopes: Floats, parents: Solutions) -> Floats:
    """Parents after moves of one or two whole steps, for less violation and then better objectives."""
    X, rng, box = parents.X, view.rng, view.box
    whole, n_obj = box.free[box.grid[box.free] > 0], parents.F.shape[1]
    effects = slopes[whole] / box.span[whole, None]
    limits = _Limits.near(view, parents, whole, effects[:, n_obj:])
    places = view.archive.frame(parents.F).clip(0, 1)
    weights = np.exp(rng.normal(size=places.shape) - _FOCUS * places)
    costs = weights @ (effects[:, :n_obj] / (np.abs(effects[:, :n_obj]).mean(axis=0) + 1e-300)).T
    moves = np.exp(rng.uniform(0, np.log(_MOST_MOVES + 1), len(X))).astype(int)
    moved = np.zeros((len(X), len(whole)), dtype=bool)
    for done in range(moves.max()):
        rows = np.flatnonzero(moves > done)[:, None]
        which = rng.integers(len(whole), size=(len(rows), _FIRST_STEPS + _SECOND_STEPS))
        here, low, up = X[rows, whole[which]], box.low[whole[which]], box.up[whole[which]]
        signs = np.where(here <= low, 1, np.where(here >= up, -1, rng.choice([-1, 1], which.shape)))
        signs[moved[rows, which]] = 0  # the model knows one step from here, and no more
        signs[:, [0, -1]] = 0  # so a move may be a single step, or none
        pair = _best_pair(which, signs, costs[rows, which] * signs, limits, rows[:, 0])
        for column in pair:
            k, sign = (np.take_along_axis(each, column[:, None], axis=1) for each in (which, signs))
            X[rows, whole[k]] += sign
            moved[rows, k] |= sign != 0
            limits.values[rows[:, 0]] += sign * limits.effects[k[:, 0]]
    return X


@dataclass
class _Limits:
    """Constraints `lower <= values <= upper` at each parent, and the `effects` of each step up."""

    values: Floats
    lower: Floats
    upper: Floats
    effects: Floats

    @classmethod
    def near(cls, view: View, parents: Solutions, whole: Indices, effects: Floats) -> "_Limits":
        """The measured and declared ones that the fewest steps would break, in units of a typical step."""
        known, linear, width = view.constraints, view.constraints.linear, effects.shape[1]
        values = np.nan_to_num(widened(parents.constraints, width)[:, :width], nan=-1e100, neginf=-1e100)
        upper = known.equality_tol * known.is_equality[:width]
        lower, sizes = np.where(upper > 0, -upper, -np.inf), np.abs(effects).max(axis=0, initial=0)
        if linear is not None:
            A = linear.A[:, whole]
            values = np.c_[values, (linear.A @ parents.X.T).T]
            lower, upper = (
                np.r_[lower, linear.lower - linear.tolerance],
                np.r_[upper, linear.upper + linear.tolerance],
            )
            sizes = np.r_[sizes, abs(A).max(axis=1).toarray().ravel()]
        with np.errstate(all="ignore"):
            room = np.median(np.minimum(upper - values, values - lower), axis=0) / sizes
        chosen = np.argsort(np.where(sizes > 0, room, np.inf), kind="stable")[:_MOST_CONSTRAINTS]
        chosen = np.sort(chosen[sizes[chosen] > 0])
        effects = effects[:, chosen[chosen < width]]
        if linear is not None:
            effects = np.c_[effects, A[chosen[chosen >= width] - width].toarray().T]
        size = sizes[chosen]
        return cls(values[:, chosen] / size, lower[chosen] / size, upper[chosen] / size, effects / size)


def _best_pair(
    which: Indices, signs: Indices, costs: Floats, limits: _Limits, rows: Indices
) -> tuple[Indices, Indices]:
    """In each row, the columns of the two steps that together miss least, and then cost least."""
    first, second = np.s_[:, :_FIRST_STEPS, None], np.s_[:, None, _FIRST_STEPS:]
    misses = np.where((which[first] == which[second]) & (signs[first] * signs[second] != 0), np.inf, 0.0)
    for k in range(limits.effects.shape[1]):
        changes = limits.effects[which, k] * signs
        values = limits.values[rows, k, None, None] + changes[first] + changes[second]
        misses += np.abs(values - values.clip(limits.lower[k], limits.upper[k]))
    least = misses <= misses.min(axis=(1, 2), keepdims=True)
    best = np.where(least, costs[first] + costs[second], np.inf).reshape(len(rows), -1).argmin(axis=1)
    return best // _SECOND_STEPS, _FIRST_STEPS + best % _SECOND_STEPS


def _outputs(solutions: Solutions, width: int) -> Floats:
    return np.c_[solutions.F, widened(solutions.constraints, width)[:, :width]]
