"""The time that a run with a `max_time` has left, as a number of evaluations."""

import math
import time
from dataclasses import dataclass
from typing import Any

_MEMORY = 0.1  # of `max_time`: the pace of the evaluations is a mean over about this long


@dataclass
class Clock:
    """Without a `max_time` it stands still, and sets no `limit`.

    Attributes:
        seconds: those that had passed at the last tick, over all resumes.
        recent_seconds, recent_evaluations: fading sums, whose ratio is the pace.
        limit: the evaluations that the run will have made when its time is up; None until a pace is known.
    """

    seconds: float = 0.0
    recent_seconds: float = 0.0
    recent_evaluations: float = 0.0
    workers: int = 1
    max_time: float | None = None
    limit: int | None = None

    def __post_init__(self) -> None:
        self.ticked_at = time.monotonic()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy does not count the time for which it was put away."""
        return Clock, (*self.to_record().values(), self.max_time, self.limit)

    @property
    def elapsed(self) -> float:
        return self.seconds + (0.0 if self.max_time is None else time.monotonic() - self.ticked_at)

    @property
    def deadline(self) -> float | None:
        """When the time is up, by `time.time`, which other processes share."""
        return None if self.max_time is None else time.time() + self.max_time - self.elapsed

    def tick(self, nevals: int, new: int = 0, workers: int | None = None) -> None:
        """Note that `new` evaluations, made by `workers` at once, have brought their number to `nevals`."""
        if self.max_time is None:
            return
        passed = time.monotonic() - self.ticked_at
        self.seconds, self.ticked_at = self.seconds + passed, self.ticked_at + passed
        if new:
            kept = math.exp(-passed / (_MEMORY * self.max_time))
            self.recent_seconds = kept * self.recent_seconds + passed
            self.recent_evaluations = kept * self.recent_evaluations + new
            self.workers = workers or self.workers
        if self.recent_seconds > 0:
            pace = self.recent_evaluations / self.recent_seconds
            fitting = int(min(max(self.max_time - self.seconds, 0) * pace, 2**53))
            self.limit = nevals + fitting - fitting % self.workers  # fewer points would take as long

    def resume(self, fresh: "Clock") -> None:
        """Go on in the call that started the `fresh` clock."""
        self.max_time, self.ticked_at = fresh.max_time, fresh.ticked_at

    def to_record(self) -> dict[str, Any]:
        recent = {"recent_seconds": self.recent_seconds, "recent_evaluations": self.recent_evaluations}
        return {"seconds": self.elapsed, **recent, "workers": self.workers}
