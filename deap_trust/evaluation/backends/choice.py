"""Choosing the back end from `map`, `n_jobs`, `executor` and `timeout`.

Back ends are imported when they are chosen, since SCOOP, Dask and loky are slow to load.
"""

import builtins
import functools
import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

from deap_trust.core.parameters import is_number
from deap_trust.evaluation.backends.base import Backend, Serial, WorkerTask


def open_backend(
    task: WorkerTask,
    *,
    map: Callable[..., Any] | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    whole_runs: bool = False,
) -> Backend:
    """The back end for the user's arguments. It starts no process until it is run.

    Args:
        task: what is applied to each item.
        map: any map. That of SCOOP, of Dask or of an executor stands for its owner.
        n_jobs: the size of a process pool, or -1 for a process a core.
        executor: a `concurrent.futures.Executor` or a Dask `Client`.
        timeout: the seconds after which an item is stopped, with the processes that it started.
        whole_runs: the items are runs of a study, which go out one by one however quick the last one was.
    """
    _check(map, n_jobs, executor, timeout)
    timeout = None if timeout in (None, math.inf) else float(timeout or 0)
    singly = whole_runs or timeout is not None
    function, keywords = _unwrapped(map)
    is_scoop = function is not None and function is _loaded("scoop.futures", "map")
    if function is builtins.map or (is_scoop and not _loaded("scoop", "IS_RUNNING")):
        map = None
    given = {"n_jobs": n_jobs not in (None, 1), "a parallel map": map, "an executor": executor}
    if len(named := [name for name, value in given.items() if value not in (None, False)]) > 1:
        raise ValueError(f"give either {named[0]} or {named[1]}, not both")

    owner = getattr(function, "__self__", None)
    if getattr(function, "__name__", None) == "map" and (
        _is_dask(owner) or (isinstance(owner, Executor) and not keywords)
    ):
        executor = owner
    if _is_dask(executor):
        from deap_trust.evaluation.backends.dask_workers import DaskWorkers

        return DaskWorkers(task, executor, keywords, timeout, singly)
    if map is not None and is_scoop:
        from deap_trust.evaluation.backends.scoop_link import has_workers
        from deap_trust.evaluation.backends.scoop_workers import ScoopWorkers

        if has_workers():
            return ScoopWorkers(task, timeout, singly)
    elif executor is not None or map is not None:
        if timeout is not None:
            raise ValueError(
                f"timeout cannot stop an evaluation on {named[0]} of your own; "
                "it works serially, with n_jobs, on Dask and under SCOOP"
            )
        from deap_trust.evaluation.backends.executor import ExecutorWorkers
        from deap_trust.evaluation.backends.mapped import through_map

        if executor is not None:
            return ExecutorWorkers(task, executor, singly)
        return through_map(task, map, owner)
    if n_jobs in (None, 1) and timeout is None:
        return Serial(task)
    from deap_trust.evaluation.backends.pool import ProcessPool

    return ProcessPool(task, _usable_cores() if n_jobs == -1 else int(n_jobs or 1), timeout, singly)


def _check(map: Any, n_jobs: Any, executor: Any, timeout: Any) -> None:
    if map is not None and not callable(map):
        raise TypeError(f"map must be a function or None, not {type(map).__name__}")
    if n_jobs is not None and not (is_number(n_jobs, Integral) and (n_jobs >= 1 or n_jobs == -1)):
        raise ValueError(f"n_jobs must be a number of processes, or -1 for one a core, not {n_jobs!r}")
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}")
    if timeout is not None and not (is_number(timeout) and timeout > 0):
        raise ValueError(f"timeout must be a number of seconds above 0, or None, not {timeout!r}")


def _unwrapped(function: Any) -> tuple[Any, dict[str, Any]]:
    """`function` as it was before `toolbox.register` wrapped it, and the keywords that were bound to it."""
    keywords: dict[str, Any] = {}
    while isinstance(function, functools.partial) and not function.args:
        function, keywords = function.func, {**function.keywords, **keywords}
    return function, keywords


def _loaded(module: str, name: str) -> Any:
    """`module.name` if the user has imported that module, else None."""
    return getattr(sys.modules.get(module), name, None)


def _is_dask(candidate: object) -> bool:
    kinds = _loaded("distributed.client", "Client"), _loaded("distributed.cfexecutor", "ClientExecutor")
    return any(kind and isinstance(candidate, kind) for kind in kinds)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
