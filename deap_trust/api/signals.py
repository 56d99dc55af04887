"""Stopping on SIGINT or SIGTERM, or on an evaluation's error, with the state saved."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike, getpid
from typing import Any, NoReturn

ECHO_SECONDS = 0.3  # a launcher that passes Ctrl-C on doubles it within this, which must not cut a save short


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM stopped a run that has a state file. The file is up to date, or the message says so.

    Attributes:
        signal: the signal's number.

    >>> import deap_trust, signal
    >>> def terminate(strategy):
    ...     signal.raise_signal(signal.SIGTERM)
    >>> try:
    ...     deap_trust.minimize(lambda x: x, [0, 0], [1, 1], state_file="stopped.npz", callback=terminate)
    ... except deap_trust.Interrupted as stop:
    ...     print(stop.signal == signal.SIGTERM)
    True
    """

    signal: int = signal.SIGINT


class Signals:
    """While there is a state file, a signal stops the run at the first moment that its state is whole.

    It is whole while points are being evaluated, so a slow batch is not waited for: a scheduler's SIGKILL
    would come first. A further Ctrl-C stops the run wherever it is. The file then holds its last save, since
    it is only ever replaced whole.
    """

    def __init__(self, state_file: str | PathLike[str] | None, save: Callable[[], bool]) -> None:
        self.state_file, self.save = state_file, save
        self.received: int | None = None
        self.whole = False
        self.outcome = "the latest state was not saved"
        self.echo_until = 0.0
        self.previous: dict[int, Any] = {}
        self.process = getpid()

    def __enter__(self) -> "Signals":
        if self.state_file is not None and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    self.previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self.previous.items():
            signal.signal(number, handler)

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Around the evaluations, whose errors are raised after a save."""
        self.stop_if_asked()
        self.whole = True
        try:
            yield
        except Interrupted:
            raise
        except BaseException:
            self.whole = False
            self.stop_if_asked()  # the signal may be what killed the workers
            self.save()
            raise
        self.whole = False

    def save_meanwhile(self) -> None:
        """Save during the evaluations. A signal waits, or its own save would write into the same file."""
        self.whole = False
        self.save()
        self.whole = True
        self.stop_if_asked()

    def stop_if_asked(self) -> None:
        if self.received is not None:
            self.whole, self.echo_until = False, time.monotonic() + ECHO_SECONDS
            self.outcome = "saved" if self.save() else "the latest state could not be saved"
            self._stop(self.received)

    def _stop(self, number: int) -> NoReturn:
        stop = Interrupted(f"stopped by {signal.Signals(number).name}; {self.outcome} in {self.state_file}")
        stop.signal = number
        raise stop from None

    def _handle(self, number: int, frame: Any) -> None:
        if getpid() != self.process:  # a forked worker inherited this handler, and must not write the state
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        if self.received is None:
            self.received = number
            if self.whole:
                self.stop_if_asked()
        elif number == signal.SIGINT and time.monotonic() >= self.echo_until:
            self._stop(number)
