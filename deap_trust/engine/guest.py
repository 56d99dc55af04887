"""Our operators as guests in somebody else's loop, where a run is pieced together from their calls."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.engine.generation import review
from deap_trust.engine.individuals import Species, objectives_of, solutions_of
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.settings import Settings
from deap_trust.learning.portfolio import Source
from deap_trust.learning.variation import on_model
from deap_trust.operators.checkpoint import stabilize
from deap_trust.operators.mutation import plan_search
from deap_trust.operators.probe import anchor_probes
from deap_trust.operators.selection import select_convergence
from deap_trust.operators.trust import archive_trust
from deap_trust.quiet import saturating
from deap_trust.solutions import Solutions, row_objects


class Guest:
    """Keeps a run's archive, clock and trust up to date from what the operators are shown.

    When the run is `driven`, our own loop does all this, and a call (of a decorated operator, say) leaves
    the run as it is. Once that loop has `ended`, the run stays readable until the next call begins a new one.
    """

    def __init__(self, settings: Settings, driven: Run | None = None) -> None:
        self.settings = settings
        self.run = driven
        self.driven = driven is not None
        self.ended = False
        self.calls: Counter[str] = Counter()
        self.parents: deque[Floats] = deque()
        self.handed_out: list[Any] = []
        self.n_handed_out = 0

    def see(self, operator: str, individuals: Sequence[Any], progress: float | None = None) -> Run:
        """Take `individuals` as the archive, and count a generation for `operator`."""
        if not len(individuals):
            raise ValueError(f"{operator} needs at least one individual")
        run = self._run_for(len(individuals[0]), len(individuals))
        if self.driven:
            return run
        shown = solutions_of(individuals)
        shown = shown[shown.finite]
        if len(shown):
            run.convergence = shown[select_convergence(shown.F, shown.violation, run.size)]
            run.signs = Species.of(individuals[0]).signs
        self._tick(run, operator, progress)
        return run

    def see_parent(self, parent: Floats) -> Run:
        """Count one mutation. Until a population is shown, the latest parents are the donors and guides."""
        run = self._run_for(len(parent), None)
        self.calls["parents"] += 1
        if not self.driven and self.calls["parents"] % run.size == 0:
            self._tick(run, "mutate", None)
        if not len(run.convergence):
            self.parents.append(parent.copy())
            if len(self.parents) > run.size:
                self.parents.popleft()
            donors = row_objects([*self.parents, *run.box.sample(max(3 - len(self.parents), 0), run.rng)])
            run.plan = plan_search(run, donors, donors[-3:])
        return run

    def covered(self, n_obj: int) -> Floats:
        """The objectives of the convergence archive."""
        if self.run is None or self.ended or not len(self.run.convergence):
            return np.empty((0, n_obj))
        return self.run.convergence.F

    @saturating
    def probe(self, individuals: Sequence[Any]) -> list[Any]:
        """Probes and, with a learner, its proposals and those of its model."""
        if not len(individuals):
            return []
        if not self.driven:
            self._read_results(self._run_for(len(individuals[0]), len(individuals)))
        run = self.see("probe", individuals)
        if not len(run.convergence):
            return []
        parts = {Source.PROBE: anchor_probes(run)}
        if run.learner and not self.driven:
            parts = {Source.LEARNER: run.learner.propose(run), **parts}
            if run.layout.target is not None:
                count = max(int(run.size * run.target_trust / 4), 2)
                parents = run.convergence[run.rng.integers(len(run.convergence), size=count)]
                parts[Source.MODEL] = run.box.clip(on_model(run, parents))
        X = np.concatenate(list(parts.values()))
        probes = Species.of(individuals[0]).unevaluated(X)
        if not self.driven:
            run.pending = Batch(X, np.repeat(list(parts), [len(part) for part in parts.values()]))
            self.handed_out = list(probes)
            self.n_handed_out += len(probes)
        return probes

    def stabilize(self, individuals: Sequence[Any], k: int) -> list[Any]:
        """The best `k` individuals, or copies of the checkpoint's after a rollback."""
        if not len(individuals) or k <= 0:
            return []
        chosen = list(individuals)
        if len(chosen) > k:
            chosen = [chosen[i] for i in select_convergence(*objectives_of(chosen), k)]
        run, archive = self.see("stabilize", chosen), solutions_of(chosen)
        if not archive.finite.all() or len(run.checkpoint) > len(archive):
            run.checkpoint = Solutions.empty()
            return chosen
        kept = stabilize(run, archive)
        return chosen if kept is archive else Species.of(chosen[0]).evaluated(kept)

    def _run_for(self, n_var: int, size: int | None) -> Run:
        if self.run is None or self.ended:
            self.run, self.ended = self.settings.start(n_var, size), False
            self.run.trust = archive_trust(self.run, self.run.convergence, 0.0)
        if n_var != self.run.box.n_var:
            raise ValueError(f"expected individuals of {self.run.box.n_var} variables, got {n_var}")
        return self.run

    def _tick(self, run: Run, operator: str, progress: float | None) -> None:
        self.calls[operator] += 1
        run.generation = max(run.generation, self.calls[operator] - 1)
        run.nevals = run.size * (run.generation + 1) + self.n_handed_out
        run.trust = archive_trust(run, run.convergence, run.progress if progress is None else progress)
        run.plan = None

    def _read_results(self, run: Run) -> None:
        """Pass on the fitness of the last probes. If they were not evaluated, the learner asks again."""
        probes, batch, self.handed_out, run.pending = self.handed_out, run.pending, [], None
        if batch is not None and probes and all(probe.fitness.valid for probe in probes):
            review(run, batch, *objectives_of(probes))
