"""How the pool's processes start: as forks where that is safe, and otherwise as new interpreters.

A fork has all that the program has set up, whether it pickles or not, and needs no main guard. But it lacks
the program's other threads, so a library that had started some (JAX, OpenMP, a thread pool) would wait for
them for ever.
"""

import contextlib
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from loky.backend import get_context

from deap_trust.evaluation.backends.base import WorkerTask
from deap_trust.evaluation.backends.module_state import Setting, apply_settings, read_settings
from deap_trust.evaluation.backends.packing import by_name, by_value, load_any, refusal

# Threads that no user's function waits for: those of progress bars, notebooks, debuggers and this pool.
IDLE_THREAD_PACKAGES = {"tqdm", "ipykernel", "IPython", "debugpy", "pydevd", "_pydevd_bundle", "loky"}
IDLE_THREAD_NAMES = ("deap-trust", "QueueFeederThread", "_reportFutures", "_watch_pipe_fd", "IOPub")
IDLE_NATIVE_THREADS = ("ZMQbg", "jemalloc_bg")


@dataclass
class StartMethod:
    """A multiprocessing context, and the task as its processes get it: inherited, or pickled."""

    context: Any
    inherited: WorkerTask | None = None
    pickled: bytes = b""
    settings: list[Setting] = field(default_factory=list)
    must_match: bool = False  # a fork is next in line, so do not make do with modules that differ


def start_methods(task: WorkerTask) -> Generator[StartMethod, BaseException | None, None]:
    """The methods to try, best first. The next is asked for with the error of a worker that cannot load.

    Raises a TypeError if there is none.
    """
    forks = (multiprocessing.get_start_method(True) or multiprocessing.get_all_start_methods()[0]) == "fork"
    if forks and not _has_working_threads():
        yield StartMethod(multiprocessing.get_context("fork"), task)
        return
    settings = read_settings()
    problem: Exception | None = None
    why: object = next(
        (f"{each.module}.{each.name} is shared" for each in settings if each.only_inherited), None
    )
    if not (forks and why):
        # The second runs the main script again, as programs that rely on "spawn" expect.
        for name, dumps in [("loky", by_value), *([] if forks else [("loky_init_main", by_name)])]:
            try:
                pickled = dumps(task)
            except Exception as error:
                problem = problem or error
            else:
                why = yield StartMethod(get_context(name), None, pickled, settings, must_match=forks)
    if forks:
        message = (
            "the function or its data cannot be sent to a new process, so the workers are forked while other "
            f"threads run; if the function needs those threads (as JAX does), it will hang ({why or problem})"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        yield StartMethod(multiprocessing.get_context("fork"), task)
    elif problem is not None:
        raise refusal(task, problem)


def load(pickled: bytes, settings: list[Setting], must_match: bool) -> WorkerTask:
    """In a new interpreter: the task, with the program's modules as they were. Raises a TypeError if not."""
    task = load_any([pickled])
    if (unlike := apply_settings(settings)) and must_match:
        raise TypeError(f"a worker could not be given {', '.join(unlike)}")
    return task


def _has_working_threads() -> bool:
    for thread in threading.enumerate():
        idle = type(thread).__module__.partition(".")[0] in IDLE_THREAD_PACKAGES or any(
            name in thread.name for name in IDLE_THREAD_NAMES
        )
        if not idle and thread not in (threading.current_thread(), threading.main_thread()):
            return True
    if sys.platform != "linux" or not _native_threads():
        return False
    # A library that is safe to fork, as OpenBLAS is, ends its threads at each fork. So try one.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not (child := os.fork()):
            os._exit(0)
    with contextlib.suppress(ChildProcessError):
        os.waitpid(child, 0)
    return bool(_native_threads())


def _native_threads() -> list[str]:
    """The names of this process's threads that Python did not start, apart from the idle ones."""
    known = {str(thread.native_id) for thread in threading.enumerate()} | {str(os.getpid())}
    names = []
    for folder in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):  # it has just ended
            if folder.name not in known:
                names.append((folder / "comm").read_text())
    return [name for name in names if not name.startswith(IDLE_NATIVE_THREADS)]
