"""The process pool, on loky. Its processes talk through pipes and open no port.

Each worker is an executor of its own. In a shared one, a death or a timeout would cost the evaluations of
all the others.
"""

import contextlib
import math
import multiprocessing
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

import loky
import psutil

from deap_trust.evaluation.backends import pool_process
from deap_trust.evaluation.backends.base import Lost, WorkerTask
from deap_trust.evaluation.backends.scheduler import (
    MAX_DEATHS,
    POLL_SECONDS,
    NotStarted,
    Reply,
    Scheduler,
    WorkerDied,
)
from deap_trust.evaluation.backends.start_methods import StartMethod, start_methods
from deap_trust.evaluation.backends.watchdog import Watchdog, kill_group
from deap_trust.evaluation.errors import WorkersLost

EXIT_SECONDS = 2.0  # for an idle worker to end by itself, before it is killed
FILES_PER_WORKER = 10  # the ends of its executor's pipes

_starting = threading.Lock()


class Worker:
    """Takes one chunk at a time, once it is ready. `future` is of its start or its chunk; None when idle."""

    replaceable = False

    def __init__(self, future: Future[Any]) -> None:
        self.future: Future[Any] | None = future
        self.ready = False
        self.deadline = math.inf

    def greet(self, greeting: Any) -> None:
        """Take what the worker said when it became ready."""
        self.ready = True

    def submit(self, chunk: list[Any]) -> Future[Any]:
        """Send a chunk. Its future raises `BrokenExecutor` if the worker dies."""
        raise NotImplementedError

    def is_alive(self) -> bool:
        """False if the worker is known to have ended."""
        return True

    def dismiss(self) -> None:
        """Let an idle worker end, and stop any other."""
        raise NotImplementedError

    def kill(self) -> None:
        """Stop the worker at once."""
        self.dismiss()


class PoolWorker(Worker):
    """A child process."""

    replaceable = True

    def __init__(self, method: StartMethod, timeout: float | None, watchdog: Watchdog) -> None:
        self._timeout, self._watchdog = timeout, watchdog
        self._process: psutil.Process | None = None
        setup = os.getpid(), method.inherited, timeout is not None
        self._executor = loky.ProcessPoolExecutor(
            1, context=method.context, initializer=pool_process.initialize, initargs=setup
        )
        task = method.pickled, method.settings, method.must_match
        with _children_allowed():
            super().__init__(self._executor.submit(pool_process.get_ready, *task))

    def greet(self, greeting: int) -> None:
        super().greet(greeting)
        self._watchdog.watch(greeting)
        with contextlib.suppress(psutil.Error):
            self._process = psutil.Process(greeting)

    def submit(self, chunk: list[Any]) -> Future[Any]:
        self.deadline = time.monotonic() + (self._timeout or math.inf)
        try:
            return self._executor.submit(pool_process.work, chunk)
        except BrokenExecutor:  # it died while it was idle
            refused: Future[Any] = Future()
            refused.set_exception(NotStarted())
            return refused

    def is_alive(self) -> bool:
        try:
            return self._process is None or self._process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    def dismiss(self) -> None:
        if self.future is None:
            self._executor.shutdown(wait=False)
        else:
            self.kill()

    def kill(self) -> None:
        # loky kills the process and its descendants between two messages, so that none is left half read.
        self._executor.shutdown(wait=self.is_alive(), kill_workers=True)
        if self._process is not None:
            with contextlib.suppress(psutil.Error):
                self._process.kill()
            if self._timeout is not None:
                kill_group(self._process.pid)
        self._process = None

    def finish(self, deadline: float) -> None:
        """Wait for a dismissed worker to end, and kill it at `deadline`."""
        while self._process is not None and self._process.is_running():
            if time.monotonic() > deadline:
                self.kill()
            time.sleep(0.002)


