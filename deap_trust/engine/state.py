"""State files: a whole run, and the settings in which it must match the one that goes on from it."""

import zlib
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from deap_trust.core.bounds import Box
from deap_trust.core.container import Format, Record
from deap_trust.core.solutions import Solutions, detach, join
from deap_trust.core.variables import first_change
from deap_trust.engine.batch import START, Batch
from deap_trust.engine.history import Log
from deap_trust.engine.memory import Memory, keys_of
from deap_trust.engine.migrations import MIGRATIONS
from deap_trust.engine.records import read_run, read_solutions, run_record, solutions_record
from deap_trust.engine.run import Run

FORMAT = Format("state", MIGRATIONS)


@dataclass
class RunLog:
    """What a loop keeps beside the run.

    Attributes:
        records: the logbook's rows.
        sample: a solution of the first generation, to check a function against away from the front.
        finished: the evaluator's record of the pending points that have results already.
    """

    records: list[dict[str, Any]] = field(default_factory=list)
    sample: Solutions | None = None
    hall_of_fame: Solutions | None = None
    finished: Record | None = None

    def add(self, record: dict[str, Any], offspring: Solutions) -> None:
        """Note a generation that has ended."""
        self.records.append(record)
        if self.sample is None:
            measured = [k for k in np.flatnonzero(offspring.finite) if not offspring.details[k].given]
            if measured:
                self.sample = offspring[np.array(measured[-1:])]
                detach(self.sample)


def save_state(path: str | PathLike[str], run: Run, log: RunLog) -> None:
    """Write the whole state, in one step."""
    identity = {"seed": run.options.seed, "structure": _outline(run), "linear": _linear_digest(run)}
    beside = {
        "logbook": log.records,
        "sample": log.sample and solutions_record(log.sample),
        "hall_of_fame": solutions_record(log.hall_of_fame) if log.hall_of_fame else None,
        "finished": log.finished,
    }
    FORMAT.write(path, {**identity, **run_record(run), **beside})


@dataclass
class SavedState:
    """The content of a state file."""

    run: Run
    log: RunLog
    seed: int | None
    outline: str
    linear: str | None

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "SavedState":
        def build(record: Record) -> "SavedState":
            sample = record["sample"] and read_solutions(record["sample"])
            hall = record["hall_of_fame"] and read_solutions(record["hall_of_fame"])
            run, log = read_run(record), RunLog(record["logbook"], sample, hall, record["finished"])
            _check_widths(run, log)
            return cls(run, log, record["seed"], record["structure"], record["linear"])

        return FORMAT.read(path, build)

    def difference(self, fresh: Run) -> str | None:
        """The first setting in which the saved run is unlike the `fresh` one, in words."""
        run = self.run
        pairs: list[tuple[str, Any, Any]] = [first_change(run.box.variables, fresh.box.variables)]
        pairs.append(("number of variables", run.box.n_var, fresh.box.n_var))
        if run.box.n_var == fresh.box.n_var:
            pairs += _first_unlike(run.box, fresh.box)
        if run.signs is not None and fresh.signs is not None:
            pairs.append(("signs of the weights", (-run.signs).tolist(), (-fresh.signs).tolist()))
        pairs += [
            ("pop_size", run.size, fresh.size),
            ("structure", self.outline, _outline(fresh)),
            ("digest of the linear constraints", self.linear, _linear_digest(fresh, self.linear)),
        ]
        if run.constraints.is_equality.any():
            pairs.append(("equality_tol", run.constraints.equality_tol, fresh.constraints.equality_tol))
        if None not in (self.seed, fresh.options.seed):
            pairs.append(("seed", self.seed, fresh.options.seed))
        parameters = asdict(fresh.parameters)
        pairs += [(name, then, parameters[name]) for name, then in asdict(run.parameters).items()]
        return next((f"its {name} is {then}, not {now}" for name, then, now in pairs if then != now), None)

    def resumed(self, fresh: Run) -> Run:
        """The saved run, with the `fresh` one's options and functions."""
        run, held = self.run, self.run.constraints
        if (fresh.options.tol or 0) < (run.options.tol or 0):
            run.converged_at = None
        run.clock.resume(fresh.clock)
        run.declared, run.options, run.heritable = fresh.declared, fresh.options, fresh.heritable
        run.box.variables = fresh.box.variables  # a file holds the options only as text
        run.signs = fresh.signs if run.signs is None else run.signs
        run.constraints = replace(
            fresh.constraints, kinds=held.kinds, scales=held.scales, rescale=held.rescale
        )
        if run.pending is not None:
            run.pending.wants_jacobian &= run.options.has_jac
        if run.history is None and fresh.history is not None:
            run.history = [Log.empty(run.nevals, run.box.n_var)]
        if run.memory is None and fresh.memory is not None:
            run.memory, known = Memory(), join(run.convergence, run.preference)
            run.memory.add(keys_of(known.X, run.box), known)
        return run

    def as_starts(self, box: Box) -> Batch:
        """The best saved points, to be evaluated afresh in a run within `box`."""
        best = self.run.convergence or self.run.unscored
        X, old = self.run.box.to_user(best.X).reshape(-1, box.n_var), self.run.box.variables
        if old and box.variables:
            X = box.variables.carried_over(old, X)
        return Batch.of(START, box.from_user(X), [each.attributes for each in best.details])


def _check_widths(run: Run, log: RunLog) -> None:
    sets = [run.convergence, run.preference, run.population, run.checkpoint, run.unscored, log.sample]
    points = [each.rows[0] for each in (*sets, log.hall_of_fame) if each]
    points += [batch.X[0] for batch in (run.starts, run.pending) if batch]
    if any(x.shape != (run.box.n_var,) for x in points):
        raise ValueError("a point has another number of variables than the bounds")


def _first_unlike(then: Box, now: Box) -> list[tuple[str, Any, Any]]:
    pairs = []
    for name, first, second in (
        ("range", np.c_[then.given_low, then.given_up], np.c_[now.given_low, now.given_up]),
        ("integrality", then.integer, now.integer),
        ("log_scale", then.logarithmic, now.logarithmic),
    ):
        j = int((first != second).reshape(then.n_var, -1).any(axis=1).argmax())
        pairs.append((f"{name} at {now.place(j)}", first[j].tolist(), second[j].tolist()))
    return pairs


def _linear_digest(run: Run, saved: str | None = None) -> str | None:
    return None if run.constraints.linear is None else run.constraints.linear.digest(saved)


def _outline(run: Run) -> str:
    """The mode, with a digest of the declared variables."""
    declared = run.declared
    mode = "learned" if run.learner is not None else "declared" if declared.complete else "none"
    if mode == "learned" and declared.target is not None:
        mode += " with a target"
    if not len(declared.named()):
        return mode
    sizes = [len(group) for group in declared.groups or []]
    digest = zlib.crc32(np.concatenate([declared.named(), sizes]).astype("<i8").tobytes())
    return f"{mode} (variables {digest:08x})"
