"""Working on SCOOP's workers, or at the origin when sending the items would cost more than it saves."""

import os
import pickle
import time
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import scoop
from scoop import futures

from deap_trust.evaluation.backends.base import Answers, WorkerTask
from deap_trust.evaluation.backends.connection import RemoteWorker
from deap_trust.evaluation.backends.mapped import Mapped
from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.backends.pool import InChildProcess, ProcessPool, allow_open_files
from deap_trust.evaluation.backends.scheduler import POLL_SECONDS
from deap_trust.evaluation.backends.scoop_link import Listener, allow_exit_without_broker

# What sharing out a batch costs, set high: a wrong guess then loses milliseconds, on cheap functions only.
BATCH_SECONDS = 0.02
BYTES_PER_SECOND = 100e6
ARRIVAL_SECONDS = 0.02  # between looks for workers that are yet to come
LATE_SECONDS = 60.0


class ScoopWorkers(ProcessPool):
    """SCOOP's workers, and one child process that uses the origin's core while the origin hands out items."""

    def __init__(self, task: WorkerTask, timeout: float | None, singly: bool) -> None:
        allow_exit_without_broker()
        self._parcel = Parcel(task if timeout is None else InChildProcess(task, timeout))
        self._parcel.pack()
        super().__init__(task, 1, timeout, singly)
        allow_open_files(scoop.SIZE)
        self._task = task
        self._listener: Listener | None = None
        self._last_look = 0.0
        self._seconds_short_handed = 0.0
        self._fallback = Mapped(self._parcel, futures.map)

    @property
    def size(self) -> int:
        # Given hosts without counts, SCOOP starts a worker a core on each, and does not say how many.
        return scoop.SIZE or max(len(self.workers), os.cpu_count() or 1)

    def run(self, items: Sequence[Any]) -> Answers:
        left = dict.fromkeys(range(len(items)))
        for stage in (self._run_here, super().run, self._run_on_scoops_map):
            indices = list(left)
            with closing(stage([items[index] for index in indices])) as answers:
                for position, answer in answers:
                    del left[indices[position]]
                    yield indices[position], answer

    def close(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None
        self._fallback.close()
        super().close()

    def _run_here(self, items: Sequence[Any]) -> Answers:
        """Take items for as long as the rest is not worth sharing."""
        if self.singly or self.deaths or not items:  # the task may be what kills workers
            return
        item_bytes, seconds = len(pickle.dumps(items[0])), 0.0
        for index, item in enumerate(items):
            n_left = len(items) - index
            saved = self.item_seconds * n_left * (1 - 1 / max(self.size, 2))
            if saved > BATCH_SECONDS + n_left * item_bytes / BYTES_PER_SECOND:
                return
            start = time.perf_counter()
            answer = self._task(item)
            seconds += time.perf_counter() - start
            self.item_seconds = max(seconds / (index + 1), 1e-9)
            yield index, answer

    def _run_on_scoops_map(self, items: Sequence[Any]) -> Answers:
        if items and self._listener:
            self.close()
        return self._fallback.run(items)

    def _prepare(self) -> None:
        super()._prepare()
        listener = self._listener = self._listener or Listener()
        self.poll_seconds = ARRIVAL_SECONDS if listener.expects_more else POLL_SECONDS
        waited = time.monotonic() - self._last_look
        if not (self.accepting and listener.expects_more) or waited < ARRIVAL_SECONDS:
            return
        self._last_look = time.monotonic()
        listener.invite()
        self.workers += [RemoteWorker(link, self._parcel) for link in listener.arrivals()]
        if refusal := listener.refusal():
            self.accepting = False
            message = f"{refusal}; using SCOOP's own map, which may repeat slow evaluations or hang"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        before = self._seconds_short_handed
        self._seconds_short_handed += min(waited, 2 * ARRIVAL_SECONDS)
        if before < LATE_SECONDS <= self._seconds_short_handed and listener.missing:
            message = (
                f"{listener.missing} of SCOOP's workers have not turned up; the run goes on without them"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
