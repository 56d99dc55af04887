"""Starting programs for the tests, and making sure that none outlives its test."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(__file__).with_name("simulated_program.py")
PATIENCE = 180  # only a hang takes this long

# Without a scheduler's variables SCOOP stays on this machine.
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith(("SLURM_", "PBS_", "PE_"))},
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
ENVIRONMENT.pop("PYTHONPATH", None)


def python(*words, workers=None):
    return [sys.executable, *(["-m", "scoop", "-n", workers] if workers else []), *words]


@contextlib.contextmanager
def started(command, folder):
    """The running command, in a process group of its own that is killed afterwards."""
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=folder,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def output_once_all_have_ended(process, patience=PATIENCE):
    """Every descendant shares the output pipe, so it only closes when the last of them has gone."""
    return process.communicate(timeout=patience)[0]


def run(command, folder, patience=PATIENCE):
    with started(command, folder) as process:
        return output_once_all_have_ended(process, patience)


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, output_once_all_have_ended(process)
        assert time.monotonic() < deadline
        time.sleep(0.005)
