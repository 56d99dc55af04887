"""One generation of algorithm 1: `ask` is the half before the evaluations, and `tell` the half after."""

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, detach, join, stack, widened, without_duplicates
from deap_trust.engine.feasibility import GaussNewton, least_violating, recombine
from deap_trust.engine.run import MOST_IDLE, Batch, Results, Run
from deap_trust.engine.steps import Steps
from deap_trust.learning.portfolio import Source
from deap_trust.learning.variation import VARIATIONS
from deap_trust.taea.selection import rebuild_population

_HEADWAY = 0.99  # a violation below this share of the last one noted is progress


def begin(run: Run, steps: Steps, starts: Floats, known: Solutions) -> None:
    """Open a run with unevaluated `starts` and evaluated solutions, filled up with random points."""
    run.population = known[known.finite]
    filling = run.box.sample(max(run.size - len(starts) - len(known), 0), run.rng)
    X = steps.repair(run, run.project(np.concatenate([run.box.clip(starts), filling])))
    run.pending = Batch.of(Source.RANDOM, X)
    if len(X) >= len(known):  # a few known solutions, perhaps right on a constraint, say little of its scale
        run.constraints.scales[:] = np.nan


def ask(run: Run, steps: Steps) -> Batch:
    """The next generation. It stays the same until `tell`."""
    if run.done:
        return Batch.of(Source.RANDOM, np.empty((0, run.box.n_var)))
    if run.pending is None:
        run.pending = propose(run, steps)
    elif run.evaluations_left is not None and len(run.pending) > run.evaluations_left:
        run.pending = Batch.joined([run.pending], run.evaluations_left)
    return screen(run, run.pending)


def screen(run: Run, batch: Batch) -> Batch:
    """The batch, checked once against the `keep_feasible` constraints."""
    if batch.admitted is None:
        batch.admitted, batch.screened = run.constraints.admit(batch.X)
    return batch


def tell(run: Run, steps: Steps, batch: Batch, results: Results) -> Solutions:
    """Finish a generation. Returns all its points, with those that were turned away."""
    offspring, wanted = review(run, batch, results)
    absorb(run, steps, offspring[wanted & offspring.finite])
    differencing = run.newton is not None and run.newton.waiting > 0
    _follow_unscored(run, batch, offspring, wanted)
    _count_idle(run, offspring, len(batch.rows), differencing and run.newton is not None)
    run.pending = None
    run.nevals += len(batch.rows) + results.extra_calls
    run.generation += 1
    return offspring


def propose(run: Run, steps: Steps) -> Batch:
    """A generation's offspring."""
    if len(run.convergence):
        run.trust, run.plan = steps.trust(run), None  # algorithm 2
        parts = _offspring(run, steps)  # algorithm 3
        probes = steps.probe(run)  # algorithm 4
        share = sum(map(len, parts)) / run.width  # below 1 if the learner has shortened the generation
        parts.append(Batch.of(Source.PROBE, probes[: round(share * len(probes))]))
    elif len(run.unscored):
        parts = consult_learner(run)[0]
        parts.append(_toward_feasibility(run, run.size - sum(map(len, parts))))
    else:
        parts = [Batch.of(Source.RANDOM, run.box.sample(run.size, run.rng))]
    batch = gather(run, parts, run.evaluations_left)  # eq. 16
    batch.X = steps.repair(run, batch.X)
    return batch


def gather(run: Run, parts: list[Batch], most: int | None = None) -> Batch:
    """One batch, with all but the learner's points moved onto the declared linear constraints."""
    batch = Batch.joined(parts, most)
    if run.constraints.linear is not None:
        ordinary = batch.sources != Source.LEARNER
        batch.X[ordinary] = run.project(batch.X[ordinary])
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
def review(run: Run, batch: Batch, results: Results) -> tuple[Solutions, Mask]:
    """Let the learner and the portfolio see a batch's results. Returns its points, and which may go on."""
    rows = batch.rows
    values = {kind: _spread(block, rows, len(batch)) for kind, block in results.values.items()}
    offspring = run.constraints.assess(
        batch.X, _spread(results.F, rows, len(batch)), {**values, **batch.screened}
    )
    for held in (run.convergence, run.unscored):
        held.constraints = widened(held.constraints, offspring.constraints.shape[1])
    run.failed += int(np.count_nonzero(~offspring.finite[rows]))
    run.njev += results.njev
    wanted, gained = np.ones(len(batch), dtype=bool), np.zeros(len(batch), dtype=bool)
    if run.portfolio is not None and len(run.convergence):
        gained = run.portfolio.reward(run.view(), offspring, batch.sources)
    asked = np.flatnonzero(batch.sources == Source.LEARNER)
    if run.learner is not None and len(asked):
        jacobians = {int(np.searchsorted(asked, rows[k])): each for k, each in results.jacobians.items()}
        # Most of the learner's points are measurements around one solution, and would crowd the archives.
        wanted[asked] = run.learner.observe(run.view(), offspring[asked], jacobians) | gained[asked]
        run.renew_layout()
    return offspring, wanted


