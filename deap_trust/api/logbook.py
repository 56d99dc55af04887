"""What is written down of each generation: a row of the logbook, and its evaluations in the history."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from deap import tools

from deap_trust.arrays import Indices
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.solutions import Solutions
from deap_trust.engine.batch import Batch
from deap_trust.engine.history import Log
from deap_trust.engine.run import Run
from deap_trust.learning.paper import Probes
from deap_trust.learning.searches import LEARNING

SIGNALS = ("trust", "active_groups", "probes", "rollbacks", "front_size", "failed", "learning", "model_trust")


def record_of(run: Run, batch: Batch, nevals: int, rollbacks: int, failed: int) -> dict[str, Any]:
    """The logbook's row for the generation that has just ended, from the counts before it."""
    sources = Counter(batch.sources[batch.rows].tolist())
    return {
        "gen": run.generation,
        "nevals": run.nevals - nevals,
        "trust": run.trust.value,
        "active_groups": run.trust.active_groups if run.generation else 0,
        "probes": sources[Probes.name],
        "rollbacks": run.rollbacks - rollbacks,
        "front_size": int(run.convergence.nondominated.sum()) if len(run.convergence) else 0,
        "failed": run.failed - failed,
        "learning": sum(sources[name] for name in LEARNING),
        "model_trust": run.target_trust if run.layout.target else 0.0,
    }


def add_to_history(run: Run, first: int, offspring: Solutions, rows: Indices, found: Evaluations) -> None:
    """Keep the `rows` of the last generation that were evaluated, or hand them to the user's function."""
    history = run.options.history
    if (run.history is not None or history) and len(rows):
        log = Log.of(first, run.generation, offspring[rows], found, run.box)
        if run.history is not None:
            run.history.append(log)
        if callable(history):
            history(log.to_frame(run.box.variables))


def logbook_of(records: Sequence[dict[str, Any]]) -> Any:
    """DEAP's logbook of these rows, with the statistics before our own columns."""
    logbook = tools.Logbook()
    ours, last = ("gen", "nevals", *SIGNALS), records[-1] if records else {}
    if any(isinstance(value, dict) for value in last.values()):  # it has chapters
        for record in records:
            logbook.record(**record)
    else:
        logbook.extend(records)  # far faster, for callbacks that ask for a result in every generation
    logbook.header = [*ours[:2], *(name for name in last if name not in ours), *SIGNALS]
    return logbook