class ProcessPool(Scheduler):
    """`n_processes` children, which start on first use and are replaced when they die or are stopped."""

    poll_seconds = POLL_SECONDS
    _size: int

    def __init__(self, task: WorkerTask, n_processes: int, timeout: float | None, singly: bool) -> None:
        super().__init__(singly)
        self.workers: list[Worker] = []
        self.deaths = 0
        self._size, self._timeout = n_processes, timeout
        self._methods = start_methods(task)
        self._method = next(self._methods)
        self._failed_starts = 0
        self._watchdog = Watchdog()
        self._holders: dict[Future[Any], Worker] = {}
        allow_open_files(FILES_PER_WORKER * n_processes)

    def close(self) -> None:
        workers, self.workers, self._holders = self.workers, [], {}
        for worker in workers:
            worker.dismiss()
        deadline = time.monotonic() + EXIT_SECONDS
        for worker in workers:
            if isinstance(worker, PoolWorker):
                worker.finish(deadline)
        self._watchdog.close()

    def _prepare(self) -> None:
        for _ in range(self._size - sum(worker.replaceable for worker in self.workers)):
            self.workers.append(PoolWorker(self._method, self._timeout, self._watchdog))

    def _idle(self, suspect: bool) -> Worker | None:
        """A free worker. A suspect only goes to one that can be replaced."""
        free = (worker for worker in self.workers if worker.future is None)
        return next((worker for worker in free if worker.replaceable or not suspect), None)

    def _has_room(self, n_running: int, suspect: bool) -> bool:
        return self._idle(suspect) is not None

    def _submit(self, chunk: list[Any], suspect: bool) -> Future[Any]:
        worker = self._idle(suspect)
        assert worker is not None
        worker.future = worker.submit(chunk)
        self._holders[worker.future] = worker
        return worker.future

    def _wait(self, running: Collection[Future[Any]]) -> list[Future[Any]]:
        engaged = {worker.future: worker for worker in self.workers if worker.future is not None}
        soonest = min((worker.deadline for worker in engaged.values()), default=math.inf)
        seconds = min(self.poll_seconds, max(soonest - time.monotonic(), 0))
        any_done = bool(wait(engaged, seconds, FIRST_COMPLETED).done)
        over = []
        for future, worker in engaged.items():
            if not worker.ready:
                if future.done() and worker in self.workers:
                    self._welcome(worker, future)
            # A process that the worker started can hide its death from loky, by holding its pipe open.
            elif future.done() or time.monotonic() >= worker.deadline or not (any_done or worker.is_alive()):
                over.append(future)
        return [future for future in over if future in self._holders]

    def _reply(self, future: Future[Any]) -> Reply:
        worker = self._holders.pop(future)
        if future.done() and not isinstance(future.exception(), BrokenExecutor | NotStarted):
            worker.future = None
            return future.result()
        error = future.exception() if future.done() else None
        timed_out = error is None and worker.is_alive()
        self._remove(worker)
        if timed_out:
            reason = f"it was stopped after the timeout of {self._timeout:g} s"
            return Reply([Lost(reason, timed_out=True)], self._timeout or 0.0)
        self._report_death(worker, error)
        raise error if isinstance(error, NotStarted) else WorkerDied(_exit_code(error))

    def _abandon(self, running: Collection[Future[Any]]) -> None:
        self.close()

    def _welcome(self, worker: Worker, start: Future[Any]) -> None:
        error = start.exception()
        if error is None:
            worker.greet(start.result())
            worker.future, self._failed_starts = None, 0
            return
        self._remove(worker)
        if not isinstance(error, BrokenExecutor):  # it could not load the task
            if not worker.replaceable:
                raise TypeError(str(error))
            try:
                self._method = self._methods.send(error)
            except StopIteration:
                raise TypeError(str(error)) from None
            for other in [each for each in self.workers if each.replaceable and not each.ready]:
                self._remove(other)
        elif not worker.replaceable:
            self._report_death(worker, error)
        else:
            self._failed_starts += 1
            if self._failed_starts >= MAX_DEATHS * self._size:
                raise WorkersLost(
                    f"worker processes die as they start{_exit_code(error)}. "
                    'Is the main program under `if __name__ == "__main__":`?'
                )

    def _remove(self, worker: Worker) -> None:
        self.workers.remove(worker)
        worker.kill()

    def _report_death(self, worker: Worker, error: BaseException | None) -> None:
        self.deaths += 1
        sequel = "another takes its place" if worker.replaceable else "the run goes on without it"
        warnings.warn(f"a worker process died{_exit_code(error)}; {sequel}", RuntimeWarning, stacklevel=2)


class InChildProcess:
    """A task for a worker of SCOOP or Dask, which gives each item a process that can be stopped."""

    def __init__(self, task: WorkerTask, timeout: float | None) -> None:
        self._task, self._timeout = task, timeout
        self._closed = False
        self._idle: list[ProcessPool] = []  # a Dask worker's threads each need one

    def __call__(self, item: Any) -> Any:
        try:
            pool = self._idle.pop()
        except IndexError:
            pool = ProcessPool(self._task, 1, self._timeout, singly=True)
        [(_, answer)] = pool.run([item])
        self._idle.append(pool)
        if self._closed:  # while this item was under way
            self.close()
        return answer

    def parts(self) -> list[tuple[str, Any]]:
        return self._task.parts()

    def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop().close()


def allow_open_files(count: int) -> None:
    """Raise this process's limit on open files, if `count` more would come near it and the system agrees."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 2 * count:
            with contextlib.suppress(ValueError, OSError):
                wanted = soft + count
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))


@contextlib.contextmanager
def _children_allowed() -> Iterator[None]:
    """multiprocessing forbids a daemon to have children lest they be orphaned. Ours end with their parent."""
    process = multiprocessing.current_process()
    with _starting, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)  # see start_methods
        daemon, process.daemon = process.daemon, False
        try:
            yield
        finally:
            process.daemon = daemon


def _exit_code(error: BaseException | None) -> str:
    found = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
    return f" (exit code {found[1]})" if found else ""


def _forget_lock() -> None:
    global _starting
    _starting = threading.Lock()


if hasattr(os, "register_at_fork"):  # a fork is made with the lock held
    os.register_at_fork(after_in_child=_forget_lock)
