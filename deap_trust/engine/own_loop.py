"""A run in somebody else's loop, pieced together from the calls to our operators."""

from collections import Counter, deque
from copy import copy

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, row_objects
from deap_trust.engine.batch import Batch
from deap_trust.engine.generation import inform, review, screen
from deap_trust.engine.offspring import gather, shared_out
from deap_trust.engine.run import Run
from deap_trust.engine.steps import Steps, plan_search, trust_in
from deap_trust.learning.paper import Mutation, Probes


class OwnLoop:
    """Keeps a run's archive, clock and trust up to date from what the operators are shown.

    While the engine steps the run itself, this is `passive`: a call (of a decorated operator, say) is served,
    and leaves archive and clock as they are.
    """

    def __init__(self, run: Run, passive: bool) -> None:
        self.run, self.passive, self.steps = run, passive, Steps()
        self.calls: Counter[str] = Counter()
        self.parents: deque[Floats] = deque()
        self.n_probes = 0
        if not passive:
            run.in_own_loop, run.memory, run.options = True, None, copy(run.options)
            run.options.batch_size = None
            run.trust = trust_in(run, run.convergence, 0.0)

    def see(self, operator: str, shown: Solutions, progress: float | None = None) -> None:
        """Take the best of `shown` as the archive, and count a generation for `operator`."""
        if self.passive:
            return
        if shown.finite.any():
            self.run.convergence = self.steps.select(self.run, shown[shown.finite])
        self._tick(operator, progress)

    def mutate(self, parent: Floats) -> Floats:
        """One offspring. Until a population is shown, the latest parents are the donors and guides."""
        run = self.run
        self.calls["parents"] += 1
        if not self.passive and self.calls["parents"] % run.size == 0:
            self._tick("mutate", None)
        if not len(run.convergence):
            self.parents.append(parent.copy())
            if len(self.parents) > run.size:
                self.parents.popleft()
            donors = row_objects([*self.parents, *run.box.sample(max(3 - len(self.parents), 0), run.rng)])
            run.plan = plan_search(run, donors, donors[-3:])
        offspring = self.steps.mutate(run, parent[None])
        return (offspring if self.passive else run.project(offspring))[0]

    @saturating
    def probe(self, shown: Solutions) -> Floats:
        """Probes and, in a learned run, the points of all searches but the mutation."""
        run = self.run
        self.see("probe", shown)
        if not len(run.convergence):
            return np.empty((0, run.box.n_var))
        parts = [Batch.of(Probes.name, self.steps.probe(run))]
        if self.passive:
            return parts[0].X
        if run.learner is not None and run.parameters.use_learning:
            chosen = run.learner.chosen(run.options.searches, learning=True)
            others = [each for each in chosen if each.name not in (Mutation.name, Probes.name)]
            parts = [*shared_out(run, self.steps, others, run.width), *parts]
        run.pending = screen(run, gather(run, parts))
        self.n_probes += len(run.pending.rows)
        return run.pending.points

    def take_results(self, results: Evaluations) -> None:
        """Pass on the results of the last probes. Without this call, the learner asks again."""
        batch, self.run.pending = self.run.pending, None
        if batch is not None and len(batch):
            offspring, _, gains = review(self.run, batch, results)
            inform(self.run, self.steps, batch, results, offspring, gains)

    def stabilize(self, archive: Solutions) -> Solutions:
        """`archive`, or the checkpoint after a rollback."""
        self.see("stabilize", archive)
        if not archive.finite.all() or len(self.run.checkpoint) > len(archive):
            self.run.checkpoint = Solutions.empty()
            return archive
        return self.steps.stabilize(self.run, archive)

    def _tick(self, operator: str, progress: float | None) -> None:
        run = self.run
        self.calls[operator] += 1
        run.generation = max(run.generation, self.calls[operator] - 1)
        before, run.nevals = run.nevals, run.size * (run.generation + 1) + self.n_probes
        run.clock.tick(run.nevals, run.nevals - before)
        run.trust = trust_in(run, run.convergence, run.progress if progress is None else progress)
        run.plan = None
