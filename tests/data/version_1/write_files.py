"""Wrote this folder's files, with release 0.1.0 (commit 368d4e6). They are never written again.

expected.json holds what that release showed, in memory and through its public names, as it wrote each file.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from v1_model import CALLS, RUN, objectives, run_toolbox

import deap_trust

HERE = Path(__file__).parent
COMMAND = str(Path(sys.executable).with_name("deap-trust"))


def model_of(structure):
    if structure is None:
        return None
    shown = {
        name: getattr(structure, name) for name in ("front", "groups", "sensitivity", "anchors", "trust")
    }
    if len(structure.anchors) > 1:
        shown["predicted"] = structure.predict(np.linspace(0.1, 0.9, 30).reshape(3, 10))
    return shown


def shown_by(strategy):
    return {
        "convergence": strategy.convergence_archive,
        "preference": strategy.preference_archive,
        "nevals": strategy.nevals,
        "generation": strategy.generation,
        "trust": vars(strategy.trust),
        "structure": model_of(strategy.structure),
    }


def in_a_job(strategy, anchors):
    learner = strategy._run.learner
    held = len(learner.agenda.anchors) if learner.agenda else 0
    return held >= anchors and learner.job and learner.job.request is not None and learner.job.answered


def write_run(name, stop):
    seen = []
    result = deap_trust.minimize(
        **RUN, **CALLS[name], state_file=f"{name}.npz", callback=lambda s: seen.append(s) or stop(s)
    )
    assert (result.status == "finished") == (name == "finished"), name
    if name == "finished":
        result.structure.save("structure.npz")
    return {**shown_by(seen[-1]), "failed": result.failed, "logbook": list(result.logbook)}


def write_asked():
    strategy = deap_trust.Strategy(**RUN, max_evals=900)
    while strategy.nevals < 100 or not in_a_job(strategy, 2):
        strategy.tell([objectives(x) for x in strategy.ask()])
    pending = strategy.ask()
    assert (strategy._run.pending.sources == 1).any()  # some are the learner's
    strategy.save("asked.npz")
    return {**shown_by(strategy), "pending": pending}


def write_toolbox():
    population, logbook, hall, strategy = run_toolbox(ngen=12, state_file="toolbox.npz")
    return {
        **shown_by(strategy),
        "population": population,
        "logbook": list(logbook),
        "chapter": list(logbook.chapters["fit"]),
        "hall": list(hall),
        "hall_values": [each.fitness.values for each in hall],
    }


if __name__ == "__main__":
    assert Path.cwd() == HERE.resolve() and not Path("expected.json").exists()
    expected = {
        "finished": write_run("finished", lambda s: False),
        "mid_survey": write_run("mid_survey", lambda s: in_a_job(s, 0)),
        "mid_search": write_run("mid_search", lambda s: in_a_job(s, 3)),
        "constrained": write_run("constrained", lambda s: in_a_job(s, 2)),
        "infeasible": write_run("infeasible", lambda s: s.generation == 2),
        "declared": write_run("declared", lambda s: s.generation == 5),
        "asked": write_asked(),
        "toolbox": write_toolbox(),
    }
    Path("expected.json").write_text(json.dumps(expected, default=lambda value: value.tolist()) + "\n")
    for flags in (
        "optimize v1_model:objectives --constraints v1_model:constraints --low 0 --up 1 --variables 10 "
        "--evals 300 --pop-size 10 --labels mass,sag --out optimize",
        "compare --problems LSMOP1 --objectives 2 --variables 30 --algorithms trust-learned deap-nsga2 "
        "--seeds 2 --evals 200 --pop-size 12 --no-plots --out study",
    ):
        subprocess.run([COMMAND, *flags.split(), "--quiet"], check=True)
