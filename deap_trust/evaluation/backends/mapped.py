"""Working through a map that the user supplies."""

import itertools
import multiprocessing.pool
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from deap_trust.evaluation.backends import deliveries
from deap_trust.evaluation.backends.base import Answers, Backend, WorkerTask
from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.errors import WorkersLost

Map = Callable[..., Iterable[Any]]


def through_map(task: WorkerTask, map: Any, owner: object) -> "Mapped":
    """The back end for `map`, which is a method of `owner` if that is not None."""
    parcel = Parcel(task)
    is_pool = isinstance(owner, multiprocessing.pool.Pool)
    if is_pool and not isinstance(owner, multiprocessing.pool.ThreadPool):
        map = WatchedPool(owner)
    if isinstance(map, WatchedPool) or isinstance(owner, ProcessPoolExecutor):
        parcel.pack()
    return Mapped(parcel, map, getattr(owner, "_processes", None) if is_pool else None)


class Mapped(Backend):
    """Leaves it to the map to put items into chunks, and takes the answers in any order."""

    def __init__(self, parcel: Parcel, map: Map, size: int | None = None) -> None:
        self._parcel, self._map, self._size = parcel, map, size
        self._batches = itertools.count()

    def run(self, items: Sequence[Any]) -> Answers:
        if not items:
            return
        batch = next(self._batches)  # a map that remembers its results must not know a second try
        try:
            parts = iter(self._map(_Call(self._parcel), [(batch, *each) for each in enumerate(items)]))
            for _ in items:
                part = next(parts, None)
                if part is None:
                    raise ValueError(f"map returned fewer results than the {len(items)} items it was given")
                part = part.result() if hasattr(part, "result") else part  # some maps give futures
                if isinstance(part, str):
                    raise ValueError(part)
                yield part
        except BrokenExecutor as error:
            raise WorkersLost(f"a worker of the executor died: {error}") from error

    def close(self) -> None:
        deliveries.forget(self._parcel.token)


class WatchedPool:
    """`Pool.map` for a multiprocessing pool, except that it raises where that would wait for ever."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool
        self._processes = set(pool._pool)  # noqa: SLF001

    def __call__(self, function: Callable[..., Any], items: list[Any]) -> list[Any]:
        result = self._pool.map_async(function, items)
        while not result.ready():
            self._processes = {process for process in self._processes if process.exitcode != 0}
            self._processes.update(self._pool._pool)  # noqa: SLF001
            result.wait(0.2)
            if not result.ready() and any(process.exitcode for process in self._processes):
                raise WorkersLost("a process of the multiprocessing pool died; n_jobs would have replaced it")
        return result.get()


class _Call:
    """What is mapped. It is hashable, as SCOOP needs, and gives the reason if it cannot load the task."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel

    def __call__(self, numbered: tuple[int, int, Any]) -> tuple[int, Any] | str:
        _, index, item = numbered
        try:
            task = deliveries.keep(self._parcel).open()
        except TypeError as error:
            return str(error)
        return index, task(item)
