"""Both ends of the direct connection between the origin and one of SCOOP's workers.

The origin sends pickles: the task, then chunks, then None. The worker answers the task with None, and each
chunk with its reply. If it cannot load the task it answers with the reason. A death shows as a closed
connection.
"""

import contextlib
import os
import pickle
import queue
import socket
import threading
import time
import traceback
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

import psutil

from deap_trust.evaluation.backends.packing import Parcel
from deap_trust.evaluation.backends.pool import Worker
from deap_trust.evaluation.backends.scheduler import work_through
from deap_trust.evaluation.backends.watchdog import WATCH_SECONDS, kill_descendants

# The operating system drops a connection whose other host has been silent for two minutes. That host's
# kernel answers, however busy the evaluation is.
KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6, "TCP_USER_TIMEOUT": 120_000}
CLOSED = (EOFError, OSError, pickle.UnpicklingError)


class RemoteWorker(Worker):
    """The origin's end. A thread waits for each answer, so that it comes as a future, as the pool's do."""

    def __init__(self, link: socket.socket, parcel: Parcel) -> None:
        self._link = _kept_alive(link)
        self._reader = link.makefile("rb")
        self._sending = threading.Lock()
        self._thread = ThreadPoolExecutor(1, "deap-trust link")
        super().__init__(self._thread.submit(self._exchange, parcel))

    def submit(self, chunk: list[Any]) -> Future[Any]:
        return self._thread.submit(self._exchange, chunk)

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):
            if self._sending.acquire(timeout=1.0):
                try:
                    self._link.sendall(pickle.dumps(None))
                finally:
                    self._sending.release()
        with contextlib.suppress(OSError):
            self._link.shutdown(socket.SHUT_RDWR)
        self._thread.shutdown()
        self._reader.close()
        self._link.close()

    def _exchange(self, message: Any) -> Any:
        packed = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        try:
            with self._sending:
                self._link.sendall(packed)
            answer = pickle.load(self._reader)
        except CLOSED as error:
            raise BrokenExecutor from error
        if isinstance(answer, str):
            raise TypeError(answer)
        return answer


def serve(link: socket.socket) -> None:
    """The worker's end: work until dismissed. If the origin dies, this process ends too, even in mid-item."""
    reader = _kept_alive(link).makefile("rb")
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    busy = threading.Event()

    def listen() -> None:
        try:
            while (chunk := pickle.load(reader)) is not None:
                busy.set()
                inbox.put(chunk)
        except CLOSED:
            kill_descendants(psutil.Process())
            os._exit(1)
        inbox.put(None)
        while busy.is_set():  # dismissed in mid-chunk: its simulators are not waited for
            kill_descendants(psutil.Process())
            time.sleep(WATCH_SECONDS)

    def send(message: object) -> None:
        with contextlib.suppress(OSError):  # the origin has hung up; the listening thread knows why
            link.sendall(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    with reader:
        try:
            if (parcel := pickle.load(reader)) is None:
                return None
            task = parcel.open()
        except CLOSED:  # the run is over already
            return None
        except TypeError as error:
            return send(str(error))
        threading.Thread(target=listen, name="deap-trust link", daemon=True).start()
        try:
            send(None)
            while (chunk := inbox.get()) is not None:
                reply = work_through(task, chunk)
                busy.clear()
                send(reply)
            parcel.close()
        except BaseException as error:
            if not isinstance(error, KeyboardInterrupt):
                traceback.print_exc()
            kill_descendants(psutil.Process())
            os._exit(1)  # the origin sees the connection close and sends the items elsewhere


def _kept_alive(link: socket.socket) -> socket.socket:
    link.setblocking(True)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in KEEPALIVE.items():
        if hasattr(socket, option):
            with contextlib.suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
    return link
