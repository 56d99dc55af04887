"""State files: a whole run, and the check that it belongs to the problem at hand.

docs/contributing.md describes the fields. Their names belong to the format, and do not follow the code's.
"""

import zlib
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.container import Format, Record, StateFileError
from deap_trust.core.parameters import Parameters
from deap_trust.core.solutions import Solutions, row_objects
from deap_trust.engine.migrations import MIGRATIONS
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.settings import Settings
from deap_trust.learning.learner import Learner
from deap_trust.learning.portfolio import Portfolio, Source
from deap_trust.taea.trust import Trust

FORMAT = Format("state", MIGRATIONS)


@dataclass
class KnownResult:
    """A point and the results that it gave, in the user's own signs."""

    x: Floats
    values: Floats
    violation: float


@dataclass
class RunLog:
    """What a loop keeps beside the run: logbook rows, a digest of the user's functions, and more."""

    records: list[dict[str, Any]] = field(default_factory=list)
    function: str = ""
    known_result: KnownResult | None = None
    hall_of_fame: Solutions | None = None


def save_state(path: str | PathLike[str], run: Run, settings: Settings, log: RunLog) -> None:
    """Write the whole state, in one step."""
    identity = {"seed": settings.seed, "structure": _outline(run, settings)}
    FORMAT.write(path, {**identity, **_run_record(run), **_log_record(log)})


def load_state(path: str | PathLike[str], settings: Settings, fresh: Run | None = None) -> tuple[Run, RunLog]:
    """The saved run with the length that `settings` give, if it is otherwise like the `fresh` one."""
    run, log, seed, outline = FORMAT.read(
        path, lambda record: (_read_run(record), _read_log(record), record["seed"], record["structure"])
    )
    fresh = fresh or settings.start(settings.n_var or run.box.n_var, run.size)
    pairs: list[tuple[str, Any, Any]] = [("number of variables", run.box.n_var, fresh.box.n_var)]
    if run.box.n_var == fresh.box.n_var:
        j = int(((run.box.low != fresh.box.low) | (run.box.up != fresh.box.up)).argmax())
        pairs.append((f"range at index {j}", _range(run.box, j), _range(fresh.box, j)))
    if run.signs is not None and fresh.signs is not None:
        pairs.append(("signs of the weights", (-run.signs).tolist(), (-fresh.signs).tolist()))
    pairs += [
        ("pop_size", run.size, fresh.size),
        ("structure", outline, _outline(fresh, settings)),
    ]
    if None not in (seed, settings.seed):
        pairs.append(("seed", seed, settings.seed))
    pairs += [
        (name, value, getattr(fresh.parameters, name)) for name, value in asdict(run.parameters).items()
    ]
    for name, then, now in pairs:
        if then != now:
            raise StateFileError(f"{path} is from another problem or run: its {name} is {then}, not {now}")
    run.declared, run.max_evals, run.ngen = fresh.declared, fresh.max_evals, fresh.ngen
    run.signs = fresh.signs if run.signs is None else run.signs
    return run, log


def _run_record(run: Run) -> Record:
    trust, pending = run.trust, run.pending
    return {
        "low": run.box.low,
        "up": run.box.up,
        "signs": run.signs,
        "pop_size": run.size,
        "parameters": asdict(run.parameters),
        "random_state": dict(run.rng.bit_generator.state),
        "generation": run.generation,
        "evaluations": run.nevals,
        "failed": run.failed,
        "rollbacks": run.rollbacks,
        "trust": [trust.value, trust.explore_probability, trust.active_groups, trust.repair_strength],
        "convergence_archive": _solutions_record(run.convergence),
        "preference_archive": _solutions_record(run.preference),
        "population": _solutions_record(run.population),
        "checkpoint": _solutions_record(run.checkpoint),
        "pending": None if pending is None else _batch_record(pending),
        "learner": run.learner and run.learner.to_record(),
        "portfolio": run.portfolio and run.portfolio.to_record(),
    }


def _read_run(record: Record) -> Run:
    rng = np.random.default_rng()
    rng.bit_generator.state = record["random_state"]
    return Run(
        box=Box(record["low"], record["up"]),
        signs=record["signs"],
        size=record["pop_size"],
        parameters=Parameters(**record["parameters"]),
        rng=rng,
        generation=record["generation"],
        nevals=record["evaluations"],
        failed=record["failed"],
        rollbacks=record["rollbacks"],
        trust=Trust(*record["trust"]),
        convergence=_read_solutions(record["convergence_archive"]),
        preference=_read_solutions(record["preference_archive"]),
        population=_read_solutions(record["population"]),
        checkpoint=_read_solutions(record["checkpoint"]),
        pending=record["pending"] and _read_batch(record["pending"]),
        learner=record["learner"] and Learner.from_record(record["learner"]),
        portfolio=record["portfolio"] and Portfolio.from_record(record["portfolio"]),
    )


def _log_record(log: RunLog) -> Record:
    known = log.known_result
    return {
        "logbook": log.records,
        "function_digest": log.function,
        "known_result": known and {"x": known.x, "objectives": known.values, "violation": known.violation},
        "hall_of_fame": None if log.hall_of_fame is None else _solutions_record(log.hall_of_fame),
    }


def _read_log(record: Record) -> RunLog:
    known, hall = record["known_result"], record["hall_of_fame"]
    return RunLog(
        record["logbook"],
        record["function_digest"],
        known and KnownResult(known["x"], known["objectives"], known["violation"]),
        hall and _read_solutions(hall),
    )


def _solutions_record(solutions: Solutions) -> Record:
    return {
        "X": solutions.X,
        "F": solutions.F,
        "violation": solutions.violation,
        "residual": solutions.residual,
    }


def _read_solutions(record: Record) -> Solutions:
    rows = row_objects([row.copy() for row in record["X"]])
    return Solutions(rows, record["F"], record["violation"], record["residual"])


def _batch_record(batch: Batch) -> Record:
    return {"X": batch.X, "sources": [Source(number).name.lower() for number in batch.sources]}


def _read_batch(record: Record) -> Batch:
    """A point from a source that no longer exists is an ordinary offspring."""
    known = {source.name.lower(): source for source in Source}
    return Batch(
        record["X"], np.array([known.get(name, Source.RANDOM) for name in record["sources"]], dtype=int)
    )


def _range(box: Box, j: int) -> list[float]:
    return [float(box.low[j]), float(box.up[j])]


def _outline(run: Run, settings: Settings) -> str:
    """The mode, with a digest of the declared variables."""
    declared = run.declared
    mode = settings.mode
    if mode == "learned" and declared.target is not None:
        mode += " with a target"
    if not len(declared.named()):
        return mode
    sizes = [len(group) for group in declared.groups or []]
    digest = zlib.crc32(np.concatenate([declared.named(), sizes]).astype("<i8").tobytes())
    return f"{mode} (variables {digest:08x})"
