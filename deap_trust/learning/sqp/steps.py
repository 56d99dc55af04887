"""Trying a model's steps: a line search on each, and corrections where they leave a curved constraint."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.learning.matrices import finite
from deap_trust.learning.requests import Moves, Requests, together
from deap_trust.learning.sqp.local import LocalModel
from deap_trust.learning.sqp.programs import Direction

LENGTHS = np.array([2.0, 1.0, 0.5, 0.25, 0.1])
# For a batch that will be filled anyway, where another round costs more than these do.
MANY_LENGTHS = np.array([32, 16, 8, 4, 2.5, 1.5, 1, 0.7, 0.45, 0.25, 0.1, 0.03, 0.003])
FEW_LENGTHS = np.array([1.0])  # where another Jacobian is cheaper than a line search
ROUNDS = 3  # the later ones go on past the best length, by these multiples of it
SHORTER, LONGER = np.array([0.5, 0.2, 0.01]), np.array([1.5, 2.2, 4.0])
MOVED = 0.85  # the quantile of the best trials' moves that sets the next trust radius
RADIUS_GROWTH = 3.0  # the next trust radius, as a multiple of those moves
RADIUS_SHRINK = 0.2  # its greatest fall in one iteration
LEAST_RADIUS = 1e-10
CORRECTED = 2  # the points of a round, the most promising, that are corrected
MOST_CORRECTIONS = 8  # an equality may need all of them
LEAST_PROGRESS = 0.7  # a correction that leaves more than this share of the breach is the last
OVERSHOOT = 0.2  # of an inequality's excess: a correction aims inside, so that one is usually enough
WRONG_SIDE = 1.2  # a correction that raises a band's value by this factor took its wrong side
RESPONSES = (0.3, 3)  # the least and most that a row's slopes are rescaled by
SHIFTS = (0.8, -0.8, 2.2, -2.2)  # of the weights' logarithms: to both sides along the front, near and far
END_WEIGHTS = (1e-4, 1e-2)  # of the other objectives at an end; how near it the front is flat is not known
ENDS = 3  # the most ends of the front that one model aims at


@dataclass(frozen=True)
class Trial:
    """A point at `length` along a step, perhaps corrected, and its result."""

    length: float
    u: Floats
    result: Floats


@dataclass(frozen=True)
class Tried:
    """What came of a model: its step in place, the best trial on it, and how far the best trials moved."""

    in_place: Direction
    best: Trial
    moved: float


def try_steps(model: LocalModel, may_shorten: bool, rng: np.random.Generator) -> Requests[Tried]:
    """Improve the model's point in place, slide it both ways along the front, and aim at the front's ends."""
    in_place, M = model.step_in_place(), len(model.scale)
    aims: list[tuple[Direction, Floats | None]] = [
        (in_place, in_place.weights if model.proximity is None else None)
    ]
    if model.gradients.any():
        sideways = np.repeat(rng.normal(size=(2, M)) if M > 2 else np.tile([0.5, -0.5], (2, 1)), 2, axis=0)
        shifted = in_place.weights * np.exp(sideways * (SHIFTS * rng.uniform(0.6, 1.4, len(SHIFTS)))[:, None])
        ends = np.eye(M)[rng.permutation(M)[:ENDS]] + np.exp(rng.uniform(*np.log(END_WEIGHTS)))
        others = [*shifted, *ends]
        if model.space.is_cheap:
            others = [others[rng.integers(len(others))]]
        for weights in others:
            aim = model.step_toward(weights / weights.sum())
            if not any(_alike(aim.step, other.step, model.radius) for other, _ in aims):
                aims.append((aim, aim.weights))
    found = yield from together([_line_search(model, *aim, may_shorten) for aim in aims])
    moves = sorted(np.abs(trial.u - model.u).max() for trial, _ in found)
    moved = np.interp(MOVED * (len(moves) - 1), range(len(moves)), moves)
    return Tried(in_place, found[0][0], float(moved))


def next_radius(radius: float, moved: float) -> float:
    return min(max(RADIUS_GROWTH * moved, RADIUS_SHRINK * radius, LEAST_RADIUS), 1.0)


def try_points(model: LocalModel, U: Floats) -> Requests[None]:
    """Evaluate points, and correct those that break a constraint."""
    if len(U):
        U = admissible(model, U)
        yield from _corrected(model, list(map(Trial, np.ones(len(U)), U, (yield _candidates(U)))))


def admissible(model: LocalModel, U: Floats) -> Floats:
    """The rows of U within the bounds and the declared constraints."""
    U = U.clip(0, 1)
    if not len(model.space.lower):
        return U
    inside = model.boundaries
    values = model.values + inside.change(U - model.u)
    for k in np.flatnonzero(inside.excess(values)[:, len(model.space.is_equality) :].any(axis=1)):
        U[k] = inside.corrected(U[k], values[k])
    return U


def _line_search(
    model: LocalModel, aim: Direction, weights: Floats | None, may_shorten: bool
) -> Requests[Trial]:
    """The best trial along a step: the least violation, and then the least weighted sum or worst change."""
    M, inside, binding = len(model.scale), model.boundaries, aim.multipliers.any()
    start = finite(model.y[:M])

    def merits(trials: list[Trial]) -> Floats:
        change = (np.array([trial.result[:M] for trial in trials]) - start) / model.scale
        return np.fmin(change.max(axis=1) if weights is None else change @ weights, np.inf)

    lengths = MANY_LENGTHS if not may_shorten else FEW_LENGTHS if model.space.is_cheap else LENGTHS
    if (
        binding
        and np.abs(aim.multipliers * inside.movable.sizes).max() > 1e-4 * np.abs(model.gradients).max() > 0
    ):
        lengths = lengths[lengths <= 1]  # the step ends on a constraint
    longest = lengths.max()
    trials: list[Trial] = []
    for _ in range(ROUNDS if may_shorten else 1):
        U = admissible(model, model.u + lengths[:, None] * aim.step)
        Y = yield _candidates(U)
        fresh = list(map(Trial, lengths, U, Y))
        if Y[:, M].any():
            hopes = merits(fresh)  # the merits to expect after a correction
            if binding:
                hopes += inside.excess(inside.values(U, model.space.outputs(Y))) @ aim.multipliers
            fresh = [fresh[k] for k in np.argsort(hopes, kind="stable")]
            fresh[:CORRECTED] = yield from _corrected(model, fresh[:CORRECTED])
        trials += fresh
        ranks = [
            (trial.result[M], merit, trial.length)
            for trial, merit in zip(trials, merits(trials), strict=True)
        ]
        first = min(range(len(trials)), key=ranks.__getitem__)
        violation, merit, best = ranks[first]
        tried = [trial.length for trial in trials]
        if model.space.is_cheap and best == 1 and violation == 0 and merit < 0:
            break
        if len(trials) == 1:
            lengths = SHORTER
            continue
        if min(tried) < best < max(tried) or best == longest == 1 or not aim.step.any():
            break
        lengths = best * (SHORTER if best == min(tried) else LONGER)
    return trials[first]


def _corrected(model: LocalModel, trials: list[Trial]) -> Requests[list[Trial]]:
    broken = [k for k, trial in enumerate(trials) if trial.result[len(model.scale)] != 0]
    for k, (trial, _) in zip(
        broken, (yield from together([_correct(model, trials[k]) for k in broken])), strict=True
    ):
        trials[k] = trial
    return trials


def _correct(model: LocalModel, trial: Trial) -> Requests[Trial]:
    """Newton's method on the broken constraints, with the slopes that the model has.

    Each row's slopes are rescaled by how it answered the last correction.
    """
    inside, M = model.boundaries, len(model.scale)
    values = inside.values(trial.u, model.space.outputs(trial.result))
    response, may_flip = np.ones(len(values)), True
    two_sided = np.isfinite(inside.upper - inside.lower)
    for _ in range(MOST_CORRECTIONS):
        breach, excess = inside.breaches(values).sum(), inside.excess(values)
        if trial.result[M] == 0 or breach == 0:
            break
        u = inside.corrected(trial.u, values + excess * ((1 + OVERSHOOT * ~two_sided) / response - 1))
        asked = inside.change(u - trial.u)
        result = (yield _candidates(u[None]))[0]
        found = inside.values(u, model.space.outputs(result), values)
        if may_flip and len(k := inside.banded):
            wrong_side = k[(np.abs(found[k]) > WRONG_SIDE * np.abs(values[k])) & (excess[k] != 0)]
            if len(wrong_side):
                values[wrong_side], may_flip = -values[wrong_side], False
                continue
        with np.errstate(all="ignore"):
            response = np.where(excess != 0, finite(((found - values) / asked).clip(*RESPONSES), 1), 1)
        if result[M] < trial.result[M]:
            trial, values = Trial(trial.length, u, result), found
        if inside.breaches(found).sum() > LEAST_PROGRESS * breach or trial.u is not u:
            break
    return trial


def _alike(step: Floats, other: Floats, radius: float) -> bool:
    return bool((np.abs(step - other) <= 1e-3 * np.abs(other) + 1e-9 * radius).all())


def _candidates(U: Floats) -> list[Moves]:
    return [Moves(np.arange(U.shape[1]), U, candidates=True)]
