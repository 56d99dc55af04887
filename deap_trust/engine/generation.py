"""One generation of algorithm 1: `ask` is the half before the evaluations, and `tell` the half after."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, detach, join, stack, without_duplicates
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.steps import Steps
from deap_trust.learning.portfolio import Source
from deap_trust.learning.variation import VARIATIONS
from deap_trust.taea.selection import rebuild_population


def begin(run: Run, steps: Steps, starts: Floats, known: Solutions) -> None:
    """Open a run with unevaluated `starts` and evaluated solutions, filled up with random points."""
    run.population = known[known.finite]
    filling = run.box.sample(max(run.size - len(starts) - len(known), 0), run.rng)
    run.pending = Batch.of(
        {Source.RANDOM: steps.repair(run, np.concatenate([run.box.clip(starts), filling]))}
    )


def ask(run: Run, steps: Steps) -> Batch:
    """The points to evaluate next. They stay the same until `tell`."""
    if run.done:
        return Batch.of({Source.RANDOM: np.empty((0, run.box.n_var))})
    run.pending = (propose(run, steps) if run.pending is None else run.pending)[: run.evaluations_left]
    return run.pending


def tell(run: Run, steps: Steps, batch: Batch, results: Solutions, extra_calls: int = 0) -> None:
    """Finish a generation with the results of its batch."""
    absorb(run, steps, review(run, batch, results))
    run.pending = None
    run.nevals += len(results) + extra_calls
    run.generation += 1


def propose(run: Run, steps: Steps) -> Batch:
    """A generation's offspring."""
    if not len(run.convergence):
        parts = {Source.RANDOM: run.box.sample(run.size, run.rng)}
    else:
        run.trust, run.plan = steps.trust(run), None  # algorithm 2
        parts = _offspring(run, steps)  # algorithm 3
        parts[Source.PROBE] = steps.probe(run)  # algorithm 4
    batch = Batch.of(parts)[: run.evaluations_left]  # eq. 16
    batch.X = steps.repair(run, batch.X)
    return batch


def absorb(run: Run, steps: Steps, offspring: Solutions) -> None:
    """Update the archives and the population with evaluated offspring."""
    pool = join(run.convergence, run.preference, run.population, offspring)
    if not len(pool):
        return
    pool = without_duplicates(pool)  # eq. 17
    selected = steps.select(run, pool)  # eq. 18
    run.convergence = steps.stabilize(run, selected)  # eq. 19
    run.preference = steps.diversify(run, pool)  # eq. 11
    detach(run.convergence, run.preference, run.checkpoint)
    run.population = rebuild_population(run.convergence, run.preference, run.size, run.trust.value, run.rng)


@saturating
def review(run: Run, batch: Batch, offspring: Solutions) -> Solutions:
    """Let the learner and the portfolio see a batch's results; return the offspring that go on."""
    wanted = offspring.finite
    run.failed += int(np.count_nonzero(~wanted))
    if run.portfolio is None or not len(run.convergence):
        return offspring[wanted]
    gained = run.portfolio.reward(run.view(), offspring, batch.sources)
    asked = np.flatnonzero(batch.sources == Source.LEARNER)
    if run.learner is not None and len(asked):
        # Most of the learner's points are measurements around one solution, and would crowd the archives.
        wanted[asked] &= run.learner.observe(run.view(), offspring[asked], {}) | gained[asked]
        run.renew_layout()
    return offspring[wanted]


def consult_learner(run: Run) -> dict[Source, Floats]:
    """The learner's points for this generation, if the run has a learner."""
    if run.learner is None:
        return {}
    proposal = run.learner.propose(run.view())
    run.renew_layout()
    return {Source.LEARNER: proposal.X}


@saturating
def _offspring(run: Run, steps: Steps) -> dict[Source, Floats]:
    """N offspring: all by the paper's search, or shared out among it, the learner and plain variation."""
    if run.portfolio is None:
        return {Source.GROUPED: steps.mutate(run, run.population.X)}
    parts = consult_learner(run)
    view, start = run.view(), 0
    for source, count in run.portfolio.share_out(view, run.width - sum(map(len, parts.values()))).items():
        parents = run.population[start : start + count]
        start += count
        if source == Source.GROUPED:
            parts[source] = steps.mutate(run, stack(parents.rows))
        else:
            parts[source] = run.box.clip(VARIATIONS[source](view, parents))
    return parts
