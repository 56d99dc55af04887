"""Making a generation's offspring; eqs. 15 and 16, with the learner's and the portfolio's shares."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions
from deap_trust.engine.batch import Batch
from deap_trust.engine.feasibility import GaussNewton, recombine
from deap_trust.engine.memory import keys_of
from deap_trust.engine.run import Run
from deap_trust.engine.steps import Steps
from deap_trust.learning.integers import neighbours
from deap_trust.learning.portfolio import Source
from deap_trust.learning.variation import VARIATIONS

_MEASURING = (Source.LEARNER, Source.GAUSS_NEWTON)  # these need results at their very points
_REACHES = (1, 1, 2, 4)  # the variables changed in each try to get away from a repeat


def propose(run: Run, steps: Steps) -> Batch:
    """A generation's offspring."""
    size, left = run.batch_size or run.size, run.evaluations_left
    most = (
        None if left is None else left - run.reserve
    )  # before the learner, whose news may raise the reserve
    if len(run.convergence):
        run.trust, run.plan = steps.trust(run), None  # algorithm 2
        parts = _with_probes(run, steps)
    elif len(run.unscored):
        parts = consult_learner(run)[0]
        parts += _toward_feasibility(run, size - sum(map(len, parts)))
    else:
        parts = [Batch.of(Source.RANDOM, run.box.sample(size, run.rng))]
    batch = gather(run, parts, most)  # eq. 16
    return without_repeats(run, steps, repaired(run, steps, batch))


def gather(run: Run, parts: list[Batch], most: int | None = None) -> Batch:
    """One batch, with whole integers, and all but the learner's points on the declared linear constraints."""
    batch = Batch.joined(parts)[:most]
    if run.constraints.linear is not None or run.box.integer.any():
        ordinary = batch.sources != Source.LEARNER.value
        batch.X[ordinary] = run.project(batch.X[ordinary])
        run.box.round(batch.X)
    return batch


def inherit(run: Run, batch: Batch, parents: Solutions) -> Batch:
    """The batch, in which the points without attributes have the heritable ones of `parents`, in turn."""
    for row, attributes in enumerate(batch.attributes if run.heritable else ()):
        if attributes is None:
            own = (parents.details[row % len(parents)].attributes if len(parents) else None) or {}
            batch.attributes[row] = {name: own.get(name, value) for name, value in run.heritable.items()}
    return batch


def repaired(run: Run, steps: Steps, batch: Batch) -> Batch:
    """The batch with attributes for every point, and after the user's repair; still with whole integers."""
    steps.repair(run, inherit(run, batch, run.population))
    run.box.round(batch.X)
    return batch


def without_repeats(run: Run, steps: Steps, batch: Batch) -> Batch:
    """The batch with a new point in place of each offspring that repeats one, or without it if none is found.

    Points near the repeat are tried first, and then any point at all.
    """
    memory, box = run.memory, run.box
    if memory is None:
        return batch
    keys, replaceable = keys_of(batch.X, box), ~np.isin(batch.sources, _MEASURING)
    for reach in (*_REACHES, None):
        rows = np.flatnonzero(replaceable & ~memory.is_new(keys))
        if not len(rows):
            return batch
        part = batch[rows]
        if reach is not None:
            part.X = run.project(neighbours(part.X, reach, box, run.rng))
        elif 2 * len(memory) > box.n_points and run.constraints.linear is None and not steps.repairs:
            missing = memory.missing(len(rows), keys, box)  # random points would mostly be repeats by now
            part.X[: len(missing)] = missing
        else:
            part.X = run.project(box.sample(len(rows), run.rng))
        part = repaired(run, steps, part)
        batch.X[rows], batch.attributes[rows] = part.X, part.attributes
        for row, key in zip(rows, keys_of(part.X, box), strict=True):
            keys[row] = key
    return batch[~replaceable | memory.is_new(keys)]


def consult_learner(run: Run) -> tuple[list[Batch], int]:
    """The learner's part of this generation, if there is one, and how many other offspring go with it."""
    if run.learner is None or run.stale:  # its repeats could fill the last places of a budget for ever
        return [], run.width
    view, surveyed = run.view(), run.learner.noise is not None
    if surveyed and run.portfolio and not run.in_own_loop and not run.portfolio.is_learners_turn(view):
        return [], run.width
    proposal = run.learner.propose(view)
    run.renew_layout()
    part = Batch.of(Source.LEARNER, proposal.X)
    part.wants_jacobian[proposal.jacobian_rows] = run.has_jac
    # Whoever declares integers is promised no repeats, unless they declare noise too.
    part.on_purpose[proposal.noise_rows] = bool(run.declared_noisy) or not run.box.integer.any()
    others = max(run.width - len(part), 0)
    if proposal.company is not None and run.elastic and len(part) and not run.idle:
        others = min(proposal.company, others)
    return [part], others


@saturating
def _with_probes(run: Run, steps: Steps) -> list[Batch]:
    """Algorithms 3 and 4. The probes come on top of the other offspring, or within a `batch_size`."""
    parts, total = consult_learner(run)
    if run.batch_size:
        probes = steps.probes(run)[:total]
        parts += _offspring(run, steps, total - len(probes))
    else:
        parts += _offspring(run, steps, total)
        share = sum(map(len, parts)) / run.width  # below 1 if the learner has shortened the generation
        probes = steps.probes(run)
        probes = probes[: round(share * len(probes))]
    return [*parts, probes]


def _offspring(run: Run, steps: Steps, total: int) -> list[Batch]:
    """`total` offspring: all by the paper's search, or shared out among it and plain variation."""
    parts = []
    if len(run.unscored) and run.unscored.violation[0] < run.convergence.violation.min():
        parts = _toward_feasibility(run, total // 2)
        total -= sum(map(len, parts))
    if not total:
        return parts
    view, start = run.view(), 0
    shares = run.portfolio.share_out(view, total) if run.portfolio else {Source.GROUPED: total}
    for source, count in shares.items():
        parents = run.population[np.arange(start, start + count) % len(run.population)]
        start += count
        if source == Source.GROUPED:
            part = steps.breed(run, parents)
        else:
            part = Batch.of(source, run.box.clip(VARIATIONS[source](view, parents)))
        parts.append(inherit(run, part, parents))
    return parts


@saturating
def _toward_feasibility(run: Run, count: int) -> list[Batch]:
    """Up to `count` points, half of them for the Gauss-Newton step."""
    run.newton = run.newton or GaussNewton.at(run.unscored, run.box)
    X: Floats = np.empty((0, run.box.n_var))
    if run.newton is not None and count > 1:
        X = run.newton.points(count // 2, run.constraints, run.box)
    others = recombine(run.unscored, max(count - len(X), 0), run.box, run.rng)
    return [Batch.of(Source.GAUSS_NEWTON, X), Batch.of(Source.RANDOM, others)]
