"""Sharing out a batch in chunks, and sending again what a dead worker held.

There is no deadline that a slow item could miss, unless the user set one: an item is only ever sent again if
its worker is gone.
"""

import math
import time
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from deap_trust.evaluation.backends.base import Answers, Backend, Lost

LONGEST_CHUNK_SECONDS = 0.2  # short enough to even out unequal items
SHORTEST_CHUNK_SECONDS = 0.005  # a few round trips; less would keep the workers waiting for the origin
MAX_DEATHS = 3  # after this many, the item itself is taken to be the cause
POLL_SECONDS = 0.5  # between looks at workers that have said nothing


@dataclass
class Reply:
    """A worker's answers to one chunk, and the seconds that they took."""

    answers: list[Any]
    seconds: float


def work_through(task: Callable[[Any], Any], chunk: Sequence[Any]) -> Reply:
    """What a worker does with a chunk."""
    start = time.perf_counter()
    answers = [task(item) for item in chunk]
    return Reply(answers, time.perf_counter() - start)


class WorkerDied(Exception):
    """The worker that held a chunk is gone. The text, if any, says how it went."""


class NotStarted(Exception):
    """A chunk came back untouched, through no fault of its items."""


class Scheduler(Backend):
    """A back end that gives a future for each chunk. Subclasses say how, and when there is room for one."""

    deaths_allowed = MAX_DEATHS

    def __init__(self, singly: bool) -> None:
        self.singly = singly
        self.item_seconds = math.inf
        self.accepting = True  # once false, `run` ends with the chunks that are under way

    def run(self, items: Sequence[Any]) -> Answers:
        waiting, suspects = deque(range(len(items))), deque[int]()
        running: dict[Future[Any], list[int]] = {}
        deaths: Counter[int] = Counter()
        seconds, done, finished = 0.0, 0, False
        try:
            while running or (self.accepting and (waiting or suspects)):
                self._prepare()
                for queue in (suspects, waiting):
                    while queue and self.accepting and self._has_room(len(running), queue is suspects):
                        size = 1 if queue is suspects else self._chunk_size(len(queue), len(items))
                        chunk = [queue.popleft() for _ in range(size)]
                        running[self._submit([items[index] for index in chunk], queue is suspects)] = chunk
                for future in self._wait(running):
                    chunk = running.pop(future)
                    try:
                        reply = self._reply(future)
                    except NotStarted:
                        waiting.extendleft(reversed(chunk))
                    except WorkerDied as death:
                        deaths.update(chunk)
                        if len(chunk) > 1 or deaths[chunk[0]] < self.deaths_allowed:
                            suspects.extend(chunk)
                        else:
                            yield chunk[0], Lost(f"worker processes died of it, one after another{death}")
                    else:
                        seconds, done = seconds + reply.seconds, done + len(chunk)
                        self.item_seconds = max(seconds / done, 1e-9)
                        yield from zip(chunk, reply.answers, strict=True)
            finished = True
        finally:
            if not finished:
                self._abandon(running)

    def _chunk_size(self, n_waiting: int, n_items: int) -> int:
        """Chunks shrink towards the end of a batch, so that the workers finish together."""
        if self.singly or self.size is None:
            return 1
        workers = max(self.size, 1)
        least = min(SHORTEST_CHUNK_SECONDS / self.item_seconds, math.ceil(n_items / workers))
        share = min(n_waiting / (2 * workers), LONGEST_CHUNK_SECONDS / self.item_seconds)
        return min(int(max(1, least, share)), n_waiting)

    def _prepare(self) -> None:
        """Start or admit workers."""

    @abstractmethod
    def _has_room(self, n_running: int, suspect: bool) -> bool:
        """Whether one more chunk can go out. A suspect is an item whose worker died."""

    @abstractmethod
    def _submit(self, chunk: list[Any], suspect: bool) -> Future[Any]:
        """Send a chunk."""

    @abstractmethod
    def _wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        """Those of `running` that are over, after a short wait at most."""

    @abstractmethod
    def _reply(self, future: Future[Any]) -> Reply:
        """What came of a chunk. It may raise `WorkerDied` or `NotStarted`."""

    @abstractmethod
    def _abandon(self, running: Collection[Future[Any]]) -> None:
        """Stop the work on a batch that is no longer wanted."""
