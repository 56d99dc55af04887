"""What a search starts from, what it aims at, and what it brings back."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.requests import Moves, Requests

SHARPNESS = 12.0  # of the smooth maximum: higher holds the ray better, and is harder to descend
AUGMENTATION = 0.02  # of the sum, added to the maximum, so that no objective is ever ignored
VIOLATION_WEIGHT = 10.0  # removing all of a violation counts as this many whole gains
LONGEST_STEP = 0.45  # as a share of the range: both sides of a step must fit in


@dataclass
class Goal:
    """One number to minimise, from the objectives, with feasibility before it.

    With the front variables held, that is the sum of the scaled objectives. Without any, it is a smooth
    maximum that leads to the part of the front on `ray`.
    """

    ideal: Floats
    unit: Floats
    ray: Floats | None = None

    def merit(self, Y: Floats) -> Floats:
        """The number for each result; infinite for a failed evaluation."""
        with np.errstate(over="ignore", invalid="ignore"):
            Z = (Y[..., :-1] - self.ideal) / self.unit
            merit = Z.sum(axis=-1)
            if self.ray is not None:
                greatest = np.logaddexp.reduce(SHARPNESS * (Z - self.ray), axis=-1) / SHARPNESS
                merit = greatest + AUGMENTATION * merit
        return np.where(np.isfinite(merit), merit, np.inf)

    def order(self, Y: Floats) -> Indices:
        """The results from best to worst: by violation, then by merit."""
        merit = self.merit(Y)
        return np.lexsort((merit, Y[:, -1], np.isinf(merit)))

    def rise(self, Y: Floats, base: Floats) -> Floats:
        """How much worse each result is than `base`, as a finite number for fitting curves to.

        From a feasible base the constraints are left out; `order` decides what is accepted.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            rise = self.merit(Y) - self.merit(base)
            if 0 < base[-1] < np.inf:
                rise += VIOLATION_WEIGHT * (Y[:, -1] / base[-1] - 1)
        usable = np.abs(rise) < 1e100
        return np.where(usable, rise, 2 * np.abs(rise[usable]).max(initial=0))

    def gain(self, before: Floats, after: Floats) -> float:
        """The improvement, where 1 is about the whole distance to the ideal point."""
        if self.order(np.array([before, after]))[0] == 0:
            return 0.0
        closer = float(np.clip(self.merit(before) - self.merit(after), 0, 2))
        if before[-1] > after[-1]:
            closer += 1.0 if np.isinf(before[-1]) else 1 - after[-1] / before[-1]
        return closer


@dataclass
class Start:
    """Where a search starts: its shares `u` and result `y`, and what earlier searches left for the next.

    `steps` are the sweeps' step lengths, `momentum` is the last move, and `guides` are directions to try.
    """

    u: Floats
    y: Floats
    goal: Goal
    steps: Floats
    momentum: Floats
    guides: Floats
    noise: Floats

    @property
    def blur(self) -> float:
        """The standard deviation that noise gives the merit."""
        return float(np.linalg.norm(self.noise / self.goal.unit))


@dataclass
class Group:
    """Variables that are searched together.

    Attributes:
        stride: the distance in index at which they behave alike, or 0.
        is_profile: they all place a solution on the front, and neighbours behave alike, as in a schedule.
        signatures: a row of the survey's responses for each; no columns if too few were measured.
    """

    variables: Indices
    stride: int
    is_profile: bool
    signatures: Floats

    def __len__(self) -> int:
        return len(self.variables)

    def turn(self, first: int, count: int) -> Indices:
        """`count` of the variables, from the one at `first` on, going round."""
        return np.roll(self.variables, -first)[:count]


@dataclass
class Assignment:
    """One group's part in a step."""

    group: Group
    attempt: int  # the earlier searches of this kind, here
    reach: float  # how far off the point may be
    width: int  # the points to ask for at a time
    allowance: int  # the evaluations to stay within, roughly
    budget: int  # those of the whole run
    sequential: bool = True  # whether another round of a few points costs little


@dataclass
class Best:
    """The best values found for `variables` so far, their result, and the step lengths to go on with.

    `exact` is set by a first sweep of a whole group: whether wide parabolas foretold its result, so that
    there is nothing left to find.
    """

    variables: Indices
    values: Floats
    y: Floats
    steps: Floats
    goal: Goal
    exact: bool | None = None

    @classmethod
    def at(cls, start: Start, variables: Indices) -> "Best":
        return cls(variables, start.u[variables], start.y, start.steps[variables], start.goal)

    def offer(self, candidates: Floats) -> Requests[Floats]:
        """Evaluate rows of values, brought into range; keep the best, and return all the results."""
        candidates = np.clip(candidates, 0, 1)
        Y = yield [Moves(self.variables, candidates)]
        self.consider(candidates, Y)
        return Y

    def consider(self, candidates: Floats, Y: Floats) -> None:
        first = self.goal.order(np.vstack([self.y, Y]))[0]
        if first:
            self.values, self.y = candidates[first - 1], Y[first - 1]
