"""What a killed origin leaves behind: neither workers nor a lock."""

import os
import signal

import pytest
from launching import output_once_all_have_ended, python, started, wait_until

from deap_trust.core.locks import holding

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]

BUSY = """
import ctypes, os, pathlib, subprocess, deap_trust

def simulate(x):
    subprocess.Popen(["sleep", "100"])
    pathlib.Path(f"{os.getpid()}.worker").touch()
    ctypes.PyDLL(None).sleep(100)  # compiled code that keeps the interpreter's lock

deap_trust.minimize(simulate, 0, 1, n_var=2, n_jobs=2, timeout=TIMEOUT)
"""
FORKING = """
import os, pathlib, time, deap_trust

def simulate(x):
    if not os.fork():
        pathlib.Path("forked").touch()
    time.sleep(100)

deap_trust.minimize(simulate, 0, 1, n_var=2, state_file="run")
"""


@pytest.mark.parametrize(("timeout", "kill"), [(None, "kill"), (1000, "killpg")])
def test_workers_in_compiled_code_end_with_their_simulators(timeout, kill, tmp_path):
    with started(python("-c", BUSY.replace("TIMEOUT", str(timeout))), tmp_path) as origin:
        wait_until(lambda: len(list(tmp_path.glob("*.worker"))) == 2, origin)
        getattr(os, kill)(origin.pid, signal.SIGKILL)
        assert "Traceback" not in output_once_all_have_ended(origin, patience=30)


def test_a_fork_neither_releases_nor_keeps_the_lock(tmp_path):
    with started(python("-c", FORKING), tmp_path) as origin:
        wait_until((tmp_path / "forked").exists, origin)
        with holding(tmp_path / "run.lock") as free:
            assert not free
        origin.kill()
        origin.wait()
        with holding(tmp_path / "run.lock") as free:
            assert free