def consult_learner(run: Run) -> tuple[list[Batch], int]:
    """The learner's part of this generation, if there is one, and how many other offspring go with it."""
    if run.learner is None:
        return [], run.width if run.portfolio else run.size
    proposal = run.learner.propose(run.view())
    run.renew_layout()
    part = Batch.of(Source.LEARNER, proposal.X)
    part.wants_jacobian[proposal.jacobian_rows] = run.has_jac
    others = max(run.width - len(part), 0)
    if proposal.company is not None and run.elastic and len(part) and not run.idle:
        others = min(proposal.company, others)
    return [part], others


@saturating
def _offspring(run: Run, steps: Steps) -> list[Batch]:
    """N offspring: all by the paper's search, or shared out among it, the learner and plain variation."""
    parts, total = consult_learner(run)
    if len(run.unscored) and run.unscored.violation[0] < run.convergence.violation.min():
        parts.append(_toward_feasibility(run, total // 2))
        total -= len(parts[-1])
    if not total:
        return parts
    view, start = run.view(), 0
    shares = run.portfolio.share_out(view, total) if run.portfolio else {Source.GROUPED: total}
    for source, count in shares.items():
        parents = run.population[start : start + count]
        start += count
        if source == Source.GROUPED:
            parts.append(Batch.of(source, steps.mutate(run, stack(parents.rows))))
        else:
            parts.append(Batch.of(source, run.box.clip(VARIATIONS[source](view, parents))))
    return parts


@saturating
def _toward_feasibility(run: Run, count: int) -> Batch:
    """Up to `count` points, half of them for the Gauss-Newton step. Those come first."""
    run.newton = run.newton or GaussNewton.at(run.unscored, run.box)
    X: Floats = np.empty((0, run.box.n_var))
    if run.newton is not None and count > 1:
        X = run.newton.points(count // 2, run.constraints, run.box)
    others = recombine(run.unscored, max(count - len(X), 0), run.box, run.rng)
    return Batch.of(Source.RANDOM, np.vstack([X, others]))


@saturating
def _follow_unscored(run: Run, batch: Batch, offspring: Solutions, wanted: Mask) -> None:
    """Keep the least violating points without objectives, until there is a feasible solution."""
    if (run.convergence.violation == 0).any():
        run.unscored, run.newton = Solutions.empty(), None
        return
    wanted = wanted & offspring.unscored
    asked = np.flatnonzero(batch.sources == Source.RANDOM)[: run.newton.waiting if run.newton else 0]
    if run.newton is not None and len(asked):
        over = run.newton.observe(offspring[asked], run.box)
        # These lie close together, and would leave the evolution strategy without spread.
        wanted[asked] &= over & (asked == asked[offspring.violation[asked].argmin()])
        run.newton = None if over else run.newton
    if wanted.any():
        run.unscored = least_violating(run.unscored, offspring[wanted], run.size)
        detach(run.unscored)


def _count_idle(run: Run, offspring: Solutions, evaluated: int, differencing: bool) -> None:
    least = float(offspring.violation.min(initial=np.inf))
    if (evaluated and len(run.convergence)) or least < _HEADWAY * run.least_violation:
        run.idle, run.least_violation = 0, least
    elif not differencing or run.idle < MOST_IDLE - 1:  # a Gauss-Newton step under way is waited for
        run.idle += 1
    if evaluated and not len(run.convergence):
        measured = np.isfinite(offspring.constraints).any(axis=1)
        failed_though_feasible = measured & (offspring.total_violation == 0)
        run.fruitless += bool(failed_though_feasible.any() or not offspring.unscored.any())


def _spread(block: Floats, rows: Indices, count: int) -> Floats:
    """The results of some of `count` rows, with NaN in the others."""
    if len(rows) == count:
        return block
    whole = np.full((count, block.shape[1]), np.nan)
    whole[rows] = block
    return whole
