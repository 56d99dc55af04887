"""Finding the kinks of piecewise linear objectives along each variable, and making `Hinges` of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.linearisation import ROUNDING, Linearisation
from deap_trust.learning.requests import Moves, Requests, together
from deap_trust.learning.sqp.hinges import Hinges, central_point
from deap_trust.learning.sqp.space import Space

STEP = 1e-5  # for a slope: it must seldom hold a kink, and its rounding must not blur the hinges' values
INNER_STEP = STEP / 10  # for a slope among the kinks, which crowd near the base point
BLUR = 10 * ROUNDING / STEP  # of an objective's size, the error of a tangent over the whole range
STRAIGHT_POINTS, STRAIGHT_STEP = 8, 1e-4  # a line on which any curvature shows, but few kinks lie
STRAIGHT_JITTER = 0.1  # of its start, off the middle of the box, where a symmetric function has all its kinks
# Of a base point: enough that no two hinges have one value there, and so little that a weak variable still
# reaches its kinks. Later scans start on the hinges found so far.
FIRST_JITTER, JITTER = 0.01, 0.0003
PILOT = 8  # variables that are scanned first, to see what all would cost
MOST_KINKS = 8  # along one variable; a dense fit has hundreds, and is left to the bundle method
# A maximum has kinks too, but is not their sum. So at random points, a model must be this much nearer than
# its plane is.
CHECKS, MOST_MISFIT = 6, 0.3

Line = tuple[float, list[tuple[float, float]]]  # the slope along a variable, and each kink's offset and rise


class Tangent(NamedTuple):
    """An objective's value and slope at an offset along one variable."""

    offset: float
    value: float
    slope: float


class Scanned(NamedTuple):
    """Each objective's best model or None, and its mean error; that is 0 if another scan would not help."""

    hinges: list[Hinges | None]
    errors: Floats


@dataclass(frozen=True)
class KinkScan:
    """A scan of at most `allowance` evaluations.

    `known` has each objective's model so far, or None. A new one replaces it if it fits better at the
    measured `points` and some random ones together.
    """

    space: Space
    known: list[Hinges | None]
    points: list[Linearisation]
    allowance: int

    def run(self, u: Floats, rng: np.random.Generator) -> Requests[Scanned]:
        models, free = [each for each in self.known if each is not None], self.space.free
        base, jitter, order = u.copy(), rng.uniform(-1, 1, len(free)), rng.permutation(free)
        if models:
            straight: Indices = np.flatnonzero([each is not None for each in self.known])
            base[free] = central_point(models)[free] + JITTER * jitter
        else:
            base[free] = 0.5 + STRAIGHT_JITTER * jitter
            straight = yield from _straight_objectives(self.space, base, rng)
            base[free] = 0.5 + FIRST_JITTER * jitter
        best, errors = list(self.known), np.zeros(len(self.known))
        if not len(straight):
            return Scanned(best, errors)
        here = Moves(np.arange(len(u)), base[None])
        first = yield from together([_scan(here, j, straight) for j in order[:PILOT]])
        cost = np.mean([spent for _, spent in first]) * len(free)
        counts = np.array([[len(kinks) for _, kinks in found] for found, _ in first]).max(axis=0)
        wanted = np.flatnonzero((counts > 0) & (counts <= MOST_KINKS))
        if not len(wanted) or cost > self.allowance:
            return Scanned(best, errors)
        rest = yield from together([_scan(here, j, straight[wanted]) for j in order[PILOT:]])
        scans = [[found[k] for k in wanted] for found, _ in first] + [found for found, _ in rest]
        U = np.tile(base, (CHECKS, 1))
        U[:, free] = rng.random((CHECKS, len(free)))
        measured = yield [here, Moves(np.arange(len(u)), U)]
        y, F = measured[0, : len(best)], measured[1:, : len(best)]
        sample = np.vstack([U, *(point.u for point in self.points)])
        outputs = np.vstack([F, *(point.y[: len(y)] for point in self.points)])
        for m, lines in zip(straight[wanted], zip(*scans, strict=True), strict=True):
            model = _model(base, y[m], order, lines)
            rivals = [self.known[m], model if model and _explains(model, U, F[:, m]) else None]
            if fits := [(_misfit(each, sample, outputs[:, m]), each) for each in rivals if each]:
                errors[m], best[m] = min(fits, key=itemgetter(0))
        return Scanned(best, errors)


