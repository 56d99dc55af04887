"""Sharing batches among worker processes, and carrying on when some of them die.

Every worker has a connection of its own. A death shows as a closed connection, so there is no deadline that
a slow evaluation could miss, and rows are only ever sent again if their worker is gone.
"""

import contextlib
import math
import multiprocessing
import warnings
from collections import Counter, deque
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from typing import Any

from deap_trust.evaluation.errors import WorkersLost
from deap_trust.evaluation.job import Job
from deap_trust.evaluation.packing import pack
from deap_trust.evaluation.results import Failure, PointResult
from deap_trust.evaluation.worker import serve_parent

CHUNK_SECONDS = 0.2  # long beside a round trip, short enough to even out unequal evaluations
MAX_DEATHS = 3  # after this many, the point itself is taken to be the cause


@dataclass(eq=False)
class Worker:
    connection: Any
    process: Any = None  # set for our own children, which can be replaced
    ready: bool = False
    rows: list[int] = field(default_factory=list)


@dataclass
class Batch:
    X: list[Any]
    answers: list[Any]
    waiting: deque[int]
    suspects: deque[int] = field(default_factory=deque)  # rows whose worker died
    deaths: Counter[int] = field(default_factory=Counter)
    seconds: float = 0.0
    rows_done: int = 0


class Crew:
    """``n_children`` child processes, started on first use. They talk through pipes and open no port."""

    def __init__(self, job: Job, n_children: int) -> None:
        self.job = job
        self.packed = pack(job)
        self.n_children = self.size = n_children
        self.workers: list[Worker] = []
        self.row_seconds = math.inf
        self.lost = 0
        self._failed_starts = 0

    def run(self, X: list[Any]) -> Any:
        batch = Batch(X, [], deque(range(len(X))))
        try:
            while batch.rows_done < len(X):
                self._start_children()
                self._hand_out(batch)
                self._collect(batch)
                yield from batch.answers
                batch.answers.clear()
        finally:
            if batch.rows_done < len(X):
                self.close()

    def close(self) -> None:
        workers, self.workers = self.workers, []
        for worker in workers:
            if worker.process and (worker.rows or not worker.ready):
                worker.process.kill()
            else:
                with contextlib.suppress(OSError):
                    worker.connection.send(None)
        for worker in workers:
            _release(worker, patience=2.0)

    def admit(self, connection: Any, process: Any = None) -> None:
        self.workers.append(Worker(connection, process))
        with contextlib.suppress(OSError):  # a death is noticed on reading
            connection.send_bytes(self.packed)

    def wait(self, connections: list[Any]) -> list[Any]:
        """Those of ``connections`` that can be read, after a short wait at most."""
        return wait(connections, timeout=1.0)

    def _start_children(self) -> None:
        for _ in range(self.n_children - sum(worker.process is not None for worker in self.workers)):
            ours, theirs = multiprocessing.Pipe()
            process = multiprocessing.Process(target=serve_parent, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self.admit(ours, process)

    def _hand_out(self, batch: Batch) -> None:
        for worker in self.workers:
            if worker.rows or not worker.ready:
                continue
            if batch.suspects and worker.process:
                worker.rows = [batch.suspects.popleft()]
            elif batch.waiting:
                size = min(self._chunk_size(batch), len(batch.waiting))
                worker.rows = [batch.waiting.popleft() for _ in range(size)]
            else:
                continue
            with contextlib.suppress(OSError):
                worker.connection.send([batch.X[row] for row in worker.rows])

    def _chunk_size(self, batch: Batch) -> int:
        return max(1, int(min(len(batch.waiting) / (2 * self.size), CHUNK_SECONDS / self.row_seconds)))

    def _collect(self, batch: Batch) -> None:
        readable = self.wait([worker.connection for worker in self.workers])
        for worker in list(self.workers):
            if worker.connection in readable:
                try:
                    message = worker.connection.recv()
                except (EOFError, OSError):
                    self._bury(worker, batch)
                else:
                    self._take(message, worker, batch)
            elif not readable and worker.process and not worker.process.is_alive():
                self._bury(worker, batch)  # a process that it started still holds the pipe open

    def _take(self, message: Any, worker: Worker, batch: Batch) -> None:
        if isinstance(message, str):
            raise TypeError(message)
        if message is None:
            worker.ready, self._failed_starts = True, 0
            return
        part, seconds = message
        batch.answers.extend(zip(worker.rows, part, strict=True))
        batch.seconds += seconds
        batch.rows_done += len(worker.rows)
        self.row_seconds = max(batch.seconds / batch.rows_done, 1e-9)
        worker.rows = []

    def _bury(self, worker: Worker, batch: Batch) -> None:
        self.workers.remove(worker)
        _release(worker, patience=0.5)
        self.lost += 1
        how = f" (exit code {worker.process.exitcode})" if worker.process else ""
        if worker.process and not worker.ready:
            self._failed_starts += 1
            if self._failed_starts >= MAX_DEATHS * self.n_children:
                raise WorkersLost(
                    f"worker processes die as they start{how}. "
                    'Is the main program under `if __name__ == "__main__":`?'
                )
            return
        for row in worker.rows:
            batch.deaths[row] += 1
            if batch.deaths[row] < MAX_DEATHS:
                batch.suspects.append(row)
                continue
            summary = f"{MAX_DEATHS} worker processes in turn died at the same point{how}"
            if self.job.functions.stop_on_error:
                raise WorkersLost(f"{summary}; on_error='discard' would skip such points")
            lost = PointResult(failure=Failure(f"WorkersLost: {summary}"))
            batch.answers.append((row, [lost] * len(batch.X[row].X)))
            batch.rows_done += 1
        sequel = "another takes its place" if worker.process else "the run goes on without it"
        warnings.warn(f"a worker process died{how}; {sequel}", RuntimeWarning, stacklevel=2)


def _release(worker: Worker, patience: float) -> None:
    if worker.process:
        worker.process.join(patience)
        worker.process.kill()
        worker.process.join()
    worker.connection.close()
