"""Which points a run has met, and what they gave, in memory that does not grow with the variables."""

from bisect import bisect_right
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.container import Record
from deap_trust.core.solutions import Solutions, widened

_KEY_BYTES = 16
_MOST_VALUES = 2_000_000  # of single constraints, 16 MB; older points keep their objectives and violation


def keys_of(X: Floats, box: Box) -> list[bytes]:
    """A digest of each point as the user's function would see it."""
    points = np.ascontiguousarray(box.to_user(X) + 0.0)  # -0.0 is 0.0
    return [blake2b(x.data, digest_size=_KEY_BYTES).digest() for x in points]


class Memory:
    """The results of all points that were evaluated or turned away, by their keys.

    Attributes:
        recalled: how many repeats it has answered.
    """

    def __init__(self) -> None:
        self.recalled = 0
        self._numbers: dict[bytes, int] = {}
        self._results, self._constraints = _Table(), _Table()
        self._walked = 0  # the box's points before this one are all known

    def __len__(self) -> int:
        return len(self._numbers)

    def is_new(self, keys: Sequence[bytes]) -> Mask:
        """Which keys are neither in memory nor earlier among `keys`."""
        first = {key: row for row, key in reversed(list(enumerate(keys))) if key not in self._numbers}
        new = np.zeros(len(keys), dtype=bool)
        new[list(first.values())] = True
        return new

    def add(self, keys: Sequence[bytes], solutions: Solutions) -> Mask:
        """Remember the solutions that are new, and tell which those are."""
        new = self.is_new(keys)
        for row in np.flatnonzero(new).tolist():
            self._numbers[keys[row]] = len(self._numbers)
        if new.any():
            self._results.append(np.c_[solutions.violation, solutions.total_violation, solutions.F][new])
            self._constraints.append(solutions.constraints[new])
            most_rows = _MOST_VALUES // max(solutions.constraints.shape[1], 1)
            self._constraints.forget_before(len(self) - most_rows)
        return new

    def complete(self, keys: Sequence[bytes], evaluated: Indices, solutions: Solutions) -> Mask:
        """Remember a generation, and fill in the repeats that were not `evaluated`. Returns those."""
        repeated = ~self.add(keys, solutions)
        repeated[evaluated] = False
        self.recalled += int(repeated.sum())
        for row in np.flatnonzero(repeated).tolist():
            number = self._numbers[keys[row]]
            results = self._results.row(number, 2 + solutions.F.shape[1])
            solutions.violation[row], solutions.total_violation[row] = results[:2]
            solutions.F[row] = results[2:]
            solutions.constraints[row] = self._constraints.row(number, solutions.constraints.shape[1])
        return repeated

    def missing(self, count: int, besides: Sequence[bytes], box: Box) -> Floats:
        """The first `count` points of a box of integers that are not known, as far as there are any."""
        found: list[Floats] = []
        taken = set(besides)
        for number in range(self._walked, int(box.n_points)):
            x = box.point(number)
            (key,) = keys_of(x[None], box)
            if key in self._numbers:
                self._walked += number == self._walked
            elif key not in taken:
                found.append(x)
                if len(found) == count:
                    break
        return np.array(found).reshape(-1, box.n_var)

    def to_record(self) -> Record:
        keys = np.frombuffer(b"".join(self._numbers), dtype=np.uint8).reshape(-1, _KEY_BYTES)
        tables = {"results": self._results.whole(), "constraints": self._constraints.whole()}
        return {"keys": keys, "recalled": self.recalled, **tables}

    @classmethod
    def from_record(cls, record: Record) -> "Memory":
        memory = cls()
        memory.recalled = record["recalled"]
        keys = record["keys"].reshape(-1, _KEY_BYTES)
        memory._numbers = {key.tobytes(): number for number, key in enumerate(keys)}
        memory._results = _Table(record["results"], len(keys))
        memory._constraints = _Table(record["constraints"], len(keys))
        return memory


class _Table:
    """Numbered rows, added in blocks of any width. What was never there, or is forgotten, reads as NaN."""

    def __init__(self, last_rows: Floats | None = None, end: int = 0) -> None:
        self._blocks = [np.empty((0, 0)) if last_rows is None else last_rows]
        self._starts = [end - len(self._blocks[0])]

    def append(self, block: Floats) -> None:
        self._starts.append(self._starts[-1] + len(self._blocks[-1]))
        self._blocks.append(block)

    def forget_before(self, number: int) -> None:
        k = bisect_right(self._starts, number) - 1
        if k >= 0:
            self._blocks[: k + 1] = [self._blocks[k][number - self._starts[k] :]]
            self._starts[: k + 1] = [number]

    def row(self, number: int, width: int) -> Floats:
        k = bisect_right(self._starts, number) - 1
        values = self._blocks[k][number - self._starts[k]] if k >= 0 else np.empty(0)
        return widened(values[None], width)[0, :width]

    def whole(self) -> Floats:
        width = max(block.shape[1] for block in self._blocks)
        return np.vstack([widened(block, width) for block in self._blocks])
