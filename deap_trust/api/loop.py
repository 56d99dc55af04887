"""The loop behind `eaTrustTAEA` and `minimize`: generations, with their log, callback and state file."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from deap import tools

from deap_trust.api.driver import minimised, report_stall, why_no_solution
from deap_trust.api.fingerprint import fingerprint
from deap_trust.api.signals import Signals
from deap_trust.api.strategy import Strategy
from deap_trust.arrays import Floats
from deap_trust.core.constraints import Kind, Values
from deap_trust.core.container import StateFileError, check_storable
from deap_trust.core.solutions import Solutions
from deap_trust.engine import generation
from deap_trust.engine.run import Results, Run
from deap_trust.engine.settings import Settings
from deap_trust.engine.state import KnownResult, RunLog, load_state, save_state
from deap_trust.evaluation import Evaluations, Evaluator
from deap_trust.learning.portfolio import Source

SIGNALS = ("trust", "active_groups", "probes", "rollbacks", "front_size", "failed", "learning", "model_trust")
PATIENCE = 5  # generations whose points fail, with no constraint to blame, before any has objectives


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
    """One call of an entry point. `functions` are the user's, for telling one problem from another."""

    strategy: Strategy
    settings: Settings
    evaluator: Evaluator
    functions: tuple[Any, ...]
    observer: Observer
    callback: Callable[[Strategy], Any] | None
    state_file: str | PathLike[str] | None
    state_interval: float
    check_state: bool
    verbose: bool = False
    logbook: Any = field(default_factory=tools.Logbook)
    log: RunLog = field(default_factory=RunLog)
    saved_at: float = -np.inf

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of the strategy, not {self.callback!r}")
        if not isinstance(self.state_interval, Real) or not self.state_interval >= 0:
            raise ValueError(f"state_interval must be 0 or more seconds, not {self.state_interval!r}")
        if not isinstance(self.state_file, str | PathLike | None):
            raise TypeError(f"state_file must be a path, not {self.state_file!r}")

    def open(self, run: Run, starts: Floats, known: Solutions) -> None:
        """Resume from the state file if it exists, and otherwise begin `run` with these solutions."""
        digest = "" if self.state_file is None else fingerprint(*self.functions)
        if self.state_file is None or not Path(self.state_file).exists():
            driver = self.strategy.driver
            generation.begin(driver.take_over(run), driver.steps, starts, known)
        else:
            saved, self.log = load_state(self.state_file, self.settings, run)
            if self.check_state and self.log.function != digest and self.log.known_result is not None:
                self._check_function(saved, self.log.known_result)
            self.strategy.driver.take_over(saved)
            for record in self.log.records:
                self.logbook.record(**record)
            self.observer.restore(saved, self.log)
        self.log.function = digest

    def run(self) -> str:
        """Run until "finished", "stalled" by the constraints, or "stopped" by the callback."""
        driver = self.strategy.driver
        run, stop = driver.stepped_run(), False
        with Signals(self.state_file, self._save) as signals:
            while not run.done and not stop:
                batch = generation.ask(run, driver.steps)
                if time.monotonic() - self.saved_at >= self.state_interval:
                    self._save()
                with signals.evaluating():
                    left = run.evaluations_left
                    spare = None if left is None else left - len(batch.rows)
                    found = self.evaluator.evaluate(
                        batch.points, spare, jacobian_at=batch.wants_jacobian[batch.rows]
                    )
                before = run.nevals, run.rollbacks, run.failed
                offspring = generation.tell(run, driver.steps, batch, _results(run, found))
                self._record(run, offspring, batch.sources[batch.rows], before)
                self._check_finite(run)
                stop = self._call_back()
                signals.stop_if_asked()
            self._save()
            signals.stop_if_asked()
        self._check_finite(run, final=True)
        report_stall(run)
        return "stalled" if run.stalled else "finished" if run.done else "stopped"

    def _call_back(self) -> bool:
        try:
            return self.callback is not None and bool(self.callback(self.strategy))
        except BaseException:
            self._save()
            raise

    def _record(self, run: Run, offspring: Solutions, sources: Any, before: tuple[int, int, int]) -> None:
        if self.log.known_result is None and offspring.finite.any():
            first = offspring[offspring.finite]
            self.log.known_result = KnownResult(
                first.rows[-1].copy(), first.F[-1] * run.signs, first.total_violation[-1]
            )
        record = {
            "gen": run.generation,
            "nevals": run.nevals - before[0],
            "trust": run.trust.value,
            "active_groups": run.trust.active_groups if run.generation else 0,
            "probes": int(np.count_nonzero(sources == Source.PROBE)),
            "rollbacks": run.rollbacks - before[1],
            "front_size": int(run.convergence.nondominated.sum()) if len(run.convergence) else 0,
            "failed": run.failed - before[2],
            "learning": int(np.count_nonzero(sources == Source.LEARNER)),
            "model_trust": run.target_trust if run.layout.target else 0.0,
            **self.observer.see(run, offspring),
        }
        if self.state_file is not None:
            check_storable(record)
        self.log.records.append(record)
        self.logbook.record(**record)
        if self.verbose:
            print(self.logbook.stream)

    def _check_finite(self, run: Run, final: bool = False) -> None:
        if not len(run.convergence) and (final or run.fruitless >= PATIENCE):
            raise ValueError(why_no_solution(run)) from self.evaluator.last_error

    def _check_function(self, run: Run, known: KnownResult) -> None:
        """Try the function on a point whose result is known.

        The call is no part of the run, and counting it would change the rest of the search.
        """
        X = known.x[None]
        admitted, screened = run.constraints.admit(X)
        if not admitted[0]:
            raise StateFileError(
                f"{self.state_file} is from another problem: a saved point breaks a keep_feasible constraint"
            )
        found = self.evaluator.evaluate(X, 0)
        constraints = replace(run.constraints, scales=run.constraints.scales.copy())
        violation = constraints.assess(X, found.objectives, {**_values(found), **screened}).total_violation
        then, now = np.append(known.values, known.violation), np.append(found.objectives[0], violation)
        if then.shape != now.shape or not np.allclose(now, then, rtol=1e-6, atol=0):
            raise StateFileError(
                f"{self.state_file} is from another problem: a saved point had the objectives {then[:-1]} "
                f"and violation {then[-1]:g}, and now has {now[:-1]} and {now[-1]:g}. "
                "If the function is the same but noisy, pass check_state=False"
            )

    def _save(self) -> None:
        if self.state_file is not None:
            self.observer.store(self.log)
            save_state(self.state_file, self.strategy.driver.stepped_run(), self.settings, self.log)
        self.saved_at = time.monotonic()


def _results(run: Run, found: Evaluations) -> Results:
    F = minimised(run, found.objectives)
    signs = np.ones(F.shape[1]) if run.signs is None else run.signs
    jacobians: dict[int, Floats] = {
        row: jacobian * signs[:, None] for row, jacobian in found.jacobians.items()
    }
    return Results(F, _values(found), jacobians, found.extra_calls, found.njev)


def _values(found: Evaluations) -> Values:
    return {Kind.INEQUALITY: found.inequalities, Kind.EQUALITY: found.equalities}
