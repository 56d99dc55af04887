"""State files: a whole run, and the check that it belongs to the problem at hand.

docs/contributing.md describes the fields. Their names belong to the format, and do not follow the code's.
"""

import zlib
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints, Kind
from deap_trust.core.container import Format, Record, StateFileError
from deap_trust.core.parameters import Parameters
from deap_trust.core.solutions import Solutions, row_objects
from deap_trust.engine.feasibility import GaussNewton
from deap_trust.engine.migrations import MIGRATIONS
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.settings import Settings
from deap_trust.learning.learner import Learner
from deap_trust.learning.portfolio import Portfolio, Source
from deap_trust.taea.trust import Trust

FORMAT = Format("state", MIGRATIONS)
_IDENTITY = ("seed", "structure", "linear")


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
    identity = {"seed": settings.seed, "structure": _outline(run, settings), "linear": _linear_digest(run)}
    FORMAT.write(path, {**identity, **_run_record(run), **_log_record(log)})


def load_state(path: str | PathLike[str], settings: Settings, fresh: Run | None = None) -> tuple[Run, RunLog]:
    """The saved run with the length that `settings` give, if it is otherwise like the `fresh` one."""
    run, log, (seed, outline, linear) = FORMAT.read(
        path, lambda record: (_read_run(record), _read_log(record), [record[name] for name in _IDENTITY])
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
        ("digest of the linear constraints", linear, _linear_digest(fresh)),
    ]
    if run.constraints.is_equality.any():
        pairs.append(("equality_tol", run.constraints.equality_tol, fresh.constraints.equality_tol))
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
    run.has_jac, held = fresh.has_jac, run.constraints
    run.constraints = replace(fresh.constraints, kinds=held.kinds, scales=held.scales, rescale=held.rescale)
    if run.pending is not None:
        run.pending.wants_jacobian &= run.has_jac
    return run, log


def _run_record(run: Run) -> Record:
    trust, pending, newton = run.trust, run.pending, run.newton
    return {
        "low": run.box.low,
        "up": run.box.up,
        "signs": run.signs,
        "pop_size": run.size,
        "parameters": asdict(run.parameters),
        "random_state": dict(run.rng.bit_generator.state),
        "generation": run.generation,
        "evaluations": run.nevals,
        "jacobian_calls": run.njev,
        "failed": run.failed,
        "patience": {"fruitless": run.fruitless, "idle": run.idle, "least_violation": run.least_violation},
        "constraints": _constraints_record(run.constraints),
        "feasibility_step": newton
        and {"x": newton.x, "values": newton.values, "slopes": newton.slopes, "waiting": newton.waiting},
        "unscored": _solutions_record(run.unscored),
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
    rng, step = np.random.default_rng(), record["feasibility_step"]
    rng.bit_generator.state = record["random_state"]
    return Run(
        box=Box(record["low"], record["up"]),
        signs=record["signs"],
        size=record["pop_size"],
        parameters=Parameters(**record["parameters"]),
        rng=rng,
        generation=record["generation"],
        nevals=record["evaluations"],
        njev=record["jacobian_calls"],
        failed=record["failed"],
        fruitless=record["patience"]["fruitless"],
        idle=record["patience"]["idle"],
        least_violation=record["patience"]["least_violation"],
        constraints=_read_constraints(record["constraints"]),
        newton=step and GaussNewton(step["x"], step["values"], step["slopes"], step["waiting"]),
        unscored=_read_solutions(record["unscored"]),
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
        "violation": solutions.total_violation,
        "scaled_violation": solutions.violation,
        "constraints": solutions.constraints,
        "residual": solutions.residual,
    }


def _read_solutions(record: Record) -> Solutions:
    rows = row_objects([row.copy() for row in record["X"]])
    return Solutions(
        rows,
        record["F"],
        record["scaled_violation"],
        record["violation"],
        record["constraints"],
        record["residual"],
    )


def _constraints_record(constraints: Constraints) -> Record:
    return {
        "kinds": [Kind(number).name.lower() for number in constraints.kinds],
        "scales": constraints.scales,
        "rescale": constraints.rescale,
        "equality_tol": constraints.equality_tol,
    }


def _read_constraints(record: Record) -> Constraints:
    kinds = np.array([Kind[name.upper()] for name in record["kinds"]], dtype=int)
    return Constraints(None, None, record["equality_tol"], kinds, record["scales"], record["rescale"])


def _batch_record(batch: Batch) -> Record:
    sources = [Source(number).name.lower() for number in batch.sources]
    return {"X": batch.X, "sources": sources, "wants_jacobian": batch.wants_jacobian}


def _read_batch(record: Record) -> Batch:
    """A point from a source that no longer exists is an ordinary offspring."""
    known = {source.name.lower(): source for source in Source}
    sources = np.array([known.get(name, Source.RANDOM) for name in record["sources"]], dtype=int)
    return Batch(record["X"], sources, record["wants_jacobian"])


def _linear_digest(run: Run) -> str | None:
    return None if run.constraints.linear is None else run.constraints.linear.digest()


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
