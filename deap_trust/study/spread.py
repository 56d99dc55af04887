"""Spreading whole runs over processes."""

import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from .records import Record
from .runs import Run, carry_out

Done = Iterator[tuple[Run, Record | None]]


def spread(runs: Sequence[Run], map: Callable[..., Any] | None, n_jobs: int | None) -> Done:
    """Carry out `runs` through `map`, in `n_jobs` processes, or here, and give each as it ends."""
    if map is not None:
        # SCOOP keeps a function that was once quick on the origin, unless it is wrapped.
        return zip(runs, map(partial(carry_out), runs), strict=True)
    if n_jobs in (None, 1):
        return ((run, carry_out(run)) for run in runs)
    return _in_processes(runs, (os.cpu_count() or 1) if n_jobs == -1 else n_jobs)


def check_pickles(what: str, thing: object) -> None:
    """Name what could not be sent to a worker, before any work starts."""
    try:
        pickle.dumps(thing)
    except Exception as error:
        raise TypeError(
            f"{what} cannot be sent to other processes ({error}); define it at the top level of a module"
        ) from None


def _in_processes(runs: Sequence[Run], n_jobs: int) -> Done:
    """Each worker is a pool of its own, so one that dies takes only its own run with it."""
    new_worker = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), _end_with_parent)
    waiting = list(reversed(runs))
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[Record | None], tuple[Run, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < n_jobs:
                run, worker = waiting.pop(), idle.pop() if idle else new_worker()
                busy[worker.submit(carry_out, run)] = run, worker
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                run, worker = busy.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    worker.shutdown()
                    yield run, run.failure("the process that was doing this run died")
                else:
                    idle.append(worker)
                    yield run, future.result()
    finally:
        for worker in [*idle, *(worker for _, worker in busy.values())]:
            worker.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """A pool's worker would otherwise wait for ever once its parent has been killed."""

    def watch(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
