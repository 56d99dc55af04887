"""The six steps of a generation, and the repair: the paper's functions, fed from a run."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats
from deap_trust.core.solutions import Solutions, columns_of, join, without_duplicates
from deap_trust.engine.batch import Batch
from deap_trust.engine.run import Run
from deap_trust.learning.paper import Mutation, Probes
from deap_trust.learning.view import Offspring, View
from deap_trust.taea.checkpoint import stabilize
from deap_trust.taea.mutation import SparsePlan, choose_elite, draw_active, sparse_offspring
from deap_trust.taea.probe import anchor_probes, probe_count
from deap_trust.taea.selection import select_convergence, select_preference
from deap_trust.taea.trust import Trust, archive_trust


class Steps:
    """What a generation calls. An entry point overrides the steps that its user has replaced."""

    repairs = False  # whether `repair` does anything

    def trust(self, run: Run) -> Trust:
        return trust_in(run, run.convergence, run.progress)

    def mutate(self, run: Run, parents: Floats) -> Floats:
        """The offspring of a matrix of parents, which is used up."""
        if run.plan is None:
            donors = join(run.population, run.convergence, run.preference).rows
            run.plan = plan_search(run, donors, _elite(run).rows)
        trust = replace(run.trust, repair_strength=run.trust.repair_strength * run.target_trust)
        own = parents[:, run.box.categories]
        X = sparse_offspring(parents, run.plan, run.layout, trust, run.parameters, run.rng)
        if own.size:
            donors = run.rng.choice(run.plan.donors, len(X))
            run.box.unblend(X, own, columns_of(donors, run.box.categories), run.rng)
        return X

    def breed(self, run: Run, parents: Solutions) -> Batch:
        """The offspring of `mutate`, as a part of a generation."""
        return Batch.of(Mutation.name, self.mutate(run, parents.X))

    def probes(self, run: Run) -> Batch:
        """The points of `probe`, as a part of a generation."""
        return Batch.of(Probes.name, self.probe(run))

    def probe(self, run: Run) -> Floats:
        archive, trust, p = run.convergence, run.trust.value, run.parameters
        size = max(run.width, run.size) if run.options.batch_size else run.width
        count = probe_count(size, trust, float(archive.nondominated.mean()), run.progress, p)
        count = math.ceil(count * run.target_trust)
        if size > run.width:  # rounding up would fill a narrow batch with probes
            count = int(count * run.width / size + run.rng.random())
        if count == 0:
            return np.empty((0, run.box.n_var))
        X = anchor_probes(count, archive, _elite(run), run.layout, trust, p, run.rng)
        if len(categories := run.box.categories):  # each takes the options of the member that shares most
            options = archive.columns(categories)
            X[:, categories] = options[(X[:, None, categories].round() == options).sum(axis=2).argmax(axis=1)]
        return X

    def select(self, run: Run, pool: Solutions) -> Solutions:
        return pool[select_convergence(pool.F, pool.violation, run.size)]

    def diversify(self, run: Run, pool: Solutions) -> Solutions:
        return pool[select_preference(pool.F, pool.violation, run.convergence.F, run.size)]

    def stabilize(self, run: Run, archive: Solutions) -> Solutions:
        verdict = stabilize(archive, run.checkpoint, run.layout, run.progress, run.parameters)
        run.checkpoint = verdict.checkpoint
        run.rollbacks += verdict.rolled_back
        kept = verdict.archive
        if verdict.rolled_back and archive.violation.min() <= kept.violation.min():
            ends = archive[archive.ends]
            if (ends.F.min(axis=0) < kept.F[kept.ends].min(axis=0)).any():  # a best value is never lost
                pool = without_duplicates(join(kept, ends))
                return pool[select_convergence(pool.F, pool.violation, len(kept))]
        return kept

    def view(self, run: Run) -> View:
        """What the searches may see."""
        surveyed = run.learner.surveyed if run.learner else None
        return View(
            box=run.box,
            declared=run.declared,
            layout=run.layout,
            archive=run.convergence,
            population=run.population,
            constraints=run.constraints,
            has_jac=run.options.has_jac,
            has_slopes=run.options.has_slopes and not run.slopes_fall_short,
            rng=run.rng,
            size=run.size,
            width=run.width,
            may_shorten=run.may_shorten,
            budget=run.budget - run.reserve,
            used=run.nevals,
            progress=run.progress,
            findings=surveyed.findings if surveyed else None,
            parabolas=surveyed.parabolas if surveyed else None,
            mutate=lambda parents: _offspring(self.breed(run, parents)),
            probe=lambda: _offspring(self.probes(run)),
        )

    def repair(self, run: Run, batch: Batch) -> None:
        """Put in the batch the points to evaluate in place of its own."""


def trust_in(run: Run, archive: Solutions, progress: float) -> Trust:
    """Algorithm 2 with the run's parameters and groups."""
    return archive_trust(archive, run.size, progress, len(run.layout.all_groups), run.parameters)


def plan_search(run: Run, donors: NDArray[np.object_], guides: NDArray[np.object_]) -> SparsePlan:
    """What this generation's mutations share."""
    return SparsePlan(donors, guides, draw_active(guides, run.layout, run.trust, run.parameters, run.rng))


def _offspring(batch: Batch) -> Offspring:
    return batch.X, batch.attributes.tolist()


def _elite(run: Run) -> Solutions:
    return choose_elite(run.convergence, run.size, run.parameters, run.rng)
