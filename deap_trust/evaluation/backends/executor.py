"""Working on a `concurrent.futures.Executor` that the user supplies."""

from collections.abc import Sequence
from concurrent import futures
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from deap_trust.evaluation.backends import deliveries
from deap_trust.evaluation.backends.base import Answers, WorkerTask
from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.errors import WorkersLost

SMALL_TASK_BYTES = 50_000  # it goes with every chunk, which costs less than asking who has it


class ExecutorWorkers(deliveries.Sender):
    """A large task goes with the first chunks, and then only when a worker has said that it lacks it."""

    cancelled = "the executor was shut down, or cancelled the work"

    def __init__(self, task: WorkerTask, executor: Any, singly: bool) -> None:
        self._executor, self._is_loky = executor, "loky" in type(executor).__module__
        super().__init__(Parcel(task, by_value_first=self._is_loky), singly)
        self._size = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
        self._sends_once = self._packed_bytes() > SMALL_TASK_BYTES and self._size is not None
        self._lacking = self._size or 0

    def run(self, items: Sequence[Any]) -> Answers:
        try:
            yield from super().run(items)
        except BrokenExecutor as error:
            raise WorkersLost(f"a worker of the executor died: {error}") from error

    def _packed_bytes(self) -> int:
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            return 0
        try:
            return self._parcel.pack()
        except TypeError:
            if self._is_loky or isinstance(self._executor, futures.ProcessPoolExecutor):
                raise
            return 0  # an executor of another kind may pickle nothing

    def _has_room(self, n_running: int, suspect: bool) -> bool:
        # A worker that lacks the task would hand back a whole queue of chunks.
        return not self._sends_once or n_running < (self._size or 1)

    def _submit(self, chunk: list[Any], suspect: bool) -> Future[Any]:
        return self._executor.submit(deliveries.evaluate, self._delivery(chunk, not self._sends_once))
