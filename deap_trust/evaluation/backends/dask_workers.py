"""Working on a Dask cluster, whose workers may join, leave or die at any time."""

import asyncio
import contextlib
import time
import warnings
from collections.abc import Collection, Sequence
from concurrent import futures
from concurrent.futures import Future
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from deap_trust.evaluation.backends import deliveries
from deap_trust.evaluation.backends.base import Answers, WorkerTask
from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.backends.pool import InChildProcess
from deap_trust.evaluation.backends.scheduler import Reply, WorkerDied
from deap_trust.evaluation.errors import WorkersLost

PLACEMENT = ("workers", "resources", "allow_other_workers")  # the user's keywords that say where tasks run
LATE_SECONDS = 60.0  # without any worker, after which the wait is explained
CANCELLED = "Dask cancelled the work, as it does when its scheduler is lost"


class KeepTask(WorkerPlugin):
    """Brings the task to each worker once, also to those that join later.

    Scattered data would be lost with its last holder, and Dask drops spare copies of it between batches.
    """

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel

    def setup(self, worker: Any) -> None:
        deliveries.keep(self.parcel, until_forgotten=True)

    def teardown(self, worker: Any) -> None:
        deliveries.forget(self.parcel.token)


class DaskWorkers(deliveries.Sender):
    """Submits a whole batch at once, so that an adaptive cluster sees how much work there is."""

    # Dask reports a death when it has tried several workers itself, but also blames the tasks queued nearby.
    deaths_allowed = 2
    cancelled = CANCELLED

    def __init__(
        self, task: WorkerTask, client: Any, keywords: dict[str, Any], timeout: float | None, singly: bool
    ) -> None:
        if not isinstance(client, Client):  # it came from `get_executor`
            client, keywords = client._client, client._kwargs  # noqa: SLF001
        if client.asynchronous:
            raise ValueError("the Dask Client is asynchronous; make one with asynchronous=False")
        self._client = client
        self._placement = {name: keywords[name] for name in PLACEMENT if name in keywords}
        # Whole runs need a process of their own too: a worker's threads draw from the global `random`.
        task = InChildProcess(task, timeout) if singly else task
        super().__init__(Parcel(task, by_value_first=True), singly)
        self._parcel.pack()
        self._plugin = f"deap-trust-{self._parcel.token}"
        self._registered = False
        self._size = self._count_threads()
        self._last_news, self._warned = time.monotonic(), False

    def run(self, items: Sequence[Any]) -> Answers:
        self._size, self._last_news = self._count_threads(), time.monotonic()
        return super().run(items)

    def close(self) -> None:
        if self._registered and self._client.status == "running":
            with contextlib.suppress(Exception):  # a cluster that is going down needs no tidying
                self._client.unregister_worker_plugin(self._plugin)
        self._registered = False
        super().close()

    def _count_threads(self) -> int | None:
        self._check_client()
        try:
            return sum(self._client.nthreads().values()) or None
        except OSError as error:
            raise WorkersLost(f"the Dask scheduler does not answer ({error})") from None

    def _check_client(self) -> None:
        if self._client.status != "running":
            raise WorkersLost("the Dask client is closed, or has lost its scheduler")

    def _prepare(self) -> None:
        self._check_client()
        if not self._registered:
            self._registered = True
            try:
                self._client.register_plugin(KeepTask(self._parcel), name=self._plugin)
            except ImportError as error:
                raise TypeError(f"install deap-trust where Dask's workers run: {error}") from None
            except OSError:  # a worker died just now; any that lacks the task will say so
                pass

    def _has_room(self, n_running: int, suspect: bool) -> bool:
        return not (suspect and n_running)  # alone, so that it takes no other item down with it

    def _submit(self, chunk: list[Any], suspect: bool) -> Future[Any]:
        # Dask would take a second try at a point for the first one, if calls were pure.
        call = self._client.submit(deliveries.evaluate, self._delivery(chunk), pure=False, **self._placement)
        return asyncio.run_coroutine_threadsafe(_fetch(call), self._client.loop.asyncio_loop)

    def _wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        done = super()._wait(running)
        if done or time.monotonic() - self._last_news > LATE_SECONDS:
            self._last_news = time.monotonic()
            if not (done or self._warned or self._count_threads()):
                self._warned = True
                message = "the Dask cluster has no workers; waiting for one"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        return done


async def _fetch(call: Any) -> Reply | None:
    """The result of a Dask future.

    Dask's own executor would never answer if a result died with its worker, and then failed to be made again.
    """
    fetching = asyncio.ensure_future(call)
    fetching.add_done_callback(lambda done: done.cancelled() or done.exception())  # or asyncio would log it
    try:
        # A client fetches many results at once. If that were cancelled, it could never fetch one again.
        return await asyncio.shield(fetching)
    except asyncio.CancelledError:
        if not call.done():
            call.release()  # and so Dask drops the task
        raise
    except KilledWorker:
        raise WorkerDied from None
    except futures.CancelledError:
        raise WorkersLost(CANCELLED) from None
