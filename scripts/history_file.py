"""history.csv: a line for every evaluation, appended as the run goes.

A killed run leaves more lines than its state file knows of, and repeats those evaluations when it is resumed.
So each line begins with its evaluation's number, and new lines replace those from their number on.
"""

import csv
import itertools
import os
import re
import warnings
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

from deap_trust.arrays import Mask
from deap_trust_scripts.csv_files import headers, json_text, line, number_rows

if TYPE_CHECKING:
    import pandas

LARGE_BYTES = 1_000_000_000  # a file that will pass this is announced before the run
BYTES_A_NUMBER = 20
FIRST, LAST = "evaluation", ["violation", "generation", "info"]
_CELL = re.compile(rb'(?:"[^"]*"|[^",])*(?:,|\Z)')  # with its comma; an option or `info` may hold more


class HistoryFile:
    """A function for `minimize`'s `history`.

    Args:
        path: the file, which is continued if it exists.
        state: the run's state file. If a restart has left an old one beside it, the old history is kept too.
        variables, objectives: the columns' names.
        integers: which variables are whole numbers.
    """

    def __init__(
        self,
        path: Path,
        state: Path,
        variables: Sequence[str],
        objectives: Sequence[str] | None = None,
        integers: Mask | None = None,
    ) -> None:
        self._path, self._state = path, state
        self._variables, self._objectives, self._integers = list(variables), objectives, integers
        self._n_obj, self._begun = 0, False
        self._numbers = array("q")  # of the evaluations in the file
        self._ends = array("q")  # of the header, and then of each of their lines
        if path.exists():
            self._scan()

    def warn_if_large(self, evaluations: int) -> None:
        """Say so if the variables alone will take more than `LARGE_BYTES`."""
        if (size := evaluations * len(self._variables) * BYTES_A_NUMBER) > LARGE_BYTES:
            warnings.warn(f"{self._path.name} will take about {size / 1e9:.1f} GB", stacklevel=2)

    def __call__(self, frame: "pandas.DataFrame") -> None:
        """Put these evaluations on the disk, in place of any from their first on."""
        first, n_var = int(frame.index[0]), len(self._variables)
        values = frame.iloc[:, : -len(LAST) + 1].to_numpy(dtype=object)
        if not self._begun:
            self._begin(first)
        self.keep(first)
        if (n_obj := values.shape[1] - n_var - 1) > self._n_obj or not self._numbers:
            self._set_objectives(n_obj)
        rows = zip(frame.index, number_rows(values, self._integers), *map(frame.get, LAST[1:]), strict=True)
        with self._path.open("ab") as file:
            for number, cells, generation, info in rows:
                self._add(file, number, line([number, *cells, generation, info and json_text(info) or ""]))
            _sync(file)

    meanwhile = __call__  # with the finished points of a batch, which the whole batch replaces

    def keep(self, count: int) -> None:
        """Drop all but the run's first `count` evaluations, and any line that a kill left unfinished."""
        if self._ends:
            kept = bisect_left(self._numbers, count)
            del self._numbers[kept:], self._ends[kept + 1 :]
            os.truncate(self._path, self._ends[-1])

    def _begin(self, first: int) -> None:
        self._begun = True
        if first == 0 and self._numbers and any(self._state.parent.glob(f"{self._state.name}.*.old")):
            names = (self._path.with_name(f"{self._path.name}.{k}.old") for k in itertools.count(1))
            self._path.rename(next(name for name in names if not name.exists()))
            del self._numbers[:], self._ends[:]
        if missing := first - bisect_left(self._numbers, first):
            warnings.warn(f"{self._path.name} lacks {missing} of the run's earlier evaluations", stacklevel=2)

    def _add(self, file: IO[bytes], number: int, text: bytes) -> None:
        file.write(text)
        self._numbers.append(number)
        self._ends.append(self._ends[-1] + len(text))

    def _set_objectives(self, n_obj: int) -> None:
        """Write the header. Lines from before any evaluation had succeeded gain objectives of NaN."""
        header = line([FIRST, *self._variables, *headers("f", n_obj, self._objectives), *LAST])
        earlier = self._path.read_bytes()[self._ends[0] :].splitlines(keepends=True) if self._numbers else []
        self._numbers, self._ends = array("q"), array("q", [len(header)])
        draft = self._path.with_name(f"{self._path.name}.tmp")
        with draft.open("wb") as file:
            file.write(header)
            for text in earlier:
                cells = _CELL.findall(text)
                cells[1 + len(self._variables) : 0] = [b"nan,"] * (n_obj - self._n_obj)
                self._add(file, int(cells[0][:-1]), b"".join(cells))
            _sync(file)
        draft.replace(self._path)
        self._n_obj = n_obj

    def _scan(self) -> None:
        """Find where each line ends. The file is never held in memory."""
        with self._path.open("rb") as file:
            try:
                header = next(csv.reader(text.decode("utf-8-sig") for text in iter(file.readline, b"")), None)
                if header is None:
                    return
                self._n_obj = len(header) - 1 - len(self._variables) - len(LAST)
                if header[:1] != [FIRST] or header[-len(LAST) :] != LAST or self._n_obj < 0:
                    raise ValueError("its header is another")
                self._ends.append(file.tell())
                for text in file:
                    if text.endswith(b"\n"):
                        self._note(text)
            except (ValueError, OverflowError, csv.Error) as error:
                why = "it is not UTF-8" if isinstance(error, UnicodeError) else error
                raise ValueError(
                    f"{self._path} has been changed, and cannot be continued: {why}; move it away"
                ) from None

    def _note(self, text: bytes) -> None:
        number = text.partition(b",")[0]
        if not number.isdigit() or (self._numbers and int(number) <= self._numbers[-1]):
            raise ValueError(f"row {len(self._numbers) + 2} does not begin with a later evaluation's number")
        self._numbers.append(int(number))
        self._ends.append(self._ends[-1] + len(text))


def _sync(file: IO[bytes]) -> None:
    """The state file may count these evaluations next, so they must outlast a power cut too."""
    file.flush()
    os.fsync(file.fileno())
