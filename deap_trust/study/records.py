"""A run's record on disk: one versioned .npz file, without pickles, written in one step."""

import json
import re
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..core.container import StateFileError, check_archive, replacing
from ..core.locks import holding
from .cases import CASE_COLUMNS

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000_000  # unpacked; the fronts of 5000 points and 30 objectives take a fortieth of it
RUN_COLUMNS = [*CASE_COLUMNS, "algorithm", "seed"]
COLUMNS = [*RUN_COLUMNS, "status", "igd_plus", "hv", "nevals", "n_points", "seconds", "scaled", "error"]


class DamagedRecord(ValueError):
    """A file that cannot be read as a run's record."""


@dataclass
class RunRecord:
    """A run's row of the table, and its front at each of `evals` with its IGD+. The last is final."""

    row: dict[str, Any]
    evals: list[int]
    igd_plus: list[float]
    fronts: list[Floats]


def file_name(text: str) -> str:
    """`text` if it is safe as a file's name, or else a safe form of it with a checksum."""
    safe = re.sub(r"[^A-Za-z0-9=-]", "_", text)[:80]
    return safe if safe == text and safe else f"{safe}_{zlib.crc32(text.encode(errors='replace')):08x}"


def record_stem(case: dict[str, Any]) -> str:
    """How the names of a case's files begin. `case` has the keys in CASE_COLUMNS."""
    return file_name(case["problem"]) + "_M{n_obj}_D{n_var}_E{max_evals}_N{pop_size}".format(**case)


def record_path(folder: Path, run: dict[str, Any]) -> Path:
    """Where the record of `run`, which has the keys in RUN_COLUMNS, is kept."""
    return folder / "runs" / file_name(run["algorithm"]) / f"{record_stem(run)}_seed{run['seed']}.npz"


def write_record(folder: Path, record: RunRecord) -> None:
    path = record_path(folder, record.row)
    header = {
        "format_version": FORMAT_VERSION,
        "row": record.row,
        "evals": record.evals,
        "igd_plus": record.igd_plus,
        "sizes": [len(front) for front in record.fronts],
    }
    points = np.vstack([np.empty((0, record.row["n_obj"])), *record.fronts])
    with replacing(path, f"{path.stem}.{uuid.uuid4().hex}.tmp") as file:
        np.savez(file, header=np.bytes_(json.dumps(header)), points=points)


def read_record(path: Path) -> RunRecord:
    try:
        with path.open("rb") as file:
            check_archive(file, path, MAX_BYTES)
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].item())
                if header["format_version"] <= FORMAT_VERSION:
                    row = {column: header["row"][column] for column in COLUMNS}
                    fronts = np.split(arrays["points"], np.cumsum(header["sizes"], dtype=int))[:-1]
                    return RunRecord(row, header["evals"], header["igd_plus"], fronts)
    except StateFileError as error:
        raise DamagedRecord(str(error)) from None
    except (OSError, MemoryError):  # no fault of the file's
        raise
    except Exception as error:  # zipfile, zlib and numpy raise a dozen kinds on damaged input
        raise DamagedRecord(f"{path} is damaged, or is not the record of a run") from error
    raise ValueError(
        f"{path} has format version {header['format_version']}, and this deap-trust reads only up to "
        f"{FORMAT_VERSION}; upgrade it, or use another folder"
    )


def is_finished(path: Path) -> bool:
    """Whether `path` holds a sound record of a run that did not fail."""
    try:
        return read_record(path).row["status"] == "finished"
    except (FileNotFoundError, DamagedRecord):
        return False


@contextmanager
def claim(path: Path, wait: bool) -> Iterator[bool]:
    """Reserve a run against other processes; gives False if one has it. A process that dies lets go."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with holding(path.with_suffix(".lock"), wait) as held:
        yield held
