"""The parts of a run as records of a state file, and back.

docs/contributing.md describes the fields. Their names belong to the format, and do not follow the code's.
"""

import warnings
from dataclasses import asdict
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
    trust, newton, again = run.trust, run.newton, run.remeasurement
    return {
        **run.box.to_record(),
        "signs": run.signs,
        "pop_size": run.size,
        "parameters": asdict(run.parameters),
        "random_state": dict(run.rng.bit_generator.state),
        "generation": run.generation,
        "evaluations": run.nevals,
        "jacobian_calls": run.njev,
        "failed": run.failed,
        "patience": {
            "fruitless": run.fruitless,
            "idle": run.idle,
            "least_violation": run.least_violation,
            "stale": run.stale,
        },
        "constraints": _constraints_record(run.constraints),
        "feasibility_step": newton
        and {"x": newton.x, "values": newton.values, "slopes": newton.slopes, "waiting": newton.waiting},
        "unscored": solutions_record(run.unscored),
        "rollbacks": run.rollbacks,
        "trust": [trust.value, trust.explore_probability, trust.active_groups, trust.repair_strength],
        "convergence_archive": solutions_record(run.convergence),
        "preference_archive": solutions_record(run.preference),
        "population": solutions_record(run.population),
        "checkpoint": solutions_record(run.checkpoint),
        "starts": None if run.starts is None else _batch_record(run.starts),
        "pending": None if run.pending is None else _batch_record(run.pending),
        "evaluated": None if run.memory is None else run.memory.to_record(),
        "remeasurement": again
        and {
            "candidates": solutions_record(again.candidates),
            "tries": again.tries,
            "counts": again.counts,
            "nudged": again.nudged,
        },
        "earlier_fronts": run.trend.fronts,
        "converged": run.converged_at and {"evaluations": run.converged_at, "tol": run.options.tol},
        "clock": run.clock.to_record(),
        "penalties": to_fields(run.penalties),
        "slopes_fall_short": run.slopes_fall_short,
        "shunned_bounds": run.shunned,
        "history": None if (log := run.whole_history()) is None else log.to_record(),
        "learner": run.learner and run.learner.to_record(),
        "ledger": to_fields(run.ledger),
    }


def read_run(record: Record) -> Run:
    """The inverse of `run_record`."""
    rng, step, again = np.random.default_rng(), record["feasibility_step"], record["remeasurement"]
    rng.bit_generator.state = record["random_state"]
    learner = record["learner"] and Learner.from_record(record["learner"])
    converged = record["converged"]
    return Run(
        box=Box.from_record(record),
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
        stale=record["patience"]["stale"],
        constraints=_read_constraints(record["constraints"]),
        newton=step and GaussNewton(step["x"], step["values"], step["slopes"], step["waiting"]),
        unscored=read_solutions(record["unscored"]),
        rollbacks=record["rollbacks"],
        trust=Trust(*record["trust"]),
        convergence=read_solutions(record["convergence_archive"]),
        preference=read_solutions(record["preference_archive"]),
        population=read_solutions(record["population"]),
        checkpoint=read_solutions(record["checkpoint"]),
        starts=record["starts"] and _read_batch(record["starts"]),
        pending=record["pending"] and _read_batch(record["pending"]),
        memory=record["evaluated"] and Memory.from_record(record["evaluated"]),
        remeasurement=again
        and Remeasurement(
            read_solutions(again["candidates"]), again["tries"], again["counts"], again["nudged"]
        ),
        trend=Trend(record["earlier_fronts"]),
        options=Options(tol=converged and converged["tol"]),
        converged_at=converged and converged["evaluations"],
        clock=from_fields(Clock, record["clock"]),
        penalties=from_fields(Penalties, record["penalties"]),
        slopes_fall_short=record["slopes_fall_short"],
        shunned=record["shunned_bounds"],
        history=record["history"] and [Log.from_record(record["history"])],
        learner=learner,
        layout_revision=learner.revision if learner else 0,
        ledger=from_fields(Ledger, record["ledger"]),
    )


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
        solutions.details[k] = Details(each["info"], each["attributes"], each["given"], each["first_F"])
    return solutions


def _details_record(details: Details) -> Record:
    attributes = _storable(details.attributes)
    return {
        "info": details.info,
        "attributes": attributes,
        "given": details.given,
        "first_F": details.first_F,
    }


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
    return {
        "X": batch.X,
        "sources": batch.sources.tolist(),
        "labels": batch.labels,
        "exact": batch.exact,
        "candidate": batch.candidate,
        "wants_jacobian": batch.wants_jacobian,
        "on_purpose": batch.on_purpose,
        "attributes": [_storable(each) for each in batch.attributes],
    }


def _read_batch(record: Record) -> Batch:
    batch = Batch.of("", record["X"], record["attributes"])
    batch.sources = np.array(record["sources"], dtype=str).reshape(len(batch))
    batch.labels[:], batch.exact[:], batch.candidate[:] = (
        record["labels"],
        record["exact"],
        record["candidate"],
    )
    batch.wants_jacobian[:], batch.on_purpose[:] = record["wants_jacobian"], record["on_purpose"]
    return batch
