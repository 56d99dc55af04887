"""A worker's side of its connection to the origin.

The origin sends the packed job, then matrices of points, then None. The worker answers the job with None
(or with the reason why it cannot load it), and each matrix with its report and the seconds it took.
"""

import contextlib
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import traceback
from multiprocessing.connection import wait
from typing import Any

import numpy as np

from deap_trust.evaluation.packing import unpack


def serve(connection: Any, packed: bytes, origin_sentinel: int | None = None) -> None:
    """Evaluate until dismissed. If the origin dies, this process ends too, even in mid-evaluation."""
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        watched = [connection] if origin_sentinel is None else [connection, origin_sentinel]
        with contextlib.suppress(EOFError, OSError):
            while connection in wait(watched):
                message = connection.recv()
                inbox.put(message)
                if message is None:
                    return
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    try:
        job = unpack(packed)
        _send(connection, job if isinstance(job, str) else None)
        while (X := inbox.get()) is not None and not isinstance(job, str):
            start = time.perf_counter()
            report = job(X)
            _send(connection, (report, time.perf_counter() - start))
    except BaseException as error:
        if not isinstance(error, KeyboardInterrupt):
            traceback.print_exc()
        os._exit(1)  # the origin sees the connection close and sends the rows elsewhere


def serve_parent(connection: Any) -> None:
    """The whole life of a child process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    multiprocessing.current_process().daemon = False  # lets a simulator start processes of its own
    np.random.seed()  # or forked workers would all draw the same noise
    if "scoop.futures" in sys.modules:  # a fork must keep off its parent's sockets
        sys.modules["scoop.futures"]._controller = None  # type: ignore[attr-defined]
    parent = multiprocessing.parent_process()
    assert parent is not None
    if connection in wait([connection, parent.sentinel]):
        with contextlib.suppress(EOFError):
            serve(connection, connection.recv_bytes(), parent.sentinel)


def _send(connection: Any, message: object) -> None:
    with contextlib.suppress(OSError):  # the origin has hung up; the listening thread knows why
        connection.send(message)
