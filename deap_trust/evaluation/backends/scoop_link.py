"""Getting SCOOP's workers to connect to the origin. All use of SCOOP's internals is in this file,
which is why setup.cfg bounds its version.

SCOOP's own map cannot tell a slow worker from a dead one: it sends slow tasks twice, and hangs when an idle
worker dies. So each worker gets one SCOOP task for the whole run, and takes its items over a direct
connection. From then on the broker is not needed.
"""

import atexit
import contextlib
import hmac
import ipaddress
import os
import secrets
import socket
import sys
from multiprocessing.connection import wait
from typing import Any

import psutil
import scoop
import zmq
from scoop import _control, futures
from scoop._comm import Shutdown
from scoop._types import CallbackType

from deap_trust.evaluation.backends.connection import serve

SEND_MILLISECONDS = 5000
SPARE_INVITATIONS = 16  # kept open while the number of workers is unknown
ROOT_TASK_PARENT = (-1, 0)

_serving = False


def has_workers() -> bool:
    """Whether this is the main program of a SCOOP run with other workers, and not a task within one."""
    return scoop.SIZE != 1 and scoop.IS_ORIGIN and _control.current.parentId == ROOT_TASK_PARENT


class Listener:
    """The port at which invited workers arrive. It admits only those that bring its token."""

    def __init__(self) -> None:
        self._host = scoop.worker.decode().rpartition(":")[0]
        family, _, _, _, address = socket.getaddrinfo(self._host, 0, type=socket.SOCK_STREAM)[0]
        if _is_loopback(str(address[0])) and not _is_loopback(self._host):
            # Debian gives a host's own name the address 127.0.1.1. Other hosts know the name by another.
            both = socket.has_dualstack_ipv6()
            family = socket.AF_INET6 if both else socket.AF_INET
            self._socket = socket.create_server(
                ("", 0), family=family, backlog=socket.SOMAXCONN, dualstack_ipv6=both
            )
        else:
            self._host = str(address[0])
            self._socket = socket.create_server(address, family=family, backlog=socket.SOMAXCONN)
        self._socket.setblocking(False)
        self._token = secrets.token_bytes(32)
        self._strangers: list[socket.socket] = []
        self._invitations: list[Any] = []
        self._broker_alive = True
        self._arrived = 0

    @property
    def missing(self) -> int:
        """How many of the workers that SCOOP counts have yet to arrive."""
        return max(scoop.SIZE - 1 - self._arrived, 0)

    @property
    def expects_more(self) -> bool:
        """Whether a worker may still come. SCOOP's count is 0 if its hostfile has no counts."""
        return self.missing > 0 or scoop.SIZE == 0

    def refusal(self) -> str | None:
        """Why a worker could not connect, if one has said so."""
        return next((future.resultValue for future in self._invitations if future.resultValue), None)

    def invite(self) -> None:
        """Send each worker its task. Later calls pass on any task that the broker has handed back."""
        if not self._broker_alive:
            return
        broker = _control.execQueue.socket.socket
        broker.setsockopt(zmq.SNDTIMEO, SEND_MILLISECONDS)
        wanted = scoop.SIZE - 1 if scoop.SIZE else self._arrived + SPARE_INVITATIONS
        try:
            while len(self._invitations) < wanted:
                task = _Invitation((self._host, self._socket.getsockname()[1]), self._token)
                self._invitations.append(futures.submit(task))
            futures.wait(self._invitations, timeout=0)
        except (zmq.ZMQError, Shutdown):
            self._broker_alive = False
        finally:
            broker.setsockopt(zmq.SNDTIMEO, -1)

    def arrivals(self) -> list[socket.socket]:
        """The connections of the workers that have just shown the token."""
        with contextlib.suppress(OSError):
            while True:
                self._strangers.append(self._socket.accept()[0])
        admitted = []
        readable = wait(self._strangers, timeout=0) if self._strangers else []
        for stranger in [stranger for stranger in self._strangers if stranger in readable]:
            self._strangers.remove(stranger)
            with contextlib.suppress(OSError):
                if hmac.compare_digest(stranger.recv(len(self._token)), self._token):
                    admitted.append(stranger)
                    continue
            stranger.close()
        self._arrived += len(admitted)
        return admitted

    def close(self) -> None:
        for open_socket in (self._socket, *self._strangers):
            open_socket.close()


class _Invitation:
    """The task. It has no ``__name__``, so SCOOP keeps no timings of it and gives a worker one at a time."""

    def __init__(self, address: tuple[str, int], token: bytes) -> None:
        self.address, self.token = address, token

    def __call__(self) -> str | None:
        global _serving
        if scoop.IS_ORIGIN or _serving:  # picked up during a futures.map of the user's own
            return None
        allow_exit_without_broker()
        _serving = True
        try:
            return self._work()
        finally:
            _serving = False
            if not _broker_listens():
                os._exit(0)  # SCOOP would wait for ever to report this task as done
            _control.execQueue.socket.socket.setsockopt(zmq.SNDTIMEO, SEND_MILLISECONDS)

    def _work(self) -> str | None:
        try:
            link = socket.create_connection(self.address, timeout=30)
            link.sendall(self.token)
        except OSError as error:
            return f"{socket.gethostname()} cannot reach {self.address[0]}:{self.address[1]} ({error})"
        with link:
            serve(link)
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


def fail_launcher() -> None:
    """Make `python -m scoop` end with an exit code other than 0, once this program has ended.

    The process between the two drops the program's exit code, but the launcher does pass on that process's
    own. So it is terminated, after the workers that it would have terminated itself.
    """

    def terminate() -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        with contextlib.suppress(psutil.Error):
            between = psutil.Process().parent()
            if between is not None and "scoop.launch.__main__" in between.cmdline()[:3]:
                for process in [*between.children(), between]:
                    if process.pid != os.getpid():
                        with contextlib.suppress(psutil.Error):
                            process.terminate()

    atexit.register(terminate)


def _broker_listens() -> bool:
    return bool(_control.execQueue.socket.socket.poll(1000, zmq.POLLOUT))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
