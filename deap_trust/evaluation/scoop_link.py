"""Getting SCOOP's workers to connect to the origin. All use of SCOOP's internals is in this file.

SCOOP's own map cannot tell a slow worker from a dead one: it sends slow tasks twice, and hangs when an idle
worker dies. So each worker gets one SCOOP task for the whole run, and takes its rows over a direct
connection. From then on the broker is not needed.
"""

import contextlib
import hmac
import os
import secrets
import socket
from multiprocessing.connection import Connection
from typing import Any

import scoop
import zmq
from scoop import _control, futures
from scoop._comm import Shutdown
from scoop._types import CallbackType

from deap_trust.evaluation.worker import serve

SEND_MILLISECONDS = 5000
ROOT_TASK_PARENT = (-1, 0)
# The operating system drops a connection whose other host has been silent for two minutes. That host's
# kernel answers, however busy the evaluation is.
KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6, "TCP_USER_TIMEOUT": 120_000}

_enlisted = False


def has_workers() -> bool:
    """Whether this is the main program of a SCOOP run with other workers, and not a task within one."""
    return scoop.SIZE > 1 and scoop.IS_ORIGIN and _control.current.parentId == ROOT_TASK_PARENT


class Gate:
    """The port at which enlisted workers arrive. It admits only those that bring its token."""

    def __init__(self) -> None:
        host = scoop.worker.decode().rpartition(":")[0]
        family, _, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        self._listener = socket.create_server(address, family=family, backlog=scoop.SIZE + 16)
        self._listener.setblocking(False)
        self._token = secrets.token_bytes(32)
        self._strangers: list[socket.socket] = []
        self._invitations: list[Any] = []
        self._broker_alive = True
        self.expected = scoop.SIZE - 1

    @property
    def sockets(self) -> list[socket.socket]:
        return [self._listener, *self._strangers]

    def refusal(self) -> str | None:
        """Why a worker could not connect, if one has said so."""
        return next((future.resultValue for future in self._invitations if future.resultValue), None)

    def invite(self) -> None:
        """Send each worker its task. Later calls pass on any task that the broker has handed back."""
        if not self._broker_alive:
            return
        broker = _control.execQueue.socket.socket
        broker.setsockopt(zmq.SNDTIMEO, SEND_MILLISECONDS)
        try:
            while len(self._invitations) < scoop.SIZE - 1:
                task = _Enlist(self._listener.getsockname()[:2], self._token)
                self._invitations.append(futures.submit(task))
            futures.wait(self._invitations, timeout=0)
        except (zmq.ZMQError, Shutdown):
            self._broker_alive = False
        finally:
            broker.setsockopt(zmq.SNDTIMEO, -1)

    def arrivals(self, readable: list[Any]) -> list[Any]:
        """The connections of the workers that have just shown the token."""
        admitted = []
        for stranger in [stranger for stranger in self._strangers if stranger in readable]:
            self._strangers.remove(stranger)
            with stranger, contextlib.suppress(OSError):
                if hmac.compare_digest(stranger.recv(len(self._token)), self._token):
                    admitted.append(_as_connection(stranger))
        if self._listener in readable:
            with contextlib.suppress(OSError):
                self._strangers.append(self._listener.accept()[0])
        self.expected -= len(admitted)
        return admitted

    def close(self) -> None:
        for open_socket in self.sockets:
            open_socket.close()


class _Enlist:
    """The task. It has no ``__name__``, so SCOOP keeps no timings of it and gives a worker one at a time."""

    def __init__(self, address: tuple[str, int], token: bytes) -> None:
        self.address, self.token = address, token

    def __call__(self) -> str | None:
        global _enlisted
        if scoop.IS_ORIGIN or _enlisted:  # picked up during a futures.map of the user's own
            return None
        allow_exit_without_broker()
        _enlisted = True
        try:
            return self._work()
        finally:
            _enlisted = False
            if not _broker_listens():
                os._exit(0)  # SCOOP would wait for ever to report this task as done
            _control.execQueue.socket.socket.setsockopt(zmq.SNDTIMEO, SEND_MILLISECONDS)

    def _work(self) -> str | None:
        try:
            with socket.create_connection(self.address, timeout=30) as link:
                link.sendall(self.token)
                connection = _as_connection(link)
        except OSError as error:
            return f"{socket.gethostname()} cannot reach {self.address[0]}:{self.address[1]} ({error})"
        with connection, contextlib.suppress(EOFError, OSError):  # the run may be over already
            serve(connection, connection.recv_bytes())
        return None


def allow_exit_without_broker() -> None:
    """Keep this process from waiting for ever, as it ends, to say goodbye to a broker that has died."""
    communicator = _control.execQueue.socket

    def shutdown() -> None:
        communicator.shutdown = lambda: None  # SCOOP calls it again when modules are already torn down
        if not scoop.SHUTDOWN_REQUESTED and _broker_listens():
            type(communicator).shutdown(communicator)
        scoop.SHUTDOWN_REQUESTED = True

    communicator.shutdown = shutdown


def allow_sys_exit() -> None:
    """Let the main program end with ``sys.exit``, which SCOOP would report as a crash."""

    def forgive(root: Any) -> None:
        if isinstance(root.exceptionValue, SystemExit):
            root.exceptionValue = None

    _control.current.add_done_callback(forgive, CallbackType.universal)


def _broker_listens() -> bool:
    return bool(_control.execQueue.socket.socket.poll(1000, zmq.POLLOUT))


def _as_connection(link: socket.socket) -> Any:
    link.setblocking(True)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in KEEPALIVE.items():
        if hasattr(socket, option):
            with contextlib.suppress(OSError):
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
    return Connection(link.detach())
