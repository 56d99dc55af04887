"""The survey: move every variable to both its bounds, and see what the objectives do."""

from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.learning.findings import LEAST_LOOKALIKES, Findings, Surveyed
from deap_trust.learning.grouping import (
    conflict,
    find_front,
    find_groups,
    find_stride,
    main_response,
    most_curved,
)
from deap_trust.learning.job import Job
from deap_trust.learning.linearisation import from_bounds
from deap_trust.learning.parabolas import newton_step
from deap_trust.learning.requests import Moves, Requests, ranking_only
from deap_trust.learning.search import Bid
from deap_trust.learning.stepwise import Stepwise
from deap_trust.learning.view import View

NOISE_SAMPLES = 9
OFF_TIES = 1e-6  # of the range: a function often jumps just where two variables are equal, as they are here
NUDGE = 1e-11  # of the range: too little to change a result, except by noise
LEAST_NOISE = 1e-7  # of an objective; less is rounding, or the nudges' own effect
NOISE_CAUTION = 1.2  # so few samples often underrate it
SIGNIFICANCE = 4.5  # standard deviations, which noise alone seldom passes among thousands of responses
SPLIT = 4  # the parts of a block that stands out
INNER_VALUES = np.linspace(0.07, 0.96, 6)  # for the strongest variables; uneven, in case of symmetry
LINKAGE_VALUES = (0.17, 0.88)  # of a front variable, at which a sample of the others responds again
LINKAGE_SAMPLE = 4  # variables of each group, at most
LINKAGE_SHARE = 1 / 8  # of the survey's evaluations, at most
# A front variable is linked if it turns the pair of responses by this angle, in this share of the sample.
LEAST_TURN, LEAST_TURNED = 0.06, 0.15

FULL_SHARE = 0.45  # of the budget; if moving each variable costs more, blocks of them are moved
FULL_SHARE_WITH_JAC = 0.1  # derivatives are then a far cheaper way to learn
BLOCK_SHARE = 0.05
FIRST_TRIES = 2  # at once, if the function fails at the survey's centre
RETRY_AFTER = 10  # and one more after this many evaluations a variable: the front may have left that region
PRIOR = 1.0  # a whole front for each evaluation: the other searches build on the survey, so it goes first


