"""Wrote this folder's files, with release 0.2.0 (commit 4ac998d). They are never written again.

expected.json.gz holds what that release showed, in memory and through its public names, as it wrote them.
"""

import gzip
import json
import subprocess
import sys
from pathlib import Path

from v2_model import CALLS, RUN, objectives, plain, run_toolbox, shown_by, with_outcome

import deap_trust

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-c", "import sys; from deap_trust_scripts.cli import main; sys.exit(main())"]


def within(kind, after=0):
    """Whether a job of this kind has some of its results, and waits for more."""

    def stop(strategy):
        return strategy.nevals >= after and any(
            type(job.work).__name__ == kind and job.request and (job.answered or job.partial is not None)
            for job in strategy.driver.run.learner.jobs
        )

    return stop


def remeasuring(strategy):
    stage = strategy.driver.run.remeasurement
    return stage is not None and stage.counts.sum() > 0


STOPS = {
    "finished": lambda s: False,
    "mid_survey": within("Survey"),
    "mid_anchor": within("Visit", 100),
    "mid_sqp": within("Iteration", 100),
    "jac": lambda s: s.njev > 3,
    "infeasible": lambda s: s.generation == 1,
    "equation": within("Iteration", 100),
    "integers": within("Visit", 80),
    "noisy": lambda s: s.nevals > 200,
    "mid_remeasurement": remeasuring,
    "linear": within("Iteration", 80),
    "opposed_rows": lambda s: s.nevals > 80,
    "pascals": lambda s: s.nevals > 80,
    "wide_batches": within("Visit", 100),
    "declared": lambda s: s.generation == 5,
    "no_structure": lambda s: s.generation == 5,
}


def write_run(name):
    seen = []
    result = deap_trust.minimize(
        **RUN | CALLS[name], state_file=f"{name}.npz", callback=lambda s: seen.append(s) or STOPS[name](s)
    )
    assert (result.status == "finished") == (name == "finished"), name
    assert result.feasible == (name != "infeasible"), name
    if name in ("finished", "integers"):
        result.structure.save(f"structure_{name}.npz")
    return {**shown_by(seen[-1]), "logbook": list(result.logbook)}


def write_mid_batch():
    """The function raises when three points of a batch have their results."""
    seen, done = [], []

    def failing(x):
        if seen and seen[-1].nevals > 80 and len(done) == 3:
            raise OSError("the licence has run out")
        done.append(x.copy())
        return with_outcome(x)

    options = RUN | CALLS["mid_batch"] | {"fun": failing, "state_file": "mid_batch.npz"}
    try:
        deap_trust.minimize(**options, callback=lambda s: seen.append(s) or done.clear())
    except deap_trust.EvaluationError:
        return {**shown_by(seen[-1]), "logbook": list(seen[-1].result().logbook), "paid": done}
    raise AssertionError


def write_asked():
    strategy = deap_trust.Strategy(**RUN, history=True)
    while strategy.nevals < 100 or not within("Visit")(strategy):
        strategy.tell([objectives(x) for x in strategy.ask()])
    pending = strategy.ask()
    strategy.save("asked.npz")
    return {**shown_by(strategy), "pending": pending}


def write_toolbox():
    population, logbook, hall, strategy = run_toolbox(ngen=12, state_file="toolbox.npz")
    return {**shown_by(strategy), "population": population, "logbook": list(logbook), "hall": list(hall)}


if __name__ == "__main__":
    assert Path.cwd() == HERE.resolve() and not Path("expected.json.gz").exists()
    expected = {name: write_run(name) for name in STOPS}
    expected |= {"mid_batch": write_mid_batch(), "asked": write_asked(), "toolbox": write_toolbox()}
    Path("expected.json.gz").write_bytes(gzip.compress(json.dumps(plain(expected)).encode()))
    for flags in (
        "optimize v2_model:of_mixed_kinds --constraints v2_model:constraints --bounds bounds.csv "
        "--evals 200 --pop-size 10 --labels mass,sag --history --out optimize",
        "compare --problems LSMOP1 --objectives 2 --variables 30 --algorithms trust-learned deap-nsga2 "
        "--seeds 2 --evals 200 --pop-size 12 --no-plots --out study",
    ):
        subprocess.run([*COMMAND, *flags.split(), "--quiet"], check=True)
