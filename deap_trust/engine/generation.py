"""One generation of algorithm 1: `ask` is the half before the evaluations, and `tell` the half after."""

from itertools import zip_longest

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Details, Solutions, detach, join, widened, without_duplicates
from deap_trust.engine.batch import GAUSS_NEWTON, REMEASURED, SMOOTHED, START, Batch
from deap_trust.engine.feasibility import least_violating
from deap_trust.engine.memory import keys_of
from deap_trust.engine.noise import Remeasurement, room_for_rivals, smoothed
from deap_trust.engine.offspring import gather, inherit, propose, repaired, without_repeats
from deap_trust.engine.run import MOST_IDLE, Run
from deap_trust.engine.steps import Steps
from deap_trust.engine.stopping import has_converged
from deap_trust.engine.trend import Trend
from deap_trust.learning.gain import Gains
from deap_trust.learning.learner import Learner
from deap_trust.taea.selection import rebuild_population, select_convergence, select_preference

_HEADWAY = 0.99  # a violation below this share of the last one noted is progress
_LOT = 500  # solutions


def begin(run: Run, steps: Steps, starts: Batch, known: Solutions) -> None:
    """Open a run with unevaluated `starts` and evaluated solutions, filled up with random points."""
    run.population = best_of(known[known.finite], run.size)
    if run.memory is not None:
        run.memory.add(keys_of(known.X, run.box), known)
    count = max(run.size - len(known), len(starts))
    count += -count % (run.options.batch_size or 1)
    run.box.round(run.box.clip(starts.X))
    batch = Batch.joined([starts, Batch.of(START, run.box.sample(count - len(starts), run.rng))])
    batch.X = run.project(batch.X)
    run.starts = without_repeats(run, steps, repaired(run, steps, batch))
    if count >= len(known):  # a few known solutions, perhaps right on a constraint, say little of its scale
        run.constraints.scales[:] = np.nan


def best_of(solutions: Solutions, size: int) -> Solutions:
    """Those that could enter either archive. They are sifted in lots, since selection takes square time."""
    kept, lot = solutions[: 2 * size], max(2 * size, _LOT)
    for start in range(2 * size, len(solutions), lot):
        pool = join(kept, solutions[start : start + lot])
        best = select_convergence(pool.F, pool.violation, size)
        others = select_preference(pool.F, pool.violation, pool.F[best], size)
        kept = pool[np.r_[best, np.setdiff1d(others, best)]]
    return kept


def ask(run: Run, steps: Steps) -> Batch:
    """The next generation. It stays the same until `tell`."""
    if run.done:
        return Batch.of(START, np.empty((0, run.box.n_var)))
    if run.pending is None:
        run.pending = _next_batch(run, steps)
    if run.options.max_evals is not None:
        cut_short(run, run.pending, run.options.max_evals - run.nevals)
    return screen(run, run.pending)


def cut_short(run: Run, batch: Batch, count: int) -> Batch:
    """Leave only the first `count` points of the pending `batch`. Starts wait for a later generation."""
    if count >= len(batch):
        return batch
    run.pending, rest = batch[:count], batch[count:]
    if (rest.sources == START).all():
        run.starts = Batch.joined([rest, run.starts]) if run.starts else rest
    return screen(run, run.pending)


def _next_batch(run: Run, steps: Steps) -> Batch:
    if run.starts is not None:
        batch, rest = (
            run.starts[: run.options.batch_size],
            run.starts[run.options.batch_size or len(run.starts) :],
        )
        run.starts = rest if len(rest) else None
        return batch
    if not run.remeasuring:
        run.remeasurement = None  # a finished run may have been given a larger budget
        return propose(run, steps)
    if run.remeasurement is None and not run.out_of_points and (count := _smoothed_count(run)):
        batch = gather(run, [Batch.of(SMOOTHED, smoothed(run.convergence, count, run.layout))])
        if len(batch := without_repeats(run, steps, repaired(run, steps, batch))):
            return batch
    run.remeasurement = run.remeasurement or Remeasurement.of(run.convergence, run.preference, run.reserve)
    X = run.remeasurement.points(int(min(run.width, run.expected_left)), run.box, run.rng)
    batch = inherit(run, Batch.of(REMEASURED, X), run.remeasurement.next(len(X)))
    batch.on_purpose[:] = True
    return repaired(run, steps, batch) if run.remeasurement.nudged else batch