def _model(base: Floats, value: float, variables: Indices, lines: Sequence[Line]) -> Hinges | None:
    """The model from the scans along the `variables`; None if the function failed on one."""
    slope = np.zeros(len(base))
    slope[variables] = [each for each, _ in lines]
    kinks = np.array([(j, *kink) for j, (_, found) in zip(variables, lines, strict=True) for kink in found])
    if not (np.isfinite(slope).all() and np.isfinite(kinks).all()):
        return None
    return Hinges.from_kinks(base, value, slope, kinks, BLUR * (abs(value) + np.abs(slope).max()))


def _explains(model: Hinges, U: Floats, values: Floats) -> bool:
    """Whether the hinges account for most of what their plane leaves of the values at the rows of U."""
    return _misfit(model, U, values) < MOST_MISFIT * _misfit(model.plane, U, values)


def _misfit(model: Callable[[Floats], float], U: Floats, values: Floats) -> float:
    """The mean error at the rows of U; a failed evaluation adds none."""
    return float(np.nansum(np.abs([model(u) for u in U] - values)) / len(U))


def _straight_objectives(space: Space, start: Floats, rng: np.random.Generator) -> Requests[Indices]:
    """The objectives that change without curvature on a short line."""
    here = Moves(np.arange(len(start)), start[None].copy())
    direction = STRAIGHT_STEP * rng.uniform(-1, 1, len(space.free))
    line = start[space.free] + np.arange(STRAIGHT_POINTS)[:, None] * direction
    F = (yield [Moves(space.free, line, here)])[:, : space.n_obj]
    with np.errstate(invalid="ignore"):
        blur = 4 * ROUNDING * np.abs(F).max(axis=0)
        straight = (np.abs(np.diff(F, 2, axis=0)) <= blur) & (np.abs(np.diff(F, axis=0))[1:] > blur / STEP)
    return np.flatnonzero(straight.sum(axis=0) >= 2)


def _scan(here: Moves, variable: int, objectives: Indices) -> Requests[list[Line]]:
    """Each of the `objectives` along one variable. No slope is taken at the base point, where kinks crowd."""
    at = here.values[0, variable]

    def measure(*offsets: float) -> Requests[Floats]:
        return (yield [Moves(np.array([variable]), np.clip(at + np.c_[list(offsets)], 0, 1), here)])

    def line(m: int, low: Tangent, up: Tangent) -> Requests[Line]:
        """Where two tangents meet, the function either has their one kink or gives a third tangent.

        A convex kink beside a concave one may pass for one kink. The model's checks bound that error.
        """
        blur = BLUR * max(abs(each.value) + abs(each.slope) for each in (low, up))
        pending = [(low, up)]
        kinks: list[tuple[float, float]] = []
        while pending and len(kinks) + len(pending) <= 2 * MOST_KINKS:
            left, right = pending.pop()
            width, rise = right.offset - left.offset, right.slope - left.slope
            above = right.value - left.value - left.slope * width
            if not abs(rise) + abs(above) > blur:
                continue
            part = width - above / rise if rise else np.nan
            meet = 0 < part < width
            offset = left.offset + (part if meet else width / 2)
            value = (yield from measure(offset))[0, m]
            miss = abs(value - left.value - left.slope * part)
            if meet and miss <= blur:
                kinks.append((offset, rise))
                continue
            # Of two kinks, each is at least miss / rise from here, and the slope must be taken between them.
            step = min(INNER_STEP, (miss / abs(rise) if meet else width / 2) / 2)
            middle = Tangent(offset, value, ((yield from measure(offset + step))[0, m] - value) / step)
            pending += [(left, middle), (middle, right)]
        slope = low.slope + sum(rise for offset, rise in kinks if offset < 0)
        return slope, kinks + [(np.nan, np.nan)] * len(pending)

    low, past_low, before_up, up = yield from measure(-at, STEP - at, 1 - at - STEP, 1 - at)
    searches = [
        line(
            m,
            Tangent(-at, low[m], (past_low[m] - low[m]) / STEP),
            Tangent(1 - at, up[m], (up[m] - before_up[m]) / STEP),
        )
        for m in objectives
    ]
    return [found for found, _ in (yield from together(searches))]
