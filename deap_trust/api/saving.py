"""A loop's state file: where it is, who holds it, and what happens when it cannot be written."""

import itertools
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from deap_trust.core.container import StateFileError
from deap_trust.core.locks import holding

LEAST_PAUSE = 1.0  # seconds between saves within a generation, where one would otherwise follow every point


class Saving:
    """The user's arguments about the state file, checked.

    Attributes:
        path: absolute, since the user's function may change directory; None if there is no state file.
    """

    def __init__(
        self, state_file: str | PathLike[str] | None, interval: float, check: bool, on_change: str
    ) -> None:
        if not isinstance(interval, float | Real) or not interval >= 0:
            raise ValueError(f"state_interval must be 0 or more seconds, not {interval!r}")
        if not isinstance(state_file, str | PathLike | None):
            raise TypeError(f"state_file must be a path, not {state_file!r}")
        if on_change not in ("raise", "restart"):
            raise ValueError(f"on_change must be 'raise' or 'restart', not {on_change!r}")
        self.path = None if state_file is None else Path(state_file).resolve()
        self.interval, self.check, self.restart = interval, check, on_change == "restart"
        self._tried_at, self._failing = -np.inf, False

    def due(self, within_generation: bool = False) -> bool:
        """Whether it is time for a save."""
        pause = max(self.interval, LEAST_PAUSE * within_generation)
        return self.path is not None and time.monotonic() - self._tried_at >= pause

    def attempt(self, write: Callable[[Path], None], at_stake: bool) -> bool:
        """Save, and tell whether that worked. With results `at_stake`, a failure is only warned of."""
        if self.path is None:
            return False
        try:
            write(self.path)
            self._failing = False
        except (OSError, MemoryError) as error:
            if not at_stake:
                raise
            if not self._failing:
                why = str(error) or "there is too little memory"
                message = f"{self.path} could not be written, and holds an earlier state if any: {why}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
            self._failing = True
        self._tried_at = time.monotonic()
        return not self._failing


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be replaced to NAME.1.old, or the next free number."""
    copies = (path.with_name(f"{path.name}.{number}.old") for number in itertools.count(1))
    return shutil.copyfile(path, next(copy for copy in copies if not copy.exists()))


@contextmanager
def locked(path: Path | None) -> Iterator[None]:
    """Keep other runs off a state file, where its folder can be written to and has locks.

    The lock is the operating system's, so a killed run leaves none behind.
    """
    with nullcontext(True) if path is None else holding(path.with_name(f"{path.name}.lock")) as free:
        if not free:
            raise StateFileError(f"{path} is in use by another run")
        yield
