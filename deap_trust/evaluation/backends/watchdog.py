"""Ending a process with all that it started, and a small program that does so when the origin is killed.

A worker's own thread cannot while compiled code keeps the interpreter's lock. Linux could kill the worker,
but not its simulators, and would do it as soon as the thread that started it ended. This file is that
program, so it imports nothing of the package.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import psutil

WATCH_SECONDS = 0.2  # between looks at whether the origin lives


class Watchdog:
    """The origin's end. The program starts with the first worker, and is told the id of each."""

    def __init__(self) -> None:
        self._program: subprocess.Popen[bytes] | None = None

    def watch(self, worker: int) -> None:
        """If the program cannot run, only the worker's own thread watches."""
        if getattr(sys, "frozen", False) or not sys.executable:  # there is no interpreter to start
            return
        with contextlib.suppress(OSError):
            self._program = self._program or subprocess.Popen(
                [sys.executable, __file__, str(os.getpid())],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of Ctrl-C, and of a kill of the origin's group
            )
            assert self._program.stdin is not None
            self._program.stdin.write(b"%d\n" % worker)

    def close(self) -> None:
        program, self._program = self._program, None
        if program is not None:
            with program:
                program.kill()


def kill_descendants(process: psutil.Process) -> None:
    """Kill every process that descends from `process`."""
    with contextlib.suppress(psutil.Error):
        for descendant in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                descendant.kill()


def kill_group(leader: int) -> None:
    """Kill what is left of the process group that a worker made for itself, if it made one."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def end_with(origin: int, workers: list[psutil.Process]) -> None:
    """Wait for the origin to end, and then kill the workers and all that they started."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(origin)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WATCH_SECONDS)
    for worker in workers:
        if worker.is_running():  # and so its id is not another's by now
            kill_descendants(worker)
            kill_group(worker.pid)
            with contextlib.suppress(psutil.Error):
                worker.kill()


def _main(origin: int) -> None:
    workers: list[psutil.Process] = []

    def listen() -> None:
        for line in os.fdopen(0):
            with contextlib.suppress(psutil.Error):
                workers.append(psutil.Process(int(line)))

    threading.Thread(target=listen, daemon=True).start()
    time.sleep(WATCH_SECONDS)  # to hear of the workers, if the origin is gone already
    end_with(origin, workers)
    os._exit(0)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
