"""Choosing where a job runs, from ``map`` and ``n_jobs``."""

import builtins
import functools
import os
import sys
from collections.abc import Callable
from typing import Any, Protocol

from deap_trust.evaluation.job import Job
from deap_trust.evaluation.mapped import Mapped, Serial, WatchedPool


class Runner(Protocol):
    size: int

    def run(self, items: list[Any]) -> Any:
        """Give the index and the answer of each item."""

    def close(self) -> None:
        """End the processes that were started."""


def choose_runner(job: Job, map: Callable[..., Any] | None, n_jobs: int | None) -> Runner:
    bare = map
    while isinstance(bare, functools.partial) and not bare.args:  # as toolbox.register wraps it
        bare = bare.func
    is_scoop = bare is not None and bare is _loaded("scoop.futures", "map")
    if bare is builtins.map or (is_scoop and not _loaded("scoop", "IS_RUNNING")):
        map = None

    if n_jobs not in (None, 1):
        if map is not None:
            raise ValueError("give either n_jobs or a parallel map (such as SCOOP's), not both")
        from deap_trust.evaluation.crew import Crew

        return Crew(job, _usable_cores() if n_jobs == -1 else int(n_jobs or 1))
    if map is None:
        return Serial(job)
    if is_scoop:
        from deap_trust.evaluation.scoop_crew import ScoopCrew
        from deap_trust.evaluation.scoop_link import has_workers

        return ScoopCrew(job) if has_workers() else Serial(job)

    owner = getattr(bare, "__self__", None)
    if _is_a(owner, "multiprocessing.pool", "Pool") and not _is_a(
        owner, "multiprocessing.pool", "ThreadPool"
    ):
        return Mapped(job, WatchedPool(owner), pickles=True)
    return Mapped(job, map, pickles=_is_a(owner, "concurrent.futures.process", "ProcessPoolExecutor"))


def _loaded(module: str, name: str) -> Any:
    """``module.name`` if the user has imported that module, else None."""
    return getattr(sys.modules.get(module), name, None)


def _is_a(obj: object, module: str, name: str) -> bool:
    return isinstance(obj, _loaded(module, name) or ())


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