def _smoothed_count(run: Run) -> int:
    return min(room_for_rivals(run.convergence, int(run.expected_left)), run.width)


def screen(run: Run, batch: Batch) -> Batch:
    """The batch, checked once for repeats and against the `keep_feasible` constraints."""
    if batch.admitted is None:
        if run.shunned is not None:
            batch.X = run.box.off_bounds(batch.X, run.shunned)
        batch.admitted, batch.screened = run.constraints.admit(batch.X)
        if run.memory is not None:
            batch.keys = keys_of(batch.X, run.box)
            batch.admitted &= run.memory.is_new(batch.keys) | batch.on_purpose | batch.wants_jacobian
    return batch


def tell(run: Run, steps: Steps, batch: Batch, results: Evaluations) -> Solutions:
    """Finish a generation. Returns all its points, with the repeats and those that were turned away."""
    remembered, gains, compare = len(run.memory or ()), Gains(np.zeros((len(batch), 0))), False
    if run.remeasurement is not None:
        offspring = _assess(run, batch, results)
        run.convergence = run.remeasurement.observe(offspring, run.constraints, run.size)
        run.idle = 0 if len(batch.rows) else run.idle + 1
    elif (batch.sources == SMOOTHED).any():
        offspring = _assess(run, batch, results)
        if run.memory is not None:
            run.memory.complete(batch.keys, batch.rows, offspring)
        run.remeasurement = Remeasurement.of(run.convergence, join(offspring, run.preference), run.reserve)
    else:
        offspring, wanted, gains = review(run, batch, results)
        absorb(run, steps, offspring[wanted & offspring.finite])
        inform(run, steps, batch, results, offspring, gains)
        differencing = run.newton is not None and run.newton.waiting > 0
        _follow_unscored(run, batch, offspring, wanted)
        _count_idle(run, offspring, len(batch.rows), differencing and run.newton is not None)
        run.stale = run.stale + 1 if run.memory is not None and len(run.memory) == remembered else 0
        compare = run.trend.follow(run.nevals + len(batch.rows), run.convergence)
    _book(run, batch, results, gains)
    run.pending = None
    made = len(batch.rows) + results.extra_calls
    run.nevals += made
    run.generation += 1
    run.clock.tick(run.nevals, made, min(results.workers, run.width))
    if compare and (tol := run.options.tol) and run.converged_at is None and has_converged(run, tol):
        run.converged_at = run.nevals
    return offspring


def without_penalties(run: Run, X: Floats, F: Floats) -> Floats:
    """New points' objectives, with NaN for penalties. The run forgets what it had taken for values."""
    penalties = run.penalties
    if penalties.look_for(X, F, run.convergence, run.box):
        if (
            run.learner is not None
            and len(run.convergence)
            and penalties.given_to(run.convergence.F).mean() > 0.5
        ):
            run.learner, run.layout_revision = Learner(), -1  # it has studied the penalties
            run.renew_layout()
        for name in ("convergence", "preference", "population", "checkpoint"):
            held = getattr(run, name)
            setattr(run, name, held[~penalties.given_to(held.F)])
        run.ledger.best, run.trend = None, Trend()
    return penalties.masked(F)


