"""What runs inside a process of the pool."""

import contextlib
import gc
import math
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import psutil
from loky import process_executor

from deap_trust.evaluation.backends import start_methods
from deap_trust.evaluation.backends.base import WorkerTask
from deap_trust.evaluation.backends.module_state import Setting
from deap_trust.evaluation.backends.scheduler import Reply, work_through
from deap_trust.evaluation.backends.watchdog import end_with

_task: Any = None


def initialize(origin: int, inherited: WorkerTask | None, own_group: bool) -> None:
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
    watched = origin, [psutil.Process()]
    threading.Thread(target=end_with, args=watched, name="deap-trust watch", daemon=True).start()


def get_ready(pickled: bytes, settings: list[Setting], must_match: bool) -> int:
    """Load the task, unless it was inherited, and return this process's id."""
    global _task
    # loky would restart a worker whose simulator takes 300 MB, and refuse a pool within this one.
    vars(process_executor).update(_MAX_MEMORY_LEAK_SIZE=math.inf, _CURRENT_DEPTH=0)
    if pickled:
        _task = start_methods.load(pickled, settings, must_match)
    return os.getpid()


def work(chunk: Sequence[Any]) -> Reply:
    """Answer one chunk."""
    try:
        return work_through(_task, chunk)
    finally:
        for stream in (sys.stdout, sys.stderr):  # what the function printed must outlive a kill
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()
