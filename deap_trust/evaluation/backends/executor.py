"""Working on a `concurrent.futures.Executor` that the user supplies."""

from collections.abc import Collection
from concurrent import futures
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from deap_trust.evaluation.backends import deliveries
from deap_trust.evaluation.backends.base import WorkerTask
from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.backends.scheduler import POLL_SECONDS, NotStarted, Reply, Scheduler
from deap_trust.evaluation.errors import WorkersLost

SMALL_TASK_BYTES = 50_000  # it goes with every chunk, which costs less than asking who has it


class ExecutorWorkers(Scheduler):
    """A large task goes with the first chunks, and then only when a worker has said that it lacks it."""

    def __init__(self, task: WorkerTask, executor: Any, singly: bool) -> None:
        super().__init__(singly)
        self._executor = executor
        self._parcel = Parcel(task, by_value_first="loky" in type(executor).__module__)
        self._size: int | None = getattr(executor, "num_workers", None) or getattr(
            executor, "_max_workers", None
        )
        self._sends_once = self._packed_bytes() > SMALL_TASK_BYTES and self._size is not None
        self._lacking = self._size or 0

    @property
    def size(self) -> int | None:
        return self._size

    def close(self) -> None:
        deliveries.forget(self._parcel.token)

    def _packed_bytes(self) -> int:
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            return 0
        try:
            return self._parcel.pack()
        except TypeError:
            if (
                isinstance(self._executor, futures.ProcessPoolExecutor)
                or "loky" in type(self._executor).__module__
            ):
                raise
            return 0  # an executor of another kind may pickle nothing

    def _prepare(self) -> None:
        pass

    def _has_room(self, n_running: int, suspect: bool) -> bool:
        # A worker that lacks the task would hand back a whole queue of chunks.
        return not self._sends_once or n_running < (self._size or 1)

    def _submit(self, chunk: list[Any], suspect: bool) -> Future[Any]:
        parcel = self._parcel if self._lacking or not self._sends_once else None
        self._lacking = max(self._lacking - 1, 0)
        try:
            delivery = deliveries.Delivery(self._parcel.token, parcel, chunk)
            return self._executor.submit(deliveries.evaluate, delivery)
        except BrokenExecutor as error:
            raise WorkersLost(f"a worker of the executor died: {error}") from error

    def _wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        done = futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED).done
        return done or [future for future in running if future.cancelled()]

    def _reply(self, future: Future[Any]) -> Reply:
        try:
            reply = future.result()
        except BrokenExecutor as error:
            raise WorkersLost(f"a worker of the executor died: {error}") from error
        except futures.CancelledError:
            raise WorkersLost("the executor was shut down, or cancelled the work") from None
        if reply is None:
            self._lacking += 1
            raise NotStarted
        return reply

    def _abandon(self, running: Collection[Future[Any]]) -> None:
        for future in running:
            future.cancel()
