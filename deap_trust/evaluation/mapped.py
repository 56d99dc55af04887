"""Evaluating in this process, or through a map that the user supplies."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from typing import Any

from deap_trust.evaluation.errors import WorkersLost
from deap_trust.evaluation.job import Job
from deap_trust.evaluation.packing import pack, unpack


class Serial:
    """Evaluates here."""

    def __init__(self, job: Job) -> None:
        self.job = job

    size = 1

    def run(self, items: list[Any]) -> Any:
        return ((index, self.job.functions(item)) for index, item in enumerate(items))

    def close(self) -> None:
        pass


class Mapped:
    """Evaluates through ``map``: a row an item, or a few large chunks if the function is vectorised."""

    def __init__(self, job: Job, map: Callable[..., Iterable[Any]], pickles: bool = False) -> None:
        self.job = job
        self._map = map
        self._task = _Task(job, pack(job) if pickles else None)

    size = os.cpu_count() or 1

    def run(self, items: list[Any]) -> Any:
        try:
            parts = iter(self._map(self._task, list(enumerate(items))))
            for _ in items:
                part = next(parts, None)
                if part is None:
                    raise ValueError(f"map returned fewer results than the {len(items)} items it was given")
                if isinstance(part, str):
                    raise ValueError(part)
                yield part
        except BrokenExecutor as error:
            raise WorkersLost(f"a worker of the executor died: {error}") from error

    def close(self) -> None:
        pass


class WatchedPool:
    """``Pool.map`` for a multiprocessing pool, except that it raises where that would wait for ever."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool
        self._processes = set(pool._pool)

    def __call__(self, function: Callable[..., Any], items: list[Any]) -> list[Any]:
        result = self._pool.map_async(function, items)
        while not result.ready():
            self._processes = {process for process in self._processes if process.exitcode != 0}
            self._processes.update(self._pool._pool)
            result.wait(0.2)
            if not result.ready() and any(process.exitcode for process in self._processes):
                raise WorkersLost("a process of the multiprocessing pool died; n_jobs would have replaced it")
        return result.get()


class _Task:
    """What is mapped. It is hashable, as SCOOP needs, and is loaded on first call.

    Loading it any earlier would turn a missing function into a dead worker and a pool that hangs.
    """

    def __init__(self, job: Job | None, packed: bytes | None) -> None:
        self._job, self._packed = job, packed

    def __call__(self, item: tuple[int, Any]) -> Any:
        job = self._job or _unpack_once(self._packed)
        return job if isinstance(job, str) else (item[0], job.functions(item[1]))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._packed is None and self._job is not None:
            try:
                self._packed = pack(self._job)
            except TypeError:  # this map's own pickler may manage, as cloudpickle does with a lambda
                return _Task, (self._job, None)
        return _Task, (None, self._packed)


_unpack_once = functools.lru_cache(maxsize=1)(unpack)