@dataclass
class SurveyStep:
    """A survey around the point `u`, of at most `most` blocks. `front` and `groups` are what was declared."""

    u: Floats
    free: Indices
    scale: Floats
    most: int
    front: Indices | None
    groups: list[Indices]

    def run(self, rng: np.random.Generator) -> Requests["Surveyed | None"]:
        """None if the function fails at `u`."""
        M = len(self.scale)
        y, noise = yield from settle(self.u, self.free, M, rng)
        if not np.isfinite(y[:M]).all():
            return None
        responses, binding, single, at_bounds = yield from self._measure(y[: M + 1], noise)
        findings = yield from ranking_only(self._interpret(y[: M + 1], noise, responses, binding, single), M)
        if len(self.free) > self.most or not len(self.free):
            return Surveyed(findings, None)
        return Surveyed(
            findings, from_bounds(self.u, np.delete(y, M), self.free, np.delete(at_bounds, M, axis=2))
        )

    def _interpret(
        self, y: Floats, noise: Floats, responses: Floats, binding: Mask, single: Mask
    ) -> Requests["Findings"]:
        front = self.front if len(self.free) else self.free
        if front is None:
            front = yield from self._find_front(y, noise, responses, single)
        rest = np.setdiff1d(self.free, np.concatenate([front, *self.groups]))
        size = np.abs(responses).max(axis=(1, 2))
        idle = (size[rest] == 0) & ~binding[rest]
        groups = [*self.groups, *find_groups(rest[~idle], responses)]
        along = main_response(responses)
        linked = yield from self._find_linked(front, groups, responses, noise)
        step = newton_step(-self.u, along[:, 0], 1 - self.u, along[:, 1], along.argmin(axis=1) - self.u)
        strides = [find_stride(group, along, -(-len(self.free) // self.most)) for group in groups]
        signatures: Floats = np.empty((len(self.u), 0))
        if len(linked) and 3 * len(self.free) <= 2 * self.most:  # many anchors to come, and room for a third
            unordered = [group for group, stride in zip(groups, strides, strict=True) if not stride]
            signatures = yield from self._signatures(unordered, linked, along, noise)
        return Findings(
            front=front,
            linked=linked,
            groups=groups,
            strides=strides,
            idle=rest[idle],
            sensitivity=np.abs(responses).max(axis=1) * self.scale,
            noise=noise,
            origin=self.u,
            hint=np.clip(self.u + np.where(size > 0, step, 0), 0, 1),
            signatures=signatures,
        )

    def _signatures(
        self, groups: list[Indices], linked: Indices, along: Floats, noise: Floats
    ) -> Requests[Floats]:
        """Three responses for each variable of a large group, and zeros for the others.

        The third is measured elsewhere on the front, and so shows which way the variable's best value moves.
        """
        large = [group for group in groups if len(group) >= LEAST_LOOKALIKES]
        if not large:
            return np.empty((len(self.u), 0))
        members, signatures = np.concatenate(large), np.zeros((len(self.u), 3))
        elsewhere = Moves(linked, np.full((1, len(linked)), LINKAGE_VALUES[0]))
        Y = yield [elsewhere, Moves.singly(members, np.zeros(len(members)), elsewhere)]
        signatures[members] = np.c_[along[members], self._change(Y[1:], Y[0], noise).sum(axis=1)]
        return signatures

    def _change(self, Y: Floats, y: Floats, noise: Floats) -> Floats:
        """Scaled changes of the objectives; 0 where they are within noise or rounding, or unknown."""
        with np.errstate(over="ignore", invalid="ignore"):
            change = Y[..., :-1] - y[..., :-1]
            floor = SIGNIFICANCE * noise + 1e-14 * np.abs(y[..., :-1])
            real = (np.abs(change) > floor) & (np.abs(change) < 1e60 * self.scale)
            return np.where(real, change / self.scale, 0)

    def _measure(self, y: Floats, noise: Floats) -> Requests[tuple[Floats, Mask, Mask, Floats]]:
        """Each variable's (2, M) responses, whether it moves the violation, whether it was moved alone, and
        the whole results of the last round.

        If the budget does not reach to every variable, runs of them move together and share the response.
        The runs that stand out are then split, down to single variables.
        """
        responses = np.zeros((len(self.u), 2, len(self.scale)))
        binding, single = np.zeros((2, len(self.u)), dtype=bool)
        blocks = np.array_split(self.free, min(len(self.free), self.most)) if len(self.free) else []
        results: Floats = np.empty(0)
        while blocks:
            if len(blocks[0]) == 1 == max(map(len, blocks)):
                request = [
                    Moves.singly(np.repeat(np.concatenate(blocks), 2), np.tile([0.0, 1.0], len(blocks)))
                ]
            else:
                request = [Moves(block, np.repeat([[0.0], [1.0]], len(block), axis=1)) for block in blocks]
            results = (yield request).reshape(len(blocks), 2, -1)
            Y = results[..., : len(y)]
            change = self._change(Y, y, noise)
            sizes, members = np.array([len(block) for block in blocks]), np.concatenate(blocks)
            responses[members] = np.repeat(change / sizes[:, None, None], sizes, axis=0)
            binding[members] = np.repeat((Y[:, :, -1] != y[-1]).any(axis=1), sizes)
            single[members] = np.repeat(sizes == 1, sizes)
            striking = np.union1d(
                np.argsort(-conflict(change))[: len(noise)], np.abs(change).max(1).argmax(0)
            )
            blocks = [
                part
                for k in striking
                if sizes[k] > 1
                for part in np.array_split(blocks[k], min(sizes[k], SPLIT))
            ]
        return responses, binding, single, results

    def _find_front(self, y: Floats, noise: Floats, responses: Floats, single: Mask) -> Requests[Indices]:
        """The strongest variables get more values, as a trade-off may show only between the bounds.

        If nothing trades even then, so do those of which the objectives seem to want different values.
        """
        undeclared = np.setdiff1d(np.flatnonzero(single), np.concatenate([self.free[:0], *self.groups]))
        size, most = np.abs(responses).max(axis=1), len(noise) + 1
        strongest = undeclared[np.unique(np.argsort(-size[undeclared], axis=0)[:most])]
        conflicts, blur = conflict(responses), float((noise / self.scale).max())
        others = np.setdiff1d(undeclared, strongest)
        for tried in (strongest, others[most_curved(responses[others], blur)[:most]]):
            if len(tried):
                values = INNER_VALUES
                Y = yield [Moves.singly(np.repeat(tried, len(values)), np.tile(values, len(tried)))]
                more = self._change(Y, y, noise).reshape(len(tried), len(values), -1)
                floor = np.sqrt(2) * SIGNIFICANCE * noise / self.scale  # of a difference of two
                conflicts[tried] = conflict(np.concatenate([responses[tried], more], axis=1), floor)
            chosen = find_front(conflicts[self.free], responses[self.free], single[self.free], blur)
            if chosen.any() or conflicts.any():
                break
        return np.intersect1d(self.free[chosen], undeclared)

    def _find_linked(
        self, front: Indices, groups: list[Indices], responses: Floats, noise: Floats
    ) -> Requests[Indices]:
        """The front variables that shift the others' best values, as the ratio of two responses shows."""
        if not len(front) or not groups or len(front) > max(LINKAGE_SHARE * self.most, len(noise)):
            return front[:0]
        size = np.abs(responses).max(axis=(1, 2))
        each = int(np.clip(LINKAGE_SHARE * self.most / (2 * len(front) * len(groups)), 1, LINKAGE_SAMPLE))
        sample = np.concatenate([group[np.argsort(-size[group])[: 3 * each : 3]] for group in groups])
        columns = np.c_[np.repeat(sample, 2), np.zeros(2 * len(sample), dtype=int)]
        request = []
        for j in front:
            for value in LINKAGE_VALUES:
                values = np.c_[np.tile([0.0, 1.0], len(sample)), np.full(len(columns), value)]
                request += [Moves(columns + [0, j], values), Moves(np.array([j]), np.array([[value]]))]
        Y = (yield request).reshape(2 * len(front), len(columns) + 1, -1)
        after = self._change(Y[:, :-1], Y[:, -1:], noise).reshape(2 * len(front), len(sample), 2, -1)
        objective = np.abs(responses[sample]).max(axis=1).argmax(axis=1)
        pair = responses[sample, :, objective]
        moved = np.take_along_axis(after, objective[None, :, None, None], axis=3)[..., 0]
        lengths = np.linalg.norm(pair, axis=1), np.linalg.norm(moved, axis=2)
        turn = np.abs(pair[:, 0] * moved[..., 1] - pair[:, 1] * moved[..., 0])
        blur = SIGNIFICANCE * (noise / self.scale)[objective] * (lengths[0] + lengths[1])
        shifted = turn > LEAST_TURN * lengths[0] * lengths[1] + blur
        return front[shifted.reshape(len(front), -1).mean(axis=1) >= LEAST_TURNED]


@dataclass
class Survey(Stepwise):
    """Moves each variable to both its bounds, once, to find the front variables, the groups and the noise."""

    name = "survey"
    jobs: list[Job[SurveyStep]] = field(default_factory=list)
    outcome: Surveyed | None = None

    def next_bid(self, view: View) -> Bid | None:
        tries = FIRST_TRIES + view.used // (RETRY_AFTER * len(view.box.free) + view.size)
        if self.outcome is not None or self.steps >= tries or view.is_ending:
            return None
        return Bid(PRIOR, cost=1)

    def plan(self, view: View) -> SurveyStep | None:
        """Around a point near the middle of the box or, if the function fails there, an archived one."""
        if self.jobs:
            return None
        box, archive, declared = view.box, view.archive, view.declared
        u = np.full(box.n_var, view.rng.uniform(0.4, 0.6))
        if self.steps:
            member = archive.rows[view.rng.integers(len(archive))]
            u = box.shares(member).clip(0.01, 0.99)  # each bound must be a move away
        groups = [np.intersect1d(group, box.ordered) for group in declared.groups or []]
        share = FULL_SHARE_WITH_JAC if view.has_jac else FULL_SHARE
        share = share if 2 * len(box.ordered) <= share * view.budget else BLOCK_SHARE
        most, scale = max(int(share * view.budget / 2), 4), archive.frame.scale
        return SurveyStep(u, box.ordered, scale, most, declared.front, [each for each in groups if len(each)])

    def finish(self, view: View, job: Job[SurveyStep]) -> None:
        self.outcome = job.outcome


def settle(
    u: Floats, variables: Indices, n_obj: int, rng: np.random.Generator
) -> Requests[tuple[Floats, Floats]]:
    """The result at `u` and each objective's noise, from a few points too close to it to differ otherwise.

    Integers are rounded back, and rounded points are then measured again only if the user expects noise.
    """
    chosen = variables[:NOISE_SAMPLES]
    nudges = OFF_TIES * rng.uniform(0.1, 1, len(chosen)) + NUDGE * rng.random((NOISE_SAMPLES, len(chosen)))
    nudges[0] = 0
    Y = yield [Moves(chosen, u[chosen] + nudges * np.where(u[chosen] < 0.5, 1, -1), noise=True)]
    usable = np.asarray(np.isfinite(Y[:, :n_obj]).all(axis=1))
    y = Y[usable.argmax()]
    F = Y[1:][usable[1:], :n_obj]
    if not len(F):
        return y, np.zeros(n_obj)
    size = np.where(F[0] != 0, np.abs(F[0]), 1)
    noise = (F / size).std(axis=0) * size
    noise[noise < LEAST_NOISE * np.abs(F[0])] = 0
    return np.append(np.where(noise > 0, F.mean(axis=0), y[:n_obj]), y[n_obj:]), NOISE_CAUTION * noise