def absorb(run: Run, steps: Steps, offspring: Solutions) -> None:
    """Update the archives and the population with evaluated offspring. Measurements may bring none."""
    if len(offspring) or run.learner is None or len(run.convergence) < run.size:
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
def review(run: Run, batch: Batch, results: Evaluations) -> tuple[Solutions, Mask, Gains]:
    """A batch's points, which of them go on to the archives, and what they gained."""
    offspring = _assess(run, batch, results)
    archive = run.convergence
    repeated = np.zeros(len(batch), dtype=bool)
    if run.memory is not None:
        repeated = run.memory.complete(batch.keys, batch.rows, offspring)
    gains, wanted = run.ledger.measure(archive, offspring), batch.candidate.copy()
    if (
        len(archive) and not wanted.all()
    ):  # measurements lie around one solution, and would crowd the archives
        ends = archive[archive.ends]
        F = np.where(
            (offspring.finite & (offspring.violation <= ends.violation[0]))[:, None], offspring.F, np.inf
        )
        wanted[F.argmin(axis=0)[F.min(axis=0) < ends.F.min(axis=0)]] = True
        wanted |= gains.leaders
        if run.memory is not None and run.memory.recalled:  # a point that is let go now cannot come back
            wanted |= _unbeaten(offspring, archive)
    return offspring, wanted & ~repeated, gains


@saturating
def inform(
    run: Run, steps: Steps, batch: Batch, results: Evaluations, offspring: Solutions, gains: Gains
) -> None:
    """Tell the searches a batch's results."""
    if run.learner is not None and len(run.convergence):
        jacobians = {int(batch.rows[k]): _by_column(run, each) for k, each in results.jacobians.items()}
        run.learner.observe(lambda: steps.view(run), offspring, batch.sources, batch.labels, gains, jacobians)
        run.renew_layout()


def _by_column(run: Run, jacobian: Floats) -> Floats:
    """The constraints' derivatives in the order of their columns; or none, unless every column has some."""
    n_obj, kinds = run.convergence.F.shape[1], run.constraints.kinds
    if len(jacobian) != n_obj + len(kinds):
        run.slopes_fall_short = run.options.has_slopes
        return jacobian[:n_obj]
    return np.vstack([jacobian[:n_obj], jacobian[n_obj + np.argsort(np.argsort(kinds, kind="stable"))]])


def _book(run: Run, batch: Batch, results: Evaluations, gains: Gains) -> None:
    calls = np.zeros(len(batch), dtype=int)
    calls[batch.rows] = 1 if results.calls is None else results.calls
    for name in dict.fromkeys(batch.sources.tolist()):
        own = batch.sources == name
        run.ledger.book(name, int(calls[own].sum()), gains.of(own))


@saturating
def _assess(run: Run, batch: Batch, results: Evaluations) -> Solutions:
    """All the batch's points as solutions. Those that were not evaluated have no objectives."""
    rows = batch.rows
    values = {kind: _spread(block, rows, len(batch)) for kind, block in results.values.items()}
    F = _spread(results.objectives, rows, len(batch))
    offspring = run.constraints.assess(
        batch.X, without_penalties(run, batch.X, F), {**values, **batch.screened}
    )
    run.penalties.count += int(run.penalties.given_to(F).sum())
    if results.shunned is not None:
        run.shunned = results.shunned if run.shunned is None else run.shunned | results.shunned
    said = results.info, results.attributes, batch.attributes[rows].tolist()
    if results.moved or any(map(any, said)):
        offspring.details[rows] = [
            Details(info, after or before, given=k in results.moved)
            for k, (info, after, before) in enumerate(zip_longest(*said))
        ]
    for held in (run.convergence, run.unscored):
        held.constraints = widened(held.constraints, offspring.constraints.shape[1])
    run.failed += int(np.count_nonzero(~offspring.finite[rows]))
    run.njev += results.njev
    return offspring


def _unbeaten(points: Solutions, archive: Solutions) -> Mask:
    """The points that no member of the archive matches or beats."""
    matched = (points.F[:, None] >= archive.F).all(axis=2) & (archive.violation == points.violation[:, None])
    return np.asarray(~(matched | (archive.violation < points.violation[:, None])).any(axis=1))


@saturating
def _follow_unscored(run: Run, batch: Batch, offspring: Solutions, wanted: Mask) -> None:
    """Keep the least violating points without objectives, until there is a feasible solution."""
    if (run.convergence.violation == 0).any():
        run.unscored, run.newton = Solutions.empty(), None
        return
    wanted = wanted & offspring.unscored
    asked = np.flatnonzero(batch.sources == GAUSS_NEWTON)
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
