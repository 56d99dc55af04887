"""From each version of the state file's record to the next. A released step is never changed."""

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.container import Record
from deap_trust.learning.migrations import learner_from_version_1, learner_from_version_2

_VERSION_1_SOURCES = (
    "random",
    "learner",
    "probe",
    "grouped",
    "genetic",
    "line",
    "segments",
    "model",
    "slide",
)


def from_version_1(old: Record) -> Record:
    """Version 1 held the fields of release 0.1.0's classes. The learner's job under way is dropped."""
    run, log = old["run"], old["journal"]
    trust, known, hall = run["trust"], log["witness"], log["hall_of_fame"]
    nothing = np.empty((0, 0))
    fruitless = 0 if len(run["convergence"]["F"]) else run["generation"] + 1
    return {
        "seed": old["seed"],
        "structure": old["structure"],
        "linear": None,
        "low": run["box"]["low"],
        "up": run["box"]["up"],
        "integrality": [],
        "log_scale": [],
        "signs": run["signs"],
        "pop_size": run["size"],
        "parameters": run["parameters"],
        "random_state": run["rng"]["generator"],
        "generation": run["generation"],
        "evaluations": run["nevals"],
        "jacobian_calls": 0,
        "failed": run["failed"],
        "patience": {"fruitless": fruitless, "idle": 0, "least_violation": np.inf, "stale": 0},
        # The solutions have only a summed violation, so later ones must be ranked by the same sum.
        "constraints": {"kinds": [], "scales": np.empty(0), "rescale": False, "equality_tol": 1e-6},
        "feasibility_step": None,
        "unscored": _solutions(
            {"rows": nothing, "F": nothing, "violation": np.empty(0), "residual": np.empty(0)}
        ),
        "rollbacks": run["rollbacks"],
        "trust": [
            trust[name] for name in ("value", "explore_probability", "active_groups", "repair_strength")
        ],
        "convergence_archive": _solutions(run["convergence"]),
        "preference_archive": _solutions(run["preference"]),
        "population": _solutions(run["population"]),
        "checkpoint": _solutions(run["checkpoint"]),
        "pending": run["pending"] and _pending(run["pending"]),
        **dict.fromkeys(("starts", "evaluated", "remeasurement", "history", "finished")),
        "earlier_fronts": [],
        "learner": run["learner"] and learner_from_version_1(run["learner"]),
        "portfolio": run["portfolio"] and _portfolio(run["portfolio"]),
        "logbook": log["records"],
        "sample": known and _sample(known, run["signs"]),
        "hall_of_fame": hall and _solutions(hall),
    }


def _solutions(old: Record) -> Record:
    return {
        "X": old["rows"],
        "F": old["F"],
        "violation": old["violation"],
        "scaled_violation": old["violation"],
        "constraints": np.empty((len(old["F"]), 0)),
        "residual": old["residual"],
        "details": None,
    }


def _sample(old: Record, signs: Floats) -> Record:
    row = {"rows": old["x"], "F": old["values"] * signs, "violation": old["violation"], "residual": np.nan}
    return _solutions({name: np.array([value]) for name, value in row.items()})


def _pending(old: Record) -> Record:
    """The points of the dropped job are evaluated all the same, as ordinary offspring."""
    names = [_VERSION_1_SOURCES[number] for number in old["sources"]]
    return {
        "X": old["X"],
        "sources": ["random" if name == "learner" else name for name in names],
        "wants_jacobian": np.zeros(len(names), dtype=bool),
        "on_purpose": np.ones(len(names), dtype=bool),
        "attributes": [],
    }


def _portfolio(old: Record) -> Record:
    sums = zip(_VERSION_1_SOURCES, old["gains"], old["counts"], strict=True)
    return {"sums": {name: [gain, count] for name, gain, count in sums}, "model_trust": old["model_trust"]}


def from_version_2(old: Record) -> Record:
    """Version 2 kept no account of each search, so its evaluations are booked as "earlier".

    The steps under way are dropped, and so is what the SQP search had measured.
    """
    return {
        **old,
        "learner": old["portfolio"] and learner_from_version_2(old["learner"], old["portfolio"]),
        "clock": {},
        "penalties": {},
        "converged": None,
        "shunned_bounds": None,
        "slopes_fall_short": False,
        "ledger": {"evaluations": {"earlier": old["evaluations"]}, "gains": {"earlier": 0.0}},
        **{name: old[name] and _batch_from_version_2(old[name]) for name in ("starts", "pending")},
    }


def _batch_from_version_2(old: Record) -> Record:
    """The points of a dropped step are evaluated all the same, as ordinary offspring."""
    kept = {"smoothed": "smoothed", "remeasured": "remeasured", "gauss_newton": "gauss-newton"}
    sources = [kept.get(name, "earlier") for name in old["sources"]]
    return {**old, "sources": sources, "labels": 0, "exact": False, "candidate": True}


MIGRATIONS = (from_version_1, from_version_2)
