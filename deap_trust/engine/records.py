"""The parts of a run as records of a state file, and back.

docs/contributing.md describes the fields. Their names belong to the format: where one is taken from an
attribute, renaming that needs a migration.
"""

import warnings
from collections.abc import Callable
from dataclasses import asdict, astuple
from functools import partial
from typing import Any

import numpy as np

from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Constraints, Kind
from deap_trust.core.container import Record, check_storable
from deap_trust.core.fields import from_fields, to_fields
from deap_trust.core.parameters import Parameters
from deap_trust.core.solutions import NO_DETAILS, Details, Solutions
from deap_trust.engine.batch import Batch
from deap_trust.engine.clock import Clock
from deap_trust.engine.feasibility import GaussNewton
from deap_trust.engine.history import Log
from deap_trust.engine.memory import Memory
from deap_trust.engine.noise import Remeasurement
from deap_trust.engine.options import Options
from deap_trust.engine.penalties import Penalties
from deap_trust.engine.run import Run
from deap_trust.engine.trend import Trend
from deap_trust.learning.gain import Ledger
from deap_trust.learning.learner import Learner
from deap_trust.taea.trust import Trust


def run_record(run: Run) -> Record:
    """Everything of a run that its settings do not give."""
    return {
        **run.box.to_record(),
        **{name: getattr(run, held) for name, held in _PLAIN.items()},
        **{name: write(getattr(run, held)) for name, (held, write, _) in _CONVERTED.items()},
        **{name: _unless_none(write, getattr(run, held)) for name, (held, write, _) in _OPTIONAL.items()},
        "patience": {name: getattr(run, name) for name in _PATIENCE},
        "converged": run.converged_at and {"evaluations": run.converged_at, "tol": run.options.tol},
        "history": _unless_none(Log.to_record, run.whole_history()),
    }


def read_run(record: Record) -> Run:
    """The inverse of `run_record`."""
    run = Run(
        Box.from_record(record),
        **{held: record[name] for name, held in _PLAIN.items()},
        **{held: read(record[name]) for name, (held, _, read) in _CONVERTED.items()},
        **{held: _unless_none(read, record[name]) for name, (held, _, read) in _OPTIONAL.items()},
        **{name: record["patience"][name] for name in _PATIENCE},
        history=record["history"] and [Log.from_record(record["history"])],
    )
    if converged := record["converged"]:
        run.converged_at, run.options = converged["evaluations"], Options(tol=converged["tol"])
    run.layout_revision = run.learner.revision if run.learner else 0
    return run


def _unless_none(convert: Callable[[Any], Any], value: Any) -> Any:
    return None if value is None else convert(value)


def solutions_record(solutions: Solutions) -> Record:
    """A row a solution."""
    plain = all(each is NO_DETAILS for each in solutions.details)
    return {
        "X": solutions.X,
        "F": solutions.F,
        "violation": solutions.total_violation,
        "scaled_violation": solutions.violation,
        "constraints": solutions.constraints,
        "residual": solutions.residual,
        "details": None if plain else [_details_record(each) for each in solutions.details],
    }


def read_solutions(record: Record) -> Solutions:
    """The inverse of `solutions_record`."""
    columns = [record[name] for name in ("F", "scaled_violation", "constraints", "violation")]
    if any(len(column) != len(record["X"]) for column in columns):
        raise ValueError("the columns of a set of solutions differ in length")
    solutions = Solutions.of([row.copy() for row in record["X"]], *columns)
    solutions.residual[:] = record["residual"]
    for k, each in enumerate(record["details"] or ()):
        solutions.details[k] = Details(**each)
    return solutions


def _details_record(details: Details) -> Record:
    return {**vars(details), "attributes": _storable(details.attributes)}


def _storable(attributes: dict[str, Any] | None) -> dict[str, Any] | None:
    kept = {}
    for name, value in (attributes or {}).items():
        try:
            check_storable(value)
            kept[name] = value
        except (TypeError, RecursionError):
            warnings.warn(
                f"the individuals' attribute {name!r} is left out of the state file, which holds only "
                "numbers, text, arrays, and lists, tuples and dicts of them",
                RuntimeWarning,
                stacklevel=1,
            )
    return kept or None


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
    marks = {name: getattr(batch, name) for name in _BATCH_MARKS}
    attributes = [_storable(each) for each in batch.attributes]
    return {"X": batch.X, "sources": batch.sources.tolist(), **marks, "attributes": attributes}


def _read_batch(record: Record) -> Batch:
    batch = Batch.of("", record["X"], record["attributes"])
    batch.sources = np.array(record["sources"], dtype=str).reshape(len(batch))
    for name in _BATCH_MARKS:
        getattr(batch, name)[:] = record[name]
    return batch


def _remeasurement_record(again: Remeasurement) -> Record:
    return {**vars(again), "candidates": solutions_record(again.candidates)}


def _read_remeasurement(record: Record) -> Remeasurement:
    return Remeasurement(**{**record, "candidates": read_solutions(record["candidates"])})


def _read_generator(state: Record) -> np.random.Generator:
    rng = np.random.default_rng()
    rng.bit_generator.state = state
    return rng


_Conversions = dict[str, tuple[str, Callable[[Any], Any], Callable[[Any], Any]]]
_BATCH_MARKS = ("labels", "exact", "candidate", "wants_jacobian", "on_purpose")
_PATIENCE = ("fruitless", "idle", "least_violation", "stale")
# Each field of the file, and the attribute of `Run` that it holds as it is.
_PLAIN = {
    "signs": "signs",
    "pop_size": "size",
    "generation": "generation",
    "evaluations": "nevals",
    "jacobian_calls": "njev",
    "failed": "failed",
    "rollbacks": "rollbacks",
    "slopes_fall_short": "slopes_fall_short",
    "shunned_bounds": "shunned",
}
# The same, with what writes the field and what reads it.
_CONVERTED: _Conversions = {
    "parameters": ("parameters", asdict, lambda given: Parameters(**given)),
    "random_state": ("rng", lambda rng: dict(rng.bit_generator.state), _read_generator),
    "constraints": ("constraints", _constraints_record, _read_constraints),
    "trust": ("trust", lambda trust: list(astuple(trust)), lambda values: Trust(*values)),
    "convergence_archive": ("convergence", solutions_record, read_solutions),
    "preference_archive": ("preference", solutions_record, read_solutions),
    "population": ("population", solutions_record, read_solutions),
    "checkpoint": ("checkpoint", solutions_record, read_solutions),
    "unscored": ("unscored", solutions_record, read_solutions),
    "earlier_fronts": ("trend", lambda trend: trend.fronts, Trend),
    "clock": ("clock", Clock.to_record, partial(from_fields, Clock)),
    "penalties": ("penalties", to_fields, partial(from_fields, Penalties)),
    "ledger": ("ledger", to_fields, partial(from_fields, Ledger)),
}
# The same, for what may be None.
_OPTIONAL: _Conversions = {
    "starts": ("starts", _batch_record, _read_batch),
    "pending": ("pending", _batch_record, _read_batch),
    "evaluated": ("memory", Memory.to_record, Memory.from_record),
    "remeasurement": ("remeasurement", _remeasurement_record, _read_remeasurement),
    "feasibility_step": ("newton", to_fields, partial(from_fields, GaussNewton)),
    "learner": ("learner", Learner.to_record, Learner.from_record),
}
