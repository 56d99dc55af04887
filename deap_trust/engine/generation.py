"""One generation of algorithm 1: the half before the evaluations, and the half after."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.engine.aliases import Aliases
from deap_trust.engine.run import Batch, Run
from deap_trust.learning.portfolio import Source
from deap_trust.learning.variation import VARIATIONS
from deap_trust.operators.selection import rebuild_population
from deap_trust.quiet import saturating
from deap_trust.solutions import Solutions, detach, join, stack, without_duplicates


def propose(run: Run, aliases: Aliases) -> Batch:
    """The points to evaluate next."""
    if not len(run.convergence):
        parts = {Source.RANDOM: run.box.sample(run.size, run.rng)}
    else:
        run.trust, run.plan = aliases.trust(run), None  # algorithm 2
        parts = _offspring(run, aliases)  # algorithm 3
        parts[Source.PROBE] = aliases.probe(run)  # algorithm 4
    X = np.concatenate(list(parts.values()))[: run.evaluations_left]  # eq. 16
    sources = np.repeat(list(parts), [len(part) for part in parts.values()])[: len(X)]
    return Batch(aliases.repair(run, X), sources)


def absorb(run: Run, aliases: Aliases, offspring: Solutions) -> None:
    """Update the archives and the population with evaluated offspring."""
    pool = join(run.convergence, run.preference, run.population, offspring)
    if not len(pool):
        return
    pool = without_duplicates(pool)  # eq. 17
    selected = aliases.select(run, pool)  # eq. 18
    run.convergence = aliases.stabilize(run, selected)  # eq. 19
    run.preference = aliases.diversify(run, pool)  # eq. 11
    detach(run.convergence, run.preference, run.checkpoint)
    run.population = rebuild_population(run.convergence, run.preference, run.size, run.trust.value, run.rng)


@saturating
def review(run: Run, batch: Batch, F: Floats, violation: Floats) -> Solutions:
    """Let the learner and the portfolio see a batch's results; return the offspring that go on."""
    offspring = Solutions.of(batch.X, F, violation)
    wanted = offspring.finite
    run.failed += int(np.count_nonzero(~wanted))
    if run.portfolio is None or not len(run.convergence):
        return offspring[wanted]
    gained = run.portfolio.reward(run, offspring, batch.sources)
    asked = np.flatnonzero(batch.sources == Source.LEARNER)
    if run.learner is not None and len(asked):
        # Most of the learner's points are measurements around one solution, and would crowd the archives.
        wanted[asked] &= run.learner.observe(run, offspring[asked]) | gained[asked]
    return offspring[wanted]


@saturating
def _offspring(run: Run, aliases: Aliases) -> dict[Source, Floats]:
    """N offspring: all by the paper's search, or shared out among it, the learner and plain variation."""
    if run.portfolio is None:
        return {Source.GROUPED: aliases.mutate(run, run.population.X)}
    parts = {Source.LEARNER: run.learner.propose(run)} if run.learner else {}
    start = 0
    for source, count in run.portfolio.share_out(run, run.brood - sum(map(len, parts.values()))).items():
        parents = run.population[start : start + count]
        start += count
        if source == Source.GROUPED:
            parts[source] = aliases.mutate(run, stack(parents.rows))
        else:
            parts[source] = run.box.clip(VARIATIONS[source](run, parents))
    return parts
