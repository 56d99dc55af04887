"""What a batch script sees of a command under SCOOP."""

import json
import os
import sys

import pytest
from launching import ROOT, output_once_all_have_ended, python, run, started

from deap_trust.study import Case, Study
from deap_trust_problems import LSMOP

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]

OPTIMIZE = [
    ROOT / "scripts/optimize.py",
    *["model:f", "--low", "0", "--up", "1", "--variables", "4", "--pop-size", "10", "--out", "run"],
]
STUDY = """
import os, signal, time
import scoop
from scoop import futures
from deap_trust.study import Case, Study
from deap_trust.study.algorithms import named_algorithm
from deap_trust_problems import LSMOP

def accident_prone(task):
    while scoop.IS_ORIGIN and not os.path.exists("accident"):
        time.sleep(0.05)
    if not os.path.exists("accident"):
        open("accident", "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    named_algorithm("deap-nsga2")(task)

if __name__ == "__main__":
    cases = [Case(LSMOP(1, 2, 30), 200, 20)]
    Study("spread").run(cases, {"nsga2": accident_prone}, range(4), map=futures.map)
"""


def status(folder):
    return json.loads((folder / "run/summary.json").read_text())["status"]


def exit_code(folder, *flags, workers):
    with started(python(*OPTIMIZE, *flags, workers=workers), folder) as launcher:
        output_once_all_have_ended(launcher)
        return launcher.returncode


def test_a_refused_resume_shows_in_the_exit_code_and_the_status_and_loses_nothing(tmp_path):
    model = tmp_path / "model.py"
    model.write_text("def f(x): return x[0], 1 - x[0] + x[1]")
    assert exit_code(tmp_path, "--evals", 40, workers=None) == 0
    model.write_text("def f(x): return x[0], 100 - x[0] + x[1]")
    assert exit_code(tmp_path, "--evals", 60, "--resume", workers=2) != 0
    assert status(tmp_path) == "refused"
    model.write_text("def f(x): return x[0], 1 - x[0] + x[1]")
    assert exit_code(tmp_path, "--evals", 60, "--resume", workers=2) == 0
    assert status(tmp_path) == "finished"


def test_a_script_in_place_of_the_interpreter_sets_up_the_workers_and_a_failure_still_shows(tmp_path):
    wrapper = tmp_path / "python.sh"
    wrapper.write_text(f'#!/bin/bash\nexport PRICE=7\nexec {sys.executable} "$@"\n')
    wrapper.chmod(0o755)
    (tmp_path / "model.py").write_text("import os\ndef f(x): return x[0], int(os.environ['PRICE']) - x[0]")
    flags = ["--python-interpreter", wrapper, *OPTIMIZE, "--evals", 20]
    output = run(python(*flags, workers=2), tmp_path)
    assert status(tmp_path) == "finished", output
    with started(python(*flags, workers=2), tmp_path) as launcher:  # the folder is taken by now
        output_once_all_have_ended(launcher)
    assert launcher.returncode != 0


def test_a_study_that_loses_a_worker_equals_the_serial_one(tmp_path):
    (tmp_path / "study.py").write_text(STUDY)
    output = run(python("study.py", workers=2), tmp_path)
    serial = Study(tmp_path / "serial").run(
        [Case(LSMOP(1, 2, 30), 200, 20)], {"nsga2": "deap-nsga2"}, range(4)
    )
    assert "a worker process died" in output
    assert Study(tmp_path / "spread").table()["igd_plus"].tolist() == serial["igd_plus"].tolist(), output


SIMULATOR = """
import subprocess
from deap_trust import Outcome

def f(x):
    subprocess.run(["sleep", "600" if x[0] == 3 and x[1] < 1 else "0.02"])
    return Outcome((x[0], 3 - x[0] + x[1]), info={"teeth": x[0]})
"""


def test_a_simulator_that_hangs_at_times_gives_the_files_of_a_serial_run(tmp_path):
    (tmp_path / "model.py").write_text(SIMULATOR)
    job = "model:f --low 0 --up 3 --integrality 1,0 --pop-size 10 --evals 40 --structure none --history"
    flags = [OPTIMIZE[0], *job.split(), "--timeout", 2, "--on-error", "discard", "--out"]
    # A simulator that was left running would hold the output open.
    output = run(python(*flags, "serial"), tmp_path) + run(python(*flags, "run", workers=3), tmp_path)
    assert status(tmp_path) == "finished" and ",nan," in (tmp_path / "run/history.csv").read_text(), output
    for name in ("history.csv", "front_info.csv", "variables.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (tmp_path / "serial" / name).read_bytes()
