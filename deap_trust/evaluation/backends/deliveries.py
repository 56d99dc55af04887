"""Chunks for workers that we did not start, which keep a task from one chunk to the next."""

import threading
from collections.abc import Collection, Sequence
from concurrent import futures
from concurrent.futures import Future
from typing import Any

from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.backends.scheduler import POLL_SECONDS, NotStarted, Reply, Scheduler, work_through
from deap_trust.evaluation.errors import WorkersLost

KEPT_TASKS = 2  # an executor's workers are never told that a run is over, so older tasks make way

_kept: dict[str, Parcel] = {}
_pinned: set[str] = set()
_keeping = threading.Lock()


class Delivery:
    """A chunk, with its task or only the task's token. It is a plain class, which Dask does not look into."""

    def __init__(self, token: str, parcel: Parcel | None, chunk: Sequence[Any]) -> None:
        self.token, self.parcel, self.chunk = token, parcel, chunk


class Sender(Scheduler):
    """The origin's end. The task goes with one chunk for each worker that has said that it lacks it."""

    cancelled: str  # the message when the work was cancelled by another

    def __init__(self, parcel: Parcel, singly: bool) -> None:
        super().__init__(singly)
        self._parcel, self._lacking = parcel, 0

    def close(self) -> None:
        forget(self._parcel.token)

    def _delivery(self, chunk: list[Any], with_task: bool = False) -> Delivery:
        parcel = self._parcel if self._lacking or with_task else None
        self._lacking = max(self._lacking - 1, 0)
        return Delivery(self._parcel.token, parcel, chunk)

    def _wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        done = futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED).done
        return done or [future for future in running if future.cancelled()]

    def _reply(self, future: Future[Any]) -> Reply:
        try:
            reply = future.result()
        except futures.CancelledError:
            raise WorkersLost(self.cancelled) from None
        if reply is None:
            self._lacking += 1
            raise NotStarted
        return reply

    def _abandon(self, running: Collection[Future[Any]]) -> None:
        for future in running:
            future.cancel()


def evaluate(delivery: Delivery) -> Reply | None:
    """On a worker: the reply, or None if the task is needed. Dask's dashboard shows this function's name."""
    parcel = keep(delivery.parcel) if delivery.parcel else _kept.get(delivery.token)
    if parcel is None:
        return None
    with _keeping:
        task = parcel.open()
    return work_through(task, delivery.chunk)


def keep(parcel: Parcel, until_forgotten: bool = False) -> Parcel:
    """Keep `parcel` in this process. If one with its token is here already, that one is returned."""
    kept = _kept.setdefault(parcel.token, parcel)
    if until_forgotten:
        _pinned.add(parcel.token)
    for token in [token for token in list(_kept) if token not in _pinned][:-KEPT_TASKS]:
        _kept.pop(token, None)
    return kept


def forget(token: str) -> None:
    """Let go of a task, and of any processes that it started."""
    _pinned.discard(token)
    if parcel := _kept.pop(token, None):
        parcel.close()
