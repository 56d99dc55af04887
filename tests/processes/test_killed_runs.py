"""A command that is stopped from outside, and resumed."""

import json
import os
import random
import signal
import time

import pytest
from launching import ROOT, output_once_all_have_ended, python, run, started, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]

COMMAND = python(ROOT / "scripts/run_lsmop.py", "--variables", 100, "--evals", 20_000, "--pop-size", 40)
KILLS = 20


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def stamp(path):
    return path.stat().st_mtime_ns if path.exists() else None


def test_twenty_kills_at_random_moments_change_no_bit(tmp_path):
    output = run([*COMMAND, "--out", "whole"], tmp_path)
    assert summary(tmp_path / "whole")["status"] == "finished", output

    draw = random.Random(4)
    state = tmp_path / "killed/state.npz"
    resume, states = [*COMMAND, "--out", "killed", "--resume"], set()
    for _ in range(KILLS):
        with started(["nice", *resume, "--state-interval", 0], tmp_path) as process:  # so as not to outrun us
            # Counting saves, and not seconds, spreads the kills alike on a fast and on a slow machine.
            # The first save is of the state that was loaded.
            for _ in range(draw.randint(2, 12)):
                wait_until(lambda before=stamp(state): stamp(state) != before, process)  # noqa: B008
            time.sleep(draw.uniform(0, 0.005))
            process.kill()
            assert process.wait() == -signal.SIGKILL
        assert summary(state.parent)["status"] == "running"
        states.add(state.read_bytes())
    assert len(states) == KILLS

    output = run(resume, tmp_path)
    assert summary(state.parent)["status"] == "finished", output
    for name in ("front.csv", "variables.csv", "logbook.csv", "structure.csv"):
        assert (tmp_path / "killed" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


@pytest.mark.parametrize("workers", [None, 2], ids=["plain", "scoop"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_is_recorded_and_a_second_run_is_kept_out(stop, workers, tmp_path):
    flags = [ROOT / "scripts/run_lsmop.py", "--evals", "1e9", "--state-interval", 0.1, "--out", "out"]
    with started(python(*flags, workers=workers), tmp_path) as process:
        wait_until((tmp_path / "out/state.npz").exists, process)
        assert "another run is writing" in run(python(*flags, "--overwrite"), tmp_path)
        os.killpg(process.pid, stop)
        output = output_once_all_have_ended(process)
    assert summary(tmp_path / "out")["status"] == "interrupted", output
    assert workers or (process.returncode == 130 and "add --resume" in output and "Traceback" not in output)


SLOW_MODEL = """
import os, time

def f(x):
    with open("calls", "a") as log:
        print(os.getpid(), file=log)
    if os.path.exists("hold") and len(open("calls").readlines()) > int(open("hold").read()):
        time.sleep(600)
    time.sleep(0.25 if os.path.exists("hold") else 0)
    return x[0], 1 - x[0] + x[1:].sum()
"""


@pytest.mark.parametrize("flags", [[], ["--jobs", 2]], ids=["serial", "pool"])
def test_a_history_keeps_up_within_a_batch_and_a_kill_changes_no_byte_of_it(flags, tmp_path):
    (tmp_path / "model.py").write_text(SLOW_MODEL)
    job = "model:f --low 0 --up 1 --variables 3 --pop-size 16 --evals 100 --history --resume --out"
    command, history = python(ROOT / "scripts/optimize.py", *job.split()), tmp_path / "killed/history.csv"
    run([*command, "whole"], tmp_path)
    (tmp_path / "calls").unlink()
    (tmp_path / "hold").write_text("30")  # calls, after which the second batch hangs
    with started([*command, "killed", *flags], tmp_path) as process:
        wait_until(lambda: history.exists() and history.read_text().count("\n") > 1 + 16, process)
    (tmp_path / "hold").unlink()
    output = run([*command, "killed", *flags], tmp_path)
    assert history.read_bytes() == (tmp_path / "whole/history.csv").read_bytes(), output
