"""What every back end offers, and the plainest of them."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

Answers = Generator[tuple[int, Any], None, None]


class WorkerTask(Protocol):
    """What a back end applies to each item. It reaches each worker once, and returns its errors as data."""

    def __call__(self, item: Any, /) -> Any:
        """The answer for one item."""

    def parts(self) -> list[tuple[str, Any]]:
        """The user's objects in the task, each with the words by which an error would name it."""


@dataclass(frozen=True)
class Lost:
    """Stands for the answer of an item that ran out of time, or that killed each worker that took it."""

    reason: str
    timed_out: bool = False


class Backend(ABC):
    """Applies one task to batch after batch of items."""

    _size: int | None = None

    @property
    def size(self) -> int | None:
        """How many items can be in hand at once, if that is known."""
        return self._size

    @abstractmethod
    def run(self, items: Sequence[Any]) -> Answers:
        """Give the index and the answer of each item, as they come. Closing the generator drops the rest."""

    def close(self) -> None:  # noqa: B027 (most start nothing)
        """End what was started. A later `run` starts it again."""


class Serial(Backend):
    """Works in this process."""

    def __init__(self, task: WorkerTask) -> None:
        self._task, self._size = task, 1

    def run(self, items: Sequence[Any]) -> Answers:
        return ((index, self._task(item)) for index, item in enumerate(items))
