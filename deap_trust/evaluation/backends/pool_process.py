"""What runs inside a process of the pool, and how a process is ended with all that it started."""

import contextlib
import faulthandler
import gc
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import psutil
from loky import process_executor

from deap_trust.evaluation.backends import start_methods
from deap_trust.evaluation.backends.base import Task
from deap_trust.evaluation.backends.module_state import Setting
from deap_trust.evaluation.backends.scheduler import Reply, work_through

WATCH_SECONDS = 0.2  # between looks at whether the origin lives
GRACE_SECONDS = 10.0  # past its timeout, a worker that nobody has stopped ends itself

_task: Any = None


def initialize(origin: int, inherited: Task | None, own_group: bool) -> None:
    """Set up a new process. With `own_group`, even the orphans among its descendants can be found."""
    global _task
    _task = inherited
    if own_group and sys.platform != "win32":
        os.setsid()
    # Ctrl-C reaches the origin too, which decides. A simulator would inherit SIG_IGN, but not a handler.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    np.random.seed()  # or forked workers would all draw the same noise
    gc.freeze()  # or the first collection would copy every page that a fork shares
    if "scoop.futures" in sys.modules:  # a fork must keep off its parent's sockets
        vars(sys.modules["scoop.futures"])["_controller"] = None
    threading.Thread(target=_end_with, args=(origin, own_group), name="deap-trust watch", daemon=True).start()


def get_ready(pickled: bytes, settings: list[Setting], must_match: bool) -> int:
    """Load the task, unless it was inherited, and return this process's id."""
    global _task
    # loky would restart a worker whose simulator takes 300 MB, and refuse a pool within this one.
    vars(process_executor).update(_MAX_MEMORY_LEAK_SIZE=math.inf, _CURRENT_DEPTH=0)
    if pickled:
        _task = start_methods.load(pickled, settings, must_match)
    return os.getpid()


def work(chunk: Sequence[Any], timeout: float | None) -> Reply:
    """Answer one chunk."""
    if timeout is not None:  # for when the origin is killed while compiled code hangs here
        faulthandler.dump_traceback_later(min(timeout + GRACE_SECONDS, 1e9), exit=True, file=2)
    try:
        return work_through(_task, chunk)
    finally:
        if timeout is not None:
            faulthandler.cancel_dump_traceback_later()
        for stream in (sys.stdout, sys.stderr):  # what the function printed must outlive a kill
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()


def kill_descendants(process: psutil.Process) -> None:
    """Kill every process that descends from `process`."""
    with contextlib.suppress(psutil.Error):
        for descendant in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                descendant.kill()


def kill_group(leader: int) -> None:
    """Kill what is left of the process group that a worker made for itself."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _end_with(origin: int, own_group: bool) -> None:
    parent = os.getppid()
    while os.getppid() == parent and psutil.pid_exists(origin):
        time.sleep(WATCH_SECONDS)
    kill_descendants(psutil.Process())
    if own_group:
        kill_group(os.getpid())
    os._exit(1)
