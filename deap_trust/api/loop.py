"""The loop behind `eaTrustTAEA` and `minimize`: generations, with their log, callback and state file."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from deap import tools

from deap_trust.api.changes import changed_constraints, changed_values, telling_points
from deap_trust.api.constraints import rows_of
from deap_trust.api.driver import in_search_units, minimised, report_early_end, why_no_solution
from deap_trust.api.saving import LEAST_PAUSE, Saving, keep_copy, locked
from deap_trust.api.signals import Signals
from deap_trust.api.strategy import Strategy
from deap_trust.arrays import Floats
from deap_trust.core.constraints import Kind, Values
from deap_trust.core.container import Record, StateFileError, check_storable
from deap_trust.core.solutions import Details, Solutions, detach
from deap_trust.engine import generation
from deap_trust.engine.batch import Batch, Results
from deap_trust.engine.history import Log
from deap_trust.engine.offspring import inherit
from deap_trust.engine.run import Run
from deap_trust.engine.settings import Settings
from deap_trust.engine.state import RunLog, SavedState, save_state
from deap_trust.evaluation import Evaluations, Evaluator
from deap_trust.learning.portfolio import Source

SIGNALS = ("trust", "active_groups", "probes", "rollbacks", "front_size", "failed", "learning", "model_trust")
PATIENCE = 5  # generations whose points fail, with no constraint to blame, before any has objectives
MOST_WORKERS_A_POINT = 2  # past this, most workers never have anything to do


class Observer:
    """Watches a run on behalf of an entry point. This one does nothing."""

    def restore(self, run: Run, log: RunLog) -> None:
        """Catch up with a resumed run."""

    def see(self, run: Run, offspring: Solutions) -> dict[str, Any]:
        """Look at a finished generation, and return more columns for the logbook."""
        return {}

    def store(self, log: RunLog) -> None:
        """Add to a state file what `restore` will need."""


@dataclass
class Loop:
    """One call of an entry point."""

    strategy: Strategy
    settings: Settings
    evaluator: Evaluator
    observer: Observer
    callback: Callable[[Strategy], Any] | None
    saving: Saving
    verbose: bool = False
    logbook: Any = field(default_factory=tools.Logbook)
    log: RunLog = field(default_factory=RunLog)
    warned_of_workers: bool = False

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of the strategy, not {self.callback!r}")

    def run(self, fresh: Run, starts: Batch, known: Solutions) -> None:
        """Resume from the state file if it exists, or else begin `fresh` with these solutions, and go on.

        The loop ends with the run, or when the callback says so.
        """
        driver, path = self.strategy.driver, self.saving.path
        driver.logbook, driver.nchecks = self.logbook, 0
        with locked(path):
            if path is not None and path.exists():
                self._resume(path, fresh)
            else:
                generation.begin(driver.take_over(fresh), driver.steps, starts, known)
            run, driver.held_file = driver.stepped_run(), path
            try:
                self._generations(run)
            finally:
                driver.held_file = None
        self._check_finite(run, final=True)
        report_early_end(run)

    def _resume(self, path: Path, fresh: Run) -> None:
        driver, saved = self.strategy.driver, SavedState.read(path)
        difference, advice = saved.difference(self.settings, fresh), ""
        if difference is None:
            difference = self._check(saved.resumed(fresh), saved.log)
            advice = "; to go on unchecked, pass check_state=False"
        if difference is None:
            self.log = saved.log
            for record in self.log.records:
                self.logbook.record(**record)
            self.observer.restore(driver.take_over(saved.run), self.log)
            self.evaluator.recall(self.log.finished, check=self.saving.check and not driver.nchecks)
            return
        message = f"{path} is from another problem or run: {difference}"
        if saved.run.box.n_var != fresh.box.n_var:
            raise StateFileError(message)
        if not self.saving.restart:
            raise StateFileError(
                f'{message}. To start again from its solutions, pass on_change="restart"{advice}'
            )
        message += f". A new run starts from its solutions, and the old one is kept as {keep_copy(path).name}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
        generation.begin(driver.take_over(fresh), driver.steps, saved.as_starts(fresh.box), Solutions.empty())

    def _check(self, run: Run, log: RunLog) -> str | None:
        """Try the user's functions on points whose results are known.

        The calls are no part of the run, and counting them would change the rest of the search.
        """
        if not self.saving.check:
            return None
        points = telling_points(run, log.sample)
        if (difference := changed_constraints(run)) or not len(points):
            return difference
        points = points[run.constraints.admit(points.X)[0]]
        attributes = inherit(run, Batch.of(Source.RANDOM, points.X), points).attributes.tolist()

        def evaluate() -> tuple[Floats, Values]:
            self.strategy.driver.nchecks += len(points)
            found = self.evaluator.evaluate(run.box.to_user(points.X), 0, attributes=attributes)
            return found.objectives, _values(found)

        return changed_values(run, points, evaluate) if len(points) else None

    def _generations(self, run: Run) -> None:
        driver, stop, began_at = self.strategy.driver, False, run.generation

        def save(at_stake: bool = True) -> bool:
            return self.saving.attempt(self._write, at_stake)

        with Signals(self.saving.path, save) as signals:
            while not run.done and not stop:
                batch = generation.ask(run, driver.steps)
                if self.saving.due():
                    save(at_stake=run.generation > began_at)
                with signals.evaluating():
                    found = self._evaluate(run, batch, signals)
                before = run.nevals, run.rollbacks, run.failed
                offspring = driver.finish(run, batch, _results(run, batch, found), self.settings)
                self._record(run, offspring, batch.sources[batch.rows], before)
                self._check_finite(run)
                self._check_workers(run)
                try:
                    stop = self.callback is not None and bool(self.callback(self.strategy))
                except BaseException:
                    save()
                    raise
                signals.stop_if_asked()
            save()
            signals.stop_if_asked()

    def _evaluate(self, run: Run, batch: Batch, signals: Signals) -> Evaluations:
        show, shown_at = getattr(self.settings.history, "meanwhile", None), time.monotonic()

        def after_each() -> None:
            nonlocal shown_at
            if show is not None and time.monotonic() - shown_at >= LEAST_PAUSE:
                if (finished := self.evaluator.finished()) is not None:
                    show(_so_far(run, batch, finished["points"]).to_frame())
                shown_at = time.monotonic()
            if self.saving.due(within_generation=True):
                signals.save_meanwhile()

        rows, left = batch.rows, run.evaluations_left
        return self.evaluator.evaluate(
            run.box.to_user(batch.points),
            None if left is None else left - len(rows),
            jacobian_at=batch.wants_jacobian[rows],
            attributes=batch.attributes[rows].tolist(),
            after_each=after_each,
        )

    def _record(self, run: Run, offspring: Solutions, sources: Any, before: tuple[int, int, int]) -> None:
        if self.log.sample is None and offspring.finite.any():
            self.log.sample = offspring[np.flatnonzero(offspring.finite)[-1:]]
            detach(self.log.sample)
        record = {
            "gen": run.generation,
            "nevals": run.nevals - before[0],
            "trust": run.trust.value,
            "active_groups": run.trust.active_groups if run.generation else 0,
            "probes": int(np.count_nonzero(sources == Source.PROBE.value)),
            "rollbacks": run.rollbacks - before[1],
            "front_size": int(run.convergence.nondominated.sum()) if len(run.convergence) else 0,
            "failed": run.failed - before[2],
            "learning": int(np.count_nonzero(sources == Source.LEARNER.value)),
            "model_trust": run.target_trust if run.layout.target else 0.0,
            **self.observer.see(run, offspring),
        }
        if self.saving.path is not None:
            check_storable(record)
        self.log.records.append(record)
        self.logbook.record(**record)
        if self.verbose:
            print(self.logbook.stream)

    def _check_finite(self, run: Run, final: bool = False) -> None:
        if not len(run.convergence) and (final or run.fruitless >= PATIENCE):
            raise ValueError(why_no_solution(run)) from self.evaluator.last_error

    def _check_workers(self, run: Run) -> None:
        if (
            not self.warned_of_workers
            and (workers := self.evaluator.workers or 0) > MOST_WORKERS_A_POINT * run.width
        ):
            self.warned_of_workers = True
            warnings.warn(
                f"there are {workers} workers for batches of about {run.width} points, so most are idle; "
                "give a batch_size of several times their number",
                RuntimeWarning,
                stacklevel=5,
            )

    def _write(self, path: Path) -> None:
        self.observer.store(self.log)
        self.log.finished = self.evaluator.finished()
        save_state(path, self.strategy.driver.stepped_run(), self.settings, self.log)


def _results(run: Run, batch: Batch, found: Evaluations) -> Results:
    F, rows = minimised(run, found.objectives), batch.rows
    jacobians = {k: in_search_units(run, batch.X[rows[k]], each) for k, each in found.jacobians.items()}
    said = found.info, found.attributes, batch.attributes[rows].tolist()
    details = []
    if any(column.count(None) < len(column) for column in said):
        details = [Details(info, after or before) for info, after, before in zip(*said, strict=True)]
    return Results(F, _values(found), jacobians, found.calls, found.njev, details)


def _so_far(run: Run, batch: Batch, points: list[Record]) -> Log:
    """The finished points of a batch under way, numbered as if no others came between them."""
    points = [point for point in points if point["objectives"] is not None]
    if not points:
        return Log.empty(run.nevals, run.box.n_var)
    pairs = [[point["own"], *(point["separate"] or ())] for point in points]
    values = {
        kind: rows_of([np.concatenate([pair[k] for pair in each])[None] for each in pairs], 0.0)
        for k, kind in enumerate((Kind.INEQUALITY, Kind.EQUALITY))
    }
    X, F = (
        batch.points[[point["row"] for point in points]],
        np.array([point["objectives"] for point in points]),
    )
    found = replace(run.constraints, scales=run.constraints.scales.copy()).assess(X, F, values)
    found.details[:] = [Details(point["info"]) for point in points]
    return Log.of(run.nevals, run.generation + 1, found, None, run.box, np.ones(F.shape[1]))


def _values(found: Evaluations) -> Values:
    return {Kind.INEQUALITY: found.inequalities, Kind.EQUALITY: found.equalities}
