"""Searches that vary parents, and measure nothing first."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, random_shorts, row_chunks
from deap_trust.core.solutions import Solutions, columns_of, stack
from deap_trust.learning.search import Bid, Feedback, Proposal, Search
from deap_trust.learning.view import View

# Equally likely steps toward a mate: half are 0, and the rest lie about 0 and 1 with Laplace tails.
_SPREAD = 0.025  # of those tails: that of SBX with the customary index of 20
_TAIL = -_SPREAD * np.log((np.arange(128) + 0.5) / 128)
_BLENDS = np.concatenate([np.zeros(512), _TAIL, -_TAIL, 1 + _TAIL, 1 - _TAIL])
# Of a variable's range, equally likely: mostly polynomial mutation's, with one to escape and one to refine.
_MUTATION_SCALES = 0.05 * np.array([5, 1, 1, 1, 0.1])
_LINE_REACH = 0.7  # of the way to a mate, in either direction: past halfway, and short of the mate itself
_LEAST_DIFFERENCE = -1  # the power of ten of the shortest step along a difference of two mates
_MATES_DRAWN = 12  # the nearest of these is a neighbour; more would mate only near-copies
_NEIGHBOURLY = 0.7  # the share of such mates; the others, from anywhere, carry news along the front
_NUDGES = (-2.7, -0.7)  # powers of ten of a front variable's range: from the archive's spacing to a wide gap
_OVERSHOOT = 0.1  # of its range: so many new values land on each bound, where the front's ends often are
_FRONT_REACH = (-0.6, 1.0)  # of the way to a mate's: backwards extends the front, and forwards fills it
_NEAR = 0.02  # a proposal this close to the archive's front, in its own units, counts for the model
_TRUST_STEP, _MOST_TRUST_STEP = 0.02, 0.3  # how far a proposal, and a batch's, move the model's trust


class Variation(Search):
    """A search that makes one offspring of each parent. A subclass gives `vary`."""

    def vary(self, view: View, parents: Solutions) -> Floats:
        raise NotImplementedError

    def propose(self, view: View, count: int) -> Proposal:
        """Categories have no order, so one that `vary` has moved takes a mate's option instead."""
        parents = view.parents(count)
        X, options = view.box.clip(self.vary(view, parents)), view.box.categories
        if len(options):
            mates = columns_of(_mates_of(view, parents), options)
            view.box.unblend(X, parents.columns(options), mates, view.rng)
        return Proposal(X, parents)


@dataclass
class Model(Variation):
    """The model's points, at new places along the front. `trust` is the recent share that reached it."""

    name = "model"
    trust: float = 0.5

    def bid(self, view: View) -> Bid | None:
        return None if view.layout.target is None else super().bid(view)

    def vary(self, view: View, parents: Solutions) -> Floats:
        X = _move_front(view, parents) if len(view.layout.front) else Lines().vary(view, parents)
        return X if view.layout.target is None else view.layout.target(X)

    def observe(self, view: View, feedback: Feedback) -> bool:
        if len(feedback.own):
            points, frame = feedback.points[feedback.own], view.archive.front_frame
            usable = points.finite & (points.violation <= view.front.violation[0])
            Z = frame(np.where(usable[:, None], points.F, np.inf))
            beaten = np.any((frame(view.front.F) + _NEAR < Z[:, None]).all(axis=2), axis=1)
            self.trust += min(_TRUST_STEP * len(Z), _MOST_TRUST_STEP) * float(1 - beaten.mean() - self.trust)
        return True


class Genetic(Variation):
    """Crossover that swaps and spreads about as SBX does, and a mutation of about one variable."""

    name = "genetic"

    def vary(self, view: View, parents: Solutions) -> Floats:
        X, rng, box = parents.X, view.rng, view.box
        mates = _mates_of(view, parents)
        for rows in row_chunks(*X.shape):
            step = stack(mates[rows])
            step -= X[rows]
            step *= _BLENDS.take(random_shorts(step.shape, rng) >> 6)  # 10 bits: one of 1024
            X[rows] += step
        changed = np.repeat(np.arange(len(X)), rng.poisson(1.0, len(X)))
        columns = rng.integers(box.n_var, size=len(changed))
        scale = _MUTATION_SCALES[rng.integers(len(_MUTATION_SCALES), size=len(changed))]
        X[changed, columns] += rng.laplace(0, scale) * box.span[columns]
        return X


class Lines(Variation):
    """Steps toward or away from a mate, or along the difference of two."""

    name = "lines"

    def vary(self, view: View, parents: Solutions) -> Floats:
        X, rng = parents.X, view.rng
        ahead, behind = _mates_of(view, parents), _mates_of(view, parents)
        direct = rng.random(len(X)) < 0.5
        behind[direct] = parents.rows[direct]
        toward = rng.uniform(-_LINE_REACH, _LINE_REACH, len(X))
        lengths = np.where(direct, toward, 10 ** rng.uniform(_LEAST_DIFFERENCE, 0, len(X)))
        for x, length, a, b in zip(X, lengths, ahead, behind, strict=True):
            x += length * (a - b)
        return X


def _mates_of(view: View, parents: Solutions) -> np.ndarray:
    """For each parent a row of the convergence archive: mostly one of its neighbours on the front."""
    archive, rng = view.archive, view.rng
    frame = archive.frame
    drawn = rng.integers(len(archive), size=(len(parents), _MATES_DRAWN))
    with np.errstate(all="ignore"):
        distance = np.abs(archive.F.take(drawn, 0) - parents.F[:, None]) @ (1 / frame.scale)
    distance[distance == 0] = np.inf
    nearest = np.where(rng.random(len(parents)) < _NEIGHBOURLY, distance.argmin(axis=1), 0)
    return archive.rows[drawn[np.arange(len(parents)), nearest]]


def _move_front(view: View, parents: Solutions) -> Floats:
    """The parents with other front variables: nudged, drawn anew, or moved toward or away from a mate's."""
    X, rng, box, front = parents.X, view.rng, view.box, view.layout.front
    old, span = X[:, front], box.span[front]
    count, width = old.shape
    rates = np.array([1 / width] * 3 + [0.5, 1])  # mostly about one variable, sometimes half or all
    touched = rng.random(old.shape) < rates[rng.integers(len(rates), size=(count, 1))]
    touched[np.arange(count), rng.integers(width, size=count)] = True
    mates = columns_of(_mates_of(view, parents), front)
    options = [
        old + rng.normal(size=old.shape) * span * 10 ** rng.uniform(*_NUDGES, (count, 1)),
        box.low[front] + rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, old.shape) * span,
        old + rng.uniform(*_FRONT_REACH, (count, 1)) * (mates - old),
    ]
    new = np.array(options)[rng.integers(4, size=count) % 3, np.arange(count)]  # half are nudged
    X[:, front] = np.where(touched, new, old).clip(box.low[front], box.up[front])
    return X
