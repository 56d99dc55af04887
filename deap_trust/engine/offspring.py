"""Making a generation's offspring; eqs. 15 and 16, or each search's share."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions
from deap_trust.engine.batch import FEASIBILITY, GAUSS_NEWTON, START, Batch
from deap_trust.engine.feasibility import GaussNewton, recombine
from deap_trust.engine.memory import keys_of
from deap_trust.engine.run import Run
from deap_trust.engine.steps import Steps
from deap_trust.learning.integers.neighbours import neighbours
from deap_trust.learning.paper import Mutation, Probes
from deap_trust.learning.search import Proposal, Search

_REACHES = (1, 1, 2, 4)  # the variables changed in each try to get away from a repeat


def propose(run: Run, steps: Steps) -> Batch:
    """A generation's offspring."""
    size, left = run.options.batch_size or run.size, run.evaluations_left
    most = None if left is None else left - run.reserve
    if len(run.convergence):
        run.trust, run.plan = steps.trust(run), None  # algorithm 2
        parts = _offspring(run, steps)
    elif len(run.unscored):
        parts = _toward_feasibility(run, size)
    else:
        parts = []
    if not any(parts):
        parts = [Batch.of(START, run.box.sample(size, run.rng))]
    batch = gather(run, parts, most)  # eq. 16
    return without_repeats(run, steps, repaired(run, steps, batch))


def gather(run: Run, parts: list[Batch], most: int | None = None) -> Batch:
    """One batch, with whole integers, and all but the exact points on the declared linear constraints."""
    batch = (Batch.joined(parts) if parts[1:] else parts[0])[:most]  # long points are slow to copy
    if run.constraints.linear is not None or run.box.integer.any():
        ordinary = ~batch.exact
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
    keys, replaceable = keys_of(batch.X, box), ~batch.exact & (batch.sources != GAUSS_NEWTON)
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


def shared_out(run: Run, steps: Steps, searches: list[Search], count: int) -> list[Batch]:
    """Up to `count` points from these searches, in the allocator's shares."""
    if run.learner is None or not count:
        return []
    parts = run.learner.allocator.share_out(steps.view(run), searches, count)
    run.renew_layout()
    return [_as_batch(run, name, proposal) for name, proposal in parts]


def _as_batch(run: Run, name: str, proposal: Proposal) -> Batch:
    part = Batch.of(name, proposal.X, proposal.attributes)
    part.labels[:], part.exact[:], part.candidate[:] = proposal.labels, proposal.exact, proposal.candidate
    part.wants_jacobian[:] = proposal.jacobian & run.options.has_jac
    # Whoever declares integers is promised no repeats, unless they declare noise too.
    part.on_purpose[:] = proposal.repeat & (bool(run.options.noisy) or not run.box.integer.any())
    return part if proposal.parents is None else inherit(run, part, proposal.parents)


@saturating
def _offspring(run: Run, steps: Steps) -> list[Batch]:
    """A generation once there are objectives: the searches' shares, or else algorithms 3 and 4 alone."""
    parts, total = [], run.width
    if len(run.unscored) and run.unscored.violation[0] < run.convergence.violation.min():
        parts = _toward_feasibility(run, total // 2)
        total -= sum(map(len, parts))
    if run.learner is not None:
        # Exact points are not replaced, so their repeats could fill the last places of a budget for ever.
        searches = run.learner.chosen(run.options.searches, run.parameters.use_learning and not run.stale)
        return parts + shared_out(run, steps, searches, total)
    probes = []
    if run.options.searches is None or Probes.name in run.options.searches:
        probes = [steps.probes(run)[: total if run.options.batch_size else None]]
        total -= len(probes[0]) * bool(run.options.batch_size)  # otherwise they come on top
    if total and (run.options.searches is None or Mutation.name in run.options.searches):
        parents = run.population[np.arange(total) % len(run.population)]
        parts.append(inherit(run, steps.breed(run, parents), parents))
    return parts + probes


@saturating
def _toward_feasibility(run: Run, count: int) -> list[Batch]:
    """Up to `count` points, half of them for the Gauss-Newton step."""
    run.newton = run.newton or GaussNewton.at(run.unscored, run.box)
    X: Floats = np.empty((0, run.box.n_var))
    if run.newton is not None and count > 1:
        X = run.newton.points(count // 2, run.constraints, run.box)
    others = recombine(run.unscored, max(count - len(X), 0), run.box, run.rng)
    return [Batch.of(GAUSS_NEWTON, X), Batch.of(FEASIBILITY, others)]
